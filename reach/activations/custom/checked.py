"""An activation that is known only as far as a numerical check has looked."""

import numpy as np

from reach.activations.base import Source
from reach.activations.curved import Curved, beside
from reach.activations.custom.shape import Shape
from reach.activations.custom.survey import Function
from reach.floats import Array, Ends, Mask, quietly, settled


class Checked(Curved):
    """A custom activation. Its bounds are infinite for a range that leaves `span`."""

    def __init__(
        self,
        name: str,
        function: Function,
        derivative: Function,
        shape: Shape,
        source: Source | None,
    ) -> None:
        def one_sided(z: Array) -> Array:
            """At a kink itself a formula may give anything, such as 0 / 0."""
            for kink in shape.kinks:
                z = np.where(z == kink, beside(kink)[0], z)
            return derivative(z)

        super().__init__(
            name,
            function,
            one_sided,
            shape.argmin,
            shape.argmax,
            kinks=shape.kinks,
            grid=shape.grid,
            accuracy=shape.accuracy,
            noise=shape.noise,
            slope_accuracy=shape.slope_accuracy,
            custom=True,
            source=source,
        )
        self.span, self._shape = shape.span, shape

    @quietly
    def error(self, z: Array, value: Array) -> Array:
        # Terms as large as z may have cancelled, as in x - softplus(x).
        error = self._accuracy * (np.abs(value) + np.abs(z)) + self._noise
        return np.where(self._covers(z, z) & (error < np.inf), error, np.inf)

    @quietly
    def image(self, lower: Array, upper: Array) -> Ends:
        low, high = super().image(*self._within(lower, upper))
        # Where the given derivative is about 0, the function may turn although it does not.
        width = upper - lower
        blur = self._shape.slope_noise * width
        blur += np.minimum(self._slope_accuracy * width, self._shape.stray)
        return self._trusted(lower, upper, *settled(low - blur, high + blur))

    def slopes(self, lower: Array, upper: Array) -> Ends:
        return self._trusted(lower, upper, *super().slopes(*self._within(lower, upper)))

    def offset(self, slope: Array, lower: Array, upper: Array, side: int) -> Array:
        offset = super().offset(slope, *self._within(lower, upper), side)
        return np.where(self._covers(lower, upper), offset, side * np.inf)

    def _covers(self, lower: Array, upper: Array) -> Mask:
        return (lower >= self.span[0]) & (upper <= self.span[1])

    def _within(self, lower: Array, upper: Array) -> Ends:
        return np.clip(lower, *self.span), np.clip(upper, *self.span)

    def _trusted(self, lower: Array, upper: Array, low: Array, high: Array) -> Ends:
        covered = self._covers(lower, upper)
        return np.where(covered, low, -np.inf), np.where(covered, high, np.inf)
