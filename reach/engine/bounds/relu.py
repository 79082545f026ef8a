"""ReLU's relaxation needs no table: one chord lies above it, and any slope α in [0, 1] below.

It is also `flat`: its box need only hold each z below 0 at the greatest value that its input
allows, which lowers the chord. docs/engine.md says why that is sound.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reach.activations import Activation, as_activation
from reach.engine.bounds.relaxation import LayerRelaxation, Lookup, Own
from reach.floats import TINY, Array, gamma

_RELU = as_activation("relu")


class ReluRelaxation(LayerRelaxation):
    """Here α is the lower line's slope. Rounding cannot take that out of [0, 1],
    so only the chord is padded."""

    flat = True

    @cached_property
    def _chord(self) -> tuple[Array, Array]:
        low, high = np.minimum(self.pre_activation[0], 0), np.maximum(self.pre_activation[1], 0)
        slope = np.fmax(high / (high - low), 0.0)
        offset = np.maximum(-slope * low, high - slope * high)
        return slope, offset + gamma(self.affine.terms) * (offset + (high > 0) * self.z_size) + TINY

    @property
    def has_choice(self) -> bool:
        return True

    def choice(self, alphas: Array) -> Array:
        return alphas

    def lookup(self, own: Own) -> Lookup:
        # A neuron that is always on or off keeps its choice, which then acts as a β.
        chord, offset = map(own, self._chord)

        def look(forms: Array, choice: NDArray[Any]) -> tuple[Array, Array, Array]:
            above = (forms < 0).astype(float)
            below = choice.clip(0.0, 1.0)
            slope = above * (chord - below)
            slope += below
            return above, slope, above * offset

        return look

    def lean(self, z: Array, line: NDArray[Any]) -> Array:
        return z - z * line

    @cached_property
    def start(self) -> Array:
        return np.clip(3 * self._chord[0] - 1, 0, 1)

    @cached_property
    def slack(self) -> Array:
        return self._chord[1]

    @cached_property
    def cuts(self) -> Array:
        """Nowhere but at the kink: `subdomains.reopened` relies on it."""
        return np.zeros_like(self.z_size)


def relaxation_for(activation: Activation) -> type[LayerRelaxation]:
    return ReluRelaxation if activation == _RELU else LayerRelaxation
