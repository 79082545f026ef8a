"""A network in hls4ml's fixed-point arithmetic: the exact run, and the family that encloses it.

A layer's sum starts from the bias, cast to `accum`. Each product is cast to `accum` and added, in
the order of the inputs. The sum is cast to `result`, and ReLU keeps that type. In the family,
each rounding is an interval of error on the bias, saturation is a clip, and a sum that may wrap
gives the type's whole range.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from reach.activations import Activation, as_activation
from reach.activations.catalogue import label
from reach.activations.wrapping import Wrapping
from reach.errors import ReachError, located
from reach.floats import EPS, Array, Ends, Mask, gamma, magnitude, quietly
from reach.model.interval import Interval, ends, set_fields, widened
from reach.model.layer import Layer, altered
from reach.model.metadata import Dropped
from reach.model.network import (
    Network,
    Ranges,
    about,
    check_network,
    is_family,
    nominal,
    rounds,
    with_errors,
)
from reach.quantisation.deployed import Deployed, passing
from reach.quantisation.number_types import (
    Codes,
    Fixed,
    LayerTypes,
    Types,
    read_types,
    roomy,
    size_of,
)

Flags = dict[str, Mask]
"""For "accum" and "result", the rows in which it overflows."""


def printed(values: Array, kind: Fixed) -> Array:
    """hls4ml writes parameters in decimal, with as many places as their type has bits after the
    point. That can carry a value just over the edge to the next step."""
    places, result = max(kind.fraction, 0), values.copy()
    near = kind.levels(values - 10.0**-places) != kind.levels(values + 10.0**-places)
    result[near] = [float(f"{value:.{places}f}") for value in values[near]]
    return result


class Dense:
    """One layer, whose inputs have the type `source`."""

    def __init__(self, layer: Layer, source: Fixed, types: LayerTypes) -> None:
        self.types, self._source, self.relu = types, source, layer.activation.name == "relu"
        self._fraction = source.fraction + types.weight.fraction
        given = printed(layer.weights.lower, types.weight), printed(layer.bias.lower, types.bias)
        self._weights, bias = types.weight.cast(given[0]), types.bias.cast(given[1])
        self.stored = altered(layer, self._weights * types.weight.step, bias * types.bias.step)
        start = types.accum.rounded(bias, types.bias.fraction)
        self._start = types.accum.fitted(start) if types.accum.saturates else start
        self.misfits = {
            "weight": int((types.weight.levels(given[0]) != self._weights).sum()),
            "bias": int(((types.bias.levels(given[1]) != bias) | (self._start != start)).sum()),
        }
        """How many parameters overflow their own type, or saturate the accumulator."""
        self._row_size = int(np.abs(self._weights).sum(1, dtype=float).max() * 1.001) + 1

    def run(self, codes: Codes, flags: Flags | None = None) -> Codes:
        accum, result = self.types.accum, self.types.result
        exact, total = self._sum(codes)
        rounded = result.rounded(total, accum.fraction)
        outputs = result.fitted(rounded).astype(np.int64)
        if self.relu:
            outputs = np.maximum(outputs, 0)
        if flags is not None:
            wanted = np.maximum(rounded, 0) if self.relu else rounded
            flags.update(accum=(exact != total).any(1), result=(wanted != outputs).any(1))
        return outputs

    def _sum(self, codes: Codes) -> tuple[Codes, Codes]:
        """The sum of the rounded products, and what the accumulator holds in its place."""
        accum, drop = self.types.accum, self._fraction - self.types.accum.fraction
        products = (size_of(codes) + 1) * self._row_size
        size = (products >> drop if drop > 0 else products << -drop) + codes.shape[1]
        size += size_of(self._start)
        codes = roomy(codes, max(size, products))
        clips = accum.saturates and (size > accum.most or not accum.signed)
        if drop <= 0 and not clips and products < 1 << 53:
            whole = (codes.astype(float) @ self._weights.T.astype(float)).astype(np.int64)
            exact = accum.rounded(whole, self._fraction) + self._start
            return exact, accum.fitted(exact)
        exact = total = np.zeros((len(codes), 1), codes.dtype) + self._start
        for i in np.flatnonzero(codes.any(0)):
            product = accum.rounded(codes[:, i, None] * self._weights[:, i], self._fraction)
            exact = exact + product
            if clips:
                total = accum.fitted(total + accum.fitted(product))
        return exact, total if clips else accum.fitted(exact)

    @cached_property
    def _product_errors(self) -> Ends:
        """A weight's trailing zeros make its products easier to hold."""
        grain = np.ldexp((self._weights & -self._weights).astype(float), -self._fraction)
        return self.types.accum.error(np.where(grain > 0, grain, np.inf))

    def lost(self, values: Ends) -> Ends:
        """How far saturation of the partial sums can lower each sum, and how far raise it."""
        weights, accum = self.stored.weights.lower, self.types.accum
        if not accum.saturates:
            return np.zeros(len(weights)), np.zeros(len(weights))
        start = self._start.astype(float)[:, None] * accum.step
        products = np.sort([weights * values[0], weights * values[1]], axis=0)
        low, high = (np.hstack([start, x]) for x in products + self._product_errors)
        pad = gamma(low.shape[1]) * magnitude(low, high).sum(1)
        least, most = accum.range
        fits = np.minimum(low, low.cumsum(1)).min(1) - pad >= least
        fits &= np.maximum(high, high.cumsum(1)).max(1) + pad <= most
        # No more can be cut off at one end than all the terms that lead there exceed it by.
        over, under = np.maximum(high, 0).sum(1) - most, least - np.minimum(low, 0).sum(1)
        cut = np.where(fits, 0.0, np.maximum(np.array([over, under]) + pad, 0))
        return cut[0], cut[1]

    def layer(self, values: Ends | None, reached: Ends | None = None) -> Layer:
        """The enclosure for inputs within `values`, and pre-activations known to stay within
        `reached`. Without `values`, it holds only if no partial sum saturates."""
        accum, result = self.types.accum, self.types.result
        low, high = self._product_errors
        over: Array | float = 0.0
        under: Array | float = 0.0
        if values is not None:
            live = magnitude(*values) > 0
            low, high, (over, under) = low * live, high * live, self.lost(values)
        last, start = result.error(accum.step), self._start.astype(float) * accum.step
        below, above = low.sum(1) + last[0] - over, high.sum(1) + last[1] + under
        pad = gamma(low.shape[1]) * (np.abs(start) + above - below)
        bias = widened(Interval(start + below, start + above), pad)
        activation = _activation(self.relu, result, accum, reached)
        return Layer(self.stored.weights, bias, activation, fixed=self.stored.fixed)

    def anywhere(self) -> Layer:
        """The enclosure for all inputs of the source's type."""
        weights = np.abs(self.stored.weights.lower)
        low, high = (np.full(weights.shape[1], end) for end in self._source.range)
        bias = self.layer((low, high)).bias
        size = (weights @ magnitude(low, high) + magnitude(*ends(bias))) * 1.001
        return self.layer((low, high), (-size, size))


