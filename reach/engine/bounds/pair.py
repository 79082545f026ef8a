"""A family beside a reference network, relaxed as one wide network.

Each layer has the reference's pre-activations z, then the differences δ that the family adds:

    z = W0 x + b0,    δ = (Wc - W0) x + Wc δx + (bc - b0) ± (Wr |x + δx| + br).

x has the usual lines, and δx lies between planes in z and δ (see `activations.difference`). So
the errors of relaxing x do not swamp a small difference, as they would with the two networks side
by side. Substitution, tuning and branching then go as for one network.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from reach.activations.difference import Difference
from reach.activations.relaxation import fan, two_guesses
from reach.engine.bounds.affine import Affine
from reach.engine.bounds.optimisation import tuned
from reach.engine.bounds.relaxation import LayerRelaxation, Visit, halfway
from reach.engine.bounds.substitution import Rows, relaxed, tighten
from reach.floats import TINY, Array, Ends, Indices, Mask, gamma, magnitude, settled
from reach.model.arithmetic import added, meet
from reach.model.layer import Layer, drift
from reach.model.network import Network

LINES = 9
_BLEND = np.array([np.interp(np.linspace(0, 2, LINES), [0, 1, 2], own) for own in np.eye(3)]).T
"""A fan of planes, as averages of three. The shares are exact."""


@dataclass
class PairRelaxation(LayerRelaxation):
    """One layer of a pair: the reference's neurons, then their differences.

    It has one line on each side of each entry, so that there is nothing to tune.
    """

    own: LayerRelaxation
    """The reference's relaxation."""
    difference: Difference

    @cached_property
    def table(self) -> tuple[Array, Array]:
        slopes, offsets = self.difference.lines()
        return self._beside_own(slopes, self._padded(slopes, 0.0, offsets))

    def _padded(self, on_delta: Array, on_z: Array | float, offsets: Array) -> Array:
        z, delta = np.split(self.z_size, 2, axis=1)
        sizes = np.abs(offsets) + np.abs(on_delta) * delta + np.abs(on_z) * z
        pad = gamma(self.affine.terms + 8) * sizes + TINY
        pad[0] *= -1
        return offsets + pad

    def _beside_own(self, slopes: Array, offsets: Array) -> tuple[Array, Array]:
        own = [part[:, : slopes.shape[1]] for part in self.own.table]
        return np.concatenate([own[0], slopes], -1), np.concatenate([own[1], offsets], -1)

    @cached_property
    def start(self) -> Array:
        return np.full(self.z_size.shape, 0.5)

    def lean(self, z: Array, line: Indices) -> Array:
        return np.zeros_like(z)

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


