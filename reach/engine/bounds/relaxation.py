"""A layer's linear relaxation: its boxes, and a fan of lines on each side of its activation.

Rounding in the use of a line is paid for in advance, as extra offset.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reach.activations import Activation
from reach.engine.bounds.affine import Affine
from reach.floats import TINY, Array, Ends, Indices, Mask, gamma, magnitude

Lines = Callable[[Activation, Array, Array], tuple[Array, Array]]
"""Gives slopes and offsets, both of shape (side, line, subdomain, neuron)."""
Own = Callable[[NDArray[Any]], NDArray[Any]]
"""Turns an array with a row per subdomain into one that broadcasts to a row per form."""
Lookup = Callable[[Array, NDArray[Any]], tuple[NDArray[Any], Array, Array]]
"""Takes forms and a choice of lines. Gives which lines those are, their slopes and offsets."""


@dataclass
class LayerRelaxation:
    """One layer over a batch of subdomains. One whose bounds contradict each other is `empty`."""

    affine: Affine
    activation: Activation
    pre_activation: Ends
    box: Ends
    empty: Mask
    lines: Lines
    influence: Array | None = field(default=None, kw_only=True)
    """For choosing splits: see `influence.InfluenceTracker`."""
    flat: ClassVar[bool] = False
    """Whether a z below 0 is taken to be the greatest that its input allows: see `relu`."""

    @cached_property
    def z_size(self) -> Array:
        return magnitude(*self.pre_activation)

    @cached_property
    def table(self) -> tuple[Array, Array]:
        slopes, offsets = self.lines(self.activation, *self.pre_activation)
        pad = gamma(self.affine.terms) * (np.abs(offsets) + np.abs(slopes) * self.z_size) + TINY
        pad[0] *= -1
        return slopes, offsets + pad

    @property
    def has_choice(self) -> bool:
        return self.table[0].shape[1] > 1

    def choice(self, alphas: Array) -> NDArray[Any]:
        """What `lookup` takes for these α, which run from 0 to 1 along the fan."""
        if not (last := self.table[0].shape[1] - 1):
            return np.zeros(1, np.intp)
        return np.fmax(alphas * last + 0.5, 0.0).astype(np.intp)

    def lookup(self, own: Own) -> Lookup:
        """A positive coefficient takes a line below Φ, and a negative one a line above."""
        slopes, offsets = self.table
        first = own(np.arange(self.z_size.size).reshape(self.z_size.shape))

        def look(forms: Array, choice: NDArray[Any]) -> tuple[Indices, Array, Array]:
            line = (forms < 0) * slopes[0].size
            line += first
            line += choice * self.z_size.size
            return line, slopes.take(line), offsets.take(line)

        return look

    @cached_property
    def slack(self) -> Array:
        """How far apart the lines below and above Φ are, at the cut."""
        slopes, offsets = self.table
        heights = slopes * self.cuts + offsets
        return heights[1].min(0) - heights[0].max(0)

    @cached_property
    def tight_at(self) -> Array:
        """Where each line of a fan is the best one."""
        slopes, offsets = self.table
        points = np.diff(offsets, axis=1) / -np.diff(slopes, axis=1)
        points = np.fmin(np.fmax(points, self.pre_activation[0]), self.pre_activation[1])
        padded = np.concatenate([points[:, :1], points, points[:, -1:]], axis=1)
        return (padded[:, 1:] + padded[:, :-1]) / 2

    @cached_property
    def start(self) -> Array:
        """The α to start from: that of the line that is best in mid-range."""
        if not self.has_choice:
            return np.zeros_like(self.z_size)
        slopes, middle = self.table[0], self.pre_activation[0] / 2 + self.pre_activation[1] / 2
        below, above = (self.tight_at < middle).mean(1)
        spans = np.abs(slopes[:, -1] - slopes[:, 0])
        return np.where(spans[0] >= spans[1], below, above)

    @cached_property
    def underflow(self) -> Array:
        """What underflow in the coefficients can lose here, for each subdomain."""
        return TINY * (
            self.affine.input_size.sum(1) + (self.z_size + self.affine.spread).sum(1) + 1
        )

    def backward(self, forms: Array, line: Indices, slope: Array) -> Array:
        """Forms of the output, as forms of the pre-activation under the chosen lines."""
        return forms * slope

    def forward(self, z: Array, visit: "Visit") -> Array:
        """The chosen lines' values."""
        return visit.slope * z + visit.offset

    def lean(self, z: Array, line: Indices) -> Array:
        """Positive where, at `z`, a later line of the fan is better than the chosen one."""
        return z - self.tight_at.take(line)

    def function(self, z: Array) -> Array:
        return self.activation.function(z)

    @cached_property
    def cuts(self) -> Array:
        """Where to split each pre-activation."""
        return cut_points(self.activation, *self.pre_activation)


def cut_points(activation: Activation, low: Array, high: Array) -> Array:
    """At a kink, if there is one inside."""
    points = halfway(low, high)
    for kink in activation.kinks:
        points = np.where((low < kink) & (kink < high), kink, points)
    return points


def halfway(low: Array, high: Array) -> Array:
    """The midpoint, or zero if that is near it: there |x| has its kink."""
    middle = low / 2 + high / 2
    return np.where(np.abs(middle) < (high - low) / 4, 0.0, middle)


class Visit(NamedTuple):
    """What back-substitution met at one layer, a row per form."""

    on_output: Array
    on_pre_activation: Array
    line: NDArray[Any]
    """Which lines were taken, in the relaxation's own terms."""
    slope: Array
    offset: Array
