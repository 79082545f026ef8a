"""Wherever verdicts become a figure, one that is undecided counts as neither proved nor broken.

The campaign's problems are mostly decided, so it would hardly notice. Here no counterexample is
ever confirmed. That leaves undecided exactly what is false, in problems whose truth is known.
"""

import io
import json
import math
from dataclasses import replace

import numpy as np
import pytest

import reach
from reach import Dataset, Interval, Layer, Network, Requirement, Scenario, Tolerance
from reach.analysis import overflows
from reach.analysis.accuracy.rows import Verdicts
from reach.analysis.accuracy.study import Level, Question, Study
from reach.analysis.accuracy.sweep import studied
from reach.analysis.fewest_bits import from_verdicts, is_settled, preset_verdict
from reach.analysis.maps import UNDECIDED, decision_map
from reach.analysis.max_tolerance import Bracket, as_bracket, as_verdict
from reach.analysis.max_tolerance.margins import margin_curve
from reach.analysis.sample import drawn_network
from reach.analysis.verify import Search, Verification
from reach.answers import Answers, merging, review
from reach.answers.findings import Findings
from reach.cli import main
from reach.repairs import repair as repairing
from reach.repairs.gradients import matrices
from tests.clocks import count_looks

pytestmark = pytest.mark.filterwarnings("ignore:The ")  # doubts about such odd data

WEIGHTS, ONE = Tolerance(weight_rel=1), Interval([1], [1])
CHAIN = Network([Layer([[1.0]], None, "relu"), Layer([[1.0]], None)])
LIMIT = Requirement.ranges([-np.inf], [1.21])
SPEC = LIMIT.spec(CHAIN, ONE)
"""It holds up to 10% in both weights, or 21% in one."""
FALSE = Requirement.ranges([-np.inf], [0.9]).spec(CHAIN, ONE)

JUDGE = Network([Layer([[1.0]], None, "relu"), Layer([[1.0], [0.0]], [0, 1])])
ROWS = Dataset(np.array([[1.05], [1.15], [1.2], [2], [3]]), np.zeros(5, int))
OPEN = Verification("unknown", None, -1.0, 1.0, 0.0)


def right(size, layers=2):
    """The rows that every network gets right, with errors of this size in so many layers."""
    return ROWS.inputs[:, 0] * max(1 - size, 0) ** layers > 1


@pytest.fixture(autouse=True)
def blind(monkeypatch):
    count_looks(monkeypatch)
    monkeypatch.setattr(Search, "counterexample", lambda self: None)
    monkeypatch.setattr(Verdicts, "_replayed", lambda self, rows, pushes: np.full(rows.size, -1))


def test_the_verdict():
    assert reach.verify(CHAIN.widen(WEIGHTS * 0.11), SPEC, 0.3).verdict == "unknown"
    assert reach.verify(CHAIN.widen(WEIGHTS * 0.09), SPEC, 0.3).verdict == "safe"


def test_accuracy():
    found = reach.accuracy(JUDGE.widen(WEIGHTS * 0.1), ROWS, 3)
    assert found.verdicts == ("unknown", "unknown", "unknown", "safe", "safe")
    assert found.proved == 0.4


def test_the_accuracy_command(tmp_path):
    reach.save_network(JUDGE, network := tmp_path / "judge.csv")
    np.savez(data := tmp_path / "rows.npz", x=ROWS.inputs, y=ROWS.labels)
    line = ["accuracy", str(network), str(data), "--weight-rel", "0.1", "--json"]
    main([*line, "--seconds", "1"], out := io.StringIO())
    found = json.loads(out.getvalue())
    assert [found[x] for x in ("proved", "safe", "unsafe", "unknown")] == [0.4, 2, 0, 3]


def test_the_accuracy_curve_and_its_layers():
    study = studied(Study(Question(JUDGE, ROWS, (WEIGHTS,) * 2), (0.01, 0.05, 0.2, 0.4)), 0.1, 20)
    assert len(study.curve()) == 5 and len(study.by_layer(0.1)) == 2
    for size, level in study.curve().items():
        assert level.proved == right(size).mean()
    assert [x.proved for x in study.by_layer(0.1).values()] == [right(0.1, 1).mean()] * 2