def _activation(relu: bool, result: Fixed, accum: Fixed | None, reached: Ends | None) -> Activation:
    """What overflow and ReLU do to a rounded sum, less whatever cannot happen within `reached`."""
    least, most = (-np.inf, np.inf) if reached is None else (reached[0].min(), reached[1].max())
    clip, zones = np.array([-np.inf, np.inf]), [(-np.inf, np.inf)]
    if accum is not None and accum.saturates:
        low, high = np.array(accum.range) / result.step
        clip = np.array([np.floor(low), np.ceil(high)]) * result.step
    elif accum is not None:
        zones.append(accum.zone)
    held = np.clip([least, most], *clip)
    if result.saturates:
        clip = np.clip(clip, *result.range)
    else:
        zones.append(result.zone)
    low, high = (np.maximum(clip, 0) if relu else clip).tolist()
    if most <= high and (relu or least >= low):
        plain = as_activation("relu" if relu else "identity")
    else:
        plain = as_activation(f"clip({low!r}, {high!r})")
    zone = max(x[0] for x in zones), min(x[1] for x in zones)
    if zone[0] <= held[0] and held[1] <= zone[1]:
        return plain
    return Wrapping(plain, zone, (0.0 if relu else result.range[0], result.range[1]))


class FixedPoint(Deployed):
    """See `fixed_point`. `dense` has an entry for each layer but the input's."""

    @quietly
    def __init__(self, network: Network, types: Types) -> None:
        self.types, self.dense = types, []
        sources = [types.input, *(own.result for own in types.layers)]
        for i, (layer, own) in enumerate(zip(network.layers, types.layers, strict=True)):
            self.dense.append(Dense(layer, sources[i], own))
        error = Interval(*(np.full(network.sizes[0], end) for end in types.input.error(0.0)))
        with located("With a layer that rounds the input"):
            cast = passing(network.sizes[0], error)
            layers = [altered(cast, activation=_activation(False, types.input, None, None))]
            layers += [dense.anywhere() for dense in self.dense]
            super().__init__(network, layers, types, types.in_words())
        if dropped := about(network).dropped:  # its rounding makes ties, so no order carries over
            set_fields(self, _about=replace(about(self), dropped=Dropped(dropped.operation)))

    @property
    def stored(self) -> Network:
        layers = [dense.stored for dense in self.dense]
        return with_errors(nominal(self), layers, "weights and biases rounded to fixed point")

    def trace(self, rows: Array, flags: list[Flags] | None = None) -> list[Array]:
        """`flags` collects the overflows of the input's cast, as a result, and of each layer."""
        kind = self.types.input
        codes = kind.cast(rows)
        values = [codes * kind.step]
        if flags is not None:
            flags.append({"result": (kind.levels(rows) != codes).any(1)})
        for dense in self.dense:
            if flags is not None:
                flags.append({})
            codes = dense.run(codes, flags[-1] if flags else None)
            values.append(codes * dense.types.result.step)
        return values

    def enclosure(self, inputs: Ends, ranges: Ranges) -> list[Layer]:
        # Suppose that no partial sum saturates. The boxes then hold up to the first layer at
        # which one may, and are worked out again from there.
        layers = [self._cast(inputs), *(dense.layer(None) for dense in self.dense)]
        boxes = ranges(layers)
        for i, dense in enumerate(self.dense, 1):
            values = layers[i - 1].activation.image(*boxes[i - 1])
            if np.any(dense.lost(values)):
                layers[i] = dense.layer(values)
                boxes = ranges(layers)
            layers[i] = dense.layer(values, boxes[i])
        return layers

    def _cast(self, inputs: Ends) -> Layer:
        kind = self.types.input
        first, last = (level * kind.step for level in self.levels(inputs))
        low, high = kind.error(0.0)
        pad = 2 * EPS * magnitude(*inputs)  # a narrow range leaves less choice of error
        below, above = first - inputs[1] - pad - EPS * kind.step, last - inputs[0] + pad
        error = Interval(np.clip(below, low, 0), np.clip(above + EPS * kind.step, 0, high))
        activation = _activation(False, kind, None, (first, last))
        return altered(passing(len(first), error), activation=activation)

    def levels(self, inputs: Ends) -> Ends:
        return self.types.input.levels(inputs[0]), self.types.input.levels(inputs[1])

    def cells(self, levels: Array, inputs: Ends) -> tuple[Ends, Ends]:
        kind = self.types.input
        outputs, low = self(levels * kind.step), (levels - kind.nearest / 2) * kind.step
        return (np.maximum(low, inputs[0]), np.minimum(low + kind.step, inputs[1])), (outputs,) * 2


def refusal(network: Network) -> str | None:
    """Why `network` cannot be put in fixed point, if it cannot."""
    check_network(network)
    if rounds(network):
        return "This network already rounds as it computes. Start from the float one."
    if is_family(network):
        return (
            "Fixed point is for one network, but these weights have tolerances. Convert the "
            "network as it was before widening."
        )
    for number, layer in enumerate(network.layers, 1):
        if layer.activation not in (as_activation("relu"), as_activation("identity")):
            return (
                f"Layer {number}: reach does not model how hls4ml computes "
                f"{label(layer.activation)}. Fixed point is for ReLU and linear layers."
            )
    return None


def fixed_point(network: Network, types: str | Mapping[str, Any]) -> FixedPoint:
    """`network` as hls4ml computes it, bit for bit.

    `types` is one type for everything, such as "fixed<16,6>", or
    `{"input": t, "layers": [{"weight": t, "bias": t, "accum": t, "result": t}, ...]}`.
    """
    if reason := refusal(network):
        raise ReachError(reason)
    return FixedPoint(network, read_types(types, len(network.layers)))
