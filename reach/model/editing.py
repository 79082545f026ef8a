"""Changes to a network that keep everything they do not touch."""

from collections.abc import Mapping, Sequence

import numpy as np

from reach import limits
from reach.activations import Activation
from reach.errors import ReachError, located
from reach.floats import Array
from reach.model.interval import Interval, ends
from reach.model.layer import Layer, altered
from reach.model.metadata import Dropped
from reach.model.network import Network, about, described, with_layers
from reach.model.random_networks import random_network


def hidden_activation(network: Network) -> Activation:
    """The first activation that is not the identity, if there is one."""
    activations = [layer.activation for layer in network.layers]
    return next((x for x in activations if x.name != "identity"), activations[0])


def with_activations(network: Network, activations: Sequence[Activation | str]) -> Network:
    if len(activations) != len(network.layers):
        raise ReachError(f"Give {len(network.layers)} activations: one for each layer.")
    pairs = zip(network.layers, activations, strict=True)
    return with_layers(network, [altered(layer, activation=own) for layer, own in pairs])


def is_mixed(network: Network) -> bool:
    """Whether the hidden layers have different activations, the identity aside."""
    return len({x.activation for x in network.layers[:-1] if x.activation.name != "identity"}) > 1


def with_activation(network: Network, activation: Activation | str) -> Network:
    """Use `activation` wherever there is one; in a linear network, in the hidden layers.

    A last layer with an activation of its own, such as a sigmoid, keeps that.
    """
    old = [layer.activation for layer in network.layers]
    chosen = [each.name != "identity" for each in old]
    chosen[-1] &= old[-1] == hidden_activation(network)
    if not any(chosen):
        trained = [i for i, layer in enumerate(network.layers) if not layer.fixed]
        chosen = [i in (trained[:-1] or trained) for i in range(len(chosen))]
    pairs = zip(chosen, old, strict=True)
    return with_activations(network, [activation if flag else own for flag, own in pairs])


def custom_in(network: Network) -> Activation | None:
    return next((layer.activation for layer in network.layers if layer.activation.custom), None)


def with_custom(network: Network, activation: Activation) -> Network:
    """Replace the network's custom activation or, if it has none, as `with_activation`."""
    if (old := custom_in(network)) is None:
        return with_activation(network, activation)
    current = [layer.activation for layer in network.layers]
    return with_activations(network, [activation if each == old else each for each in current])


def same_parameters(first: Network, second: Network) -> bool:
    """Whether the two differ at most in their activations, names and which layers are fixed."""

    def parts(network: Network) -> list[object]:
        return [(x.weights, x.bias, x.has_bias) for x in network.layers]

    return first is second or parts(first) == parts(second)


def resembles(first: Network, second: Network) -> bool:
    """Whether the two have the same weights, but for rounding to a few bits."""
    return first.sizes == second.sizes and all(
        np.abs(a.weights.centre - b.weights.centre).max() <= np.abs(a.weights.centre).max() / 10
        for a, b in zip(first.layers, second.layers, strict=True)
    )


def parameters(layer: Layer) -> Interval:
    """The weights, with the biases as a last column."""
    pairs = zip(ends(layer.weights), ends(layer.bias), strict=True)
    return Interval(*(np.column_stack(pair) for pair in pairs))


def _from_parameters(layer: Layer, lower: Array, upper: Array) -> Layer:
    weights, bias = Interval(lower[:, :-1], upper[:, :-1]), Interval(lower[:, -1], upper[:, -1])
    return altered(layer, weights, bias)


def with_cells(
    network: Network, index: int, cells: Mapping[tuple[int, int], float | None], radii: bool
) -> Network:
    """Set the values, or the `radii`, of some of one layer's `parameters`."""
    layer = network.layers[index]
    table = parameters(layer)
    lower, upper = table.lower.copy(), table.upper.copy()
    for cell, number in cells.items():
        source = "the bias" if cell[1] == layer.weights.shape[1] else f"input {cell[1] + 1}"
        with located(f"Layer {index + 1}, neuron {cell[0] + 1}, {source}"):
            if number is None or not np.isfinite(number):
                raise ReachError("The cell is empty, or holds no finite number. Put one there.")
            pair = (table.centre[cell], number) if radii else (number, table.radius[cell])
            lower[cell], upper[cell] = ends(Interval.around(*pair))
    with located(f"Layer {index + 1}"):
        changed = _from_parameters(layer, lower, upper)
    return with_layers(network, [*network.layers[:index], changed, *network.layers[index + 1 :]])


def _fitted(layers: Sequence[Layer], inputs: int, outputs: int, seed: int) -> Layer:
    """The last of `layers` at another size. New entries come from the others, else at random."""
    if layers[-1].weights.shape == (outputs, inputs):
        return layers[-1]
    fresh = parameters(random_network([inputs, outputs], seed=seed).layers[0])
    lower, upper = np.round(ends(fresh), 2)
    for layer in layers:
        rows, columns = np.minimum(layer.weights.shape, (outputs, inputs))
        for new, old in zip((lower, upper), ends(parameters(layer)), strict=True):
            new[:rows, :columns], new[:rows, -1] = old[:rows, :columns], old[:rows, -1]
    return _from_parameters(layers[-1], lower, upper)


def resized(network: Network, sizes: Sequence[int], earlier: Sequence[Network] = ()) -> Network:
    """The same layers at other sizes. `earlier` versions give back entries that were cut off."""
    limits.check_sizes(sizes)
    versions = [x for x in (*earlier, network) if len(x.layers) == len(network.layers)]
    layers = (
        _fitted([x.layers[i] for x in versions], sizes[i], sizes[i + 1], seed=i)
        for i in range(len(network.layers))
    )
    same_inputs, same_outputs = (sizes[end] == network.sizes[end] for end in (0, -1))
    stated = network.input_range if same_inputs else None
    new = Network(layers, notes=network.notes, input_range=stated)
    old = about(network)
    names = {
        key: [*texts, *[""] * limits.WIDTH][: sizes[-1 if key.startswith("out") else 0]]
        for key, texts in vars(old.names).items()
    }
    # With other outputs, the dropped step is still missing, but what it spans is no longer known.
    dropped = old.dropped if same_outputs or not old.dropped else Dropped(old.dropped.operation)
    return described(new.named(**names), dropped=dropped, guess=old.guess)


def blank(network: Network) -> Network:
    """The same layers, with every weight and bias at 0."""
    layers = [altered(x, np.zeros(x.weights.shape), np.zeros(x.bias.shape)) for x in network.layers]
    return with_layers(network, layers)


def with_new_layer(network: Network) -> Network:
    """A random layer before the last, of the size that lets the others keep their weights."""
    size = network.sizes[-2]
    limits.check_sizes([*network.sizes[:-1], size, network.sizes[-1]])
    fresh = random_network([size, size], seed=len(network.layers)).layers[0]
    activation = hidden_activation(network)
    layer = Layer(fresh.weights.centre.round(2), fresh.bias.centre.round(2), activation)
    return with_layers(network, [*network.layers[:-1], layer, network.layers[-1]])


def without_layer(network: Network, index: int) -> Network:
    """Remove a layer. The next one is fitted to what it now receives."""
    if len(network.layers) == 1:
        raise ReachError("Layer 1 is the only layer, and a network needs one. Add another first.")
    layers = [*network.layers[:index], *network.layers[index + 1 :]]
    if index < len(layers):
        sizes = network.sizes[index], network.sizes[index + 2]
        layers[index] = _fitted([layers[index]], *sizes, seed=index)
    return with_layers(network, layers)
