"""One set of answers: what searches keep, and what one answer may say about another."""

from dataclasses import replace

import numpy as np
import pytest

import reach
from reach import Dataset, Interval, Layer, Network, Requirement, Scenario, Tolerance
from reach.analysis.max_tolerance import Bracket
from reach.analysis.verify import Verification
from reach.answers import Answers, review
from reach.answers.findings import Findings, ask
from reach.model.tolerance import unit_tolerance
from tests.clocks import count_looks

CHAIN, ONE = Network([Layer([[1.0]], None, "relu"), Layer([[1.0]], None)]), Interval([1], [1])
SCENARIO = Scenario(CHAIN, ONE, requirement=Requirement.close_to(0.21))
"""It holds up to 10% in both weights, or 21% in one."""
RELATIVE = unit_tolerance("rel")
OPEN = Verification("unknown", None, -1, 1, 0)
NOTHING = Bracket(0, np.inf, None, "unknown", 0)


@pytest.fixture(autouse=True)
def _untimed(monkeypatch):
    count_looks(monkeypatch)


def at(multiple, **changes):
    return replace(SCENARIO, tolerance=RELATIVE * multiple, **changes)


def test_a_stopped_search_keeps_its_partial_result():
    answers = Answers(reach.example("pendulum"), findings := Findings())
    assert answers.best(answers.bracket) is None
    seen = []

    def until_broken(share, found):
        seen.append(found)
        if found.counterexample:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        answers.search(answers.bracket, until_broken)
    assert answers.best(answers.bracket) == seen[-1] and findings.was_stopped(answers.bracket)
    answers.search(answers.bracket, seconds=0.2)
    assert not findings.was_stopped(answers.bracket)


def test_a_later_search_never_loses_anything():
    answers = Answers(reach.example("pendulum"), Findings())
    bracket = answers.search(answers.bracket, seconds=1)
    moved = answers.search(answers.deviation, seconds=0.5)
    shown = []
    last = answers.search(answers.bracket, lambda _, found: shown.append(found), seconds=0.01)
    for found in [*shown, last]:
        assert bracket.certified <= found.certified <= found.broken <= bracket.broken
    again = answers.search(answers.deviation, seconds=0.001)
    assert (moved.lower <= again.lower).all() and (again.upper <= moved.upper).all()


def test_a_shorter_search_for_the_accuracy_loses_nothing():
    findings, rows = Findings(), np.random.default_rng(0).uniform(-1, 1, (30, 2))
    question = ask(reach.accuracy, reach.example("spirals").family, Dataset(rows))
    first = findings.search(question, seconds=1)
    findings.add(question, replace(first, proved=0.0))
    assert findings.best(question).proved == first.proved > 0


@pytest.mark.parametrize(("multiple", "verdict"), [(0.05, "safe"), (0.15, "unsafe")])
def test_a_bracket_decides_the_verdict_and_the_deviation_follows(multiple, verdict):
    answers = Answers(at(multiple), findings := Findings())
    findings.add(answers.verdict, OPEN)
    true = reach.deviation(answers.network, ONE)
    far, still = np.array([9.0]), Interval([0], [0])
    findings.add(answers.deviation, replace(true, lower=-far, upper=far, attained=still))
    answers.search(answers.bracket)
    assert answers.best(answers.verdict).verdict == verdict
    moved = answers.best(answers.deviation)
    assert moved.upper == 0.21 if verdict == "safe" else moved.attained.upper >= 0.21
    assert true.attained.upper <= moved.upper and moved.attained.upper <= true.upper


@pytest.mark.parametrize(("multiple", "ends"), [(0.05, (0.05, np.inf)), (0.15, (0, 0.15))])
def test_a_verdict_narrows_the_bracket(multiple, ends):
    answers = Answers(at(multiple), findings := Findings())
    findings.add(answers.bracket, NOTHING)
    answers.search(answers.verdict)
    bracket = answers.best(answers.bracket)
    assert (bracket.certified, bracket.broken) == ends


def test_a_layer_gives_its_counterexample_to_the_whole_but_not_its_proof():
    answers = Answers(SCENARIO, findings := Findings())
    findings.add(answers.bracket, NOTHING)
    layers = answers.search(answers.layers)
    whole = answers.best(answers.bracket)
    assert (whole.certified, whole.broken) == (0, min(x.broken for x in layers.values()))
    assert answers.search(answers.bracket).broken < 0.11
    assert all(x.broken >= 0.21 for x in answers.best(answers.layers).values())


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (at(0.05), {"kind": "abs"}),
        (replace(SCENARIO, tolerance=Tolerance(bias_rel=0.5)), {}),
        (at(0.01, rounding="int8"), {}),
        (at(0.5), {"deployed": reach.fixed_point(CHAIN, "fixed<16,6>")}),
        (at(0.5), {"deployed": CHAIN}),
    ],
    ids=["another kind", "other proportions", "rounding", "fixed point", "another network"],
)
def test_a_verdict_off_the_brackets_axis_says_nothing_of_it(scenario, options):
    answers = Answers(scenario, findings := Findings(), **options)
    findings.add(answers.bracket, NOTHING)
    assert answers.search(answers.verdict).verdict == "safe"
    assert answers.best(answers.bracket) == NOTHING


@pytest.mark.parametrize(
    ("changes", "largest"),
    [
        ({"layer_factors": (0, 2)}, 0.105),
        ({"network": Network([Layer(Interval([[0.9]], [[1.1]]), None)])}, None),
    ],
    ids=["layer factors", "its own intervals"],
)
@pytest.mark.parametrize("multiple", [0.05, 0.3])
def test_shared_answers_hold_what_each_finds_alone(changes, largest, multiple):
    answers = Answers(scenario := at(multiple, **changes), Findings())
    review(answers, 0.5)
    bracket, moved = answers.curve().bracket, answers.best(answers.deviation)
    alone = reach.max_tolerance(scenario.network, scenario.spec, answers.shape)
    assert bracket.certified <= (largest or alone.broken) and alone.certified <= bracket.broken
    true = reach.deviation(scenario.family, ONE, answers.reference)
    assert true.attained.upper <= moved.upper and moved.attained.upper <= true.upper


def test_a_repairs_brackets_are_those_of_the_old_and_the_new_network():
    scenario, findings = reach.example("pendulum"), Findings()
    scenario = replace(scenario, tolerance=scenario.tolerance * 3)
    question = ask(reach.repair, scenario.network, scenario.spec, scenario.tolerance)
    new = findings.search(question, seconds=1.5).network
    for network, side in (scenario.network, "before"), (new, "after"):
        answers = Answers(replace(scenario, network=network), findings)
        assert answers.best(answers.bracket) is not None
        assert answers.search(answers.bracket, seconds=0.5) == getattr(
            findings.best(question), side
        )
