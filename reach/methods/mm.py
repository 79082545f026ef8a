"""Mixed monotonicity.

Needs: bounds on the activation's derivative. Returns: a box for each layer.
Idea: bound the Jacobian of a partial network (layers k to l). Its signs say which two corners of
the uncertainty to evaluate, and entries of unknown sign cost an error term (Proposition 1).
Intersect the results for all k, and the interval image of the layer.
Guarantee: sound, and never wider than interval propagation.
Source: Meyer (2023), Algorithm 1. docs/methods.md gives the three departures from it.

The inputs may be a batch of boxes, a row each. Every array then has that first axis.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reach.floats import EPS, TINY, Array, Ends, Indices, gamma, magnitude, settled
from reach.model.arithmetic import diagonal, meet, product, scaled
from reach.model.interval import Interval, ends
from reach.model.layer import (
    Layer,
    apply,
    drift,
    has_uncertain_weights,
    interval_image,
    weight_sizes,
)
from reach.model.network import Network


@dataclass(frozen=True)
class Partial:
    """Proposition 1 on one partial network: the two corner values, widened by `error`.

    The corner values are NaN for outputs that were passed over.
    """

    low_corner: Array
    high_corner: Array
    error: Array
    box: Ends


@dataclass(frozen=True)
class MMStep:
    pre_activation: Ends
    box: Ends
    image: Ends
    partials: Sequence[Partial]
    """The partial networks that end here, by the layer they start at."""


@dataclass
class _Reached:
    """A layer that the algorithm has reached, with the Jacobians of the newest layer's output."""

    layer: Layer
    inputs: Ends
    pre_activation: Ends
    slopes: Ends
    sensitivity: Ends
    """With respect to this layer's pre-activation: D(i, l)."""
    jacobian: Ends
    """With respect to this layer's input."""


def steps(network: Network, inputs: Interval, *, complete: bool = False) -> Iterator[MMStep]:
    """Unless `complete`, corners are not evaluated where the error term alone is too wide."""
    box = ends(inputs)
    chain: list[_Reached] = []
    for layer in network.layers:
        weights = ends(layer.weights)
        pre_activation = interval_image(layer, box)
        slopes = layer.activation.slopes(*pre_activation)
        for reached in chain:
            reached.sensitivity = scaled(slopes, product(weights, reached.sensitivity))
            reached.jacobian = scaled(slopes, product(weights, reached.jacobian))
        own = diagonal(slopes[0]), diagonal(slopes[1])
        chain.append(_Reached(layer, box, pre_activation, slopes, own, scaled(slopes, weights)))

        box = image = layer.activation.image(*pre_activation)
        partials: list[Partial] = []
        parameter_error = np.zeros_like(image[0])
        for k in reversed(range(len(chain))):
            parameter_error = parameter_error + _parameter_error(chain[k])
            low, high = chain[k].inputs
            error = parameter_error + np.vecdot(_straddle(chain[k].jacobian), _row(high - low))
            error *= 1 + gamma(2 * max(network.sizes) + len(chain))
            # Interval arithmetic is exact on one layer, so k = l can add nothing either.
            useful = (error < box[1] - box[0]) & (k < len(chain) - 1)
            outputs = np.flatnonzero(np.atleast_2d(useful).any(0) | complete)
            partials.insert(0, _partial(chain[k:], error, outputs))
            box = meet(box, partials[0].box)
        yield MMStep(pre_activation, box, image, partials)


def _row(vector: Array) -> Array:
    """So that it applies to every row of a matrix."""
    return vector[..., None, :]


def _straddle(interval: Ends) -> Array:
    """How far an interval reaches past zero on its shorter side: the paper's |α|."""
    return np.maximum(np.minimum(-interval[0], interval[1]), 0)


def _direction(interval: Ends) -> Array:
    return np.where(interval[0] + interval[1] >= 0, 1.0, -1.0)


