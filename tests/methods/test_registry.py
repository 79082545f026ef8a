"""What every method in the registry must do."""

import numpy as np
import pytest

from reach import Interval, Layer, Network, ReachError, Tolerance, bound, random_network, sample
from reach.methods import METHODS
from tests.clocks import count_looks
from tests.families import overflowing, wide, widened
from tests.members import Member, corner, escapes, replay
from tests.soundness.problems import ACTIVATIONS, activation_named, problem

every_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(autouse=True)
def _untimed(monkeypatch):
    count_looks(monkeypatch)


def bounds(family, inputs):
    methods = [name for name, method in METHODS.items() if not method.refusal(family)]
    return [bound(family, inputs, method, seconds=0.3) for method in methods]


def check_contents(family, inputs):
    random = np.random.default_rng(0)
    replays = [replay(corner(family, inputs, random), family) for _ in range(4)]
    samples = np.vstack([sample(family, inputs, 300, corners=c) for c in (False, True)])
    for result in bounds(family, inputs):
        assert ((result.lower <= samples) & (samples <= result.upper)).all(), result.method
        assert not [text for x in replays for text in escapes(result, x)], result.method
        assert np.isfinite(result.width), result.method


@pytest.mark.parametrize("name", ACTIVATIONS)
def test_boxes_hold_sampled_and_corner_networks(name):
    seed = ACTIVATIONS.index(name)
    check_contents(*widened([2, 3, 3, 2], activation_named(name), seed))
    check_contents(*wide([2, 3, 2], activation_named(name), seed))


@pytest.mark.parametrize("name", ACTIVATIONS)
def test_zero_radii_give_a_thin_box_around_the_true_value(name):
    network, x = random_network([3, 4, 4, 2], activation_named(name), 1), np.array([0.1, -0.7, 1.3])
    truth = replay(Member(x, [(y.weights.lower, y.bias.lower) for y in network.layers]), network)
    for result in bounds(network, x):
        assert not escapes(result, truth), result.method
        assert result.width < 1e-9, result.method
        assert result.converged is not False, result.method


def _edges():
    box, loose = Interval([-1, 0], [1, 2]), Tolerance(weight_rel=0.1, bias_abs=0.1)
    weights, last = [[1, -2], [0.5, 3]], Layer([[1, -1]], [0.5])
    return {
        "one of everything": widened([1, 1]),
        "a chain": widened([1, 1, 1, 1], "tanh"),
        "dead": (Network([Layer(weights, [-50, -50], "relu"), last]).widen(loose), box),
        "dead at the end": (Network([Layer(weights, [-50, -50], "relu")]).widen(loose), box),
        "saturated": (Network([Layer(weights, [900, -900], "tanh"), last]).widen(loose), box),
        "fixed": (Network([Layer(weights, [1, 1], "relu", fixed=True), last]).widen(loose), box),
        "no bias": (Network([Layer(weights, None, "relu"), last]).widen(loose), box),
        "all zero": (Network([Layer(np.zeros((2, 2)), None, "relu"), last]), box),
        "a point input": (widened([2, 3, 2])[0], Interval([0, 0], [0, 0])),
    }


@pytest.mark.parametrize("edge", _edges())
def test_edges(edge):
    check_contents(*_edges()[edge])


@every_method
def test_overflow_gives_infinite_ends(method):
    result = bound(*overflowing(), method, seconds=0.3)
    assert (result.lower[0], result.upper[0]) == (-np.inf, np.inf)
    assert not result.converged


def test_scales_near_overflow_and_underflow():
    for seed in range(20):
        random = np.random.default_rng(seed)
        family, inputs = problem(random, ("relu", "leaky_relu", "identity", "hardtanh"), 290)
        truth = replay(corner(family, inputs, random), family)
        for result in bounds(family, inputs):
            assert not escapes(result, truth), (seed, result.method)


@every_method
def test_an_input_box_whose_width_overflows(method):
    layers = [Layer(Interval([[-1e-10]], [[1e-10]]), None), Layer([[1]], None)]
    result = bound(Network(layers), Interval([-1.5e308], [0.5e308]), method, seconds=0.3)
    assert result.lower[0] <= -1.5e298
    assert result.upper[0] >= 1.5e298


@every_method
def test_a_tiny_budget_still_gives_a_box(method):
    family, inputs = widened([2, 6, 6, 2])
    result = bound(family, inputs, method, seconds=1e-9)
    samples = sample(family, inputs)
    assert ((result.lower <= samples) & (samples <= result.upper)).all()
    assert np.isfinite(result.width)
    assert not result.converged


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 0], "magic"), "no method 'magic'. Choose one of mm"),
        (([0, 0, 0],), "3 values, but layer 1 takes 2"),
        (([0, np.nan],), "Input: .* position 2 is empty or NaN"),
        ((Interval([0, 0], [1, np.inf]),), "Input: .* position 2 is infinite"),
        (([0, 0], "best", 0), "time budget is 0"),
        (([0, 0], "best", np.nan), "time budget must be a finite number"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ReachError, match=cause):
        bound(random_network([2, 2]), *arguments)
