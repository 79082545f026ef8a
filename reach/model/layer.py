"""One layer, whose weights and biases lie in intervals, and the operations on it.

The weights are a dense matrix or a `Diagonal`. Code that uses these functions need not know which.
A *push* is one number in [-1, 1] for each neuron: see docs/engine.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reach.activations import Activation, as_activation
from reach.errors import ReachError, located
from reach.floats import TINY, Array, Ends, Mask, gamma, magnitude, settled
from reach.model.arithmetic import added, product
from reach.model.diagonal import Diagonal, Matrices, as_weights, diagonal
from reach.model.interval import Interval, as_interval, ends, set_fields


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
        set_fields(
            self,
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


def is_diagonal(layer: Layer) -> bool:
    """Whether each neuron has one input of its own, so that the layer has to stay square."""
    return isinstance(layer.weights, Diagonal)


def product_count(layer: Layer) -> int:
    """How many products `apply` takes for one input."""
    return matrices(layer).centre.size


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


def apply(layer: Layer, values: Array) -> Array:
    """The pre-activation `W x + b` at the midpoints, along the last axis of `values`."""
    return _weighted(layer, values) + layer.bias.centre


def _weighted(layer: Layer, values: Array) -> Array:
    if isinstance(layer.weights, Diagonal):
        return values * layer.weights.entries
    return values @ layer.weights.centre.T


def apply_transposed(layer: Layer, on_z: Array) -> Array:
    """A gradient in the pre-activation, as a gradient in the input."""
    return on_z @ matrices(layer).centre


def push_reach(layer: Layer, values: Array) -> Array:
    """How far a push of 1 moves each pre-activation: `Wr |x| + br`."""
    if has_uncertain_weights(layer):
        return layer.bias.radius + np.abs(values) @ layer.weights.radius.T
    return layer.bias.radius


def apply_pushed(layer: Layer, values: Array, push: Array) -> Array:
    """The pre-activation under a push."""
    z = apply(layer, values)
    if is_uncertain(layer):
        z += push * push_reach(layer, values)
    return z


def apply_pushed_transposed(layer: Layer, values: Array, push: Array, on_z: Array) -> Array:
    """As `apply_transposed`, for `apply_pushed` at these `values`."""
    on_input = apply_transposed(layer, on_z)
    if has_uncertain_weights(layer):
        on_input += ((on_z * push) @ layer.weights.radius) * np.sign(values)
    return on_input


def pushed(layer: Layer, values: Array, push: Array) -> Layer:
    """The exact layer that a push stands for, at one input."""

    def moved(part: Interval, share: Array) -> Array:
        return np.clip(part.centre + share * part.radius, part.lower, part.upper)

    weights = None
    if has_uncertain_weights(layer):
        signs = (values > 0).astype(float) - (values < 0)
        weights = moved(layer.weights, np.outer(push, signs))
    return altered(layer, weights, moved(layer.bias, push))


def drawn_layer(layer: Layer, draw: Callable[[Interval], Array]) -> Layer:
    """An exact layer, with the values that `draw` picks for the weights and for the bias."""
    weights = None if layer.fixed and is_diagonal(layer) else draw(layer.weights)
    return altered(layer, weights, draw(layer.bias))


def apply_drawn(layer: Layer, values: Array, draw: Callable[[Interval], Array]) -> Array:
    """The pre-activation with other parameters for each row, which `draw` stacks along axis 0."""
    if has_uncertain_weights(layer):
        z = (draw(layer.weights) @ values[:, :, None])[:, :, 0]
    else:
        z = _weighted(layer, values)
    return z + draw(layer.bias)


def pruned_layer(layer: Layer, inputs: Mask, neurons: Mask) -> Layer:
    """The layer with only these inputs and neurons."""
    if inputs.all() and neurons.all():
        return layer
    block = np.ix_(neurons, inputs)
    weights = Interval(layer.weights.lower[block], layer.weights.upper[block])
    bias = Interval(layer.bias.lower[neurons], layer.bias.upper[neurons])
    return Layer(weights, bias, layer.activation)


def pushed_image(layer: Layer, values: Ends, push: Array) -> Ends:
    """A box around the real value of `apply_pushed`, for x in a narrow box.

    Where the sign of an input is unknown, it covers the layers that are `pushed` with either sign.
    """
    low, high = values
    middle, half = low / 2 + high / 2, high / 2 - low / 2 + TINY
    z = apply_pushed(layer, middle, push)
    pad = half @ (weight_sizes(layer) + 2 * matrices(layer).radius).T
    pad += drift(layer, magnitude(low, high), 4 * low.shape[1] + 8)
    return settled(z - pad, z + pad)


def interval_image(layer: Layer, values: Ends) -> Ends:
    """The exact range of `W x + b` for x in a box, or in each of a batch of boxes."""
    low, high = values
    weights, bias = matrices(layer), layer.bias
    if has_uncertain_weights(layer) and (low < 0).any():
        lower, upper = product(ends(layer.weights), (np.atleast_2d(low).T, np.atleast_2d(high).T))
        shape = (*low.shape[:-1], -1)
        return added((lower.T.reshape(shape), upper.T.reshape(shape)), ends(bias))
    # Here each end takes one end of the weights, whatever x is.
    middle, half = low / 2 + high / 2, high / 2 - low / 2 + TINY
    pad = drift(layer, magnitude(low, high), 2 * low.shape[-1])
    return settled(
        middle @ weights.lower.T - half @ abs(weights.lower).T + bias.lower - pad,
        middle @ weights.upper.T + half @ abs(weights.upper).T + bias.upper + pad,
    )


def drift(layer: Layer, size: Array, terms: int) -> Array:
    """What rounding can add to `W x + b` with |x| <= `size`, in sums of up to `terms` terms."""
    return gamma(terms) * (size @ weight_sizes(layer).T + magnitude(*ends(layer.bias))) + TINY
