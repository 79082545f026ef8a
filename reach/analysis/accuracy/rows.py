"""A verdict for each row: one pass over all, a search on the rest, and branching on the last."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from reach.analysis.accuracy.task import Task
from reach.analysis.verify import verify
from reach.analysis.witness import Witness, point_of
from reach.engine import batch
from reach.engine.bounds.crown import crown
from reach.engine.clock import Clock, do_nothing
from reach.engine.passes import Points
from reach.floats import Array, Indices, Mask
from reach.model.interval import Interval
from reach.model.layer import product_count
from reach.model.network import rounds
from reach.model.spec import Case, Clause, Spec

_ROUND = 0.1  # seconds for a block of rows, and for the first try at branching on one
_BLOCK = 60_000  # entries of a layer in a block of rows


class Verdicts:
    """What is known of each row so far. All work can be cut short, and calls `tick` often."""

    def __init__(self, task: Task, tick: Callable[[], object] = do_nothing) -> None:
        self.task, self._tick = task, tick
        self._cut, self._random = batch.Cut(task.network), np.random.default_rng(0)
        self.margins = task.margins()
        self.safe = np.zeros(len(self.margins), bool)
        self.mistaken = np.full(len(self.margins), -1)
        """For each row, a class that some network takes it for, or -1."""
        self.pushes: dict[int, Array] = {}
        """The witness of each unsafe row that the nominal network gets right."""
        self._least = self.margins.copy()
        """The least margin that a search has found."""
        self._bounds: dict[int, Array] = {}
        """For each open row, a lower bound on its label's lead over each class."""
        if rounds(task.network):  # one run settles each row
            self.safe = self.margins > 0
            rivals = task.leads(task.outputs(), task.labels).argmin(1)
            self.mistaken = np.where(self.safe, -1, rivals)
            return
        wrong = np.flatnonzero(self.margins <= 0)
        for rows in np.array_split(wrong, 1 + wrong.size * max(task.network.sizes) // _BLOCK):
            self.mistaken[rows] = self._replayed(rows, np.zeros((rows.size, self.neurons)))

    @property
    def neurons(self) -> int:
        return sum(self.task.network.sizes[1:])

    @property
    def unsafe(self) -> Mask:
        return self.mistaken >= 0

    @property
    def open(self) -> Mask:
        return ~self.safe & ~self.unsafe

    def bound(self, clock: Clock[Any], rows: Mask | bool = True) -> None:
        """The quick pass, over the open ones among `rows`."""
        for block in self._blocks(np.flatnonzero(self.open & rows), clock):
            boxes = self._cut.boxes(self.task.inputs[block])
            relaxations = list(crown(self._cut.tail, boxes, "unstable"))
            labels = self.task.labels[block]
            bounds = np.where(np.arange(len(self.task.classes)) == labels[:, None], np.inf, -np.inf)
            owner, rivals = np.nonzero(bounds <= 0)
            goals = self.task.goals(labels[owner], rivals)
            bounds[owner, rivals] = batch.quick_bounds(relaxations, owner, goals)
            self._note(block, bounds)

    def search(self, clock: Clock[Any], steps: int, rivals: int, restart: bool = False) -> None:
        """Search each row that the pass left, for the `rivals` classes that threaten it most."""
        for block in self._blocks(self._left(), clock, rivals):
            bounds = self._bounds_of(block)
            ranks = bounds.argsort(1).argsort(1)
            owner, which = np.nonzero((bounds <= 0) & (ranks < rivals))
            low, high = self._cut.boxes(self.task.inputs[block])
            goals = self.task.goals(self.task.labels[block][owner], which)
            boxes, random = (low[owner], high[owner]), self._random if restart else None
            values, points = batch.attacked(self._cut.tail, boxes, goals, steps, random)
            np.minimum.at(self._least, block[owner], values)
            order = np.argsort(values)
            best = order[np.unique(owner[order], return_index=True)[1]]
            if (hits := best[values[best] <= 0]).size:
                rows = block[owner[hits]]
                self.offer(rows, self._cut.lifted(self.task.inputs[rows], points[hits]))

    def tune(self, clock: Clock[Any]) -> None:
        for block in self._blocks(self._left(), clock):
            bounds, boxes = self._bounds_of(block), self._cut.boxes(self.task.inputs[block])
            owner, rivals = np.nonzero(bounds <= 0)
            goals = self.task.goals(self.task.labels[block][owner], rivals)
            tuned = batch.tuned_bounds(self._cut.tail, boxes, owner, goals, clock.is_up)
            bounds[owner, rivals] = np.maximum(bounds[owner, rivals], tuned)
            self._note(block, bounds)

    def branch(self, clock: Clock[Any]) -> None:
        """Take the rows in turn, the most hopeful first, with more time in each round."""
        rows, seconds = [row for row in self._left() if self.margins[row] > 0], _ROUND
        rows.sort(key=lambda row: -self._bounds[row].min() / np.fmax(self._least[row], 1e-300))
        while rows:
            seconds, again = max(seconds, clock.left / len(rows) / 4), []
            for row in rows:
                if (left := clock.left) <= 0:
                    return
                if self._branch_on(row, min(seconds, left)):
                    again.append(row)
                self._tick()
            rows, seconds = again, 4 * seconds

    def offer(self, rows: Indices, pushes: Array) -> None:
        """Replay a guess at a witness for each row."""
        pushes = np.nan_to_num(pushes).clip(-1, 1).astype(np.float32)  # halves what is kept
        rivals = self._replayed(rows, pushes)
        broken = rivals >= 0
        self.mistaken[rows[broken]] = rivals[broken]
        self.pushes.update(zip(rows[broken].tolist(), pushes[broken], strict=True))

    def _branch_on(self, row: int, seconds: float) -> bool:
        """Whether more time might settle it."""
        rivals, inputs = np.flatnonzero(self._bounds[row] <= 0), self.task.inputs[[row]]
        goals = self.task.goals(np.full(rivals.size, self.task.labels[row]), rivals)
        (low,), (high,) = box = self._cut.boxes(inputs)
        if not np.isfinite(box).all():
            return False
        case = Case(Interval(low, high), tuple(map(Clause, goals.forms, -goals.constants)))
        found = verify(self._cut.tail, Spec((case,)), seconds, progress=lambda *_: self._tick())
        self.safe[row] = found.verdict == "safe"
        if isinstance(found.counterexample, Witness):
            self.offer(np.array([row]), self._cut.lifted(inputs, point_of(found.counterexample)))
        return found.verdict == "unknown" and found.seconds > seconds / 2

    def _replayed(self, rows: Indices, pushes: Array) -> Indices:
        """A class that is level with the label or ahead, beyond doubt from rounding; or -1."""
        points = Points(self.task.inputs[rows], pushes.astype(np.float64))
        one, other = map(self.task.scores, batch.replayed(self.task.network, points))
        least, own = np.minimum(one, other), (np.arange(rows.size), self.task.labels[rows])
        least[own] = -np.inf
        broken = (least.max(1) >= np.maximum(one, other)[own]) & np.isfinite(least.max(1))
        return np.where(broken, least.argmax(1), -1)

    def _note(self, rows: Indices, bounds: Array) -> None:
        self.safe[rows] = proved = (bounds > 0).all(1)
        self._bounds.update(zip(rows[~proved].tolist(), bounds[~proved], strict=True))

    def _left(self) -> Indices:
        """The rows that the pass has seen, and that are still open."""
        seen = np.array(sorted(self._bounds), np.intp)
        return seen[self.open[seen]]

    def _bounds_of(self, rows: Indices) -> Array:
        return np.array([self._bounds[row] for row in rows])

    def _blocks(self, rows: Indices, clock: Clock[Any], each: int = 1) -> Iterator[Indices]:
        """Blocks that grow while they are quick, until the time is up."""
        classes, tail = len(self.task.classes), self._cut.tail
        most = max(1, min(_BLOCK // (max(tail.sizes) * each), 20 * _BLOCK // classes**2))
        work = sum(map(product_count, tail.layers[:-1])) * max(tail.sizes)
        size, start = int(np.clip(1e9 // (work + 1), 1, most)), 0
        while start < rows.size and (began := clock.elapsed) < clock.seconds:
            yield rows[start : start + size]
            start += size
            fitting = min(_ROUND, clock.left) / (clock.elapsed - began + 1e-9)
            size = int(np.clip(size * min(fitting, 4), 1, most))
            self._tick()
