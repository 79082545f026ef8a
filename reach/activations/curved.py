"""Activations that are described by Φ, Φ' and the two points where Φ' turns.

Φ is concave up to argmin, convex up to argmax, and concave after it. On such a piece a tangent
lies on one side of Φ, so an approximate solution of Φ' = s still gives a rigorous bound.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.optimize import brentq

from reach.activations.base import Activation, Source
from reach.floats import EPS, TINY, Array, Ends, floored, magnitude, quietly, settled

# Dense where activations bend, and sparse out to 1e15.
_FAR = np.geomspace(20, 1e15, 1200)[1:]
GRID = np.concatenate([-_FAR[::-1], np.linspace(-20, 20, 8001), _FAR])
_Points = TypeVar("_Points", float, Array)

FLAT = 1e-10
"""A slope smaller than this may be rounding noise, so its sign says nothing."""


@dataclass(frozen=True)
class _Piece:
    """A stretch on which `bend * Φ` is convex, with a table of its rising derivative."""

    bend: int
    edges: Array
    """The piece's start, the table's points, and its end."""
    rising: Array


class Curved(Activation):
    """An activation with a smooth derivative, but for jumps at `kinks`.

    The computed Φ(z) is off by at most `accuracy * (|Φ(z)| + min(|z|, 1)) + noise`, and the
    computed Φ'(z) by at most `slope_accuracy * (1 + |Φ'(z)|)`. `values` and `gradients` are
    ranges that Φ and Φ' never leave. Where a formula overflows, the bounds fall back on those.
    Φ' is tabulated on `grid`, which must be dense wherever Φ bends.
    """

    def __init__(
        self,
        name: str,
        function: Callable[[Array], Array],
        derivative: Callable[[Array], Array],
        argmin: float,
        argmax: float,
        *,
        kinks: tuple[float, ...] = (),
        grid: Array = GRID,
        values: tuple[float, float] = (-np.inf, np.inf),
        gradients: tuple[float, float] = (-np.inf, np.inf),
        accuracy: float = 16 * EPS,
        noise: float = TINY,
        slope_accuracy: float = 64 * EPS,
        custom: bool = False,
        source: Source | None = None,
    ) -> None:
        self.name, self.argmin, self.argmax, self.kinks = name, argmin, argmax, kinks
        self.custom, self.source = custom, source
        self._function, self._derivative, self._grid = function, derivative, grid
        self._values, self._gradients = values, gradients
        self._accuracy, self._noise, self._slope_accuracy = accuracy, noise, slope_accuracy

    def function(self, z: Array) -> Array:
        return self._function(z)

    def derivative(self, z: Array) -> Array:
        return self._derivative(z)

    def error(self, z: Array, value: Array) -> Array:
        return self._accuracy * (np.abs(value) + np.minimum(np.abs(z), 1)) + self._noise

    def _enclosed(self, z: Array) -> Ends:
        value = self._function(z)
        error = self.error(z, value)
        return settled(value - error, value + error)

    @quietly
    def image(self, lower: Array, upper: Array) -> Ends:
        (low, high), (other_low, other_high) = self._enclosed(lower), self._enclosed(upper)
        if self._gradients[0] < 0:
            low, high = np.minimum(low, other_low), np.maximum(high, other_high)
            for start, stop, least, greatest in self._stationary:
                inside = (lower <= stop) & (upper >= start)
                low = np.where(inside, np.minimum(low, least), low)
                high = np.where(inside, np.maximum(high, greatest), high)
        else:
            high = other_high
        return np.clip(low, *self._values), np.clip(high, *self._values)

    @quietly
    def slopes(self, lower: Array, upper: Array) -> Ends:
        first, last = self._derivative(lower), self._derivative(upper)
        low, high = np.minimum(first, last), np.maximum(first, last)
        for point, least, greatest in self._turns:
            near = 2 * EPS * abs(point)
            inside = (lower <= point + near) & (upper >= point - near)
            low = np.where(inside, np.minimum(low, least), low)
            high = np.where(inside, np.maximum(high, greatest), high)
        low, high = settled(
            low - self._slope_accuracy * (1 + np.abs(low)),
            high + self._slope_accuracy * (1 + np.abs(high)),
        )
        return np.clip(low, *self._gradients), np.clip(high, *self._gradients)

    @quietly
    def offset(self, slope: Array, lower: Array, upper: Array, side: int) -> Array:
        # Minimise g = bend * (Φ - slope * z): at an end, or inside a piece where g is convex.
        bend, size = -side, magnitude(lower, upper)
        least = np.minimum(self._below(lower, slope, bend), self._below(upper, slope, bend))
        for piece in self._pieces:
            if piece.bend != bend:
                continue
            start, stop = np.maximum(lower, piece.edges[0]), np.minimum(upper, piece.edges[-1])
            if not (met := start <= stop).any():
                continue
            # The table brackets the minimum of g, and the tangent at `touch` lies below g.
            cell = np.searchsorted(piece.rising, bend * slope)
            left = np.clip(piece.edges[cell], start, stop)
            right = np.clip(piece.edges[cell + 1], start, stop)
            touch = np.interp(bend * slope, piece.rising, piece.edges[1:-1])
            touch = np.clip(np.clip(touch, left, right), piece.edges[1], piece.edges[-2])
            tilt = bend * (self._derivative(touch) - slope)
            drop = np.minimum(tilt * (left - touch), tilt * (right - touch))
            drop -= (self._slope_accuracy + 4 * EPS) * np.abs(drop)
            least = np.where(met, np.minimum(least, self._below(touch, slope, bend) + drop), least)
        # An error in Φ' can misplace the bracket, and can tilt the tangent, by no more than this.
        blur = (2 * self._slope_accuracy) * (1 + np.abs(slope)) * (upper - lower)
        return bend * floored(least - blur - 8 * EPS * np.abs(slope) * size)

    def _below(self, z: Array, slope: Array, bend: int) -> Array:
        value = self._function(z)
        return bend * (value - slope * z) - self.error(z, value)

    @cached_property
    def _turns(self) -> list[tuple[float, float, float]]:
        """Each turn and kink of Φ', with the least and greatest value that Φ' has around it."""
        turns = []
        for point in {self.argmin, self.argmax, *self.kinks} - {-np.inf, np.inf}:
            around = self._derivative(np.array([*beside(point), point]))
            turns.append((point, float(np.nanmin(around)), float(np.nanmax(around))))
        return turns

    @cached_property
    def _pieces(self) -> list[_Piece]:
        pieces = []
        points = np.union1d(self._grid, [z for turn, *_ in self._turns for z in beside(turn)])
        points = np.setdiff1d(points, self.kinks)
        cuts = (-np.inf, self.argmin, self.argmax, np.inf)
        for start, stop, bend in zip(cuts, cuts[1:], (-1, 1, -1), strict=False):
            z = points[(points > start) & (points < stop)]
            gradient = bend * self._derivative(z)
            known = np.isfinite(gradient) & np.isfinite(self._function(z))
            if known.any():
                edges = np.concatenate([[start], z[known], [stop]])
                pieces.append(_Piece(bend, edges, np.maximum.accumulate(gradient[known])))
        return pieces

    @cached_property
    def _stationary(self) -> list[tuple[float, float, float, float]]:
        """Short stretches around the places where Φ' changes sign, with the range of Φ there."""
        z = np.concatenate([piece.edges[1:-1] for piece in self._pieces])
        gradient = self._derivative(z)
        signed = np.abs(gradient) > FLAT
        z, rises = z[signed], gradient[signed] > 0
        found = []
        for i in np.flatnonzero(rises[1:] != rises[:-1]):
            root = brentq(lambda t: self._derivative(np.array([t]))[0], *z[i : i + 2], maxiter=9999)
            margin = 1e-11 + 8 * EPS * abs(root)
            low, high = self._enclosed(np.array([root]))
            least, greatest = self.slopes(np.array([root - margin]), np.array([root + margin]))
            sway = margin * magnitude(least, greatest)[0]
            sway += self._slope_accuracy * min(z[i + 1] - z[i], 1)
            found.append((root - margin, root + margin, low[0] - sway, high[0] + sway))
        return found


def beside(point: _Points) -> tuple[_Points, _Points]:
    """Points just left and right of `point`, where a derivative takes its one-sided values."""
    step = 8 * EPS * abs(point) + 1e-30
    return point - step, point + step
