import math
from dataclasses import replace

import pytest

from reach import Interval, Layer, Network, ReachError, Tolerance, max_tolerance, verify
from reach.analysis.max_tolerance import Bracket, scaled_family
from reach.description import describe
from reach.model.problem import Problem
from reach.model.spec import Case, Clause, Spec, cases_of
from tests.clocks import count_looks
from tests.families import widened
from tests.members import belongs, is_unsafe, member_of, replay

INPUTS = Interval([0.5], [1])
CHAIN = Network([Layer([[2]], None, "relu"), Layer([[3]], None)])  # 6x
RELATIVE = Tolerance(weight_rel=1)


@pytest.fixture(autouse=True)
def _untimed(monkeypatch):
    count_looks(monkeypatch)


def below(limit, inputs=INPUTS):
    """The output stays below `limit`."""
    return Spec((Case(inputs, (Clause([[-1]], [-limit]),)),))


def check_counterexample(bracket, network, spec, shape):
    family, member = (
        scaled_family(network, shape)(bracket.broken),
        member_of(bracket.counterexample),
    )
    assert belongs(member, family, spec.inputs)
    assert is_unsafe(cases_of(spec)[0].clauses[0], replay(member, family).layers[-1])


@pytest.mark.parametrize(
    ("shape", "limit", "threshold"),
    [
        (RELATIVE, 7, math.sqrt(7 / 6) - 1),  # 6 (1 + t)² = limit
        (RELATIVE, 6.000006, math.sqrt(1.000001) - 1),
        (RELATIVE, 6e4, 99),
        (Tolerance(weight_rel=0.01), 7, 100 * (math.sqrt(7 / 6) - 1)),
        (Tolerance(weight_abs=1), 12, 1),  # (2 + t)(3 + t) = limit
        ([Tolerance(), RELATIVE], 7, 1 / 6),
    ],
)
def test_a_threshold_in_closed_form(shape, limit, threshold):
    bracket = max_tolerance(CHAIN, below(limit), shape)
    assert bracket.nominal == "safe"
    assert bracket.certified < threshold <= bracket.broken <= 1.01 * bracket.certified
    check_counterexample(bracket, CHAIN, below(limit), shape)


@pytest.mark.parametrize("activation", ["relu", "tanh"])
def test_both_ends_agree_with_verify(activation):
    network, inputs = widened([2, 4, 4, 1], activation, share=0)
    spec, shape = below(2, inputs), Tolerance(weight_rel=1, bias_abs=1)
    bracket = max_tolerance(network, spec, shape, 5)
    assert 0 < bracket.certified < bracket.broken <= 1.1 * bracket.certified
    assert verify(network.widen(shape * bracket.certified), spec, 5).verdict == "safe"
    check_counterexample(bracket, network, spec, shape)


def test_a_nominal_failure_is_said():
    bracket = max_tolerance(CHAIN, below(5), RELATIVE)
    assert (bracket.nominal, bracket.certified, bracket.broken) == ("unsafe", 0, 0)
    assert "nominal network already breaks" in str(bracket)
    check_counterexample(bracket, CHAIN, below(5), RELATIVE)


def test_a_nominal_tie_certifies_nothing():
    bracket = max_tolerance(CHAIN, below(6), RELATIVE, 2)
    assert bracket.certified == 0
    assert bracket.broken < 1e-6
    assert "Not proved safe" in str(bracket)


@pytest.mark.parametrize("weight", [1, 1e305])
def test_a_requirement_that_no_tolerance_breaks(weight):
    bracket = max_tolerance(Network([Layer([[weight]], None, "tanh")]), below(1.5), RELATIVE)
    assert bracket.certified > 0
    assert (bracket.broken, bracket.counterexample) == (math.inf, None)
    assert "no counterexample" in str(bracket)


def test_overflow_proves_nothing():
    network = Network(
        [Layer([[1e200]], None), Layer([[1e200], [1e200]], None), Layer([[1, -1]], None)]
    )
    bracket = max_tolerance(network, below(1), RELATIVE, 2)
    assert (bracket.nominal, bracket.certified) == ("unknown", 0)


@pytest.mark.parametrize("seconds", [1e-9, 0.3, 1, 20])
def test_every_partial_bracket_holds_the_threshold(seconds):
    reports = []
    final = max_tolerance(
        CHAIN, below(24), RELATIVE, seconds, progress=lambda _, x: reports.append(x)
    )
    assert reports
    assert all(bracket.certified < 1 <= bracket.broken for bracket in (*reports, final))


def test_the_sentence_rounds_so_that_it_stays_true():
    bracket = Bracket(0.011699, 0.011701, None, "safe", 0)
    problem = Problem(CHAIN, INPUTS, shape=(RELATIVE,) * 2)
    found = describe(replace(bracket, _problem=problem))
    assert found.headline == "Proved safe up to 1.16%, broken at 1.18%."


@pytest.mark.parametrize(
    ("network", "shape"),
    [(CHAIN, Tolerance()), (Network([Layer([[1]], None, fixed=True)]), RELATIVE)],
)
def test_nothing_to_scale_is_refused(network, shape):
    with pytest.raises(ReachError, match="no tolerance to scale"):
        max_tolerance(network, below(7), shape)
