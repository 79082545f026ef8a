"""An activation after a cast that can wrap around."""

import numpy as np

from reach.activations.base import Activation
from reach.floats import EPS, TINY, Array, Ends, Mask, magnitude, quietly, settled


class Wrapping(Activation):
    """`plain` inside `zone`, and outside it any value in `values`.

    So it is a set of functions, not one: its enclosures hold for them all, and its slopes outside
    the zone are unbounded. `plain` must be piecewise linear and never fall.
    """

    argmin, argmax = -np.inf, np.inf

    def __init__(
        self, plain: Activation, zone: tuple[float, float], values: tuple[float, float]
    ) -> None:
        self.plain, self.zone = plain, zone
        low, high = plain.image(np.array(zone[0]), np.array(zone[1]))
        self.values = min(values[0], float(low)), max(values[1], float(high))
        self.name = f"{plain.name} with wrap-around"
        self.kinks = (*plain.kinks, *zone)

    def _identity(self) -> object:
        return self.plain, self.zone, self.values

    def function(self, z: Array) -> Array:
        return self.plain.function(np.clip(z, *self.zone))

    def derivative(self, z: Array) -> Array:
        return np.where(self._leaves(z, z), 0.0, self.plain.derivative(z))

    def error(self, z: Array, value: Array) -> Array:
        return np.where(self._leaves(z, z), 2 * (self.values[1] - self.values[0]), 0.0)

    def _leaves(self, lower: Array, upper: Array) -> Mask:
        return ~((lower >= self.zone[0]) & (upper <= self.zone[1]))

    def _unless_left(self, lower: Array, upper: Array, inside: Ends, outside: Ends) -> Ends:
        left = self._leaves(lower, upper)
        return np.where(left, outside[0], inside[0]), np.where(left, outside[1], inside[1])

    def image(self, lower: Array, upper: Array) -> Ends:
        low, high = np.array(self.values)
        return self._unless_left(lower, upper, self.plain.image(lower, upper), (low, high))

    def slopes(self, lower: Array, upper: Array) -> Ends:
        steep = np.array(np.inf)
        return self._unless_left(lower, upper, self.plain.slopes(lower, upper), (-steep, steep))

    def offset(self, slope: Array, lower: Array, upper: Array, side: int) -> Array:
        slope = np.broadcast_arrays(slope, lower, upper)[0]
        return self.offsets(slope[None], lower, upper)[int(side > 0)]

    @quietly
    def offsets(self, slopes: Array, lower: Array, upper: Array) -> Array:
        inside = self.plain.offsets(slopes, lower, upper)
        if not self._leaves(lower, upper).any():
            return inside
        line = np.where(slopes == 0, 0.0, [slopes * lower, slopes * upper])
        outside = self._less(line[:, -1].min(0), line[:, 0].max(0))
        return np.array(self._unless_left(lower, upper, (inside[0], inside[1]), outside))

    @quietly
    def departure(self, other: Activation, lower: Array, upper: Array) -> Ends:
        inside = self.plain.departure(other, lower, upper)
        return self._unless_left(lower, upper, inside, self._less(*other.image(lower, upper)))

    def _less(self, low: Array, high: Array) -> Ends:
        """Any of `values`, less a number that is at least `low` and at most `high`."""
        size = magnitude(*np.array(self.values))
        below, above = (4 * EPS * (size + np.abs(end)) + TINY for end in (high, low))
        return settled(self.values[0] - high - below, self.values[1] - low + above)
