"""Planes below and above Ψ(z + δ) - Φ(z): how a difference δ passes through a neuron.

Φ is the reference's activation, and Ψ the other network's. As with lines, any slopes give a sound
plane once its offset is placed, so they are chosen for tightness alone. Callers silence NumPy's
warnings.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reach.activations.base import Activation
from reach.activations.piecewise import PiecewiseLinear
from reach.activations.relaxation import finite, hull_slopes
from reach.rounding import EPS, TINY, Array, Ends, magnitude, settled


@dataclass(frozen=True)
class Difference:
    """Over boxes for z, for δ, and for their sum."""

    reference: Activation
    other: Activation
    z: Ends
    delta: Ends
    total: Ends

    def image(self) -> Ends:
        if self._vertices is not None:
            values, pad = self._vertices[2:]
            return settled(values.min(0) - pad, values.max(0) + pad)
        flat = np.zeros((2, *self.z[0].shape))
        low, high = self._by_mean_slope(flat)
        own, others = self.reference.image(*self.z), self.other.image(*self.total)
        apart = _less(np.array(others), np.array(own))
        return np.maximum(low, apart[0]), np.minimum(high, apart[1])

    def planes(self) -> tuple[Array, Array, Array]:
        """Slopes in δ, slopes in z, and offsets, of shape (side, plane, *box).

        The middle one of the three planes has no slope in z. It loses little where δ is small
        beside the width of z. The outer two use z to know which way the neuron leans.
        """
        if self._vertices is not None:
            on_delta, on_z = self._piecewise_slopes()
            return on_delta, on_z, self._at_vertices(on_delta, on_z)
        left, right, _ = hull_slopes(self.other, *self.total)
        middle = self._chords(self._slopes[0], self._slopes[1])
        own = finite(hull_slopes(self.reference, *self.z)[2], middle[0])
        on_delta = np.stack([left, middle, right], axis=1)
        on_z = np.stack([left - own, np.zeros_like(middle), right - own], axis=1)
        offsets = self._side_by_side(on_delta, on_z)
        low, high = self._by_mean_slope(middle)
        offsets[:, 1] = np.fmax(offsets[0, 1], low), np.fmin(offsets[1, 1], high)
        return on_delta, on_z, offsets

    @cached_property
    def _slopes(self) -> Ends:
        """The range of Φ' between z and z + δ."""
        hull = np.minimum(self.z[0], self.total[0]), np.maximum(self.z[1], self.total[1])
        return self.reference.slopes(*hull)

    def _chords(self, least: Array, most: Array) -> Array:
        """The slopes of the chords under the least, and over the greatest, of `slope * δ`."""
        ends = np.array(self.delta)
        sides = np.array(
            [np.minimum(least * ends, most * ends), np.maximum(least * ends, most * ends)]
        )
        return finite(
            (sides[:, 1] - sides[:, 0]) / (ends[1] - ends[0]), finite(least / 2 + most / 2)
        )

    def _by_mean_slope(self, on_delta: Array) -> Ends:
        """Offsets from Φ(z + δ) - Φ(z) = slope * δ, for some slope that Φ has in between."""
        gaps = np.array([(s - on_delta) * end for s in self._slopes for end in self.delta])
        low, high = self.other.departure(self.reference, *self.total)
        pad = 4 * EPS * np.abs(gaps).max(0) + TINY
        below = gaps[:, 0].min(0) - pad[0] + low - 2 * EPS * np.abs(low)
        return settled(below, gaps[:, 1].max(0) + pad[1] + high + 2 * EPS * np.abs(high))

    def _side_by_side(self, on_delta: Array, on_z: Array) -> Array:
        """Offsets from a line for each network."""
        own_slopes = on_delta - on_z
        own = self.reference.offsets(own_slopes[::-1], *self.z)
        below, above = _less(self.other.offsets(on_delta, *self.total), own)
        pad = 2 * EPS * np.abs(own_slopes) * magnitude(*self.z)
        return np.array([below - pad[0], above + pad[1]])

    @cached_property
    def _vertices(self) -> tuple[Array, Array, Array, Array] | None:
        """If both are piecewise linear: z, δ and the difference at each corner of its flat
        pieces, and what rounding can do to the last."""
        own, other = self.reference, self.other
        if not isinstance(own, PiecewiseLinear) or not isinstance(other, PiecewiseLinear):
            return None
        places = own.corners(*self.z)
        points = [(z, end) for z in places for end in self.delta]
        for kink in other.kinks:
            points += [(z, np.clip(kink - z, *self.delta)) for z in places]
            points += [(np.clip(kink - end, *self.z), end) for end in self.delta]
        z, delta = (np.array(part) for part in zip(*points, strict=True))
        values = other.function(z + delta) - own.function(z)
        steepest = max(map(abs, own.gradients + other.gradients))
        pad = 8 * EPS * (steepest * self._size + np.abs(values).max(0)) + TINY
        return z, delta, values, pad

    @cached_property
    def _size(self) -> Array:
        return magnitude(*self.z) + magnitude(*self.delta)

    def _at_vertices(self, on_delta: Array, on_z: Array) -> Array:
        assert self._vertices is not None
        z, delta, values, pad = self._vertices
        gaps = values - on_delta[:, :, None] * delta - on_z[:, :, None] * z
        pad = pad + 8 * EPS * (np.abs(on_delta) + np.abs(on_z)) * self._size
        return np.array(settled(gaps[0].min(1) - pad[0], gaps[1].max(1) + pad[1]))

    def _piecewise_slopes(self) -> tuple[Array, Array]:
        own, other, (low, high) = self.reference, self.other, self.z
        assert isinstance(own, PiecewiseLinear) and isinstance(other, PiecewiseLinear)
        # The middle plane: in δ, the chord of the extremes over z. Where that extreme bends the
        # other way, the chord's slope is still a fair guess.
        assert self._vertices is not None
        at_ends = self._vertices[2][: 2 * len(own.kinks) + 4].reshape(-1, 2, *low.shape)
        extremes = np.array([at_ends.min(0), at_ends.max(0)])
        least, most = other.slopes(np.nextafter(*self.total), np.nextafter(*self.total[::-1]))
        chord = (extremes[:, 1] - extremes[:, 0]) / (self.delta[1] - self.delta[0])
        middle = np.fmin(
            np.fmax(chord, np.minimum(least, self._slopes[0])), np.maximum(most, self._slopes[1])
        )
        # The outer planes take Ψ's least and greatest slope. That leaves the extreme at an end of
        # δ, and a ramp in z; the steepest secant from the ramp's far end stays on its one side.
        slopes = np.array([least, most])
        delta = np.array([self.delta, self.delta[::-1]])
        inner = [np.broadcast_to(k, delta.shape) for k in own.kinks] + [
            k - delta for k in other.kinks
        ]
        z = np.clip([np.broadcast_to(end, delta.shape) for end in self.z] + inner, low, high)
        sides = np.array([-1.0, 1.0]).reshape(2, *[1] * (delta.ndim - 1))
        ramp = sides * (other.function(z + delta) - own.function(z))
        rises = ramp[0] < ramp[1]
        run = z - np.where(rises, low, high)
        secants = (ramp - np.minimum(ramp[0], ramp[1])) / np.abs(run)
        steepest = np.where(np.abs(run) > 1e-9 * self._size, secants, 0.0).max(0)
        outer = finite(sides * np.where(rises, steepest, -steepest))
        on_delta = np.stack([slopes[[0, 0]], middle, slopes[[1, 1]]], axis=1)
        return on_delta, np.stack([outer[:, 0], np.zeros_like(middle), outer[:, 1]], axis=1)


def _less(first: Array, second: Array) -> Array:
    """The ends of one interval less another, rounded outward."""
    ends = first - second[::-1]
    pad = 2 * EPS * np.abs(ends) + TINY
    return np.array(settled(ends[0] - pad[0], ends[1] + pad[1]))
