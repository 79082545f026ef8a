import itertools
from dataclasses import replace

import numpy as np
import pytest

import reach
from reach import Interval, Layer, Network, ReachError, Requirement, Tolerance
from reach.analysis.scenario import Scenario
from reach.engine.passes import Points
from reach.examples import digits
from reach.formats.networks.writing import save_network
from reach.model.dataset import Dataset, rows_of
from reach.model.network import names_of
from reach.model.spec import Case, Clause, Spec, cases_of
from reach.model.tolerance import unit_tolerance
from reach.repairs.budget import budget
from reach.repairs.gradients import Errors, Pass, matrices, with_matrices
from reach.repairs.repair import repair
from reach.repairs.result import pinned
from reach.repairs.retraining import Retrainer
from tests.clocks import count_looks
from tests.members import belongs, is_unsafe, member_of, replay
from tests.soundness import design
from tests.soundness.problems import activation_named

PENDULUM = reach.example("pendulum")
BOX = Interval([-1, 0], [1, 0.5])


@pytest.fixture(autouse=True)
def steady(monkeypatch):
    count_looks(monkeypatch, 0.003)


def relative(share):
    return unit_tolerance("rel") * share


def small(activation="tanh", outputs=1):
    return reach.random_network([2, 3, outputs], activation, seed=1)


def extremes(family, box, side=9):
    """A grid of inputs, and the outputs of every corner network of a 2-3-n family's last layer
    with the first layer's neurons each at either end."""
    grid = np.array([*itertools.product(*np.linspace(box.lower, box.upper, side).T)])
    first, last = family.layers
    centre = grid @ first.weights.centre.T + first.bias.centre
    radius = np.abs(grid) @ first.weights.radius.T + first.bias.radius
    outputs = []
    for *signs, sign in itertools.product([-1, 1], repeat=4):
        hidden = first.activation(centre + radius * signs)
        spread = np.abs(hidden) @ last.weights.radius.T + last.bias.radius
        outputs.append(hidden @ last.weights.centre.T + last.bias.centre + sign * spread)
    return grid, np.array(outputs)


def just_broken(network, tolerance):
    """A ceiling that the family passes by a tenth of its range."""
    outputs = extremes(network.widen(tolerance), BOX)[1]
    limit = outputs.max() - 0.1 * np.ptp(outputs)
    return limit, Requirement.ranges([-np.inf], [limit]).spec(network, BOX)


@pytest.mark.parametrize("name", ["relu", "relu6", "sigmoid", "gelu", "Softsign"])
def test_every_kind_of_activation_is_repaired(name):
    network, tolerance = small(activation_named(name)), relative(0.03)
    limit, spec = just_broken(network, tolerance)
    found = repair(network, spec, tolerance, seconds=1)
    assert (found.verdict, found.changed) == ("safe", True)
    assert extremes(found.network.widen(tolerance), BOX)[1].max() <= limit
    assert found.before.broken <= 0.03 <= found.after.certified


@pytest.mark.parametrize(
    "tolerance",
    [Tolerance(), unit_tolerance("abs") * 0.02, unit_tolerance("peak") * 0.02],
    ids=["none", "abs", "peak"],
)
def test_every_kind_of_tolerance(tolerance):
    limit, spec = just_broken(network := small(), tolerance)
    found = repair(network, spec, tolerance, seconds=1)
    assert found.verdict == "safe"
    assert extremes(found.network.widen(tolerance), BOX)[1].max() <= limit


def test_rounding_is_covered():
    network = small()
    outputs = extremes(reach.quantised(network, "int5"), BOX)[1]
    spec = Requirement.ranges([-np.inf], [limit := outputs.max() - 0.05]).spec(network, BOX)
    found = repair(network, spec, Tolerance(), rounding="int5", seconds=2)
    assert (found.verdict, found.changed) == ("safe", True)
    assert extremes(reach.rounded(found.network, "int5"), BOX)[1].max() <= limit