def test_a_study_carries_only_proofs_down_to_smaller_errors():
    levels = {size: Level(np.full(5, -1), right(size)) for size in (0.05, 0.1)}
    study = Study(Question(JUDGE, ROWS, (WEIGHTS,) * 2), levels=levels)
    assert [(x.proved, x.undecided) for x in study.curve().values()] == [(0.8, 1), (0.4, 3)]


def test_yield():
    family = CHAIN.widen(WEIGHTS * 0.3)
    found = reach.sampled_yield(family, SPEC, 20, draws=20)
    met = sum(drawn_network(family, 0, i, False)([1])[0] <= 1.21 for i in range(20))
    assert 0 < met < 20
    assert (found.proved, found.met, found.broken, found.undecided) == (False, met, 0, 20 - met)
    assert found.lower < met / 20 and found.upper == 1


def test_the_bracket():
    found = reach.max_tolerance(CHAIN, SPEC, WEIGHTS, 3)
    assert 0.05 < found.certified <= 0.1 and found.broken == math.inf
    found = reach.max_tolerance(CHAIN, FALSE, WEIGHTS, 1)
    assert (found.nominal, found.certified, found.broken) == ("unknown", 0, math.inf)


def test_layer_brackets():
    found = reach.layer_brackets(CHAIN, SPEC, WEIGHTS, 6)
    assert [0.1 < x.certified <= 0.21 for x in found.values()] == [True, True]
    found = reach.layer_brackets(CHAIN, FALSE, WEIGHTS, 1)
    assert [(x.nominal, x.certified) for x in found.values()] == [("unknown", 0)] * 2


def test_the_margin_curve():
    curve = margin_curve(CHAIN, SPEC, WEIGHTS, Bracket(0.09, math.inf, None, "safe", 0))
    assert curve.bracket.certified <= 0.1 < curve.multiples[-1]
    assert (curve.proved <= 1.21 - (1 + curve.multiples) ** 2).all()


def test_fewest_bits():
    """Half a step is 1/6 with 3 bits, and 1/14 with 4."""
    found = reach.fewest_bits(CHAIN, SPEC, 3)
    assert (found.bits, dict(found.verdicts)[3], is_settled(found)) == (4, "unknown", False)
    assert preset_verdict(CHAIN, SPEC, "int3", 0.3) == "unknown"


def test_the_decision_map():
    """The first output wins for every network where 0.9 x > 1.1 y, and the second the other way."""
    family = Network([Layer(np.eye(2), None)]).widen(WEIGHTS * 0.1)
    found = decision_map(family, Interval([1, 1], [2, 2]), (0, 1), 32)
    first = 0.9 * found.x[:-1, None] > 1.1 * found.y[1:]
    second = 0.9 * found.y[:-1] > 1.1 * found.x[1:, None]
    assert np.array_equal(found.values, np.select([first, second], [0, 1], UNDECIDED))


def test_the_budget():
    assert 1.1 < np.prod([1 + x[0, 0] for x in reach.budget(CHAIN, SPEC, 2).radii]) <= 1.21
    found = reach.budget(CHAIN, FALSE, 1)
    assert (found.verdict, found.family, found.typical) == ("unknown", None, 0)


def test_repair():
    """No weights will do: a bias that is off by 1 spreads the outputs over 2."""
    network, seen = Network([Layer([[1.0]], [0])]), []
    spec = Requirement.ranges([0.5], [1.5]).spec(network, ONE)
    found = reach.repair(
        network, spec, Tolerance(bias_abs=1), seconds=2, progress=lambda _, x: seen.append(x)
    )
    assert seen and {(x.verdict, x.success) for x in (*seen, found)} == {("unknown", False)}
    assert max(found.before.certified, found.after.certified) <= 0.5


def test_a_repair_that_is_trained_but_not_proved(monkeypatch):
    monkeypatch.setattr("reach.repairs.retraining.verify", lambda *_, **__: OPEN)
    found = reach.repair(CHAIN, SPEC, WEIGHTS * 0.11, seconds=2)
    assert (found.changed, found.verdict) == (True, "unknown")
    assert not replace(found, overruled=0).success


