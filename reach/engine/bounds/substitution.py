"""Back-substitution: lower bounds on linear forms of a layer, for many subdomains at once.

Arrays have a row for each subdomain or form. docs/engine.md has the inequality behind it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reach.activations import Activation
from reach.engine.bounds.affine import Affine
from reach.engine.bounds.relaxation import LayerRelaxation, Lines, Visit
from reach.floats import TINY, Array, Ends, Indices, Mask, floored, gamma, magnitude
from reach.model.arithmetic import meet
from reach.model.layer import interval_image, is_uncertain
from reach.model.network import Network


class Rows:
    """Bounds forms of the last relaxation's output, each in the subdomain `owner[row]`."""

    def __init__(self, relaxations: Sequence[LayerRelaxation], owner: Indices) -> None:
        self.relaxations, self.owner = relaxations, owner
        self.one_subdomain = len(relaxations[0].z_size) == 1
        low, high = relaxations[0].affine.inputs
        self._centre = self.own(low / 2 + high / 2)
        self._radius = self.own(high / 2 - low / 2 + TINY)
        self._spread = [self.own(relaxation.affine.spread) for relaxation in relaxations]
        self._abs_slope = [
            self.own(slope)
            if (slope := x.affine.abs_slope) is not None and x.affine.signed
            else None
            for x in relaxations
        ]
        self.lookups = [relaxation.lookup(self.own) for relaxation in relaxations]
        self._underflow = self.own(
            reduce(np.add, (relaxation.underflow for relaxation in relaxations))
        )
        self.coefficients: list[Array] | None = None
        """Once set, it holds the latest forms of the input, and of each relaxation's output."""

    def own(self, per_subdomain: NDArray[Any]) -> NDArray[Any]:
        """An array with a row per subdomain, as one that broadcasts to a row per form."""
        return per_subdomain if self.one_subdomain else per_subdomain.take(self.owner, axis=0)

    @cached_property
    def pre_activations(self) -> list[Ends]:
        return [
            (self.own(s.pre_activation[0]), self.own(s.pre_activation[1])) for s in self.relaxations
        ]

    def substitute(
        self,
        forms: Array,
        constants: Array,
        choices: Sequence[NDArray[Any]],
        betas: Sequence[Array] = (),
        visits: list[Visit] | None = None,
    ) -> tuple[Array, Array]:
        """Lower bounds of `forms @ output + constants`, and their coefficients on the input.

        `choices` picks each neuron's line. A neuron's β adds -β (z - end), for the end
        of its box that makes the term never positive: that is how a split enters the bound.
        """
        bounds = constants - self._underflow
        met: list[Array] | None = None if self.coefficients is None else []
        for i in reversed(range(len(self.relaxations))):
            relaxation, affine = self.relaxations[i], self.relaxations[i].affine
            line, slope, offset = self.lookups[i](forms, choices[i])
            if met is not None:
                met.insert(0, forms)
            bounds += np.vecdot(forms, offset)
            weights = relaxation.backward(forms, line, slope)
            if betas and (beta := betas[i]).any():
                low, high = self.pre_activations[i]
                weights -= beta
                bounds += np.minimum(beta * low, beta * high).sum(1)
                bounds -= gamma(affine.terms) * np.vecdot(np.abs(beta), magnitude(low, high))
            sizes = np.abs(weights)
            if visits is not None:
                visits.insert(0, Visit(forms, weights, line, slope, offset))
            bounds += weights @ affine.bias - np.vecdot(sizes, self._spread[i])
            forms = weights @ affine.centre
            if affine.abs_slope is not None:
                forms -= self._under_chord(i, sizes @ affine.radius)
        if met is not None:
            self.coefficients = [forms, *met]
        bounds += np.vecdot(forms, self._centre) - np.vecdot(np.abs(forms), self._radius)
        return floored(bounds), forms

    def minimiser(self, on_input: Array, visits: Sequence[Visit]) -> list[Array]:
        """The point of the relaxed network at which each bound is attained: the input, each
        pre-activation, and the output. The bound's gradient in any slope can be read off it."""
        values = self._centre - np.copysign(self._radius, on_input)
        points = [values]
        for i, visit in enumerate(visits):
            affine, spread = self.relaxations[i].affine, self._spread[i]
            centre, radius = affine.transposed
            if affine.abs_slope is not None:
                spread = spread + self._under_chord(i, values) @ radius
            values = values @ centre
            values += affine.bias
            if not affine.exact:  # a coefficient that a flat line made 0 still has its sign
                values -= np.copysign(spread, visit.on_pre_activation)
            points.append(values)
            values = self.relaxations[i].forward(values, visit)
        return [*points, values]

    def _under_chord(self, i: int, values: Array) -> Array:
        return values if (slope := self._abs_slope[i]) is None else values * slope


