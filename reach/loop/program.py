"""Sums of atoms, bounded over a batch of sets in affine and interval arithmetic at once.

Atoms are taken a level at a time, like the layers of a network. Each variable and each atom gets a
share of its size added to its error, which covers the rounding of all that is made from it.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

import numpy as np

from reach.floats import TINY, Array, Ends, Indices, gamma
from reach.loop.algebra import Algebra, Sum
from reach.loop.functions import Function, function_of
from reach.loop.zonotopes import Zonotopes, absolute_sums, centred


class _Group(NamedTuple):
    """Atoms of one kind, and the sums that are their operands. Products have no `function`."""

    function: Function | None
    atoms: slice
    first: Indices
    second: Indices
    squares: Array
    """1 for a product of a sum with itself, else 0."""


class _Level(NamedTuple):
    """Some sums of the `used` atoms, and then the atoms that can be made from the sums so far."""

    sums: slice
    used: Indices
    matrix: Array
    sizes: Array
    floor: Array
    groups: list[_Group]


class Bounds(NamedTuple):
    """A form and a range for each result, with the cells along axis 0. NaN if any is undefined."""

    forms: Array
    lower: Array
    upper: Array
    sums: "_Sums"


class _Sums(NamedTuple):
    """Every operand's coefficients and centre, and its reach. Cells are along the last axis."""

    values: Array
    reach: Array
    gaps: Array
    """For each atom: the error that it adds, and the size of its slope in each operand."""


