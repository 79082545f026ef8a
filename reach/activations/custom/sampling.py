"""Samples a function and its derivative densely enough to know both.

The line is cut into cells, and a cell is split until polynomials of degree 15 match both formulas
on it. What the polynomials leave over measures the rounding error, their slope tests the
derivative, and a cell that never becomes smooth holds a kink, a jump or a pole.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from reach import limits
from reach.activations.curved import beside
from reach.floats import EPS, Array, Ends, Indices, Mask
from reach.formula import Formula

Function = Callable[[Array], Array]

_NODES = chebyshev.chebpts2(16)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, 15)).T
_TO_SLOPES = _TO_COEFFICIENTS @ chebyshev.chebval(_NODES, chebyshev.chebder(np.eye(16)))
_PARTS = np.linspace(0, 1, 9)
_OUTWARD = np.concatenate(
    [
        np.arange(200) / 10,
        np.geomspace(20, 2000, 48, endpoint=False),
        np.geomspace(2000, limits.CHECKED_RANGE, 60),
    ]
)
_EDGES = np.concatenate([-_OUTWARD[:0:-1], _OUTWARD])
_CLOSE = np.outer([-1, 1], 10.0 ** np.arange(-10, 3, 2)).ravel()
_HUGE = 1e150
_SPLITS = 400
"""The most cells that one round splits. Only noise or oscillation needs more."""

ROUGHNESS_TO_ERROR = 64
"""An error at one node, or a step between two, is at most this many times the roughness."""


@dataclass(frozen=True)
class Cells:
    """One row a cell, with the samples at its nodes, ends included."""

    z: Array
    values: Array
    inner: Array
    """`z` with the ends moved inward, so that at a kink each cell sees its own side."""
    slopes: Array
    """The derivative at `inner`."""
    scale: float
    """The size of the function near 0, plus 1: terms of this size may have cancelled."""

    def __getitem__(self, rows: Mask | Indices | slice) -> "Cells":
        return Cells(
            self.z[rows], self.values[rows], self.inner[rows], self.slopes[rows], self.scale
        )

    @property
    def width(self) -> Array:
        return self.z[:, -1] - self.z[:, 0]

    @property
    def distance(self) -> Array:
        return np.maximum(-self.z[:, 0], self.z[:, -1])

    @property
    def narrow(self) -> Mask:
        """Too few floats are left to split the cell again."""
        return self.width < 1e5 * EPS * self.distance + 1e-20

    def sizes(self) -> Ends:
        """What errors in the function, and in the derivative, are measured against."""
        size = (np.abs(self.values) + np.abs(self.z)).min(axis=1) + self.scale
        return size, 1 + np.abs(self.slopes).min(axis=1)

    def roughness(self, degrees: slice = slice(12, 16)) -> Ends:
        """The largest high Chebyshev coefficient of the function, and of the derivative."""
        of_values, of_slopes = (
            np.abs((y - y[:, :1]) @ _TO_COEFFICIENTS[:, degrees]).max(axis=1)
            for y in (self.values, self.slopes)
        )
        return of_values, of_slopes

    def allowances(self) -> Ends:
        """The roughness that rounding explains, in the formulas and in the place of a node."""
        size, slope_size = self.sizes()
        shift = 16 * EPS * self.distance
        curvature = np.ptp(self.slopes, axis=1) / self.width
        return (
            1e-12 * size + shift * np.abs(self.slopes).min(axis=1),
            1e-11 * slope_size + 1e-14 * self.scale + shift * curvature,
        )

    def smooth(self) -> tuple[Mask, Mask]:
        (rough, slope_rough), (allowed, slope_allowed) = self.roughness(), self.allowances()
        return rough <= allowed, slope_rough <= slope_allowed

    def worn(self) -> Mask:
        """Far cells with the noise of large terms that cancel, which only grows farther out."""
        worn = (self.distance > 1000) & (self.width > self.distance / 1000)
        measures = self.roughness(), self.roughness(slice(6, 10)), self.sizes(), self.smooth()
        for rough, lower_degrees, size, smooth in zip(*measures, strict=True):
            is_noise = (rough > lower_degrees / 20) & (rough < 16 * EPS * self.distance * size)
            worn &= smooth | is_noise
        return worn

    def measured_slopes(self) -> Ends:
        """The slope of the function at each node, and how far rounding can have moved it."""
        slopes = (self.values - self.values[:, :1]) @ _TO_SLOPES * (2 / self.width[:, None])
        size = np.abs(self.values) + np.abs(self.z) * (1 + np.abs(self.slopes)) + self.scale
        noise = self.roughness()[0] + EPS * size.max(axis=1)
        return slopes, (2000 * noise / self.width)[:, None]


def survey(function: Function, derivative: Function, formulas: Sequence[Formula]) -> Cells:
    """Cells in order, over the range on which both formulas can be computed."""
    scale = 1 + float(np.median(np.nan_to_num(np.abs(function(_NODES)), posinf=0)))

    def sampled(edges: Array) -> Cells:
        start, stop = edges[..., :-1].ravel(), edges[..., 1:].ravel()
        z = start[:, None] + (stop - start)[:, None] * (_NODES + 1) / 2
        z[:, -1] = stop
        inner = z.copy()
        inner[:, 0], inner[:, -1] = beside(start)[1], beside(stop)[0]
        return Cells(z, function(z), inner, derivative(inner), scale)

    marks = _spaced(np.unique(np.concatenate([[0.0], *map(_landmarks, formulas)])))
    cells = _without_overflow(sampled(_first_edges(marks)), marks)
    done, splits, low, high = [], _SPLITS, -np.inf, np.inf
    while True:
        rough = ~np.logical_and(*cells.smooth())
        worn = cells.z[rough][cells[rough].worn()]
        low, high = worn[worn < 0].max(initial=low), worn[worn > 0].min(initial=high)
        rough &= (cells.z[:, 0] >= low) & (cells.z[:, -1] <= high) & ~cells.narrow
        rough &= np.isfinite(cells.values + cells.slopes).any(axis=1)
        if rough.sum() > splits:  # a refusal is certain: follow a few cells to learn the cause
            splits = 16
            rough[np.flatnonzero(rough)[np.argsort(cells.distance[rough])[splits:]]] = False
        done.append(cells[~rough])
        if not rough.any():
            break
        ends = cells.z[rough]
        edges = ends[:, :1] + (ends[:, -1:] - ends[:, :1]) * _PARTS
        edges[:, -1] = ends[:, -1]
        cells = sampled(edges)
    z, values, inner, slopes = np.hstack([[c.z, c.values, c.inner, c.slopes] for c in done])
    kept = np.flatnonzero((z[:, 0] >= low) & (z[:, -1] <= high))
    return Cells(z, values, inner, slopes, scale)[kept[np.argsort(z[kept, 0])]]


def bisected(is_like_start: Callable[[Array], Mask], start: Array, stop: Array) -> Ends:
    """Each pair of points closed in on the place between them where the answer changes."""
    for _ in range(64):
        middle = (start + stop) / 2
        if ((middle == start) | (middle == stop)).all():
            break
        alike = is_like_start(middle)
        start, stop = np.where(alike, middle, start), np.where(alike, stop, middle)
    return start, stop


def _first_edges(marks: Array) -> Array:
    """The standard edges, and more around each landmark, so that narrow features are seen."""
    around = (marks[:, None] + _CLOSE * np.maximum(1, np.abs(marks[:, None]) / 10)).ravel()
    others = np.concatenate([_EDGES, around[np.abs(around) < limits.CHECKED_RANGE]])
    # An edge next to another one gives way, so that every cell has room for its nodes.
    others = _spaced(np.unique(others))
    gaps = np.abs(others[:, None] - marks).min(axis=1)
    return np.union1d(marks, others[gaps > 1e-12 * np.abs(others)])


def _spaced(points: Array) -> Array:
    return points[np.diff(points, prepend=-np.inf) > 1e-12 * np.abs(points) + 1e-21]


def _landmarks(formula: Formula) -> Array:
    """Where a part of the formula changes sign, as x - 3 does in 1 / (x - 3)."""
    signs = np.sign(formula.switches(_EDGES))
    changes = signs[:, 1:] * signs[:, :-1] < 0
    changes[changes.sum(axis=1) > 8] = False  # a part that oscillates is seen without help
    rows, cells = np.nonzero(changes)
    columns = np.arange(len(rows))

    def is_like_start(z: Array) -> Mask:
        return np.sign(formula.switches(z)[rows, columns]) == signs[rows, cells]

    zeros = (signs[:, 1:-1] == 0) & (signs[:, :-2] * signs[:, 2:] != 0)
    between = bisected(is_like_start, _EDGES[cells], _EDGES[cells + 1])[1]
    return np.concatenate([between, _EDGES[1:-1][zeros.any(axis=0)]])


def _without_overflow(cells: Cells, marks: Array) -> Cells:
    """Leaves out the cells at either end in which a formula outgrows float64."""
    huge = ((np.abs(cells.values) > _HUGE) | (np.abs(cells.slopes) > _HUGE)).any(axis=1)
    fitting = np.flatnonzero(~huge)
    if len(fitting) == 0:
        return cells
    # Values that become infinite right at a landmark have a pole there, which must stay in view.
    first, last = fitting[0], fitting[-1]
    at_landmark = (np.abs(cells.z[:, :1] - marks) / (1 + np.abs(marks))).min(axis=1) < 1e-7
    return cells[0 if at_landmark[first] else first : None if at_landmark[last] else last + 1]
