"""The forward and the backward pass at points of a family.

A point is an input and, for each neuron, one push in [-1, 1]. These points reach every output that
the family reaches: see docs/engine.md.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from reach.floats import TINY, Array, Indices
from reach.model.layer import (
    Layer,
    apply_pushed,
    apply_pushed_transposed,
    is_uncertain,
    push_reach,
)
from reach.model.network import Network, Trace, backward, run_member

_LEAK = 1e-9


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


def run(network: Network, points: Points, trace: Trace | None = None) -> Array:
    """The outputs at the points. `trace` collects each layer's input and pre-activation."""
    layers, pushes = network.layers, by_layer(network, points.pushes)
    return run_member(
        network, points.inputs, lambda i, x: apply_pushed(layers[i], x, pushes[i]), trace
    )


def gradient(
    network: Network, points: Points, trace: Trace, forms: Array, blur: Array | None = None
) -> tuple[Array, list[Array]]:
    """The gradient of `forms @ output` in the input, and in each layer's pre-activation.

    With a `blur` for each row, a neuron's slope is its average over pushes of up to that size.
    """
    layers, pushes = network.layers, by_layer(network, points.pushes)

    def transposed(i: int, on_z: Array) -> Array:
        return apply_pushed_transposed(layers[i], trace[i][0], pushes[i], on_z)

    # A flat stretch gives no direction. The leak says which way a dead neuron would help.
    slopes = [_slope(layer, *seen, blur) + _LEAK for layer, seen in zip(layers, trace, strict=True)]
    on_layers = backward(layers, slopes, forms, transposed)
    return transposed(0, on_layers[0]), on_layers


def _slope(layer: Layer, values: Array, z: Array, blur: Array | None) -> Array:
    if blur is None or not is_uncertain(layer):
        return layer.activation.derivative(z)
    step = blur * push_reach(layer, values) + 1e-9 * np.abs(z) + TINY
    return (layer.activation.function(z + step) - layer.activation.function(z - step)) / (2 * step)
