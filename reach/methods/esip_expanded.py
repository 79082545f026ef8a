"""ESIP as the paper runs it: the equation is expanded into monomials, each bounded on its own.

Needs: a small network. Returns: a box for each layer.
Idea: as in `esip`. A monomial is a product of distinct uncertain numbers, so an interval holds
its exact range; but their sum forgets that monomials share factors.
Guarantee: sound. The number of monomials is exponential in depth, so it is counted first.
Source: Meyer (2023), Algorithm 2 and Example 1.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from reach import limits
from reach.floats import Array, Ends
from reach.methods.esip import ESIPStep, propagate, sloped
from reach.model.arithmetic import scaled, summed
from reach.model.interval import Interval, ends
from reach.model.layer import Layer
from reach.model.network import Network


def monomials(sizes: Sequence[int]) -> list[int]:
    """How many monomials each layer's equations hold together, constants included."""
    counts, each = [], 1
    for inputs, outputs in pairwise(sizes):
        each = inputs * each + 2
        counts.append(outputs * each)
    return counts


def refusal(network: Network) -> str | None:
    for number, count in enumerate(monomials(network.sizes), 1):
        if count > limits.MONOMIALS:
            return (
                f"Layer {number}: the expanded equation would hold {count:,} monomials, past the "
                f"limit of {limits.MONOMIALS:,}. Use esip, which does not expand it."
            )
    return None


def steps(network: Network, inputs: Interval) -> Iterator[ESIPStep]:
    return propagate(network, _Expanded(inputs))


class _Expanded:
    """The range of every monomial, a row for each neuron. The last column is the constant."""

    def __init__(self, inputs: Interval) -> None:
        self._terms = inputs.lower[..., None], inputs.upper[..., None]

    def through_layer(self, layer: Layer) -> None:
        *cells, inputs, each = self._terms[0].shape
        lower, upper = np.zeros((2, *cells, layer.weights.shape[0], inputs * each + 2))
        for i, weights in enumerate(zip(*ends(layer.weights), strict=True)):
            low, high = scaled(weights, self._terms)
            lower[..., i, :-2], upper[..., i, :-2] = (
                low.reshape(*cells, -1),
                high.reshape(*cells, -1),
            )
        lower[..., -2], upper[..., -2] = ends(layer.bias)
        self._terms = lower, upper

    def through_line(self, slope: Array, offset: Array) -> None:
        self._terms = lower, upper = sloped(slope, self._terms)
        lower[..., -1] = upper[..., -1] = offset

    def range(self) -> Ends:
        return summed(self._terms)
