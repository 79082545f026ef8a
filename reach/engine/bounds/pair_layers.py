"""One layer of a pair: the reference's neurons, then their differences. See `pair`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reach.activations.difference import Difference
from reach.engine.bounds.relaxation import LayerRelaxation, Visit, halfway
from reach.floats import TINY, Array, Indices, gamma

LINES = 9
_BLEND = np.array([np.interp(np.linspace(0, 2, LINES), [0, 1, 2], own) for own in np.eye(3)]).T
"""A fan of planes, as averages of three. The shares are exact."""


@dataclass
class PairRelaxation(LayerRelaxation):
    """With one line on each side of each entry, so that there is nothing to tune."""

    own: LayerRelaxation
    """The reference's relaxation."""
    difference: Difference

    @cached_property
    def table(self) -> tuple[Array, Array]:
        slopes, offsets = self.difference.lines()
        return self._beside_own(slopes, self._padded(slopes, 0.0, offsets))

    def _padded(self, on_delta: Array, on_z: Array | float, offsets: Array) -> Array:
        z, delta = np.split(self.z_size, 2, axis=1)
        sizes = np.abs(offsets) + np.abs(on_delta) * delta + np.abs(on_z) * z
        pad = gamma(self.affine.terms + 8) * sizes + TINY
        pad[0] *= -1
        return offsets + pad

    def _beside_own(self, slopes: Array, offsets: Array) -> tuple[Array, Array]:
        own = [part[:, : slopes.shape[1]] for part in self.own.table]
        return np.concatenate([own[0], slopes], -1), np.concatenate([own[1], offsets], -1)

    @cached_property
    def start(self) -> Array:
        return np.full(self.z_size.shape, 0.5)

    def lean(self, z: Array, line: Indices) -> Array:
        return np.zeros_like(z)

    def function(self, z: Array) -> Array:
        own, delta = np.split(z, 2, axis=1)
        x = self.own.function(own)
        return np.hstack([x, self.activation.function(own + delta) - x])

    @cached_property
    def cuts(self) -> Array:
        low, high = self.difference.delta
        points = halfway(low, high)
        for kink in self.activation.kinks:
            at = kink - self.own.cuts
            points = np.where(np.abs(at - (low / 2 + high / 2)) < 0.45 * (high - low), at, points)
        return np.hstack([self.own.cuts, points])


class FanRelaxation(PairRelaxation):
    """With a fan of planes around each difference, whose middle is `PairRelaxation`'s line."""

    @cached_property
    def _planes(self) -> Array:
        """Slopes in δ, slopes in z and offsets, each of shape (side, line, subdomain, neuron)."""
        slopes, offsets = self.difference.lines()
        middle = np.array([slopes, np.zeros_like(slopes), offsets])
        outer, (z, delta) = np.array(self.difference.planes()), self._widths
        outer = np.where(z < 2 * delta, outer, middle)  # elsewhere they would only mislead
        planes = np.concatenate([outer[:, :, :1], middle, outer[:, :, 1:]], axis=2)
        planes[2] = self._padded(*planes)
        return (_BLEND @ planes.reshape(6, 3, -1)).reshape(3, 2, LINES, *z.shape)

    @property
    def _widths(self) -> list[Array]:
        return np.split(self.pre_activation[1] - self.pre_activation[0], 2, axis=1)

    @cached_property
    def table(self) -> tuple[Array, Array]:
        return self._beside_own(self._planes[0], self._planes[2])

    @cached_property
    def _on_z(self) -> Array:
        return np.concatenate([np.zeros_like(self._planes[1]), self._planes[1]], -1)

    @cached_property
    def start(self) -> Array:
        return np.hstack([self.own.start, np.full(self.own.z_size.shape, 0.5)])

    def backward(self, forms: Array, line: Indices, slope: Array) -> Array:
        n, weights = forms.shape[1] // 2, forms * slope
        weights[:, :n] += forms[:, n:] * self._on_z.take(line[:, n:])
        return weights

    def forward(self, z: Array, visit: Visit) -> Array:
        n, values = z.shape[1] // 2, super().forward(z, visit)
        values[:, n:] += z[:, :n] * self._on_z.take(visit.line[:, n:])
        return values

    @cached_property
    def _gains(self) -> Array:
        """What the next line of a fan gains, as coefficients on the entry, on z, and on 1."""
        gains, n = np.zeros((3, *self.table[0].shape)), self.own.z_size.shape[1]
        gains[0, ..., :n], gains[2, ..., :n] = 1, -self.own.tight_at
        gains[..., n:] = (LINES - 1) * np.gradient(self._planes, axis=2)
        gains[:, 1, ..., n:] *= -1
        return gains

    def lean(self, z: Array, line: Indices) -> Array:
        n, (on_entry, on_z, constant) = z.shape[1] // 2, self._gains
        gain = on_entry.take(line) * z + constant.take(line)
        gain[:, n:] += on_z.take(line[:, n:]) * z[:, :n]
        return gain
