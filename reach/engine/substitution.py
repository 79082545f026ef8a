"""Back-substitution: lower bounds on linear forms of a layer, for many cells at once.

A cell is a box for the input and for each layer's pre-activation; arrays have a row per cell.
For a given x, neuron i takes exactly the values Wc_i x + bc_i ± (Wr_i |x| + br_i) (Oettli and
Prager), so λ·z >= λ Wc x - |λ| Wr |x| + λ bc - |λ| br. With |x| under its chord and each
activation between two lines, a form of z becomes a form of the layer before, and so on down.

Rounding is paid for in advance: errors in the coefficients as extra bias radius, and errors in
applying a line as extra offset. Any choice of lines and multipliers gives a sound bound.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reach.activations import Activation
from reach.engine.arithmetic import drift, interval_image, meet
from reach.network import Layer, Network, has_uncertain_weights
from reach.rounding import TINY, Array, Ends, Indices, Mask, floored, gamma, magnitude

Lines = Callable[[Activation, Array, Array], tuple[Array, Array]]
"""Gives slopes and offsets, both of shape (side, line, cell, neuron)."""


@dataclass
class Affine:
    """A layer's map over a batch of cells: `centre x + bias ± (radius (abs_slope x) + spread)`.

    `abs_slope` is that of the chord over |x|, or None if the weights are exact.
    """

    centre: Array
    radius: Array
    bias: Array
    abs_slope: Array | None
    spread: Array
    inputs: Ends
    input_size: Array
    terms: int

    @staticmethod
    def of(layer: Layer, inputs: Ends, terms: int) -> "Affine":
        low, high = inputs
        size, radius, abs_slope = magnitude(low, high), layer.weights.radius, None
        spread = layer.bias.radius + drift(layer, size, terms)
        if has_uncertain_weights(layer):
            abs_slope = np.where(low >= 0, 1.0, -1.0)
            if (straddles := (low < 0) & (high > 0)).any():
                abs_slope = np.where(straddles, (high + low) / (high - low), abs_slope)
                # Above both ends, so that the line holds even if the slope has overflowed.
                at_zero = np.maximum(high * (1 - abs_slope), -low * (1 + abs_slope)) + TINY
                spread += np.where(straddles, at_zero, 0.0) @ radius.T
        centre, bias = layer.weights.centre, layer.bias.centre
        return Affine(centre, radius, bias, abs_slope, spread, inputs, size, terms)

    def of_inputs(self, columns: Indices) -> "Affine":
        """The same map, without inputs that are always 0."""
        return replace(
            self,
            centre=self.centre.take(columns, 1),
            radius=self.radius.take(columns, 1),
            abs_slope=None if self.abs_slope is None else self.abs_slope.take(columns, 1),
        )

    def of_neurons(self, rows: Indices) -> "Affine":
        centre, radius, spread = self.centre[rows], self.radius[rows], self.spread.take(rows, 1)
        return replace(self, centre=centre, radius=radius, bias=self.bias[rows], spread=spread)

    def forms(self, cells: Indices, neurons: Indices) -> tuple[Array, Array]:
        """Forms of the input, and constants, that lie below each neuron's z, then below -z."""
        centre, bias, spread = self.centre[neurons], self.bias[neurons], self.spread[cells, neurons]
        reach = 0.0 if self.abs_slope is None else self.radius[neurons] * self.abs_slope[cells]
        forms = np.concatenate([centre - reach, -centre - reach])
        return forms, np.concatenate([bias - spread, -bias - spread])


