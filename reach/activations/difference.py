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
from reach.floats import EPS, TINY, Array, Ends, magnitude, settled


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

    def lines(self) -> tuple[Array, Array]:
        """Slopes in δ and offsets, of shape (side, 1, *box), for planes with no slope in z.

        They lose little where δ is small beside the width of z.
        """
        least, most = self._slopes
        if self._vertices is None:
            ends = np.array(self.delta)
            extremes = np.sort([least * ends, most * ends], axis=0)
        else:  # the first vertices lie at the ends of δ
            at_ends = self._vertices[2][: 2 * len(self.reference.kinks) + 4]
            at_ends = at_ends.reshape(-1, 2, *least.shape)
            extremes = np.array([at_ends.min(0), at_ends.max(0)])
        chords = (extremes[:, 1] - extremes[:, 0]) / (self.delta[1] - self.delta[0])
        if self.other != self.reference:
            others = self.other.slopes(*self.total)
            least, most = np.minimum(least, others[0]), np.maximum(most, others[1])
        slopes = finite(np.fmin(np.fmax(chords, least), most))[:, None]
        if self._vertices is not None:
            return slopes, self._at_vertices(slopes, None)
        (below, above), (low, high) = self._side_by_side(slopes, 0.0), self._by_mean_slope(slopes)
        return slopes, np.array([np.fmax(below, low), np.fmin(above, high)])

    def planes(self) -> tuple[Array, Array, Array]:
        """Slopes in δ, slopes in z, and offsets, of shape (side, 2, *box).

        One is tight at each end of δ. They suit a δ that is about as wide as z, or wider.
        """
        if self._vertices is not None:
            on_delta, on_z = self._ramps()
            return on_delta, on_z, self._at_vertices(on_delta, on_z)
        on_delta = np.stack(hull_slopes(self.other, *self.total)[:2], axis=1)
        on_z = finite(on_delta - hull_slopes(self.reference, *self.z)[2])
        return on_delta, on_z, self._side_by_side(on_delta, on_z)

    @cached_property
    def _slopes(self) -> Ends:
        """The range of Φ' between z and z + δ."""
        hull = np.minimum(self.z[0], self.total[0]), np.maximum(self.z[1], self.total[1])
        return self.reference.slopes(*hull)

    def _by_mean_slope(self, on_delta: Array) -> Ends:
        """Offsets from Φ(z + δ) - Φ(z) = slope * δ, for some slope that Φ has in between."""
        gaps = np.array([(s - on_delta) * end for s in self._slopes for end in self.delta])
        low, high = self.other.departure(self.reference, *self.total)
        pad = 4 * EPS * np.abs(gaps).max(0) + TINY
        below = gaps[:, 0].min(0) - pad[0] + low - 2 * EPS * np.abs(low)
        return settled(below, gaps[:, 1].max(0) + pad[1] + high + 2 * EPS * np.abs(high))

    def _side_by_side(self, on_delta: Array, on_z: Array | float) -> Array:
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

    def _at_vertices(self, on_delta: Array, on_z: Array | None) -> Array:
        assert self._vertices is not None
        z, delta, values, pad = self._vertices
        gaps, slopes = values - on_delta[:, :, None] * delta, np.abs(on_delta)
        if on_z is not None:
            gaps -= on_z[:, :, None] * z
            slopes += np.abs(on_z)
        pad = pad + 8 * EPS * slopes * self._size
        return np.array(settled(gaps[0].min(1) - pad[0], gaps[1].max(1) + pad[1]))

    def _ramps(self) -> tuple[Array, Array]:
        """In δ, the least and the greatest slope of Ψ. That puts the extreme at an end of δ, and
        leaves a ramp in z, which gets the steepest secant from its far end."""
        own, other, (low, high) = self.reference, self.other, self.z
        slopes = other.slopes(np.nextafter(*self.total), np.nextafter(*self.total[::-1]))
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
        on_z = finite(sides * np.where(rises, steepest, -steepest))
        return finite(np.array([slopes, slopes])), on_z


def _less(first: Array, second: Array) -> Array:
    """The ends of one interval less another, rounded outward."""
    ends = first - second[::-1]
    pad = 2 * EPS * np.abs(ends) + TINY
    return np.array(settled(ends[0] - pad[0], ends[1] + pad[1]))
