"""Batches of zonotopes, and affine forms over them. Axis 0 runs over the batch.

A form is a row: a coefficient for each variable, a centre, and an error. It stands for the values
`coefficients @ (variables - their centre) + centre ± error`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reach.floats import EPS, TINY, Array, Ends, Indices, Mask, gamma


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

    def mapped(self, forms: Array, most: int) -> "Zonotopes":
        """The first variables take the values of the forms. About `most` generators are kept."""
        count, coefficients = forms.shape[1], forms[..., :-2]
        centre, generators = self.centre.copy(), self.generators.copy()
        centre[:, :count], generators[:, :count] = forms[..., -2], coefficients @ self.generators
        error = np.zeros_like(centre)
        error[:, :count] = forms[..., -1] * (1 + 4 * EPS)
        error[:, :count] += self.rounding * times(np.abs(coefficients), self.radius)
        if generators.shape[2] > most:
            generators, lost = reduced(generators, 2 * most // 3)
            return Zonotopes(centre, generators).widened(centre, (error + lost) * (1 + 2 * EPS))
        return Zonotopes(centre, np.concatenate([generators, diagonal(error)[..., :count]], axis=2))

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


_WORTH_CUTTING = 0.9


def _lengths(generators: Array) -> Array:
    """With each variable in units of its own radius."""
    scale = 1 / (absolute_sums(generators) + TINY) ** 2
    lengths: Array = np.sqrt((scale[:, None] @ generators**2)[:, 0]) + TINY
    return lengths


def reduced(generators: Array, kept: int) -> tuple[Array, Array]:
    """The longest generators, and a box around the others along their principal axes.

    Also gives a radius for each variable, for what rounding lost.
    """
    cells, rows, columns = generators.shape
    lengths = np.nan_to_num(_lengths(generators), nan=1.0)
    order = np.argsort(lengths, axis=1)
    ordered = generators.swapaxes(1, 2)[np.arange(cells)[:, None], order].swapaxes(1, 2)
    short, long = ordered[..., : columns - kept], ordered[..., columns - kept :]
    size = absolute_sums(short)
    scale = size[..., None] + TINY
    unit = np.nan_to_num(short / scale)
    weights = 1 / (np.sqrt((unit**2).sum(1, keepdims=True)) + TINY)
    axes = np.linalg.eigh((unit * weights) @ unit.swapaxes(1, 2))[1]
    coordinates, axes = axes.swapaxes(1, 2) @ unit, axes * scale
    box = axes * absolute_sums(coordinates)[:, None]
    lost = absolute_sums(short - axes @ coordinates)
    lost += gamma(rows + columns) * (lost + size + 2 * absolute_sums(box)) + TINY
    return np.concatenate([long, box], axis=2), lost