@dataclass
class Stage:
    """One layer over a batch of cells. A cell is `empty` if its bounds contradict each other."""

    affine: Affine
    activation: Activation
    pre_activation: Ends
    box: Ends
    empty: Mask
    lines: Lines

    @cached_property
    def size(self) -> Array:
        return magnitude(*self.pre_activation)

    @cached_property
    def table(self) -> tuple[Array, Array]:
        slopes, offsets = self.lines(self.activation, *self.pre_activation)
        pad = gamma(self.affine.terms) * (np.abs(offsets) + np.abs(slopes) * self.size) + TINY
        pad[0] *= -1
        return slopes, offsets + pad

    @cached_property
    def first_line(self) -> Indices:
        """Each neuron's flat index in the table."""
        return np.arange(self.size.size).reshape(self.size.shape)

    @cached_property
    def touch(self) -> Array:
        """Where each line of a fan is the best one."""
        slopes, offsets = self.table
        points = np.diff(offsets, axis=1) / -np.diff(slopes, axis=1)
        points = np.fmin(np.fmax(points, self.pre_activation[0]), self.pre_activation[1])
        padded = np.concatenate([points[:, :1], points, points[:, -1:]], axis=1)
        return (padded[:, 1:] + padded[:, :-1]) / 2

    @cached_property
    def start(self) -> Array:
        """Where in a fan to start, from 0 to 1: at the line that is best in mid-range."""
        slopes, middle = self.table[0], self.pre_activation[0] / 2 + self.pre_activation[1] / 2
        below, above = (self.touch < middle).mean(1)
        spans = np.abs(slopes[:, -1] - slopes[:, 0])
        return np.where(spans[0] >= spans[1], below, above)

    @cached_property
    def underflow(self) -> Array:
        """What underflow in the coefficients can lose here, for each cell."""
        return TINY * (self.affine.input_size.sum(1) + (self.size + self.affine.spread).sum(1) + 1)

    def backward(self, forms: Array, line: Indices, slope: Array) -> Array:
        """Forms of the output, as forms of the pre-activation under the chosen lines."""
        return forms * slope

    def forward(self, z: Array, crossing: "Crossing") -> Array:
        """The chosen lines' values."""
        return crossing.slope * z + crossing.offset

    def lean(self, z: Array, line: Indices) -> Array:
        """Positive where, at `z`, a later line of the fan is better than the chosen one."""
        return z - self.touch.take(line)

    def function(self, z: Array) -> Array:
        return self.activation.function(z)

    @cached_property
    def cuts(self) -> Array:
        """Where to split each pre-activation."""
        return cut_points(self.activation, *self.pre_activation)


def cut_points(activation: Activation, low: Array, high: Array) -> Array:
    """At a kink, if there is one inside."""
    points = halfway(low, high)
    for kink in activation.kinks:
        points = np.where((low < kink) & (kink < high), kink, points)
    return points


def halfway(low: Array, high: Array) -> Array:
    """The midpoint, or zero if that is near it: there |x| has its kink."""
    middle = low / 2 + high / 2
    return np.where(np.abs(middle) < (high - low) / 4, 0.0, middle)


class Crossing(NamedTuple):
    """What back-substitution met at one layer, a row per form."""

    on_output: Array
    on_pre_activation: Array
    line: Indices
    """Flat indices into the stage's table."""
    slope: Array
    offset: Array


class Rows:
    """Bounds forms of the last stage's output, each in the cell `owner[row]`."""

    def __init__(self, stages: Sequence[Stage], owner: Indices) -> None:
        self.stages, self.owner = stages, owner
        self._shared = len(stages[0].size) == 1
        low, high = stages[0].affine.inputs
        self._centre = self.own(low / 2 + high / 2)
        self._radius = self.own(high / 2 - low / 2 + TINY)
        self._spread = [self.own(stage.affine.spread) for stage in stages]
        self._abs_slope = [
            None if (slope := stage.affine.abs_slope) is None else self.own(slope)
            for stage in stages
        ]
        self._first_line = [self.own(stage.first_line) for stage in stages]
        self._underflow = self.own(reduce(np.add, (stage.underflow for stage in stages)))

    def own(self, per_cell: NDArray[Any]) -> NDArray[Any]:
        """An array with a row per cell, as one that broadcasts to a row per form."""
        return per_cell if self._shared else per_cell.take(self.owner, axis=0)

    @cached_property
    def pre_activations(self) -> list[Ends]:
        return [(self.own(s.pre_activation[0]), self.own(s.pre_activation[1])) for s in self.stages]

    def substitute(
        self,
        forms: Array,
        constants: Array,
        choices: Sequence[Indices | Mask],
        multipliers: Sequence[Array] = (),
        crossings: list[Crossing] | None = None,
    ) -> tuple[Array, Array]:
        """Lower bounds of `forms @ output + constants`, and their coefficients on the input.

        `choices` picks each neuron's line. A neuron's multiplier β adds -β (z - end), for the end
        of its box that makes the term never positive: that is how a split enters the bound.
        """
        bounds = constants - self._underflow
        for i in reversed(range(len(self.stages))):
            stage, affine = self.stages[i], self.stages[i].affine
            slopes, offsets = stage.table
            line = (forms < 0) * slopes[0].size
            line += self._first_line[i]
            line += choices[i] * stage.size.size
            slope, offset = slopes.take(line), offsets.take(line)
            bounds += np.vecdot(forms, offset)
            weights = stage.backward(forms, line, slope)
            if multipliers and (beta := multipliers[i]).any():
                low, high = self.pre_activations[i]
                weights -= beta
                bounds += np.minimum(beta * low, beta * high).sum(1)
                bounds -= gamma(affine.terms) * np.vecdot(np.abs(beta), magnitude(low, high))
            if crossings is not None:
                crossings.insert(0, Crossing(forms, weights, line, slope, offset))
            sizes = np.abs(weights)
            bounds += weights @ affine.bias - np.vecdot(sizes, self._spread[i])
            forms = weights @ affine.centre
            if (abs_slope := self._abs_slope[i]) is not None:
                forms -= (sizes @ affine.radius) * abs_slope
        bounds += np.vecdot(forms, self._centre) - np.vecdot(np.abs(forms), self._radius)
        return floored(bounds), forms

    def minimiser(self, on_input: Array, crossings: Sequence[Crossing]) -> list[Array]:
        """The point of the relaxed network at which each bound is attained: the input, each
        pre-activation, and the output. The bound's gradient in any slope can be read off it."""
        values = self._centre - np.copysign(self._radius, on_input)
        points = [values]
        for i, crossing in enumerate(crossings):
            affine, spread = self.stages[i].affine, self._spread[i]
            if (abs_slope := self._abs_slope[i]) is not None:
                spread = spread + (values * abs_slope) @ affine.radius.T
            values = values @ affine.centre.T + affine.bias
            values -= np.sign(crossing.on_pre_activation) * spread
            points.append(values)
            values = self.stages[i].forward(values, crossing)
        return [*points, values]


