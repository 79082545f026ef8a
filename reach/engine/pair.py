"""A family beside a reference network, relaxed as one wide network.

Each layer has the reference's pre-activations z, then the differences δ that the family adds:

    z = W0 x + b0,    δ = (Wc - W0) x + Wc δx + (bc - b0) ± (Wr |x + δx| + br).

x has the usual lines, and δx lies between planes in z and δ (see `activations.difference`). So
the errors of relaxing x do not swamp a small difference, as they would with the two networks side
by side. Substitution, tuning and branching then go as for one network.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from reach.activations.difference import Difference
from reach.activations.relaxation import fan
from reach.engine import cells, splitting
from reach.engine.arithmetic import added, drift, meet
from reach.engine.goals import Goals
from reach.engine.substitution import Affine, Crossing, Rows, Stage, halfway, relaxed, tighten
from reach.engine.tuning import Tuned, tuned
from reach.interval import Interval
from reach.network import Layer, Network
from reach.rounding import TINY, Array, Ends, Indices, Mask, gamma, magnitude, settled

_LINES = 9
_BLEND = np.array([np.interp(np.linspace(0, 2, _LINES), [0, 1, 2], own) for own in np.eye(3)]).T
"""A fan of planes, as averages of the three that are worked out. The shares are exact."""


@dataclass
class PairStage(Stage):
    own: Stage
    """The reference's stage."""
    difference: Difference

    @cached_property
    def _planes(self) -> tuple[Array, Array, Array]:
        on_delta, on_z, offsets = self.difference.planes()
        z, delta = np.split(self.size, 2, axis=1)
        sizes = np.abs(offsets) + np.abs(on_delta) * delta + np.abs(on_z) * z
        pad = gamma(self.affine.terms + 8) * sizes + TINY
        pad[0] *= -1
        planes = np.array([on_delta, on_z, offsets + pad])
        blended = (_BLEND @ planes.reshape(6, 3, -1)).reshape(3, 2, _LINES, *z.shape)
        return blended[0], blended[1], blended[2]

    @cached_property
    def table(self) -> tuple[Array, Array]:
        (slopes, offsets), (on_delta, _, own_offsets) = self.own.table, self._planes
        return np.concatenate([slopes, on_delta], -1), np.concatenate([offsets, own_offsets], -1)

    @cached_property
    def _on_z(self) -> Array:
        return np.concatenate([np.zeros_like(self._planes[1]), self._planes[1]], -1)

    @cached_property
    def start(self) -> Array:
        middle = [end / 2 + other / 2 for end, other in (self.difference.delta, self.difference.z)]
        on_delta, on_z, offsets = (part[:, :: _LINES // 2] for part in self._planes)
        heights = on_delta * middle[0] + on_z * middle[1] + offsets
        spread = (
            heights[1]
            - heights[0]
            + _CAUTION
            * np.abs(on_delta).sum(0)
            * (self.difference.delta[1] - self.difference.delta[0])
        )
        return np.hstack([self.own.start, np.nan_to_num(spread, nan=np.inf).argmin(0) / 2])

    def backward(self, forms: Array, line: Indices, slope: Array) -> Array:
        n, weights = forms.shape[1] // 2, forms * slope
        weights[:, :n] += forms[:, n:] * self._on_z.take(line[:, n:])
        return weights

    def forward(self, z: Array, crossing: Crossing) -> Array:
        n, values = z.shape[1] // 2, super().forward(z, crossing)
        values[:, n:] += z[:, :n] * self._on_z.take(crossing.line[:, n:])
        return values

    @cached_property
    def _changes(self) -> Array:
        """How the value gained by the next line of a fan depends on δ (or z), on z, and on 1."""
        planes = np.array(self._planes)
        changes = np.zeros((3, *self.table[0].shape))
        n = planes.shape[-1]
        changes[0, ..., :n], changes[2, ..., :n] = 1, -self.own.touch
        changes[..., n:] = np.gradient(planes, axis=2)
        changes[:, 1, ..., n:] *= -1
        return changes

    def lean(self, z: Array, line: Indices) -> Array:
        n, (on_own, on_z, constant) = z.shape[1] // 2, self._changes
        gain = on_own.take(line) * z + constant.take(line)
        gain[:, n:] += on_z.take(line[:, n:]) * z[:, :n]
        return gain

    def function(self, z: Array) -> Array:
        own, delta = np.split(z, 2, axis=1)
        x = self.own.function(own)
        return np.hstack([x, self.activation.function(own + delta) - x])

    @cached_property
    def cuts(self) -> Array:
        low, high = self.difference.delta
        points = halfway(low, high)
        for kink in self.activation.kinks:
            at = kink - self.own.cuts
            points = np.where(np.abs(at - (low / 2 + high / 2)) < 0.45 * (high - low), at, points)
        return np.hstack([self.own.cuts, points])


_CAUTION = 0.0


def _wide(own: Layer, other: Layer, first: bool) -> tuple[Array, Array, Array]:
    """The pair's weights, their radii and its bias. The first layer has no δx."""
    w0, wc, wr = own.weights.centre, other.weights.centre, other.weights.radius
    none, columns = np.zeros_like(w0), slice(w0.shape[1] if first else None)
    centre, radius = np.block([[w0, none], [wc - w0, wc]]), np.block([[none, none], [wr, wr]])
    bias = np.append(own.bias.centre, other.bias.centre - own.bias.centre)
    return centre[:, columns], radius[:, columns], bias


class Pair:
    """Stages for the difference between a family and a reference of the same sizes."""

    def __init__(self, network: Network, reference: Network, known: Sequence[Ends] = ()) -> None:
        """`known` has boxes for the family's own pre-activations, for as long as it lasts."""
        self._network, self._reference, self._known = network, reference, known
        self._layers = list(zip(reference.layers, network.layers, strict=True))
        self._wide = [_wide(*layers, first=not i) for i, layers in enumerate(self._layers)]

    def stages(
        self, inputs: Ends, boxes: Sequence[Ends], steps: int, stop: Callable[[], bool]
    ) -> list[PairStage]:
        """Until `stop`, bound again each z and δ whose relaxation loses anything."""
        zs = [(low[:, :n], high[:, :n]) for (low, high), n in zip(boxes, self._sizes, strict=True)]
        deltas = [
            (low[:, n:], high[:, n:]) for (low, high), n in zip(boxes, self._sizes, strict=True)
        ]
        bound = partial(tuned, steps=steps, stop=stop)

        def pick(i: int, z: Ends) -> Mask:
            return self._bent(i, z, deltas[i]) & (not stop())

        stages: list[PairStage] = []
        values = others = inputs
        lines = partial(fan, count=_LINES)
        for i, own in enumerate(relaxed(self._reference, [inputs, *zs], lines, pick, bound)):
            layer, z = self._layers[i][1], own.pre_activation
            affine = self._affine(i, own.affine, values, others)
            of_delta = affine.of_neurons(np.arange(self._sizes[i], 2 * self._sizes[i]))
            delta = meet(_image(of_delta, values), deltas[i])
            if stages:
                tighten(stages, of_delta, delta, self._bent(i, z, delta) & (not stop()), bound)
            total = added(z, delta)
            if i < len(self._known):
                total = meet(total, self._known[i])
            empty = own.empty | (delta[0] > delta[1]).any(1) | (total[0] > total[1]).any(1)
            delta, total = ((np.minimum(*box), box[1]) for box in (delta, total))
            difference = Difference(own.activation, layer.activation, z, delta, total)
            values, others = _joined(own.box, difference.image()), layer.activation.image(*total)
            box = _joined(z, delta)
            stages.append(
                PairStage(affine, layer.activation, box, values, empty, lines, own, difference)
            )
        return stages

    @property
    def _sizes(self) -> tuple[int, ...]:
        return self._network.sizes[1:]

    def _bent(self, i: int, z: Ends, delta: Ends) -> Mask:
        own, other = (layer.activation for layer in self._layers[i])
        hull = z[0] + np.minimum(delta[0], 0), z[1] + np.maximum(delta[1], 0)
        inside = np.nextafter(*hull), np.nextafter(*hull[::-1])
        bent = np.less(*own.slopes(*inside))
        if other != own:
            bent |= np.less(*other.slopes(*inside))
        if i + 1 < len(self._layers) and self._wide[i + 1][1].any():
            low, high = other.image(*hull)
            bent |= (low < 0) & (high > 0)
        return bent

    def _affine(self, i: int, own: Affine, values: Ends, others: Ends) -> Affine:
        """`values` is the box of x and δx, and `others` that of their sum."""
        (reference, layer), terms = self._layers[i], 2 * own.terms
        other, sizes = Affine.of(layer, others, terms), magnitude(*values)
        size = sizes.reshape(len(sizes), -1, own.input_size.shape[1]).sum(1)
        rounding = drift(reference, size, terms) + drift(layer, size, terms)
        spread = np.hstack([rounding, other.spread + rounding])
        slope = other.abs_slope
        if i:  # the chord is over x + δx, so both take its slope, and δx takes the blame
            slope = None if slope is None else np.hstack([slope, slope])
            others = _joined((0 * size, 0 * size), others)
        return Affine(*self._wide[i], slope, spread, others, sizes, terms)


def _joined(first: Ends, second: Ends) -> Ends:
    return np.hstack([first[0], second[0]]), np.hstack([first[1], second[1]])


def _image(affine: Affine, values: Ends) -> Ends:
    """A box around the map's values, by interval arithmetic."""
    middle, half = values[0] / 2 + values[1] / 2, values[1] / 2 - values[0] / 2 + TINY
    centre = middle @ affine.centre.T + affine.bias
    reach = half @ np.abs(affine.centre).T + affine.spread
    if (slope := affine.abs_slope) is not None:
        reach += (slope * middle + np.abs(slope) * half) @ affine.radius.T
    return settled(centre - reach, centre + reach)


def unknown_boxes(network: Network, count: int) -> list[Ends]:
    """Boxes for `Pair.stages` that say nothing, for `count` cells."""
    wide = [np.full((count, 2 * n), np.inf) for n in network.sizes[1:]]
    return [(-box, box) for box in wide]


def on_difference(forms: Array) -> Array:
    """Forms of the difference in the outputs, as forms of the pair's last stage."""
    return np.concatenate([np.zeros_like(forms), forms], axis=-1)


class PairRelaxation(cells.Relaxation):
    """For goals with a reference. It leaves out the neurons that are dead in both networks."""

    def __init__(
        self, network: Network, goals: Goals, known: Sequence[Ends], inputs: Interval
    ) -> None:
        reference = goals.reference
        assert reference is not None
        wide = [
            np.append(x, np.full(sum(network.sizes[1:]), side))[None]
            for x, side in ((inputs.lower, -np.inf), (inputs.upper, np.inf))
        ]
        stages = cells.tightened(reference, wide[0], wide[1], 0, bool)
        zs = [(stage.pre_activation[0][0], stage.pre_activation[1][0]) for stage in stages]
        pairs = zip(
            cells.live_neurons(network, known), cells.live_neurons(reference, zs), strict=True
        )
        self.live = live = [own | other for own, other in pairs]
        known, zs = (
            [(low[keep], high[keep]) for (low, high), keep in zip(boxes, live, strict=True)]
            for boxes in (known, zs)
        )
        self.network = cells.pruned(network, live)
        self._pair = Pair(self.network, cells.pruned(reference, live), known)
        self.goals = replace(goals, forms=on_difference(goals.forms), reference=None)
        boxes = [
            _joined(z, added(total, (-z[1], -z[0]))) for z, total in zip(zs, known, strict=True)
        ]
        lower, upper = (np.concatenate(side) for side in zip(*boxes, strict=True))
        self.root = lower, upper

    def stages(
        self, lower: Array, upper: Array, steps: int, stop: Callable[[], bool]
    ) -> Sequence[Stage]:
        inputs, *sizes = self.network.sizes
        cuts = np.cumsum([inputs, *(2 * n for n in sizes[:-1])])
        first, *boxes = zip(np.split(lower, cuts, 1), np.split(upper, cuts, 1), strict=True)
        return self._pair.stages(first, boxes, steps, stop)

    def scores(self, rows: Rows, result: Tuned) -> Array:
        """What a plane loses is put down to z or to δ, whichever has the wider box."""
        on_zs, blames, own = [], [], []
        for i, stage in enumerate(rows.stages):
            assert isinstance(stage, PairStage)
            on_z, on_delta = np.split(splitting.blame(rows, result, i), 2, axis=1)
            z, delta = np.split(stage.pre_activation[1] - stage.pre_activation[0], 2, axis=1)
            moved = on_delta * rows.own(z / (z + _DELTA * delta + TINY))
            on_zs.append(on_z + moved)
            blames += [_NEURON * on_zs[-1], _DSPLIT * (on_delta - moved)]
            own.append(stage.own)
        on_inputs = splitting.input_scores(rows, result, own, on_zs, 1.0)
        return np.nan_to_num(np.hstack([on_inputs, *blames]), posinf=0.0)

    def on_neurons(self, result: Tuned) -> list[Array]:
        return [np.split(wide, 2, axis=1)[1] for wide in super().on_neurons(result)]

    def narrow(self, known: Sequence[Ends], root: Sequence[Stage]) -> None:
        """A pair's boxes add little to what is known of the family alone."""


_DELTA, _NEURON, _DSPLIT = 1.0, 1.0, 1.0
