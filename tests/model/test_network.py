import numpy as np
import pytest

import reach
from reach import Interval, Layer, Network, ReachError, limits, random_network
from reach.model.network import nominal, parameter_count, range_warning

SQUARE = Layer(np.eye(2), [0, 0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], [0]), r"weights have shape \(2,\). Give a matrix"),
        ((np.zeros((0, 2)), []), r"weights have shape \(0, 2\)"),
        (([[1, np.nan]], [0]), "Weights: .* row 1, column 2 is empty or NaN"),
        (([[1, 2], [3]], [0, 0]), "Weights: .* rows of equal length"),
        (([[1]], [np.inf]), "Bias: .* position 1 is infinite"),
        (([[1], [2]], [0]), r"bias has shape \(1,\), but the weights have 2 rows"),
        (([[1]], [0], "rleu"), "no activation 'rleu'. Choose one of"),
    ],
)
def test_bad_layers(arguments, cause):
    with pytest.raises(ReachError, match=cause):
        Layer(*arguments)


@pytest.mark.parametrize(
    ("layers", "cause"),
    [
        ([], "one or more reach.Layer"),
        (SQUARE, "a list of"),
        ([np.eye(2)], "reach.Layer"),
        ([SQUARE, Layer([[1, 2, 3]], [0])], "Layer 2 takes 3 inputs, but layer 1 gives 2"),
        ([SQUARE] * (limits.LAYERS + 1), f"limit of {limits.LAYERS} layers"),
        ([Layer(np.ones((limits.WIDTH + 1, 1)), None)], "Layer 1: the number of neurons"),
    ],
)
def test_bad_networks(layers, cause):
    with pytest.raises(ReachError, match=cause):
        Network(layers)


@pytest.mark.parametrize(
    ("inputs", "cause"), [([1, 2, 3], "layer 1 takes 2"), ([1, np.nan], "Input: .* NaN")]
)
def test_bad_inputs(inputs, cause):
    with pytest.raises(ReachError, match=cause):
        Network([SQUARE])(inputs)


def test_a_call_runs_the_midpoint_network_on_a_vector_or_a_batch():
    first = Layer(Interval([[0, -1], [2, 0]], [[2, -1], [2, 6]]), [0, 1], "relu")
    family = Network([first, Layer([[1, 10]], None)])
    assert family.sizes == (2, 2, 1)
    assert family([1, 2]).tolist() == [90]
    assert family([[1, 2], [3, -3]]).tolist() == [[90], [6]]
    assert nominal(family).layers[0] == Layer([[1, -1], [2, 3]], [0, 1], "relu")


def test_only_trained_parameters_are_counted():
    layers = [Layer(np.eye(2), [0, 0], fixed=True), Layer(np.eye(2), None), SQUARE]
    assert parameter_count(Network(layers)) == 4 + 6


def test_leaving_the_stated_input_range_gets_a_warning():
    network = Network([SQUARE], input_range=Interval([0, 0], [1, 1]))
    assert range_warning(network, Interval([0, 0], [1, 1])) is None
    assert range_warning(network, Interval([0, 0], [1, 2])).startswith("Input 2 leaves")


@pytest.mark.parametrize("intervals", [False, True])
def test_the_seed_decides_a_random_network(intervals):
    first, again, other = (
        random_network([2, 3, 1], seed=x, intervals=intervals) for x in (1, 1, 2)
    )
    assert first == again
    assert first != other


def test_arguments_of_the_wrong_kind_are_refused_in_words(tmp_path):
    network, one = reach.random_network([1, 1]), reach.Tolerance(weight_rel=1)
    broken = reach.Requirement.ranges(8, 9).spec(network, [0])
    fixed = reach.fixed_point(network, "fixed<8,3>")
    for words, call in [
        ("load_network first", lambda: reach.quantised("model.onnx", "int8")),
        ("load_network first", lambda: reach.rounded("model.onnx", "int8")),
        ("load_network first", lambda: reach.layer_brackets("model.onnx", broken, one)),
        ("no rounding preset", lambda: reach.rounded(network, np.ones(2))),
        ("rounds as it computes", lambda: reach.max_tolerance(fixed, broken, one)),
        ("or a reach.Interval", lambda: reach.Network(network.layers, input_range=(0, 1))),
        ("equal length", lambda: reach.Requirement.ranges([[1, 2], [3]], 4)),
        ("one row", lambda: reach.Requirement.ranges([[1]], [[4]])),
        ("one a layer", lambda: reach.Scenario(network, [0], layer_factors=2)),
        ("reach.Scenario", lambda: reach.save_scenario(network, tmp_path / "scenario.json")),
    ]:
        with pytest.raises(reach.ReachError, match=words):
            call()
