"""Bounds on the states over time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from reach import limits
from reach.engine.clock import Clock, Progress, never
from reach.floats import TINY, Array, Ends, quietly
from reach.loop.definition import Loop, LoopProblem, loop_problem, plant_of
from reach.loop.simulation import times_of
from reach.loop.splitting import Cell, Cut
from reach.loop.sweep import Sweep, Task, batch_size
from reach.model.interval import frozen
from reach.model.network import Network
from reach.model.problem import Result

_WORTH_SPLITTING = 0.003  # the least share of a cell's width that a split must promise
_NUMBERS = 2_000_000  # in the boxes of all cells


@dataclass(frozen=True, eq=False)
class Tube(Result):
    """Every run lies from `lower` to `upper` at `times`, both of shape (instants, states).

    If the bounds blew up or the time ran out, `ended` is the last time that has any, and later
    rows are ±inf. `cells` is how many parts the runs were split into.
    """

    times: Array
    lower: Array
    upper: Array
    ended: float | None
    cells: int
    seconds: float = field(compare=False)


class _Cells:
    """Cells that cover all runs, each with its boxes and the cut that would tighten them."""

    def __init__(self, problem: LoopProblem, split: bool, stop: Callable[[], bool]) -> None:
        self._problem, self._plant, self._stop = problem, plant_of(problem.loop), stop
        self._task = Task(split=split)
        start = self._plant.start
        self._cells, self._lower, self._upper = self._swept([Cell(start.lower, start.upper)])
        self._task = Task(split=split, pieces=True)

    def _swept(self, cells: list[Cell]) -> tuple[list[tuple[Cell, Cut | None]], Array, Array]:
        sweep = Sweep(self._problem.network, self._plant, cells, self._task).run(self._stop)
        gains = sweep.cuts(np.arange(len(cells)))
        cuts = [cut if gain > _WORTH_SPLITTING else None for gain, cut in gains]
        return list(zip(cells, cuts, strict=True)), sweep.lower, sweep.upper

    def hull(self) -> Ends:
        return self._lower.min(0), self._upper.max(0)

    def tube(self, seconds: float) -> Tube:
        (lower, upper), times = self.hull(), times_of(self._plant)
        bounded = np.isfinite(upper - lower).all(1)
        ended = None if bounded.all() else float(times[bounded.argmin() - 1])
        found = times, frozen(lower), frozen(upper), ended, len(self._cells), seconds
        return Tube(*found, _problem=self._problem)

    def split(self, most: int) -> bool:
        """Split the cells that stick out furthest, if any is worth it."""
        lower, upper = self.hull()
        inside = np.minimum(self._lower - lower, upper - self._upper)
        near = 1 - inside / (0.1 * (self._upper - self._lower) + TINY)
        scores = np.nan_to_num(near.clip(0)[:, 1:], nan=0).mean((1, 2))
        scores[(self._lower > self._upper).any((1, 2))] = 0
        if (blown := np.isposinf(self._upper[..., 0]).sum(1)).any():
            scores = blown
        order = [i for i in np.argsort(-scores) if scores[i] and self._cells[i][1]][:most]
        if not order or self._lower.size > _NUMBERS:
            return False
        parents = [self._cells[i] for i in order]
        cells, low, high = self._swept(
            [x for cell, cut in parents if cut for x in cell.halves(cut)]
        )
        kept, own = np.setdiff1d(np.arange(len(self._cells)), order), np.repeat(order, 2)
        self._cells = [*(self._cells[i] for i in kept), *cells]
        self._lower = np.concatenate([self._lower[kept], np.maximum(low, self._lower[own])])
        self._upper = np.concatenate([self._upper[kept], np.minimum(high, self._upper[own])])
        return True


@quietly
def quick_tube(network: Network, loop: Loop) -> Tube:
    """One pass with no splitting and no clock, so that it is always the same."""
    return _Cells(loop_problem(network, loop), False, never).tube(0.0)


@quietly
def tube(
    network: Network, loop: Loop, seconds: float = 2, *, progress: Progress[Tube] | None = None
) -> Tube:
    """Bound the states at the control instants, as tightly as `seconds` allow.

    It ends sooner once splitting the runs gains little. `progress(share of the budget used, tube so
    far)` is called a few times a second.
    """
    problem, clock = loop_problem(network, loop), Clock(limits.check_seconds(seconds), progress)

    def stop() -> bool:
        clock.report_again()
        return clock.is_up()

    cells = _Cells(problem, True, stop)
    most, size, took = max(1, batch_size(network, plant_of(loop)) // 2), 4, clock.elapsed
    while clock.left > took:
        clock.report(lambda: cells.tube(clock.elapsed))
        began = clock.elapsed
        if not cells.split(min(size, most)):
            break
        took = clock.elapsed - began
        size = min(2 * size, most) if clock.left > 4 * took else size
    return cells.tube(clock.elapsed)
