"""Cells of runs, and where to split one. Any split is sound, so nothing here needs rounding."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reach.floats import TINY, Array, Indices, Mask, quietly
from reach.loop.controller import Controls
from reach.loop.plant import Plant
from reach.loop.zonotopes import Zonotopes, diagonal, widest

# A cut after the start leaves two zonotopes that overlap, so it gains far less than it promises.
_LATE_DISCOUNT = 0.015
_PLAIN_WIDTH = 0.01  # the price of width itself, which decides where nothing bends


class Cut(NamedTuple):
    """The runs whose carried variables have `normal @ x <= limit` at the instant `step`."""

    step: int
    normal: Array
    limit: float


class Cell(NamedTuple):
    """The runs that start in a box, and pass all its cuts."""

    lower: Array
    upper: Array
    cuts: tuple[Cut, ...] = ()

    def halves(self, cut: Cut) -> list["Cell"]:
        """A cut at the start is along an axis."""
        if cut.step:
            both = cut, Cut(cut.step, -cut.normal, -cut.limit)
            return [self._replace(cuts=(*self.cuts, x)) for x in both]
        below, above = (np.where(cut.normal, cut.limit, x) for x in (self.upper, self.lower))
        return [self._replace(upper=below), self._replace(lower=above)]


class History:
    """Each period of a pass to first order, with the errors that its width caused.

    Such an error grows with the square of the width along some directions. Going back through the
    periods, they add up to a matrix M that prices the width at each instant. The best split is
    across the direction, and at the instant, where the priced width is greatest.
    """

    def __init__(self, plant: Plant, cells: Sequence[Cell]) -> None:
        count, n = len(cells), plant.carried
        self._cells, self._plant = cells, plant
        self._periods: list[dict[str, Array]] = []
        self._ends = np.zeros(count, np.intp)
        self._aims = np.zeros((count, n))
        """The slopes of the margin that failed, at the cell's last instant."""
        self._slopes = np.zeros((count, len(plant.names), n))
        """Of all variables now, in those at the last instant."""

    def _note(self, name: str, live: Indices, values: Array) -> None:
        self._periods[-1][name] = np.zeros((len(self._cells), *values.shape[1:]))
        self._periods[-1][name][live] = values

    def begin(self, step: int, live: Indices, sets: Zonotopes) -> None:
        self._periods.append({"error": np.zeros((len(self._cells), self._plant.states))})
        self._ends[live] = step
        self._note("centre", live, sets.centre)
        self._note("shape", live, sets.ellipsoid())

    def control(self, live: Indices, controls: Controls) -> None:
        n, (_, outputs, known) = self._plant.carried, controls.slopes.shape
        self._slopes = np.zeros((len(self._cells), known + outputs, n + outputs))
        self._slopes[:, :n, :n] = np.eye(n)
        self._slopes[live, known:] = np.concatenate(
            [controls.slopes[..., :n], diagonal(controls.loss)], axis=2
        )
        self._note("control", live, controls.curvature[:, :n, :n])

    def move(self, live: Indices, forms: Array, kept: Mask) -> None:
        live, forms = live[kept], forms[kept]
        self._slopes[live, : forms.shape[1]] = forms[..., :-2] @ self._slopes[live]
        self._periods[-1]["error"][live] += forms[..., -1]

    def end(self, live: Indices, curvature: Array) -> None:
        n = self._plant.carried
        slopes = self._slopes[live, :, :n]
        self._note("plant", live, slopes.swapaxes(1, 2) @ curvature @ slopes)
        self._note("slopes", live, self._slopes[live, :n])

    def fail(self, live: Indices, slopes: Array) -> None:
        self._aims[live] = (slopes[:, None] @ self._slopes[live, :, : self._plant.carried])[:, 0]

    @quietly
    def cuts(self, chosen: Indices) -> list[tuple[float, Cut | None]]:
        """For each of these cells: the share of its width that a cut may gain, and the cut."""
        count, n, states = len(chosen), self._plant.carried, self._plant.states
        ends, aims = self._ends[chosen], np.nan_to_num(self._aims[chosen])
        aimed, prices = np.zeros((2, count, n, n))
        best, steps = np.zeros(count), np.zeros(count, np.intp)
        normals, limits, shape = np.zeros((count, n)), np.zeros(count), np.zeros((count, n, n))
        for step in reversed(range(min(ends.max(initial=-1) + 1, len(self._periods)))):
            period = {name: np.nan_to_num(x[chosen]) for name, x in self._periods[step].items()}
            if "slopes" in period:
                slopes, losses = np.split(period["slopes"], [n], axis=2)
                errors = np.concatenate([losses, np.eye(n, states) * period["error"][:, None]], 2)
                costs = _norms(aimed, errors) + _norms(prices * _trace(prices, shape), errors)
                by_control, by_plant = (
                    x.sum(1)[:, None, None] for x in np.split(costs, [-states], 1)
                )
                aimed, prices = (slopes.swapaxes(1, 2) @ x @ slopes for x in (aimed, prices))
                prices += 2 * (by_control * period["control"] + by_plant * period["plant"])
            shape = period["shape"]
            if (last := np.flatnonzero(ends == step)).size:
                widths = diagonal(1 / (np.einsum("cii->ci", shape) + TINY))
                is_aimed = aims[..., None].any(1, keepdims=True)
                aim = np.where(is_aimed, aims[:, :, None] * aims[:, None], widths)
                aim = aim / (_trace(aim, shape) + TINY)
                aimed[last], prices[last] = aim[last], _PLAIN_WIDTH * aim[last]
            if step:
                normal, share = widest(prices, shape)
                gain = _LATE_DISCOUNT * share**2 * _trace(prices, shape)[:, 0, 0]
            else:
                sides = np.array([self._cells[i].upper - self._cells[i].lower for i in chosen])
                parts = sides * np.sqrt(np.abs(np.einsum("cii->ci", prices))) + TINY * (sides > 0)
                parts *= sides > 1e-12 * np.abs(period["centre"])
                normal = np.eye(n)[parts.argmax(1)]
                gain = parts.max(1) * parts.sum(1) / 4
            better: Mask = gain > best
            best[better], steps[better], normals[better] = gain[better], step, normal[better]
            limits[better] = (normal * period["centre"]).sum(1)[better]
        found = zip(best.tolist(), steps.tolist(), normals, limits.tolist(), strict=True)
        return [
            (x, Cut(k, a.copy(), b) if x > 1e-9 and np.isfinite(b) else None)
            for x, k, a, b in found
        ]


def _trace(first: Array, second: Array) -> Array:
    trace: Array = np.abs((first * second).sum((1, 2), keepdims=True))
    return trace


def _norms(matrix: Array, columns: Array) -> Array:
    norms: Array = np.sqrt(np.abs((columns * (matrix @ columns)).sum(1)))
    return norms
