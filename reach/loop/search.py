"""A loop's requirement on one family: the search that `verify` and `max_tolerance` drive."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from reach import limits
from reach.engine.clock import Clock, do_nothing, never
from reach.errors import ReachError
from reach.loop.attack import Attack, Shares
from reach.loop.counterexample import BadRun, confirmed
from reach.loop.definition import Loop, check_fit, plant_of
from reach.loop.plant import Plant
from reach.loop.splitting import Cell, Cut
from reach.loop.sweep import HALVINGS, Sweep, Task, batch_size
from reach.model.network import Network

_CELL_BYTES = 3000


def check_requirement(network: Network, loop: Loop) -> None:
    check_fit(network, loop)
    if not loop.require:
        raise ReachError(
            'The loop requires nothing. Add a [[require]] such as holds = "0 <= angle <= 1", or '
            "ask for its tube."
        )


class LoopTree:
    """Branch and bound over cells of runs. A cell is closed once all its margins are positive."""

    def __init__(self, network: Network, plant: Plant, clock: Clock[Any]) -> None:
        self.network, self._plant, self._clock = network, plant, clock
        """The network may be replaced by a part of its family: what is closed stays closed."""
        self._open: deque[tuple[Cell, Cut | None]] = deque()
        self._open.append((Cell(plant.start.lower, plant.start.upper), None))
        self._least, self._is_stuck = np.inf, False
        self._most, self._seconds_each = batch_size(network, plant), 0.0
        self.growth = 2.0
        """How many open cells each split has left of late."""

    @property
    def is_closed(self) -> bool:
        return not self._open and not self._is_stuck

    @property
    def margin(self) -> float:
        return self._least if self.is_closed else -np.inf

    @property
    def backlog(self) -> float:
        """The seconds that it would take to split each open cell once."""
        return len(self._open) * self._seconds_each

    def run(
        self, stop: Callable[[], bool] = never, after_step: Callable[[], object] = do_nothing
    ) -> None:
        """Branch until nothing is open, a cell cannot be split, or time or memory is spent."""
        while 0 < len(self._open) * _CELL_BYTES < limits.BRANCHING_BYTES and not self._is_stuck:
            if self._clock.is_up() or stop():
                return
            self._step()
            after_step()

    def _step(self) -> None:
        began, fitting = self._clock.elapsed, 0.5 * self._clock.left / (self._seconds_each + 1e-9)
        count = max(1, min(len(self._open), self._most // 2, int(max(fitting, 4))))
        parents = [self._open.popleft() for _ in range(count)]
        cells = [x for cell, cut in parents for x in (cell.halves(cut) if cut else [cell])]
        task = Task(self._plant.conditions, split=True, halvings=HALVINGS if parents[0][1] else 0)
        sweep = Sweep(self.network, self._plant, cells, task).run(self._pause)
        if not sweep.is_finished:
            self._open.extendleft(parents)
            return
        closed = sweep.margins > 0
        self._least = min(self._least, float(sweep.margins.min(where=closed, initial=np.inf)))
        left = np.flatnonzero(~closed)
        for i, (_, cut) in zip(left, sweep.cuts(left), strict=True):
            self._open.append((cells[i], cut))
            self._is_stuck |= cut is None
        self.growth = (self.growth + 2 * len(left) / len(cells)) / 2
        self._seconds_each = (self._clock.elapsed - began) / count

    def _pause(self) -> bool:
        self._clock.report_again()
        return self._clock.is_up()


class LoopSearch:
    """It has the same methods as `analysis.verify.Search`."""

    def __init__(
        self, network: Network, loop: Loop, start: Shares | None = None, seed: int = 0
    ) -> None:
        self.network, self._loop = network, loop
        self.found = Attack(network, plant_of(loop), start, seed)
        self._replayed = 0.0
        self._bad_run: BadRun | None = None

    def attack(self, restarts: int, steps: int, stop: Callable[[], bool]) -> None:
        self.found.attack(restarts, steps, stop)

    def counterexample(self) -> BadRun | None:
        """The worst run found so far, if an enclosure of it breaks a requirement."""
        if self._bad_run is None and self.found.value < self._replayed:
            self._replayed = self.found.value
            self._bad_run = confirmed(self.network, self._loop, self.found.draws())
        return self._bad_run

    def attained_margin(self, safe: bool = False) -> float:
        """A simulated margin counts as negative only once it is confirmed."""
        return self._bad_run.margin if self._bad_run else max(self.found.value, 0.0)

    def tree(self, clock: Clock[Any]) -> LoopTree:
        return LoopTree(self.network, plant_of(self._loop), clock)

    def take_over(self, tree: LoopTree) -> None:
        tree.network = self.network

    def proved_margin(self, tree: LoopTree) -> float:
        return tree.margin