class FanRelaxation(PairRelaxation):
    """With a fan of planes around each difference, whose middle is `PairRelaxation`'s line."""

    @cached_property
    def _planes(self) -> Array:
        """Slopes in δ, slopes in z and offsets, each of shape (side, line, subdomain, neuron)."""
        slopes, offsets = self.difference.lines()
        middle = np.array([slopes, np.zeros_like(slopes), offsets])
        outer, (z, delta) = np.array(self.difference.planes()), self._widths
        outer = np.where(z < 2 * delta, outer, middle)  # elsewhere they would only mislead
        planes = np.concatenate([outer[:, :, :1], middle, outer[:, :, 1:]], axis=2)
        planes[2] = self._padded(*planes)
        return (_BLEND @ planes.reshape(6, 3, -1)).reshape(3, 2, LINES, *z.shape)

    @property
    def _widths(self) -> list[Array]:
        return np.split(self.pre_activation[1] - self.pre_activation[0], 2, axis=1)

    @cached_property
    def table(self) -> tuple[Array, Array]:
        return self._beside_own(self._planes[0], self._planes[2])

    @cached_property
    def _on_z(self) -> Array:
        return np.concatenate([np.zeros_like(self._planes[1]), self._planes[1]], -1)

    @cached_property
    def start(self) -> Array:
        return np.hstack([self.own.start, np.full(self.own.z_size.shape, 0.5)])

    def backward(self, forms: Array, line: Indices, slope: Array) -> Array:
        n, weights = forms.shape[1] // 2, forms * slope
        weights[:, :n] += forms[:, n:] * self._on_z.take(line[:, n:])
        return weights

    def forward(self, z: Array, visit: Visit) -> Array:
        n, values = z.shape[1] // 2, super().forward(z, visit)
        values[:, n:] += z[:, :n] * self._on_z.take(visit.line[:, n:])
        return values

    @cached_property
    def _gains(self) -> Array:
        """What the next line of a fan gains, as coefficients on the entry, on z, and on 1."""
        gains, n = np.zeros((3, *self.table[0].shape)), self.own.z_size.shape[1]
        gains[0, ..., :n], gains[2, ..., :n] = 1, -self.own.tight_at
        gains[..., n:] = (LINES - 1) * np.gradient(self._planes, axis=2)
        gains[:, 1, ..., n:] *= -1
        return gains

    def lean(self, z: Array, line: Indices) -> Array:
        n, (on_entry, on_z, constant) = z.shape[1] // 2, self._gains
        gain = on_entry.take(line) * z + constant.take(line)
        gain[:, n:] += on_z.take(line[:, n:]) * z[:, :n]
        return gain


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
        own, other = (layer.weights.centre for layer in self._layers[0])
        self._independent = int(np.array_equal(own, other))
        """Up to this layer, δ comes from independent pushes, so intervals bound it well."""

    def relaxations(
        self,
        inputs: Ends,
        boxes: Sequence[Ends],
        steps: int,
        stop: Callable[[], bool],
        relax: Callable[..., Iterator[LayerRelaxation]] = relaxed,
    ) -> list[PairRelaxation]:
        """Until `stop`, bound again each z and δ whose relaxation loses anything."""
        zs = [(low[:, :n], high[:, :n]) for (low, high), n in zip(boxes, self._sizes, strict=True)]
        deltas = [
            (low[:, n:], high[:, n:]) for (low, high), n in zip(boxes, self._sizes, strict=True)
        ]
        fans = self._worth_tuning(zs, deltas)
        bound = partial(tuned, steps=steps, stop=stop) if fans else _at_once
        kind, lines = (
            (FanRelaxation, partial(fan, count=LINES)) if fans else (PairRelaxation, two_guesses)
        )

        def pick(i: int, z: Ends) -> Mask:
            return self._unstable(i, z, deltas[i]) & (not stop())

        relaxations: list[PairRelaxation] = []
        values = others = inputs
        for i, own in enumerate(relax(self._reference, [inputs, *zs], lines, pick, bound)):
            layer, z = self._layers[i][1], own.pre_activation
            affine = self._affine(i, own.affine, values, others)
            of_delta = affine.of_neurons(np.arange(self._sizes[i], 2 * self._sizes[i]))
            delta = meet(_image(of_delta, values), deltas[i])
            if i > self._independent:
                tighten(
                    relaxations, of_delta, delta, self._unstable(i, z, delta) & (not stop()), bound
                )
            total = added(z, delta)
            if i < len(self._known):
                total = meet(total, self._known[i])
            empty = own.empty | (delta[0] > delta[1]).any(1) | (total[0] > total[1]).any(1)
            delta, total = ((np.minimum(*box), box[1]) for box in (delta, total))
            difference = Difference(own.activation, layer.activation, z, delta, total)
            values, others = _joined(own.box, difference.image()), layer.activation.image(*total)
            box = _joined(z, delta)
            relaxations.append(
                kind(affine, layer.activation, box, values, empty, lines, own, difference)
            )
        return relaxations

    @property
    def _sizes(self) -> tuple[int, ...]:
        return self._network.sizes[1:]

    def _worth_tuning(self, zs: Sequence[Ends], deltas: Sequence[Ends]) -> bool:
        """While z is much wider than δ, many cheap subdomains gain more than a few tuned ones."""
        z, delta = (np.hstack([high - low for low, high in boxes]) for boxes in (zs, deltas))
        return bool(np.mean(z < delta) > 0.5)

    def _unstable(self, i: int, z: Ends, delta: Ends) -> Mask:
        own, other = (layer.activation for layer in self._layers[i])
        hull = z[0] + np.minimum(delta[0], 0), z[1] + np.maximum(delta[1], 0)
        inside = np.nextafter(*hull), np.nextafter(*hull[::-1])
        unstable = np.less(*own.slopes(*inside))
        if other != own:
            unstable |= np.less(*other.slopes(*inside))
        if i + 1 < len(self._layers) and self._wide[i + 1][1].any():
            low, high = other.image(*hull)
            unstable |= (low < 0) & (high > 0)
        return unstable

    def _affine(self, i: int, own: Affine, values: Ends, others: Ends) -> Affine:
        """`values` is the box of x and δx, and `others` that of their sum."""
        (reference, layer), terms = self._layers[i], 2 * own.terms
        other, sizes = Affine.of(layer, others, terms), magnitude(*values)
        size = sizes.reshape(len(sizes), -1, own.input_size.shape[1]).sum(1)
        rounding = drift(reference, size, terms) + drift(layer, size, terms)
        spread = np.hstack([rounding, other.spread + rounding])
        slope = other.abs_slope
        if i:  # the chord is over x + δx, so both take its slope, and δx is charged for it
            slope = None if slope is None else np.hstack([slope, slope])
            others = _joined((0 * size, 0 * size), others)
        return Affine(*self._wide[i], slope, spread, others, sizes, terms)


def _at_once(rows: Rows, forms: Array, constants: Array) -> Array:
    """With each relaxation's last line: of two guesses, the one that is tight at the midpoint."""
    last = [np.array([relaxation.table[0].shape[1] - 1]) for relaxation in rows.relaxations]
    return rows.substitute(forms, constants, last)[0]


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
    """Boxes for `Pair.relaxations` that say nothing, for `count` subdomains."""
    wide = [np.full((count, 2 * n), np.inf) for n in network.sizes[1:]]
    return [(-box, box) for box in wide]


def on_difference(forms: Array) -> Array:
    """Forms of the difference in the outputs, as forms of the pair's last relaxation."""
    return np.concatenate([np.zeros_like(forms), forms], axis=-1)