def test_the_gradient_is_that_of_the_pushed_network():
    random, network = np.random.default_rng(0), reach.random_network([2, 3, 3, 2], "tanh").fix(2)
    own = Tolerance(weight_rel=0.1, bias_rel=0.2, weight_abs=0.1, weight_peak=0.1, bias_peak=0.3)
    errors, centres = Errors((own,) * 3), [x.copy() for x in matrices(network)]
    for matrix in centres:
        matrix[0, 1] = -4  # a clear peak
    points = Points(random.normal(size=(4, 2)), random.uniform(-1, 1, (4, 8)))
    forms, moves = random.normal(size=(4, 2)), [random.normal(size=x.shape) for x in centres]

    def run(step):
        moved = [x + step * move for x, move in zip(centres, moves, strict=True)]
        return Pass(errors.family(with_matrices(network, moved)), points)

    true = np.vecdot(forms, run(1e-6).outputs - run(-1e-6).outputs) / 2e-6
    each = run(0).gradients(forms, errors.tolerances, summed=False)
    assert sum((x * y).sum((1, 2)) for x, y in zip(each, moves, strict=True)) == pytest.approx(true)
    for rows, total in zip(each, run(0).gradients(forms, errors.tolerances), strict=True):
        assert rows.sum(0) == pytest.approx(total)


def test_the_file_holds_what_was_proved_and_the_cost_is_true(tmp_path):
    network, keep = PENDULUM.network.fix(2), Interval([-1, -2], [1, 2])
    found = repair(network, PENDULUM.spec, relative(0.05), keep=keep, seconds=2)
    save_network(found.network, tmp_path / "new.onnx")
    back = reach.load_network(tmp_path / "new.onnx")
    assert (
        found.verdict == reach.verify(back.widen(relative(0.05)), PENDULUM.spec).verdict == "safe"
    )
    assert back.layers == found.network.layers and back.layers[1] == network.layers[1]
    assert names_of(back) == names_of(network)
    assert all(np.array_equal(x, x.astype("f4")) for x in matrices(back))
    x = np.random.default_rng(5).uniform(keep.lower, keep.upper, (20_000, 2))
    change = np.sqrt(((back(x) - network(x)) ** 2).mean())
    assert found.cost.typical[0] == pytest.approx(change, rel=0.1)
    assert 0 < change < 0.05 * network(x).std()


def test_a_seed_fixes_the_result(monkeypatch):
    spec, results = just_broken(small(), relative(0.02))[1], []
    for seed in 3, 3, 4:
        count_looks(monkeypatch)
        results.append(repair(small(), spec, relative(0.02), seconds=1, seed=seed).network)
    assert results[0] == results[1] != results[2]


def test_several_cases_and_rows_to_keep():
    network = reach.random_network([2, 8, 2], "relu", seed=2)
    left, right = Interval([-1, -1], [-0.8, -0.8]), Interval([0.8, 0.8], [1, 1])
    rows = np.random.default_rng(0).uniform(-0.3, 0.3, (200, 2))
    spec = Spec((Case(left, (Clause([[1, -1]], [0]),)), Case(right, (Clause([[-1, 1]], [0]),))))
    found = repair(network, spec, relative(0.01), keep=rows, seconds=3)
    assert (found.verdict, found.changed, found.cost.rows) == ("safe", True, 200)
    for box, winner in (left, 0), (right, 1):
        x = np.random.default_rng(1).uniform(box.lower, box.upper, (2000, 2))
        assert (found.network(x).argmax(1) == winner).all()
    same = found.network(rows).argmax(1) == network(rows).argmax(1)
    assert found.cost.same_highest == same.mean() > 0.9


