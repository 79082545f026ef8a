"""TODO"""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from reach.floats import TINY, Array, Indices
from reach.model.layer import Layer, has_uncertain_weights, is_uncertain, matrices, times
from reach.model.network import Network
from reach.quantisation.deployed import Deployed


@dataclass(frozen=True)
class Points:
    """A row for each point. `pushes` runs over the neurons of all layers."""

    inputs: Array
    pushes: Array

    def __getitem__(self, rows: Indices) -> "Points":
        return Points(self.inputs[rows], self.pushes[rows])


def by_layer(network: Network, per_neuron: Array) -> list[Array]:
    cuts = accumulate((layer.bias.lower.size for layer in network.layers), initial=0)
    return [per_neuron[..., start:stop] for start, stop in pairwise(cuts)]


def _reach(layer: Layer, values: Array) -> Array:
    """How far a push of 1 moves each pre-activation."""
    if has_uncertain_weights(layer):
        return layer.bias.radius + np.abs(values) @ layer.weights.radius.T
    return layer.bias.radius


def run(network: Network, points: Points, trace: list[tuple[Array, Array]] | None = None) -> Array:
    """The outputs at the points. `trace` collects each layer's input and pre-activation."""
    values = points.inputs
    for layer, push in zip(network.layers, by_layer(network, points.pushes), strict=True):
        z = times(layer, values) + layer.bias.centre
        if is_uncertain(layer):
            z += push * _reach(layer, values)
        if trace is not None:
            trace.append((values, z))
        values = layer.activation.function(z)
    return network(points.inputs) if isinstance(network, Deployed) else values


def gradient(
    network: Network,
    points: Points,
    trace: list[tuple[Array, Array]],
    forms: Array,
    blur: Array | None = None,
) -> tuple[Array, list[Array]]:
    """The gradient of `forms @ output` in the input, and in each layer's pre-activation.

    With a `blur` for each row, a neuron's slope is its average over pushes of up to that size.
    """
    on_layers: list[Array] = []
    pushes = by_layer(network, points.pushes)
    for layer, push, (values, z) in reversed(list(zip(network.layers, pushes, trace, strict=True))):
        if blur is None or not is_uncertain(layer):
            slope = layer.activation.derivative(z)
        else:
            step, function = (
                blur * _reach(layer, values) + 1e-9 * np.abs(z) + TINY,
                layer.activation.function,
            )
            slope = (function(z + step) - function(z - step)) / (2 * step)
        # A flat stretch gives no direction. The leak says which way a dead neuron would help.
        on_z = forms * (slope + 1e-9)
        on_layers.insert(0, on_z)
        forms = on_z @ matrices(layer).centre
        if has_uncertain_weights(layer):
            forms += ((on_z * push) @ layer.weights.radius) * np.sign(values)
    return forms, on_layers