Bounder = Callable[[Rows, Array, Array], Array]
"""Takes rows, forms and constants, and gives lower bounds."""
Picker = Callable[[int, Ends], Mask]
"""Takes a layer's index and pre-activation boxes, and says which are worth tightening."""

_BLOCK = 12_000  # entries of a layer worked on at a time, so that they stay in the cache


def tighten(
    stages: Sequence[Stage], affine: Affine, box: Ends, chosen: Mask, bound: Bounder
) -> None:
    """Narrow, in place, the `chosen` entries of the box of the layer that follows `stages`."""
    lower, upper = box
    cells, neurons = np.nonzero(chosen)
    step = max(64, _BLOCK // (2 * max(max(stage.affine.centre.shape) for stage in stages)))
    for start in range(0, cells.size, step):
        where = cells[start : start + step], neurons[start : start + step]
        rows = Rows(stages, np.concatenate([where[0], where[0]]))
        below, above = bound(rows, *affine.forms(*where)).reshape(2, -1)
        lower[where] = np.maximum(lower[where], below)
        upper[where] = np.minimum(upper[where], -above)


def relaxed(
    network: Network, known: Sequence[Ends], lines: Lines, pick: Picker, bound: Bounder
) -> Iterator[Stage]:
    """Go through the layers, tightening each pre-activation box before the next layer uses it.

    `known` holds the input box and, for as many layers as it lasts, boxes to intersect with.
    """
    # Substitution runs on a copy of the stages without the neurons that are 0 in every cell.
    stages: list[Stage] = []
    live: Indices | None = None
    values, widest = known[0], max(network.sizes)
    for index, layer in enumerate(network.layers):
        affine = Affine.of(layer, values, terms=2 * widest + 4 * len(network.layers))
        compact = affine if live is None else affine.of_inputs(live)
        lower, upper = interval_image(layer, values)
        if index + 1 < len(known):
            lower, upper = meet((lower, upper), known[index + 1])
        if stages:
            tighten(stages, compact, (lower, upper), pick(index, (lower, upper)), bound)
        empty = np.asarray((lower > upper).any(1))
        lower = np.minimum(lower, upper)
        values = layer.activation.image(lower, upper)
        stage = Stage(affine, layer.activation, (lower, upper), values, empty, lines)
        yield stage

        live = np.flatnonzero(magnitude(*values).any(0))
        if not 0 < live.size < 0.8 * lower.shape[1]:
            live = None
        if live is not None:
            box = lower.take(live, 1), upper.take(live, 1)
            stage = replace(stage, affine=compact.of_neurons(live), pre_activation=box)
        elif compact is not affine:
            stage = replace(stage, affine=compact)
        stages.append(stage)