def _parameter_error(reached: _Reached) -> Array:
    """The error term from one layer's weights and biases, without building their Jacobian.

    For weight (a, b) it is D[:, a] x[b], which straddles zero by max(p_D P_x, P_D p_x), with p
    the shorter and P the longer side. That is P_D P_x max(p_D / P_D, p_x / P_x), so with the
    inputs sorted by p_x / P_x the sum over b is two running sums.
    """
    short, long = _straddle(reached.sensitivity), magnitude(*reached.sensitivity)
    input_short, input_long = _straddle(reached.inputs), magnitude(*reached.inputs)
    widths = 2 * reached.layer.weights.radius
    error = short @ (2 * reached.layer.bias.radius)
    if not (input_short.any() and has_uncertain_weights(reached.layer)):
        return error + np.vecdot(short, _row(input_long @ widths.T))
    ratio = input_short / np.where(input_long > 0, input_long, 1)
    order = np.argsort(_row(ratio))
    before = _running(np.take_along_axis(widths * _row(input_long), order, -1))
    after = _running(np.take_along_axis(widths * _row(input_short), order[..., ::-1], -1))
    cut = _places(np.sort(ratio), (short / np.where(long > 0, long, 1)).mT)
    before, after = (
        np.take_along_axis(before, cut, -1),
        np.take_along_axis(after[..., ::-1], cut, -1),
    )
    return error + (short * before.mT + long * after.mT).sum(-1)


def _running(terms: Array) -> Array:
    """Sums of the first 0, 1, 2, ... terms of each row."""
    return np.concatenate([np.zeros_like(terms[..., :1]), np.cumsum(terms, -1)], -1)


def _places(ordered: Array, values: Array) -> Indices:
    """How many of `ordered` lie below each value."""
    if ordered.ndim == 1:
        return ordered.searchsorted(values)
    return np.array(list(map(np.searchsorted, ordered, values)))


def _partial(chain: Sequence[_Reached], error: Array, outputs: Indices) -> Partial:
    """Run both corners of the given outputs through a partial network, all at once."""
    corners = np.full((2, *error.shape), np.nan)
    margin = error
    if outputs.size:
        sides = np.repeat([-1.0, 1.0], outputs.size)[:, None]
        rows = np.tile(outputs, 2)
        low, high = chain[0].inputs
        rising = sides * _direction(chain[0].jacobian)[..., rows, :] > 0
        values = np.where(rising, _row(high), _row(low))
        noise, rounding = np.zeros_like(low), np.zeros_like(error)
        for reached in chain:
            layer = reached.layer
            # Rounding acts like a small change of bias, and reaches the output through D.
            shift = drift(layer, np.abs(values).max(-2), low.shape[-1] + layer.weights.shape[1])
            shift += noise @ weight_sizes(layer).T
            rounding += np.vecdot(magnitude(*reached.sensitivity), _row(shift))
            push = (values * _row(_direction(reached.inputs))) @ layer.weights.radius.T
            push = (
                (push + layer.bias.radius) * sides * _direction(reached.sensitivity)[..., rows, :]
            )
            z = apply(layer, values) + push
            values, noise = _activate(reached, z)
        corners[..., outputs] = np.split(values[..., np.arange(rows.size), rows], 2, -1)
        margin = error + 2 * (rounding + noise) + 2 * EPS * np.abs(corners).max(0) + TINY
    low_corner, high_corner = corners
    return Partial(
        low_corner, high_corner, error, settled(low_corner - margin, high_corner + margin)
    )


def _activate(reached: _Reached, z: Array) -> tuple[Array, Array]:
    """Φ(z), and a bound on each neuron's rounding error.

    A corner can leave the pre-activation box, outside which the bounds on Φ' do not hold. There
    Φ is continued within those bounds. That changes no reachable value, and without it
    Proposition 1 does not apply.
    """
    activation = reached.layer.activation
    values = activation.function(z)
    noise = activation.error(z, values)
    nearest = np.clip(z, *map(_row, reached.pre_activation))
    if (outside := np.nonzero(nearest != z))[0].size:
        edge = nearest[outside]
        at_edge, beyond = activation.function(edge), z[outside] - edge
        first, second = (slope[*outside[:-2], outside[-1]] * beyond for slope in reached.slopes)
        least, most = np.minimum(first, second), np.maximum(first, second)
        values[outside] = np.clip(values[outside], at_edge + least, at_edge + most)
        size = np.abs(at_edge) + magnitude(least, most)
        noise[outside] = activation.error(edge, at_edge) + 4 * EPS * size
    return values, noise.max(-2)