def test_a_cheaper_repair_is_only_taken_once_it_is_proved(monkeypatch):
    answers, scores = iter([OPEN, replace(OPEN, verdict="safe")]), iter(0.5 ** np.arange(9))
    monkeypatch.setattr("reach.repairs.retraining.verify", lambda *_, **__: next(answers, OPEN))
    monkeypatch.setattr("reach.repairs.keep_loss.Keeper.score", lambda *_: next(scores))
    assert reach.repair(CHAIN, SPEC, WEIGHTS * 0.11, seconds=5).verdict == "safe"


def test_hardening(monkeypatch):
    monkeypatch.setattr(repairing, "harden", lambda task, *_: matrices(task.network))
    data = Dataset(np.full((10, 1), 1.1), np.zeros(10, int))
    found = reach.repair(JUDGE, data, WEIGHTS * 0.1, seconds=2)
    assert (found.verdict, found.success, found.after.proved) == ("unknown", False, 0)


def test_the_choice_of_types():
    """Of two choices, the narrower is only better if it is proved."""
    proved, false = (reach.choose_types(CHAIN, spec, 2) for spec in (SPEC, FALSE))
    assert (proved.verdict, false.verdict) == ("safe", "unknown")
    narrow = replace(proved, network=reach.fixed_point(CHAIN, "fixed<2,2>"), verification=OPEN)
    wide = replace(proved, network=reach.fixed_point(CHAIN, "fixed<16,6>"))
    assert merging.merged(narrow, wide) is wide


def test_the_choice_of_types_widens_after_an_undecided_try(monkeypatch):
    answers = iter([OPEN, OPEN])
    monkeypatch.setattr(
        "reach.analysis.choose_types.verify",
        lambda *x, **_: next(answers, None) or reach.verify(*x),
    )
    example = reach.example("pendulum")
    assert reach.choose_types(example.network, example.spec, 1).verdict == "safe"


def test_overflow(monkeypatch):
    """A narrow peak of height 16, which no row that is tried comes near."""
    hat = Network([Layer([[1.0]] * 3, [0, -0.25, -0.5], "relu"), Layer([[64, -128, 64]], None)])
    wide = dict.fromkeys(("weight", "bias", "accum", "result"), "fixed<20,10>")
    types = {"input": "fixed<20,10>", "layers": [wide, wide | {"result": "fixed<12,4>"}]}
    monkeypatch.setattr(overflows, "drawn", lambda box, *_: box.lower[None])
    found = overflows.overflows(reach.fixed_point(hat, types), Interval([-1], [1]), 0.5)
    assert [(x.layer, x.part) for x in found] == [(2, "result")]


def test_pooling():
    bracket = Bracket(0.1, 0.3, None, "safe", 0)
    assert merging.merged(OPEN, OPEN) == OPEN
    assert as_verdict(bracket, 0.2, OPEN) == OPEN
    assert merging.merged(bracket, as_bracket(OPEN, 0.2)) == bracket
    unproved = Bracket(0, math.inf, None, "unknown", 0)
    assert as_verdict(unproved, 0, OPEN) == OPEN and as_bracket(OPEN, 0) == unproved
    assert as_bracket(OPEN, 0.2) == merging.merged(unproved, unproved) == unproved
    assert merging.from_one_layer(bracket).certified == 0
    assert merging.for_one_layer(bracket).broken == math.inf
    bits = from_verdicts({3: "unknown", 4: "safe"}, 0)
    assert merging.merged(bits, bits).bits == 4


def test_the_review():
    asked = {"tolerance": Tolerance(weight_rel=0.2), "requirement": Requirement.close_to(0.21)}
    review(answers := Answers(Scenario(CHAIN, ONE, **asked), Findings()), 0.5)
    assert answers.curve().bracket.certified <= 0.1
    assert answers.best(answers.verdict).verdict == "unknown"
    assert answers.best(answers.deviation).upper[0] >= 0.4399
