import mpmath as mp
import numpy as np
import pytest

import reach
from reach import Layer, Network
from reach.floats import quietly
from reach.formula import FUNCTIONS
from reach.loop.definition import plant_of
from reach.loop.splitting import Cell, Cut
from reach.loop.sweep import Sweep, Task
from reach.loop.tubes import quick_tube
from tests.loop.plants import FEEDBACK, IDLE, halving, scalar
from tests.soundness.problems import activation_named


def holds(tube, states, slack=0.0):
    return ((tube.lower - slack <= states) & (states <= tube.upper + slack)).all()


@pytest.mark.parametrize(
    ("rate", "exact", "excess"),
    [
        ("-x", lambda x, t: x * np.exp(-t), 1.01),
        ("2*x", lambda x, t: x * np.exp(2 * t), 1.01),
        ("-20*(x - 1)", lambda x, t: 1 + (x - 1) * np.exp(-20 * t), 1.2),
        ("-x^2", lambda x, t: x / (1 + x * t), 1.1),
        ("-abs(x - 1.5)", lambda x, t: 1.5 + (x - 1.5) * np.exp(-t * np.sign(x - 1.5)), 1.1),
    ],
)
def test_a_tube_holds_the_exact_solution_closely(rate, exact, excess):
    tube = reach.tube(IDLE, scalar(period=0.25, rate={"x": rate}), seconds=0.3)
    runs = exact(np.array([[1.0], [2.0]]), tube.times)[..., None]
    assert holds(tube, runs) and tube.ended is None
    assert (tube.upper - tube.lower <= excess * np.ptp(runs, axis=0)).all()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_is_enclosed(name):
    x = "x/4" if name in ("arcsin", "arccos", "arctanh") else "x"
    formula = f"{name}({', '.join([x, '1.2', '1.3'][: FUNCTIONS[name][1]])})"
    for law, slack in ("next", 0), ("rate", 1e-6):
        loop = scalar(period=0.02, steps=1, start={"x": [1.15, 1.25]}, **{law: {"x": formula}})
        tube = quick_tube(IDLE, loop)
        assert holds(tube, reach.simulate(IDLE, loop, 50).states, slack)
        assert (tube.upper - tube.lower).max() < 2


def test_the_period_and_constants_are_the_decimals_that_were_typed():
    loop = scalar(period=0.1, steps=30, start={"x": 0}, rate={"x": "0.7"})
    tube = quick_tube(IDLE, loop)
    with mp.workdps(40):
        assert tube.lower[-1, 0] < mp.mpf("2.1") < tube.upper[-1, 0] < tube.lower[-1, 0] + 1e-10


def test_weights_and_noise_may_change_each_period_but_constants_may_not():
    def last_width(network, **keys):
        loop = scalar(start={"x": 0}, observe=[1], next={"x": "u + w - x"}, **keys)
        tube = quick_tube(network, loop)
        return tube.upper[-1, 0] - tube.lower[-1, 0]

    assert last_width(IDLE, constants={"w": [0, 1]}) == pytest.approx(0, abs=1e-9)
    assert last_width(IDLE, noise={"w": [0, 1]}) == pytest.approx(2)
    assert last_width(FEEDBACK.widen(0.5), constants={"w": 0}) == pytest.approx(2)


@pytest.mark.parametrize(
    ("keys", "ended"),
    [
        ({"rate": {"x": "x^2"}, "period": 0.2, "start": {"x": [1.9, 2]}}, 0.4),  # escapes at 0.5
        ({"next": {"x": "x - 1.5 + 0*log(x)"}}, 1),
        ({"next": {"x": "x - 1.5 + sqrt(x) - sqrt(x)"}}, 1),
        ({"next": {"x": "(x - 1.5)/(x - 1.5)"}}, 0),
        ({"next": {"x": "x - 1.5"}, "observe": ["log(x)^0"]}, 1),
    ],
)
def test_a_tube_ends_where_a_run_may_and_says_when(keys, ended):
    tube = quick_tube(IDLE, scalar(steps=4, **keys))
    assert tube.ended == pytest.approx(ended)
    assert (np.isfinite(tube.upper - tube.lower)[:, 0] == (tube.times <= tube.ended)).all()


def test_a_tube_that_runs_out_of_time_ends_there():
    tube = reach.tube(FEEDBACK, halving(steps=1000), seconds=0.02)
    assert 0 < tube.ended < 20


@quietly
def swept(network, loop, cuts=((),), pieces=False):
    plant = plant_of(loop)
    cells = [Cell(plant.start.lower, plant.start.upper, own) for own in cuts]
    return Sweep(network, plant, cells, Task(pieces=pieces)).run()


def test_a_cell_holds_the_runs_that_pass_its_cuts():
    cuts = [[Cut(1, np.array([x]), y)] for x, y in [(1.0, 0.7), (-1.0, -0.7), (1.0, 0.4)]]
    found = swept(FEEDBACK, halving(), cuts)
    assert found.lower[:, 2, 0] == pytest.approx([0.25, 0.35, np.inf])
    assert found.upper[:, 2, 0] == pytest.approx([0.35, 0.5, -np.inf])


@pytest.mark.parametrize("controls", [1, 2])
def test_pieces_tighten_a_network_whose_bends_cancel(controls):
    """The first output is relu(x - 1.3) - relu(x - 1.35), at most 0.05."""
    outputs = Layer(np.array([[1.0, -1, 0, 0], [0, 0, 1, -1]])[:controls], None)
    network = Network([Layer(np.ones((4, 1)), [-1.3, -1.35, -1.6, -1.65], "relu"), outputs])
    loop = scalar(steps=1, controls=["u", "v"][:controls], next={"x": "u"})
    whole, cut = (swept(network, loop, pieces=x) for x in (False, True))
    assert whole.lower[0, 1] < cut.lower[0, 1] <= 0
    assert 0.05 <= cut.upper[0, 1] < 0.6 * whole.upper[0, 1]


@pytest.mark.parametrize("name", ["silu", "gelu", "leaky_relu(-0.3)", "Square"])
def test_activations_that_are_not_monotone(name):
    activation = activation_named(name)
    network = Network([Layer([[1.0], [-2.0]], [-2.0, 2.5], activation), Layer([[1.0, 0.5]], None)])
    loop = halving(next={"x": "0.8*x + 0.3*u"})
    tube = reach.tube(network.widen(0.02), loop, seconds=0.1)
    assert tube.ended is None and holds(tube, reach.simulate(network.widen(0.02), loop).states)


def test_a_long_tube_keeps_its_shape_as_generators_are_merged():
    turning = {"x": "0.6*x - 0.8*y + w", "y": "0.8*x + 0.6*y"}
    keys = {"steps": 200, "observe": ["x"], "noise": {"w": [-1, 1]}}
    tube = quick_tube(IDLE, scalar(start={"x": 0, "y": 0}, next=turning, **keys))
    exact = np.abs(np.cos(np.arctan2(0.8, 0.6) * np.arange(200))).sum()
    assert exact <= tube.upper[-1, 0] < 1.1 * exact
