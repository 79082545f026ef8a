"""Piecewise-linear activations, whose extremes all lie at the ends of a range or at a kink."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from reach.activations.base import Activation
from reach.floats import EPS, TINY, Array, Ends, magnitude, quietly, settled


class PiecewiseLinear(Activation):
    """`function` has slope `gradients[i]` between `kinks[i - 1]` and `kinks[i]`."""

    def __init__(
        self,
        name: str,
        function: Callable[[Array], Array],
        kinks: tuple[float, ...],
        gradients: tuple[float, ...],
    ) -> None:
        self.name, self.kinks, self.gradients = name, kinks, gradients
        self._function = function
        self._rounds = not set(gradients) <= {0.0, 1.0}
        if len(kinks) == 2:
            self.argmin, self.argmax = -np.inf, kinks[0] / 2 + kinks[1] / 2
        else:
            self.argmin = -np.inf if gradients[0] <= gradients[-1] else np.inf
            self.argmax = np.inf

    def function(self, z: Array) -> Array:
        return self._function(z)

    def derivative(self, z: Array) -> Array:
        if self.gradients == (0.0, 1.0):
            return np.greater(z, self.kinks[0]).astype(float)
        segment = np.zeros(np.shape(z), np.intp)
        for kink in self.kinks:
            segment += z > kink
        return np.take(self.gradients, segment)

    def error(self, z: Array, value: Array) -> Array:
        return 2 * EPS * np.abs(value) + TINY if self._rounds else np.zeros_like(value)

    def corners(self, lower: Array, upper: Array) -> list[Array]:
        """The ends of each range with the kinks between them, in order."""
        return [lower, *(np.minimum(np.maximum(k, lower), upper) for k in self.kinks), upper]

    @quietly
    def image(self, lower: Array, upper: Array) -> Ends:
        if not self._rounds:
            return self._function(lower), self._function(upper)
        values = [self._function(z) for z in self.corners(lower, upper)]
        low, high = reduce(np.minimum, values), reduce(np.maximum, values)
        return settled(low - self.error(lower, low), high + self.error(upper, high))

    def slopes(self, lower: Array, upper: Array) -> Ends:
        low, high = np.full(np.shape(lower), np.inf), np.full(np.shape(lower), -np.inf)
        edges = (-np.inf, *self.kinks, np.inf)
        for start, stop, gradient in zip(edges, edges[1:], self.gradients, strict=False):
            touched = (lower <= stop) & (upper >= start)
            low = np.where(touched, np.minimum(low, gradient), low)
            high = np.where(touched, np.maximum(high, gradient), high)
        return low, high

    def offset(self, slope: Array, lower: Array, upper: Array, side: int) -> Array:
        slope = np.broadcast_arrays(slope, lower, upper)[0]
        return self.offsets(slope[None], lower, upper)[int(side > 0)]

    @quietly
    def offsets(self, slopes: Array, lower: Array, upper: Array) -> Array:
        corners = self.corners(lower, upper)
        values = [self._function(z) for z in corners]
        gaps = [y - slopes * z for z, y in zip(corners, values, strict=True)]
        pad = np.abs(slopes) * (4 * EPS * magnitude(lower, upper))
        pad += 4 * EPS * (np.abs(values[0]) + np.abs(values[-1])) + TINY
        below = reduce(np.minimum, [gap[0] for gap in gaps]) - pad[0]
        return np.array(settled(below, reduce(np.maximum, [gap[-1] for gap in gaps]) + pad[-1]))

    @quietly
    def departure(self, other: Activation, lower: Array, upper: Array) -> Ends:
        if self == other or not isinstance(other, PiecewiseLinear):
            return super().departure(other, lower, upper)
        z = np.array([*self.corners(lower, upper), *other.corners(lower, upper)])
        own, others = self.function(z), other.function(z)
        pad = self.error(z, own) + other.error(z, others) + EPS * np.abs(own - others)
        return settled((own - others - pad).min(0), (own - others + pad).max(0))