class Program:
    def __init__(self, algebra: Algebra, results: Sequence[Sum]) -> None:
        atoms, self._variables = algebra.atoms, len(algebra.variables)
        needed = {atom for part in results for atom, _ in part} | algebra.partial
        for i in reversed(range(len(atoms))):
            if i in needed:
                needed.update(atom for part in atoms[i].operands for atom, _ in part)
        depths = dict.fromkeys(range(self._variables + 1), 0)
        made = sorted(needed - depths.keys())
        for i in made:
            depths[i] = 1 + max((depths[j] for x in atoms[i].operands for j, _ in x), default=0)
        made.sort(key=lambda i: (depths[i], atoms[i].kind, atoms[i].exponent))
        rows = {atom: row for row, atom in enumerate([*range(self._variables + 1), *made])}
        numbers: dict[Sum, int] = {}
        self._levels, self._terms = [], 0

        def number(part: Sum) -> int:
            return numbers.setdefault(part, len(numbers))

        def level(sums: Sequence[Sum], start: int, groups: list[_Group]) -> _Level:
            used = sorted({0} | {rows[atom] for part in sums for atom, _ in part})
            columns = {row: column for column, row in enumerate(used)}
            matrix, sizes = np.zeros((2, len(sums), len(used)))
            for i, part in enumerate(sums):
                for atom, factor in part:
                    at = i, columns[rows[atom]]
                    matrix[at] = _float(factor)
                    sizes[at] = max(abs(matrix[at]), TINY)
            self._terms += max(map(len, sums), default=0) + 8
            floor = np.where([algebra.is_non_negative(x) for x in sums], 0, -np.inf)[:, None]
            span = slice(start, start + len(sums))
            return _Level(span, np.array(used), matrix, sizes, floor, groups)

        for _, same_depth in groupby(made, depths.get):
            start, groups = len(numbers), []
            for key, same_kind in groupby(same_depth, lambda i: (atoms[i].kind, atoms[i].exponent)):
                own = list(same_kind)
                operands = [[number(x) for x in atoms[i].operands] for i in own]
                first, second = np.array(operands)[:, [0, -1]].T
                function = None if key[0] == "product" else function_of(*key)
                span = slice(rows[own[0]], rows[own[-1]] + 1)
                groups.append(
                    _Group(function, span, first, second, (first == second)[:, None] * 1.0)
                )
            self._levels.append(level(list(numbers)[start:], start, groups))
        self._levels.append(level(results, len(numbers), []))
        self.atoms, self.sums = len(rows), len(numbers) + len(results)
        self.is_linear = not made

    def ranges(self, lower: Array, upper: Array) -> Ends:
        """Over boxes, in interval arithmetic alone."""
        rounding = gamma(self._terms)
        middle, radius = np.empty((2, self.atoms, len(lower)))
        low, high = np.empty((2, self.sums, len(lower)))
        middle[0], radius[0], own = 1.0, rounding, slice(1, self._variables + 1)
        middle[own], radius[own] = _padded(lower.T, upper.T, rounding)
        for sums, used, matrix, sizes, floor, groups in self._levels:
            centre, half = matrix @ middle[used], sizes @ radius[used]
            low[sums], high[sums] = np.maximum(centre - half, floor), centre + half
            for group in groups:
                middle[group.atoms], radius[group.atoms] = _padded(
                    *_image(group, low, high), rounding
                )
        undefined = 0 * radius.sum(0)
        return (low[sums] + undefined).T, (high[sums] + undefined).T

    def bounds(self, sets: Zonotopes) -> Bounds:
        rounding = gamma(self._terms) + 2 * sets.rounding
        cells, count = sets.centre.shape
        # An atom's values are its coefficients, its centre, and the middle of its range. Its radii
        # are its error and half its range.
        values, radii = np.empty((self.atoms, count + 2, cells)), np.empty((self.atoms, 2, cells))
        own = slice(1, count + 1)
        values[: count + 1] = np.eye(count + 1, count + 2, -1)[:, :, None]
        values[0, count:], values[own, count:], radii[0] = 1.0, sets.centre.T[:, None], rounding
        radii[own, 0] = rounding * (np.abs(sets.centre) + sets.radius).T + TINY
        radii[own, 1] = radii[own, 0] + sets.radius.T
        forms, gaps = np.empty((self.sums, count + 1, cells)), np.zeros((3, self.atoms, cells))
        error, reach, low, high = np.empty((4, self.sums, cells))
        for sums, used, matrix, sizes, floor, groups in self._levels:
            if len(matrix):
                new = (matrix @ values[used].reshape(len(used), -1)).reshape(-1, count + 2, cells)
                half = (sizes @ radii[used].reshape(len(used), -1)).reshape(-1, 2, cells)
                forms[sums], error[sums] = new[:, :-1], half[:, 0]
                coefficients = np.ascontiguousarray(new[:, :count].transpose(2, 0, 1))
                reach[sums] = absolute_sums(coefficients @ sets.generators).T + half[:, 0]
                half[:, 0] = reach[sums]
                low[sums] = np.maximum((new[:, count:] - half).max(1), floor)
                high[sums] = (new[:, count:] + half).min(1)
            for group in groups:
                function, atoms, first, second, squares = group
                a = forms[first]
                if function is None:
                    b, square = forms[second], reach[first] * reach[second]
                    made, shift = a * b[:, -1:] + b * a[:, -1:], square * squares / 2
                    made[:, -1] = a[:, -1] * b[:, -1] + shift
                    gaps[:, atoms] = square - shift, np.abs(b[:, -1]), np.abs(a[:, -1])
                else:
                    slope, *offsets = function.lines(low[first], high[first])
                    made, (shift, gaps[0, atoms]) = a * slope[:, None], centred(*offsets)
                    made[:, -1] += shift
                    gaps[1, atoms] = np.abs(slope)
                gap, by_first, by_second = gaps[:, atoms]
                total = gap + by_first * error[first] + by_second * error[second]
                values[atoms, :-1] = made
                radii[atoms, 0] = total + rounding * (total + np.abs(made[:, -1])) + TINY
                values[atoms, -1], radii[atoms, 1] = _padded(*_image(group, low, high), rounding)
        undefined = 0 * radii.sum((0, 1))
        results = np.concatenate([forms[sums], (error[sums] + undefined)[:, None]], axis=1)
        lower, upper = (low[sums] + undefined).T, (high[sums] + undefined).T
        return Bounds(results.transpose(2, 0, 1), lower, upper, _Sums(forms, reach, gaps))

    def curvature(self, bounds: Bounds, weights: Array) -> Array:
        """A matrix Q for each cell, which is large along the directions whose width causes the
        results' errors, as weighted. It only guides the splits."""
        forms, reach, gaps = bounds.sums
        on_atoms, (on_sums, blame) = np.zeros_like(gaps[0]), np.zeros((2, *reach.shape))
        on_sums[self._levels[-1].sums] = weights.T
        for sums, used, _, sizes, _, groups in reversed(self._levels):
            for _, atoms, first, second, _ in groups:
                gap, by_first, by_second = gaps[:, atoms] * on_atoms[atoms]
                for operands, slope in (first, by_first), (second, by_second):
                    chosen = 1.0 * (np.arange(sums.stop)[:, None] == operands)
                    on_sums[: sums.stop] += chosen @ slope
                    blame[: sums.stop] += chosen @ gap
            on_atoms[used] += sizes.T @ on_sums[sums]
        rows = (forms[:, :-1] * (np.sqrt(blame) / (reach + TINY))[:, None]).transpose(2, 0, 1)
        rows = np.ascontiguousarray(rows)
        curvature: Array = rows.swapaxes(1, 2) @ rows / (blame.sum(0) + TINY)[:, None, None]
        return curvature


def _float(number: Fraction) -> float:
    try:
        return float(number)
    except OverflowError:
        return np.nan


def _padded(lower: Array, upper: Array, rounding: float) -> Ends:
    middle, radius = (lower + upper) / 2, (upper - lower) / 2
    return middle, radius + rounding * (radius + np.abs(middle)) + TINY


def _image(group: _Group, low: Array, high: Array) -> Ends:
    a, b = low[group.first], high[group.first]
    if group.function is not None:
        return group.function.image(a, b)
    c, d = low[group.second], high[group.second]
    corners = np.array([a * c, a * d, b * c, b * d])
    least = corners.min(0)
    return np.maximum(least, least * (1 - group.squares)), corners.max(0)
