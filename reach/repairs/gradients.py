"""The weights under repair, and gradients in them.

A layer's parameters are one matrix, with the bias as its last column. The search's passes give a
form's gradient d in each pre-activation z = W x + b + push (Wr |x| + br). Its gradient in W is then
d xᵀ, plus what comes through the radii where those are shares of the weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reach.engine.passes import Points, by_layer, gradient, run
from reach.errors import ReachError
from reach.floats import Array
from reach.model.interval import Interval, widened
from reach.model.layer import Layer, altered
from reach.model.network import (
    Network,
    Trace,
    check_network,
    parameter_count,
    rounds,
    with_errors,
    with_layers,
)
from reach.model.tolerance import Tolerance
from reach.quantisation.presets import quantised


@dataclass(frozen=True)
class Errors:
    """What a network must stand: a tolerance for each layer, on top of a rounding preset."""

    tolerances: tuple[Tolerance, ...]
    rounding: str | None = None

    def family(self, network: Network, multiple: float = 1.0) -> Network:
        network = quantised(network, self.rounding) if self.rounding else network
        each = self.tolerances if multiple == 1 else [x * multiple for x in self.tolerances]
        return network.widen(each)


def check_changeable(network: Network) -> None:
    check_network(network)
    if rounds(network):
        raise ReachError(
            "This network rounds as it computes, so its weights cannot move freely. Use the float "
            "network that it was made from."
        )
    if not parameter_count(network):
        raise ReachError("Every layer is fixed, so no weight may move. Free at least one layer.")


def free_layers(network: Network) -> list[int]:
    return [i for i, layer in enumerate(network.layers) if not layer.fixed]


def matrices(network: Network) -> list[Array]:
    """The midpoint parameters of each layer that is not fixed."""
    return [
        np.column_stack([x.weights.centre, x.bias.centre]) if x.has_bias else x.weights.centre
        for x in network.layers
        if not x.fixed
    ]


def with_matrices(network: Network, centres: Sequence[Array]) -> Network:
    """`network` with other midpoints. A parameter that has a radius keeps it."""
    layers = list(network.layers)
    for i, own in zip(free_layers(network), centres, strict=True):
        weights = _around(own[:, : network.sizes[i]], layers[i].weights.radius)
        layers[i] = altered(layers[i], weights, _around(own[:, -1], layers[i].bias.radius))
    return with_layers(network, layers)


def between(first: Network, last: Network, share: float) -> Network:
    """The weights that lie this share of the way from one network's to the other's."""
    pairs = zip(matrices(first), matrices(last), strict=True)
    return with_matrices(first, [x + share * (y - x) for x, y in pairs])


def with_radii(network: Network, radii: Sequence[Array], words: str) -> Network:
    """`network` widened by a matrix of radii for each free layer, which `words` describe."""
    layers = list(network.layers)
    for i, own in zip(free_layers(network), radii, strict=True):
        weights = widened(layers[i].weights, own[:, : network.sizes[i]])
        layers[i] = altered(layers[i], weights, widened(layers[i].bias, own[:, -1]))
    return with_errors(network, layers, words)


def _around(centre: Array, radius: Array) -> Interval:
    return Interval.around(centre, radius) if radius.any() else Interval(centre, centre)


def in_float32(network: Network, centres: Sequence[Array]) -> Network:
    """The network that a file will hold. Numbers that float32 cannot come near are left alone."""
    rounded = [x.astype(np.float32).astype(float) for x in centres]
    pairs = zip(rounded, centres, strict=True)
    return with_matrices(network, [np.where(np.isfinite(x), x, exact) for x, exact in pairs])


def unpushed(network: Network, inputs: Array) -> Points:
    return Points(inputs, np.zeros((len(inputs), sum(network.sizes[1:]))))


@dataclass(frozen=True)
class Factors:
    """One free layer at some points, a row each: x with a 1 for the bias, d, and the pushes."""

    inputs: Array
    slopes: Array
    pushes: Array


class Pass:
    """A run of a family at some points, which can then be gone through backwards."""

    def __init__(self, family: Network, points: Points) -> None:
        self._family, self._points = family, points
        self._trace: Trace = []
        self.outputs = run(family, points, self._trace)

    def slopes(self, forms: Array) -> list[Array]:
        """The gradient of `forms[row] @ outputs[row]` in each layer's pre-activation."""
        return gradient(self._family, self._points, self._trace, forms)[1]

    def factors(self, forms: Array) -> list[Factors]:
        """Of that gradient in the parameters, for each free layer."""
        family, slopes = self._family, self.slopes(forms)
        pushes = by_layer(family, self._points.pushes)
        return [
            Factors(_extended(self._trace[i][0], family.layers[i]), slopes[i], pushes[i])
            for i in free_layers(family)
        ]

    def gradients(
        self, forms: Array, tolerances: Sequence[Tolerance] | None = None, summed: bool = True
    ) -> list[Array]:
        """The gradient in each matrix: of the sum over the rows or, along axis 0, of each row."""

        def outer(left: Array, right: Array) -> Array:
            return left.T @ right if summed else left[:, :, None] * right[:, None]

        family, result = self._family, []
        for i, own, centre in zip(
            free_layers(family), self.factors(forms), matrices(family), strict=True
        ):
            total = outer(own.slopes, own.inputs)
            if tolerances and (by := tolerances[i]):
                on_radii = outer(own.slopes * own.pushes, np.abs(own.inputs))
                is_weight = np.arange(centre.shape[1]) < family.sizes[i]
                total += on_radii * (
                    np.where(is_weight, by.weight_rel, by.bias_rel) * np.sign(centre)
                )
                if by.weight_peak or by.bias_peak:
                    on_peak = on_radii.sum(-2) @ np.where(is_weight, by.weight_peak, by.bias_peak)
                    total += np.multiply.outer(on_peak, _peak_slopes(centre * is_weight))
            result.append(total)
        return result


def _extended(values: Array, layer: Layer) -> Array:
    return np.column_stack([values, np.ones(len(values))]) if layer.has_bias else values


def _peak_slopes(weights: Array) -> Array:
    """The gradient of the largest size, shared with the weights that would soon take its place."""
    shares = (np.abs(weights) / (np.abs(weights).max() or 1.0)) ** 30
    return np.sign(weights) * shares / (shares.sum() or 1.0)