def test_close_to_is_held_against_the_original():
    network, tolerance = small(), relative(0.05)
    grid, outputs = extremes(network.widen(tolerance), BOX)
    distance = 0.9 * np.abs(outputs - network(grid)).max()
    scenario = Scenario(network, BOX, input_radius=0.01, requirement=Requirement.close_to(distance))
    found = repair(network, scenario.spec, tolerance, seconds=30)
    assert (found.verdict, found.changed) == ("safe", True)
    assert np.abs(extremes(found.network.widen(tolerance), BOX)[1] - network(grid)).max() < distance
    assert Scenario(found.network, **pinned(scenario, scenario.spec, found.network)).spec == (
        scenario.spec
    )


def test_what_holds_is_left_alone():
    found = repair(PENDULUM.network, PENDULUM.spec, PENDULUM.tolerance, seconds=3)
    assert found.network is PENDULUM.network and (found.verdict, found.changed) == ("safe", False)
    assert not found.cost.largest.any() and "Nothing to repair" in str(found)


@pytest.mark.parametrize("clause", [Clause([[1]], [1]), Clause(np.zeros((0, 1)), [])])
def test_what_cannot_hold_is_said_to_fail(clause):
    network = Network([Layer([[1.0, 1.0]], [0.0], "tanh")])
    found = repair(network, spec := Spec((Case(BOX, (clause,)),)), relative(0.01), seconds=1.5)
    assert found.network is network and found.verdict == "unsafe" and "Not repaired" in str(found)
    member, family = member_of(found.verification.counterexample), network.widen(relative(0.01))
    assert belongs(member, family, BOX)
    assert is_unsafe(cases_of(spec)[0].clauses[0], replay(member, family).layers[-1])


def test_weights_that_the_last_search_breaks_are_not_handed_back(monkeypatch):
    def gives_up(mender, *_, **__):
        first = reach.verify(network.widen(tolerance), spec)
        mender.network = with_matrices(network, [1.001 * x for x in matrices(network)])
        return first, replace(first, verdict="unknown", counterexample=None)

    network, tolerance = small(), relative(0.05)
    _, spec = just_broken(network, tolerance)
    monkeypatch.setattr(Retrainer, "run", gives_up)
    found = repair(network, spec, tolerance, seconds=5)
    assert found.network is network and found.verdict == "unsafe" and not found.changed


def test_progress_never_calls_unproved_weights_safe():
    seen = []
    repair(
        PENDULUM.network,
        PENDULUM.spec,
        relative(0.03),
        seconds=2,
        progress=lambda _, x: seen.append(x),
    )
    assert {found.verdict for found in seen} == {"unknown", "safe"}
    for network in {found.network for found in seen if found.verdict == "safe"}:
        assert reach.verify(network.widen(relative(0.03)), PENDULUM.spec).verdict == "safe"


def test_hardening_gains_on_rows_it_never_saw():
    network, tolerance = reach.example("digits").network, relative(0.05)
    found = repair(network, digits("train"), tolerance, seconds=2)
    assert len(found.after.verdicts) == len(digits("train")) // 5
    assert found.after.proved > found.before.proved + 0.3 and found.verdict != "safe"
    test = rows_of(digits("test"), slice(100))
    before, after = (
        reach.accuracy(x.widen(tolerance), test, 0.3) for x in (network, found.network)
    )
    assert after.proved > before.proved + 0.3 and after.nominal > before.nominal - 0.04


def test_held_out_rows_are_not_trained_on(monkeypatch):
    trained = []
    monkeypatch.setattr(
        "reach.repairs.repair.harden",
        lambda task, *_: trained.append(task) or matrices(task.network),
    )
    measured, accuracy = [], reach.accuracy
    monkeypatch.setattr(
        "reach.repairs.repair.accuracy", lambda *x, **y: measured.append(x[1]) or accuracy(*x, **y)
    )
    data = Dataset(np.random.default_rng(0).normal(size=(50, 2)))
    found = repair(small(outputs=2), data, relative(0.9), seconds=2)
    assert not found.changed and "Not hardened" in str(found)
    assert sorted([*trained[0].inputs[:, 0], *measured[-1].inputs[:, 0]]) == sorted(
        data.inputs[:, 0]
    )