Bounder = Callable[[Rows, Array, Array], Array]
"""Takes rows, forms and constants, and gives lower bounds."""
Picker = Callable[[int, Ends], Mask]
"""Takes a layer's index and pre-activation boxes, and says which are worth tightening."""
Kind = Callable[[Activation], type[LayerRelaxation]]
"""Says which kind of relaxation an activation gets."""

_BLOCK = 30_000  # entries of a layer worked on at a time, so that they stay in the cache


def plain(activation: Activation) -> type[LayerRelaxation]:
    return LayerRelaxation


def tighten(
    relaxations: Sequence[LayerRelaxation],
    affine: Affine,
    box: Ends,
    chosen: Mask,
    bound: Bounder,
    flat: bool = False,
) -> None:
    """Narrow, in place, the `chosen` entries of the box of the layer that follows `relaxations`."""
    lower, upper = box
    subdomains, neurons = np.nonzero(chosen)
    step = max(
        64, _BLOCK // (2 * max(max(relaxation.affine.centre.shape) for relaxation in relaxations))
    )
    for start in range(0, subdomains.size, step):
        where = subdomains[start : start + step], neurons[start : start + step]
        rows = Rows(relaxations, np.concatenate([where[0], where[0]]))
        below, above = bound(rows, *affine.forms(*where, top=flat)).reshape(2, -1)
        below = np.minimum(below, 0.0) if flat else below
        lower[where] = np.maximum(lower[where], below)
        upper[where] = np.minimum(upper[where], -above)


def relaxed(
    network: Network,
    known: Sequence[Ends],
    lines: Lines,
    pick: Picker,
    bound: Bounder,
    kind: Kind = plain,
) -> Iterator[LayerRelaxation]:
    """Go through the layers, tightening each pre-activation box before the next layer uses it.

    `known` holds the input box and, for as many layers as it lasts, boxes to intersect with.
    """
    # Substitution runs on copies that lack the neurons that are 0 in every subdomain.
    relaxations: list[LayerRelaxation] = []
    live: Indices | None = None
    values, widest = known[0], max(network.sizes)
    for index, layer in enumerate(network.layers):
        affine = Affine.of(layer, values, terms=2 * widest + 4 * len(network.layers))
        compact = affine if live is None else affine.of_inputs(live)
        lower, upper = interval_image(layer, values)
        make = kind(layer.activation)
        if flat := make.flat and is_uncertain(layer):
            lower = np.fmax(lower, np.minimum(floored(lower + 2 * affine.least_reach()), 0.0))
        if index + 1 < len(known):
            lower, upper = meet((lower, upper), known[index + 1])
        if relaxations:
            tighten(relaxations, compact, (lower, upper), pick(index, (lower, upper)), bound, flat)
        empty = np.asarray((lower > upper).any(1))
        lower = np.minimum(lower, upper)
        values = layer.activation.image(lower, upper)
        relaxation = make(affine, layer.activation, (lower, upper), values, empty, lines)
        yield relaxation

        live = np.flatnonzero(magnitude(*values).any(0))
        if not 0 < live.size < 0.8 * lower.shape[1]:
            live = None
        if live is not None:
            box = lower.take(live, 1), upper.take(live, 1)
            relaxation = replace(relaxation, affine=compact.of_neurons(live), pre_activation=box)
        elif compact is not affine:
            relaxation = replace(relaxation, affine=compact)
        relaxations.append(relaxation)
