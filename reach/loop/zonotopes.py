"""Batches of zonotopes, and affine forms over them. Axis 0 runs over the batch.

A form is a row: a coefficient for each variable, a centre, and an error. It stands for the values
`coefficients @ (variables - their centre) + centre ± error`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reach.floats import EPS, TINY, Array, Ends, Indices, Mask, gamma

_WORTH_CUTTING = 0.9  # a cut must leave less than this share of the width, or the set stays whole
_ALIKE = 0.9  # the least cosine at which one generator is merged into another


def form_of(coefficients: Array, centre: Array, error: Array) -> Array:
    return np.concatenate([coefficients, centre[..., None], error[..., None]], axis=-1)


def times(matrices: Array, vectors: Array) -> Array:
    """Each matrix of a batch times its own vector."""
    product: Array = (matrices @ vectors[..., None])[..., 0]
    return product


def diagonal(rows: Array) -> Array:
    return rows[..., None] * np.eye(rows.shape[-1])


def absolute_sums(values: Array) -> Array:
    """Along the last axis. A product is much quicker than `sum` over a short one."""
    sums: Array = np.abs(values).reshape(-1, values.shape[-1]) @ np.ones(values.shape[-1])
    return sums.reshape(values.shape[:-1])


def centred(lower: Array, upper: Array) -> Ends:
    """A centre and a radius that cover the ends."""
    centre = lower / 2 + upper / 2
    return centre, np.maximum(upper - centre, centre - lower) * (1 + 2 * EPS)


def composed(outer: Array, centre: Array, inner: Array, radius: Array) -> Array:
    """Forms in variables about `centre`, where those variables are `inner` forms in others."""
    coefficients, inner = outer[..., :-2], inner.copy()
    size = times(np.abs(inner[..., :-2]), radius) + np.abs(inner[..., -2]) + np.abs(centre)
    error = inner[..., -1] + gamma(inner.shape[-1]) * (size + inner[..., -1])
    inner[..., -2] -= centre
    forms: Array = coefficients @ inner
    forms[..., -2] += outer[..., -2]
    forms[..., -1] = times(np.abs(coefficients), error) + outer[..., -1] * (1 + 4 * EPS)
    forms[..., -1] += 2 * EPS * np.abs(forms[..., -2])
    return forms


@dataclass(frozen=True)
class Zonotopes:
    """The sets `centre + generators @ e` for e in [-1, 1], with a row for each variable."""

    centre: Array
    generators: Array

    @staticmethod
    def of_boxes(lower: Array, upper: Array) -> "Zonotopes":
        centre, radius = centred(lower, upper)
        return Zonotopes(centre, diagonal(radius))

    def __getitem__(self, rows: Indices | Mask) -> "Zonotopes":
        return Zonotopes(self.centre[rows], self.generators[rows])

    @property
    def rounding(self) -> float:
        """The relative error of a form's range over it."""
        return gamma(sum(self.generators.shape[1:]))

    @cached_property
    def radius(self) -> Array:
        return absolute_sums(self.generators) * (1 + self.rounding)

    def box(self) -> Ends:
        reach = self.radius + 2 * EPS * np.abs(self.centre)
        return self.centre - reach, self.centre + reach

    def variables(self) -> Array:
        """The form of each variable."""
        return form_of(diagonal(np.ones_like(self.centre)), self.centre, 0 * self.centre)

    def spread(self, forms: Array) -> Array:
        """How far each of a cell's forms gets from its centre."""
        size = times(np.abs(forms[..., :-2]), self.radius) + np.abs(forms[..., -2])
        spread = absolute_sums(forms[..., :-2] @ self.generators) + forms[..., -1]
        return spread + self.rounding * (size + spread) + TINY

    def widened(self, centre: Array, radius: Array) -> "Zonotopes":
        """About another centre, and with a box added."""
        return Zonotopes(centre, np.concatenate([self.generators, diagonal(radius)], axis=2))

    def joined(self, centre: Array, shared: Array, own: Array) -> "Zonotopes":
        """With more variables, which have a part in the old generators and some of their own."""
        (cells, rows, columns), (more_rows, more) = self.generators.shape, own.shape[1:]
        generators = np.zeros((cells, rows + more_rows, columns + more))
        generators[:, :rows, :columns] = self.generators
        generators[:, rows:, :columns], generators[:, rows:, columns:] = shared, own
        return Zonotopes(np.concatenate([self.centre, centre], axis=1), generators)

    def mapped(self, forms: Array) -> "Zonotopes":
        """The first variables take the values of the forms."""
        count, coefficients = forms.shape[1], forms[..., :-2]
        centre, generators = self.centre.copy(), self.generators.copy()
        centre[:, :count], generators[:, :count] = forms[..., -2], coefficients @ self.generators
        error = np.zeros_like(centre)
        error[:, :count] = forms[..., -1] * (1 + 4 * EPS)
        error[:, :count] += self.rounding * times(np.abs(coefficients), self.radius)
        return Zonotopes(centre, np.concatenate([generators, diagonal(error)[..., :count]], axis=2))

    def reduced(self, most: int, kept: int) -> "Zonotopes":
        """With about `kept` generators, if it has more than `most`."""
        if self.generators.shape[2] <= most or not len(self.centre):
            return self
        generators, lost = reduced(self.generators, kept)
        return Zonotopes(self.centre, generators).widened(self.centre, lost)

    def halves(self, normal: Array) -> "Zonotopes":
        """Two for each, side by side, which cover it."""
        both = self[np.arange(2 * len(normal)) // 2]
        normal = np.stack([normal, -normal], axis=1).reshape(both.centre.shape)
        limit = (normal[::2] * self.centre).sum(1)
        return both.cut(normal, np.stack([limit, -limit], axis=1).ravel())[0]

    def first(self, count: int) -> "Zonotopes":
        return Zonotopes(self.centre[:, :count], self.generators[:, :count])

    def cut(self, normal: Array, limit: Array) -> tuple["Zonotopes", Mask]:
        """Around the part of each where `normal @ x <= limit`, and whether there is no such part.

        There, `along @ e` lies in `middle ± half`. So adding any multiple of `middle + half * η -
        along @ e`, which is 0 for some η in [-1, 1], loses no point.
        """
        along = (normal[:, None] @ self.generators)[:, 0]
        pad = 2 * self.rounding * (np.abs(normal) * (np.abs(self.centre) + self.radius)).sum(1)
        reach = np.abs(along).sum(1) + pad
        top = np.minimum(limit - (normal * self.centre).sum(1) + pad, reach)
        middle, half = centred(-reach, np.maximum(top, -reach))
        weighted = along / _lengths(self.generators)
        shift = times(self.generators, weighted) / ((along * weighted).sum(1)[:, None] + TINY)
        shift *= (half < _WORTH_CUTTING * reach)[:, None]
        error = 4 * EPS * (np.abs(self.centre) + self.radius + 3 * np.abs(shift) * reach[:, None])
        generators = self.generators - shift[:, :, None] * along[:, None]
        added = [generators, (shift * half[:, None])[:, :, None], diagonal(error + TINY)]
        centre = self.centre + shift * middle[:, None]
        return Zonotopes(centre, np.concatenate(added, axis=2)), top < -reach * (1 + 4 * EPS)

    def ellipsoid(self) -> Array:
        """The matrix S of an ellipsoid around it, about: the reach along a is √(a S a)."""
        lengths = _lengths(self.generators)[:, None]
        shape: Array = (self.generators / lengths) @ self.generators.swapaxes(1, 2)
        return shape * lengths.sum(2, keepdims=True)


def _lengths(generators: Array) -> Array:
    """With each variable in units of its own radius."""
    scale = 1 / (absolute_sums(generators) + TINY) ** 2
    lengths: Array = np.sqrt((scale[:, None] @ generators**2)[:, 0]) + TINY
    return lengths


def reduced(generators: Array, kept: int) -> tuple[Array, Array]:
    """Fewer generators, and a radius for each variable that covers what rounding lost.

    Those go that are short, or nearly parallel to a longer one. Each lengthens the kept one that is
    most like it, and what is left of them all is boxed along its principal axes. Each variable is
    measured in units of its own radius.
    """
    cells, rows, columns = generators.shape
    every, size = np.arange(cells)[:, None], absolute_sums(generators)
    scale = size[..., None] + TINY
    unit = np.nan_to_num(generators / scale).swapaxes(1, 2)
    lengths = np.sqrt((unit**2).sum(2)) + TINY
    order = np.argsort(-lengths, axis=1)
    lengths = lengths[every, order]
    directions = (unit[every, order] / lengths[..., None]).astype(np.float32)
    longest, nearest = directions[:, : 4 * kept], np.ones_like(lengths)
    cosines = np.abs(longest @ longest.swapaxes(1, 2))
    nearest[:, : 4 * kept] = (cosines * np.tri(longest.shape[1], k=-1, dtype=np.float32)).max(2)
    ranks = np.argsort(-lengths * np.sqrt(1.0001 - nearest**2), axis=1)
    stay, go = ranks[:, :kept], ranks[:, kept:]
    cosines = directions[every, go] @ directions[every, stay].swapaxes(1, 2)
    closest = np.abs(cosines).argmax(2)[..., None] == np.arange(kept)
    shares = np.where(closest & (np.abs(cosines) > _ALIKE), cosines, 0.0)
    shares = shares * lengths[every, go][..., None] / lengths[every, stay][:, None]
    long, short = (generators.swapaxes(1, 2)[every, order[every, x]] for x in (stay, go))
    rest = (short - shares @ long).swapaxes(1, 2)
    long = long.swapaxes(1, 2) * (1 + np.abs(shares).sum(1, keepdims=True))
    unit = np.nan_to_num(rest / scale)
    axes = _principal_axes(unit)
    coordinates, axes = axes.swapaxes(1, 2) @ unit, scale * axes
    fewer = np.concatenate([long, axes * absolute_sums(coordinates)[:, None]], axis=2)
    lost = absolute_sums(rest - axes @ coordinates)
    return fewer, lost + gamma(rows + columns) * (lost + size + 2 * absolute_sums(fewer)) + TINY


def hull(centres: Array, generators: Array, like: Array) -> tuple[Array, Array, Array]:
    """One box around the zonotopes along axis 1, turned to the principal axes of `like`.

    Gives its centre, as many generators as `like` has, and its mean width as a share of `like`'s.
    """
    rows, scale = like.shape[1], absolute_sums(like)[..., None] + TINY
    axes = _principal_axes(like / scale)
    into, back = (axes / scale).swapaxes(1, 2), axes * scale
    middle, spread = centres @ into.swapaxes(1, 2), absolute_sums(into[:, None] @ generators)
    centre, radius = centred((middle - spread).min(1), (middle + spread).max(1))
    # `back` undoes `into` only to within rounding.
    rounding = gamma(generators.shape[3] + 4 * rows)
    inexact = np.abs(np.eye(rows) - back @ into) + rounding * np.abs(back) @ np.abs(into)
    lost = 2 * times(inexact, (np.abs(centres) + absolute_sums(generators)).max(1))
    box = np.zeros_like(like)
    box[..., : 2 * rows] = np.concatenate([back * radius[:, None], diagonal(lost)], axis=2)
    return times(back, centre), box, (radius / absolute_sums(into @ like)).mean(1)


def _principal_axes(generators: Array) -> Array:
    """As columns."""
    finite = np.nan_to_num(generators, posinf=0, neginf=0)
    weights = 1 / (np.sqrt((finite**2).sum(1, keepdims=True)) + TINY)
    axes: Array = np.linalg.eigh((finite * weights) @ finite.swapaxes(1, 2))[1]
    return axes


def widest(prices: Array, shape: Array) -> tuple[Array, Array]:
    """The normal across which an ellipsoid S is widest, as priced by the quadratic form M.

    That is the leading eigenvector of M S. Also gives its eigenvalue's share of their sum.
    """
    total = np.abs((prices * shape).sum((1, 2))) + TINY
    power = prices @ shape / total[:, None, None]
    for _ in range(3):
        power = power @ power
    normal = power[np.arange(len(power)), :, np.einsum("cii->ci", power).argmax(1)]
    normal = np.nan_to_num(normal / (np.abs(normal).max(1, keepdims=True) + TINY))
    reach = times(shape, normal)
    value = (reach * times(prices, reach)).sum(1) / ((normal * reach).sum(1) + TINY)
    return normal, value / total
