"""A loop's requirement on one family: the search that `verify` and `max_tolerance` drive."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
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
from reach.loop.sweep import Sweep, Task, batch_size
from reach.model.network import Network

_CELL_BYTES = 3000
_CALM_PARTS = 8  # a run that takes more for each period is slow to confirm


def check_requirement(network: Network, loop: Loop) -> None:
    check_fit(network, loop)
    if not loop.require:
        raise ReachError(
            'The loop requires nothing. Add a [[require]] such as holds = "0 <= angle <= 1", or '
            "ask for its tube."
        )


def _pause(clock: Clock[Any]) -> Callable[[], bool]:
    """The `stop` of long work that has no result of its own to report."""

    def stop() -> bool:
        clock.report_again()
        return clock.is_up()

    return stop


class LoopTree:
    """Branch and bound over cells of runs. A cell is closed once all its margins are positive."""

    def __init__(
        self, network: Network, plant: Plant, clock: Clock[Any], cells: Sequence[Cell] = ()
    ) -> None:
        """Any `cells` to begin with must cover all runs."""
        self.network, self._plant, self._clock = network, plant, clock
        """The network may be replaced by a part of its family: what is closed stays closed."""
        self._open: deque[tuple[Cell, Cut | None]] = deque(
            (cell, None) for cell in cells or [Cell(plant.start.lower, plant.start.upper)]
        )
        self.closed: list[Cell] = []
        self._least, self._is_stuck = np.inf, False
        self._most, self._seconds_each = batch_size(network, plant), 0.0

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
        while self._open and not self._is_stuck:
            is_full = (len(self._open) + len(self.closed)) * _CELL_BYTES > limits.BRANCHING_BYTES
            if is_full or self._clock.is_up() or stop():
                return
            self._step()
            after_step()

    def _step(self) -> None:
        began = self._clock.elapsed
        fitting = 0.25 * self._clock.left / (self._seconds_each + 1e-9)
        count = max(1, min(len(self._open), self._most // 2, int(max(fitting, 4))))
        parents = [self._open.popleft() for _ in range(count)]
        cells = [x for cell, cut in parents for x in (cell.halves(cut) if cut else [cell])]
        task = Task(self._plant.conditions, split=True, pieces=len(cells) > 1)
        sweep = Sweep(self.network, self._plant, cells, task).run(_pause(self._clock))
        if not sweep.is_finished:
            self._open.extendleft(parents)
            return
        closed = sweep.margins > 0
        self._least = min(self._least, float(sweep.margins.min(where=closed, initial=np.inf)))
        self.closed += itertools.compress(cells, closed)
        left = np.flatnonzero(~closed)
        for i, (_, cut) in zip(left, sweep.cuts(left), strict=True):
            self._open.append((cells[i], cut))
            self._is_stuck |= cut is None
        self._seconds_each = (self._clock.elapsed - began) / count


class LoopSearch:
    """It has the same methods as `analysis.verify.Search`."""

    def __init__(
        self, network: Network, loop: Loop, clock: Clock[Any], start: Shares | None, seed: int
    ) -> None:
        self.network, self._loop, self._is_up = network, loop, _pause(clock)
        self.found = Attack(network, plant_of(loop), start, seed, self._is_up)
        self._replayed = 0.0
        self._bad_run: BadRun | None = None
        self._cells: Sequence[Cell] = ()
        self._tree: LoopTree | None = None

    @property
    def closed_cells(self) -> Sequence[Cell]:
        """Those of a finished proof, which cover all runs."""
        return self._tree.closed if self._tree and self._tree.is_closed else ()

    def follow(self, earlier: "LoopSearch") -> None:
        """Begin a proof with the cells that closed one for another family, if any did."""
        self._cells = earlier.closed_cells

    def attack(self, restarts: int, steps: int, stop: Callable[[], bool]) -> None:
        self.found.attack(restarts, steps, stop)

    def counterexample(self) -> BadRun | None:
        """The worst run found so far, if an enclosure of it breaks a requirement."""
        if self._bad_run is None and self.found.value < self._replayed:
            self._replayed = self.found.value
            self._bad_run = next(filter(None, self._confirmations()), None)
        return self._bad_run

    def _confirmations(self) -> Iterator[BadRun | None]:
        """The worst run may be too wild to enclose, so calmer ones that break are tried next."""
        parts, most = itertools.count(), _CALM_PARTS * (self._loop.steps + 10)

        def is_slow() -> bool:
            return next(parts) > most or self._is_up()

        yield confirmed(self.network, self._loop, self.found.draws(), is_slow, rough=True)
        for draws in itertools.islice(self.found.calmer(), 2):
            yield confirmed(self.network, self._loop, draws, self._is_up)

    def attained_margin(self, safe: bool = False) -> float:
        """A simulated margin counts as negative only once it is confirmed."""
        return self._bad_run.margin if self._bad_run else max(self.found.value, 0.0)

    def tree(self, clock: Clock[Any]) -> LoopTree:
        self._tree = LoopTree(self.network, plant_of(self._loop), clock, self._cells)
        return self._tree

    def take_over(self, tree: LoopTree) -> None:
        tree.network, self._tree = self.network, tree

    def proved_margin(self, tree: LoopTree) -> float:
        return tree.margin
