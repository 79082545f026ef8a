import numpy as np
import pytest

from reach import Interval, Layer, Network, ReachError, Tolerance, bound, inner_bound, verify
from reach.model.spec import Case, Clause, Spec
from tests.clocks import count_looks
from tests.families import overflowing, widened
from tests.members import belongs, is_unsafe, member_of, replay

UNIT = Interval([0], [1])
PAIR = Network([Layer([[1], [-1]], [0, 1])])  # (x, 1 - x)


@pytest.fixture(autouse=True)
def _untimed(monkeypatch):
    count_looks(monkeypatch)


def verdict(family, *cases, seconds=5):
    """The verdict, after a check of the counterexample in exact or high-precision arithmetic."""
    result = verify(family, Spec(cases), seconds)
    assert result.proved_margin <= result.attained_margin
    assert (result.counterexample is not None) == (result.verdict == "unsafe")
    assert str(result).lower().startswith(result.verdict)
    if result.counterexample is not None:
        member = member_of(result.counterexample)
        output = replay(member, family).layers[-1]
        own = [case for case in cases if belongs(member, family, case.inputs)]
        assert any(is_unsafe(clause, output) for case in own for clause in case.clauses)
    return result.verdict


@pytest.mark.parametrize("activation", ["relu", "tanh", "silu"])
@pytest.mark.parametrize(("shift", "expected"), [(-0.01, "safe"), (0.01, "unsafe")])
def test_limits_just_inside_and_outside_the_range(activation, shift, expected):
    family, inputs = widened([2, 5, 5, 1], activation, seed=1, share=0.01, radius=1)
    inner = inner_bound(family, inputs)
    limit = inner.lower + shift * inner.width
    assert bound(family, inputs, "crown").lower < limit
    assert verdict(family, Case(inputs, (Clause([[1]], limit),))) == expected


@pytest.mark.parametrize(("limit", "expected"), [(0.49, "safe"), (0.51, "unsafe")])
def test_the_rows_of_a_clause_must_hold_together(limit, expected):
    assert verdict(PAIR, Case(UNIT, (Clause(np.eye(2), [limit, limit]),))) == expected


def test_a_form_is_bounded_directly_and_not_through_the_box():
    assert verdict(PAIR, Case(UNIT, (Clause([[1, 1]], [0.999]),))) == "safe"


def test_any_clause_of_any_case_is_enough():
    never, low = Clause(np.eye(2), [-1, 5]), Clause([[1, 0]], [0.1])
    high = Case(Interval([0.5], [1]), (never, low))
    assert verdict(PAIR, high, Case(UNIT, (never,))) == "safe"
    assert verdict(PAIR, high, Case(UNIT, (never, low))) == "unsafe"


def test_a_clause_without_rows_makes_every_output_unsafe():
    assert verdict(PAIR, Case(UNIT, (Clause(np.zeros((0, 2)), []),))) == "unsafe"


@pytest.mark.parametrize(
    ("strict", "expected"),
    [(True, "safe"), (False, "unsafe"), ((False, True), "unsafe")],
)
def test_a_relu_that_touches_zero(strict, expected):
    family = Network([Layer([[1]], [-0.5], "relu")]).widen(Tolerance(weight_rel=0.1))
    assert verdict(family, Case(UNIT, (Clause([[1], [1]], [0, 1], strict),))) == expected


@pytest.mark.parametrize(("strict", "wrong"), [(True, "unsafe"), (False, "safe")])
def test_a_tie_that_rounding_hides_never_gets_the_wrong_verdict(strict, wrong):
    case = Case(Interval([0.25], [1]), (Clause([[1, 0]], [0.25], strict),))
    assert verdict(PAIR, case, seconds=0.5) != wrong


def test_a_violation_by_rounding_alone_is_no_counterexample():
    network = Network([Layer([[1]], [1e-20])])  # in float64, 1 + 1e-20 is 1
    assert (
        verdict(network, Case(Interval([1], [2]), (Clause([[1]], [1]),)), seconds=0.5) != "unsafe"
    )


@pytest.mark.parametrize("limit", [-1, 1])
def test_overflow_is_unknown(limit):
    family, inputs = overflowing()
    assert verdict(family, Case(inputs, (Clause([[1]], [limit]),)), seconds=1) == "unknown"


@pytest.mark.parametrize("seconds", [1e-9, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5])
def test_running_out_of_time_is_no_proof(seconds):
    # Only a needle at x = 0.3 is unsafe, and the flat rest gives a search no direction.
    layers = [
        Layer([[1], [-1]], [-0.3, 0.3], "relu"),
        Layer([[-1e7, -1e7]], [1], "relu"),
        Layer([[-1]], [0.5]),
    ]
    clauses = (Clause([[1]], [0]),)
    cases = Case(Interval([0.5], [1]), clauses), Case(UNIT, clauses)
    assert verdict(Network(layers), *cases, seconds=seconds) != "safe"


def test_progress_brackets_the_least_margin(monkeypatch):
    family, inputs = widened([2, 6, 6, 1], seed=1, share=0.01, radius=1)
    inner, reports = inner_bound(family, inputs), []
    margin = 0.01 * inner.width
    spec = Spec((Case(inputs, (Clause([[1]], inner.lower - margin),)),))
    count_looks(monkeypatch, 0.02)
    final = verify(family, spec, 100, progress=lambda share, result: reports.append(result))
    assert final.verdict == "safe"
    assert {result.verdict for result in reports} == {"unknown"}
    assert any(np.isfinite(result.proved_margin) for result in reports)
    assert all(x.proved_margin <= margin <= 1.01 * x.attained_margin for x in (*reports, final))


def test_a_property_for_another_network_is_refused():
    with pytest.raises(ReachError, match="1 inputs and 3 outputs, but the network has 1 and 2"):
        verify(PAIR, Spec((Case(UNIT, (Clause([[1, 0, 0]], [0]),)),)))
