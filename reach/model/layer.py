"""One dense layer, whose weights and biases lie in intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reach.activations import Activation, as_activation
from reach.errors import ReachError, located
from reach.floats import Array, magnitude
from reach.model.diagonal import Diagonal, Matrices, as_weights, diagonal
from reach.model.interval import Interval, as_interval, ends


@dataclass(frozen=True, init=False)
class Layer:
    """`activation(weights @ x + bias)`, with weights of shape (outputs, inputs).

    Tolerances leave a `fixed` layer alone: it holds constants, such as a normalisation.
    They also leave the bias at zero if it was given as None.
    """

    weights: Interval
    bias: Interval
    activation: Activation
    fixed: bool
    has_bias: bool

    def __init__(
        self,
        weights: Interval | ArrayLike,
        bias: Interval | ArrayLike | None,
        activation: Activation | str = "identity",
        *,
        fixed: bool = False,
    ) -> None:
        with located("Weights"):
            matrix = as_weights(weights)
        if len(matrix.shape) != 2 or 0 in matrix.shape:
            raise ReachError(
                f"The weights have shape {matrix.shape}. Give a matrix of shape (outputs, inputs)."
            )
        with located("Bias"):
            vector = as_interval(np.zeros(matrix.shape[0]) if bias is None else bias)
        if vector.shape != matrix.shape[:1]:
            raise ReachError(
                f"The bias has shape {vector.shape}, but the weights have {matrix.shape[0]} rows. "
                "Give one bias for each row."
            )
        vars(self).update(
            weights=matrix,
            bias=vector,
            activation=as_activation(activation),
            fixed=bool(fixed),
            has_bias=bias is not None,
        )

    @cached_property
    def _weight_sizes(self) -> Array:
        weights = matrices(self)
        return magnitude(*ends(weights)) if isinstance(weights, Interval) else abs(weights.centre)

    @cached_property
    def _uncertain_weights(self) -> bool:
        return not isinstance(self.weights, Diagonal) and not np.array_equal(*ends(self.weights))

    @cached_property
    def _uncertain(self) -> bool:
        return self._uncertain_weights or not np.array_equal(*ends(self.bias))


def matrices(layer: Layer) -> Interval | Matrices:
    """The weights, for use in products. Those of a wide scaling are sparse."""
    return layer.weights.matrices if isinstance(layer.weights, Diagonal) else layer.weights


def weight_sizes(layer: Layer) -> Array:
    """The greatest size that each weight can have."""
    return layer._weight_sizes


def has_uncertain_weights(layer: Layer) -> bool:
    return layer._uncertain_weights


def times(layer: Layer, values: Array) -> Array:
    """The midpoint weights, applied along the last axis of `values`."""
    if isinstance(layer.weights, Diagonal):
        return values * layer.weights.entries
    return values @ layer.weights.centre.T


def is_uncertain(layer: Layer) -> bool:
    return layer._uncertain


def altered(
    layer: Layer,
    weights: Interval | ArrayLike | None = None,
    bias: Interval | ArrayLike | None = None,
    activation: Activation | str | None = None,
) -> Layer:
    """A copy of `layer` with the given parts replaced. A layer without a bias gets none."""
    return Layer(
        layer.weights if weights is None else weights,
        (layer.bias if bias is None else bias) if layer.has_bias else None,
        activation or layer.activation,
        fixed=layer.fixed,
    )


def scaling_layer(factor: Array, shift: Array, activation: Activation | str = "identity") -> Layer:
    """The fixed layer `activation(factor * x + shift)`."""
    return Layer(diagonal(factor), shift, activation, fixed=True)