@pytest.mark.parametrize("options", [{}, {"lowest": True}, {"threshold": 0.7}], ids=str)
def test_hardening_a_single_output(options):
    hidden = Layer([[9.0, 1], [8, 1]], [0.0, 0], "identity")
    network = Network([hidden, Layer([[5.0, -5]], [0.0], "sigmoid")])
    x = np.random.default_rng(0).uniform([0.5, -1], [1, 1], (100, 2)) * np.resize(
        [1, 1, -1, -1], (100, 2)
    )
    found = repair(network, Dataset(x, **options), relative(0.1), seconds=2)
    assert found.before.proved < 0.1 and found.after.proved == found.cost.rows / 20 == 1
    assert ((found.network(x) > 0.7) == (network(x) > 0.7)).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"network": small().fix(1, 2)}, "Every layer is fixed"),
        ({"network": small(outputs=2)}, "outputs"),
        ({"goal": Requirement.same_class()}, "Add inputs="),
        ({"goal": "safe"}, "The goal"),
        ({"goal": Dataset(np.ones((3, 2)))}, "at least 10"),
        ({"tolerance": "1%"}, "reach.Tolerance"),
        ({"keep": np.ones((4, 3))}, "keep"),
        ({"keep": Interval([0, 0], [1, np.inf])}, "keep"),
        ({"seconds": 0}, "budget"),
        ({"seed": -1}, "seed"),
        ({"rounding": "int1"}, "preset"),
    ],
)
def test_bad_input(changes, words):
    given = {"network": small(), "goal": PENDULUM.spec, "tolerance": relative(0.01)}
    with pytest.raises(ReachError, match=words):
        repair(**given | changes)


def test_the_budget_of_one_neuron_is_the_box_of_greatest_volume():
    """The margin of 3 is shared equally among 10 w1, w2 and the bias."""
    network = Network([Layer([[0.0, 0.0]], [0.0])])
    spec = Requirement.ranges([-3], [3]).spec(network, Interval([-10, -1], [10, 1]))
    found = budget(network, spec, 3)
    assert found.radii[0][0] @ [10, 1, 1] <= 3
    assert found.radii[0][0] == pytest.approx([0.1, 1, 1], rel=0.15)
    assert budget(network, spec, 3, per="layer").radii[0] == pytest.approx(0.25, rel=0.02)


@pytest.mark.parametrize("per", ["weight", "layer"])
def test_a_budget_is_safe_and_nearly_used_up(per):
    network = small()
    top = extremes(network, BOX)[1].max()
    found = budget(
        network, Requirement.ranges([-np.inf], [top + 0.1]).spec(network, BOX), 3, per=per
    )
    assert top + 0.09 < extremes(found.family, BOX)[1].max() <= top + 0.1
    for table, layer in zip(found.radii, found.family.layers, strict=True):
        assert table[:, :-1] == pytest.approx(layer.weights.radius)
        assert (np.ptp(table) == 0) == (per == "layer")


def test_an_unsafe_network_has_no_budget_and_a_fixed_layer_no_radii():
    found = budget(small(), just_broken(small(), Tolerance())[1], 1)
    assert (found.family, found.verdict) == (None, "unsafe") and "Repair it" in str(found)
    found = budget(PENDULUM.network.fix(1), PENDULUM.spec, 1)
    assert found.family.layers[0] == PENDULUM.network.fix(1).layers[0] and not found.radii[0].any()
    with pytest.raises(ReachError, match="per"):
        budget(small(), PENDULUM.spec, per="neuron")


def test_the_campaign():
    results = [design.violations(seed) for seed in range(10)]
    assert sum(count for count, _ in results) > 50
    assert [line for _, lines in results for line in lines] == []
