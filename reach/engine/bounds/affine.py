"""A layer's weights and bias over a batch of subdomains, as a linear map with a spread.

For a given x, neuron i takes exactly the values Wc_i x + bc_i ± (Wr_i |x| + br_i) (Oettli and
Prager). With |x| under its chord, both ends are linear in x. Rounding in the coefficients of a
substitution is paid for in advance, as extra spread.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from reach.floats import TINY, Array, Ends, Indices, magnitude
from reach.model.diagonal import dense
from reach.model.layer import Layer, drift, has_uncertain_weights, matrices

_SMALL = 20_000


def _columns(matrix: Array, columns: Indices) -> Array:
    """Indexing would give an array in column order, with which products are slower."""
    return matrix.take(columns, 1) if isinstance(matrix, np.ndarray) else matrix[:, columns]


@dataclass
class Affine:
    """A layer's map on subdomains: `centre x + bias ± (radius (abs_slope x) + spread)`.

    `abs_slope` is that of the chord over |x|, or None if the weights are exact.
    The matrices of a wide scaling are sparse.
    """

    centre: Array
    radius: Array
    bias: Array
    abs_slope: Array | None
    spread: Array
    inputs: Ends
    input_size: Array
    terms: int
    sure_spread: Array | None = field(default=None, kw_only=True)
    """With it in place of `spread`, some member of the family reaches each end, or beyond."""

    @staticmethod
    def of(layer: Layer, inputs: Ends, terms: int) -> "Affine":
        low, high = inputs
        size, radius, abs_slope = magnitude(low, high), matrices(layer).radius, None
        rounding = drift(layer, size, terms)
        spread, sure = layer.bias.radius + rounding, layer.bias.radius - 2 * rounding
        if has_uncertain_weights(layer):
            abs_slope = np.where(low >= 0, 1.0, -1.0)
            if (straddles := (low < 0) & (high > 0)).any():
                abs_slope = np.where(straddles, (high + low) / (high - low), abs_slope)
                # Above both ends, so that the line holds even if the slope has overflowed.
                at_zero = np.maximum(high * (1 - abs_slope), -low * (1 + abs_slope)) + TINY
                spread += np.where(straddles, at_zero, 0.0) @ radius.T
        centre, bias = matrices(layer).centre, layer.bias.centre
        return Affine(
            centre, radius, bias, abs_slope, spread, inputs, size, terms, sure_spread=sure
        )

    @cached_property
    def exact(self) -> bool:
        """Whether the spread is only rounding."""
        sure = self.sure_spread
        return self.abs_slope is None and sure is not None and not (sure > 0).any()

    @cached_property
    def signed(self) -> bool:
        """Whether `abs_slope` is anywhere less than 1."""
        return self.abs_slope is not None and not (self.abs_slope == 1).all()

    @cached_property
    def transposed(self) -> tuple[Array, Array]:
        """`centre` and `radius`. Products with a small matrix are quicker if it is a copy."""
        if self.centre.size > _SMALL:
            return self.centre.T, self.radius.T
        return self.centre.T.copy(), self.radius.T.copy()

    def of_inputs(self, columns: Indices) -> "Affine":
        """The same map, without inputs that are always 0."""
        return replace(
            self,
            centre=_columns(self.centre, columns),
            radius=_columns(self.radius, columns),
            abs_slope=None if self.abs_slope is None else self.abs_slope.take(columns, 1),
        )

    def of_neurons(self, rows: Indices) -> "Affine":
        centre, radius, spread = self.centre[rows], self.radius[rows], self.spread.take(rows, 1)
        sure = None if self.sure_spread is None else self.sure_spread.take(rows, 1)
        return replace(
            self,
            centre=centre,
            radius=radius,
            bias=self.bias[rows],
            spread=spread,
            sure_spread=sure,
        )

    def forms(
        self, subdomains: Indices, neurons: Indices, top: bool = False
    ) -> tuple[Array, Array]:
        """Forms of the input, and constants, that lie below each neuron's z, then below -z.

        With `top`, the first lie below only the greatest z that the family gives for the input.
        """
        centre, bias = dense(self.centre[neurons]), self.bias[neurons]
        reach: Array | float = 0.0 if self.abs_slope is None else self.radius.take(neurons, 0)
        if self.abs_slope is not None and self.signed:
            reach = reach * self.abs_slope.take(subdomains, 0)
        highest, spread = centre + reach, self.spread[subdomains, neurons]
        if top and self.sure_spread is not None:
            first = highest, bias + self.sure_spread[subdomains, neurons]
        else:
            first = centre - reach, bias - spread
        return np.concatenate([first[0], -highest]), np.concatenate([first[1], -bias - spread])

    def least_reach(self) -> Array:
        """Whatever the input, the family moves each z by this much or more, either way."""
        assert self.sure_spread is not None
        if self.abs_slope is None:
            return self.sure_spread
        return (
            self.sure_spread
            + np.maximum(np.maximum(self.inputs[0], -self.inputs[1]), 0) @ self.radius.T
        )
