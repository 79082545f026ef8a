"""Error-based symbolic interval propagation, without expanding the equation.

Needs: two parallel lines around the activation. Returns: a box for each layer.
Idea: follow the network with every activation replaced by its lower line (the symbolic part), and
track apart how far each neuron's gap to its upper line can move later neurons (the errors).
The symbolic part is carried twice and the two are intersected: as an interval evaluated layer by
layer, and as interval coefficients of the centred inputs.
Guarantee: sound, in O(n³L²). With exact weights it is the ESIP of VeriNet.
Source: Meyer (2023), Algorithm 2, with the errors scaled by each slope: see docs/methods.md.

The inputs may be a batch of boxes, a row each. Every array then has that first axis.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from reach.activations.relaxation import parallel_lines
from reach.floats import EPS, Array, Ends, magnitude
from reach.model.arithmetic import added, diagonal, meet, product, scaled, summed
from reach.model.interval import Interval, ends
from reach.model.layer import Layer
from reach.model.network import Network


class Equation(Protocol):
    """The symbolic part S of one layer, a row for each neuron."""

    def through_layer(self, layer: Layer) -> None:
        """Become `W S + b`."""

    def through_line(self, slope: Array, offset: Array) -> None:
        """Become `slope * S + offset`."""

    def range(self) -> Ends: ...


@dataclass(frozen=True)
class ESIPStep:
    pre_activation: Ends
    box: Ends
    symbolic: Ends
    shares: Ends
    """What each earlier neuron's gap (a column) adds to each pre-activation (a row)."""


def steps(network: Network, inputs: Interval) -> Iterator[ESIPStep]:
    return propagate(network, _Unexpanded(inputs))


def propagate(network: Network, equation: Equation) -> Iterator[ESIPStep]:
    """Algorithm 2, for either way of storing the equation."""
    errors: list[Ends] = []  # a block of the error matrix E for each earlier layer
    gap = None
    for number, layer in enumerate(network.layers, 1):
        weights = ends(layer.weights)
        equation.through_layer(layer)
        errors = [product(weights, block) for block in errors]
        if gap is not None:  # W diag(gap), for the previous layer's own errors
            low, high = scaled((gap, gap), (weights[0].T, weights[1].T))
            errors.append((low.mT, high.mT))
        symbolic = equation.range()
        none = np.zeros((*symbolic[0].shape, 0))
        shares = (
            np.minimum(np.concatenate([none, *(block[0] for block in errors)], -1), 0),
            np.maximum(np.concatenate([none, *(block[1] for block in errors)], -1), 0),
        )
        pre_activation = added(symbolic, summed(shares))
        image = layer.activation.image(*pre_activation)
        yield ESIPStep(pre_activation, image, symbolic, shares)

        if number < len(network.layers):
            slope, below, above = parallel_lines(layer.activation, *pre_activation)
            # Where no line holds, as after an overflow, the range of Φ is one with slope 0.
            lost = ~np.isfinite(above - below)
            below, above = np.where(lost, image[0], below), np.where(lost, image[1], above)
            slope = np.where(lost, 0.0, slope)
            equation.through_line(slope, below)
            errors = _errors_through_line(slope, errors)
            gap = (above - below) * (1 + 2 * EPS)


def _errors_through_line(slope: Array, errors: list[Ends]) -> list[Ends]:
    """The step that the printed Algorithm 2 lacks: a neuron's slope scales its errors too."""
    return [sloped(slope, block) for block in errors]


def sloped(slope: Array, matrix: Ends) -> Ends:
    """Each row times its slope. A slope of 0 clears a row, even one that has overflowed."""
    low, high = scaled((slope, slope), matrix)
    low[slope == 0] = high[slope == 0] = 0
    return low, high


class _Unexpanded:
    """Column 0 is the nested interval. Column 1 is a constant, and the others are coefficients
    of the uncertain inputs, each scaled to [-1, 1]."""

    def __init__(self, inputs: Interval) -> None:
        coefficients = diagonal(inputs.radius)[..., np.atleast_2d(inputs.radius).any(0)]
        linear = inputs.centre[..., None], coefficients
        self._columns = (
            np.concatenate([inputs.lower[..., None], *linear], -1),
            np.concatenate([inputs.upper[..., None], *linear], -1),
        )

    def through_layer(self, layer: Layer) -> None:
        self._columns = product(ends(layer.weights), self._columns)
        self._add(ends(layer.bias))
        low, high = self._columns
        sizes = magnitude(low[..., 2:], high[..., 2:])
        linear = added((low[..., 1], high[..., 1]), summed((-sizes, sizes)))
        low[..., 0], high[..., 0] = meet((low[..., 0], high[..., 0]), linear)

    def through_line(self, slope: Array, offset: Array) -> None:
        self._columns = sloped(slope, self._columns)
        self._add((offset, offset))

    def _add(self, constant: Ends) -> None:
        low, high = self._columns
        amount = constant[0][..., None], constant[1][..., None]
        low[..., :2], high[..., :2] = added((low[..., :2], high[..., :2]), amount)

    def range(self) -> Ends:
        return self._columns[0][..., 0].copy(), self._columns[1][..., 0].copy()
