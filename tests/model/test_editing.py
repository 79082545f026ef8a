import numpy as np
import pytest

import reach
from reach.model import editing

NETWORK = reach.random_network([3, 4, 5, 2], "relu", intervals=True)


def test_resizing_keeps_every_entry_that_still_fits():
    grown = editing.resized(NETWORK, [4, 6, 5, 3])
    assert grown.sizes == (4, 6, 5, 3)
    assert editing.resized(grown, NETWORK.sizes) == NETWORK
    shrunk = editing.resized(NETWORK, [1, 2, 5, 1])
    assert editing.resized(shrunk, NETWORK.sizes, earlier=[NETWORK]) == NETWORK


def test_adding_and_removing_layers():
    deeper = editing.with_new_layer(NETWORK)
    assert deeper.sizes == (3, 4, 5, 5, 2)
    assert editing.without_layer(deeper, 2) == NETWORK
    assert [editing.without_layer(NETWORK, i).sizes for i in range(3)] == [
        (3, 5, 2),
        (3, 4, 2),
        (3, 4, 5),
    ]


def test_a_value_and_a_radius_are_set_apart():
    edited = editing.with_cells(NETWORK, 1, {(0, 1): 0.25, (2, 4): 0.0}, radii=True)
    edited = editing.with_cells(edited, 1, {(0, 1): 2.0, (2, 4): -7.0}, radii=False)
    layer = edited.layers[1]
    assert (layer.weights.lower[0, 1], layer.weights.upper[0, 1]) == pytest.approx((1.75, 2.25))
    assert layer.bias.lower[2] == layer.bias.upper[2] == -7
    assert np.count_nonzero(layer.weights.lower != NETWORK.layers[1].weights.lower) == 1


@pytest.mark.parametrize(
    ("number", "cause"), [(None, "empty"), (np.nan, "empty"), (-1, "negative")]
)
def test_a_bad_cell_is_named(number, cause):
    with pytest.raises(reach.ReachError, match=f"Layer 2, neuron 3, input 1: .*{cause}"):
        editing.with_cells(NETWORK, 1, {(2, 0): number}, radii=True)


def test_an_activation_goes_where_there_was_one_and_comes_back_after_the_identity():
    network = reach.random_network([2, 3, 3, 2], "tanh")
    linear = editing.with_activation(network, "identity")
    assert editing.with_activation(linear, "tanh") == network
    assert {x.activation.name for x in editing.with_activation(NETWORK, "elu").layers} == {"elu"}


def test_a_last_layers_own_activation_and_other_layers_are_left_alone():
    network = editing.with_activations(NETWORK, ["tanh", "relu", "sigmoid"])
    assert editing.with_activation(network, "elu") == editing.with_activations(
        NETWORK, ["elu", "elu", "sigmoid"]
    )
    first, second = (reach.custom_activation(f"{k} * x", f"{k}") for k in (2, 3))
    mixed = editing.with_activations(NETWORK, ["tanh", first, "relu"])
    assert editing.with_custom(mixed, second) == editing.with_activations(
        NETWORK, ["tanh", second, "relu"]
    )
