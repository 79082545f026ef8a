"""The points at which a family comes nearest to breaking a property, followed as it changes."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reach.analysis.verify import Search
from reach.engine.attacks.pgd import pgd
from reach.engine.passes import Points
from reach.floats import Array, Indices
from reach.model.interval import Interval
from reach.model.network import Network
from reach.model.spec import Case
from reach.repairs.gradients import Pass
from reach.repairs.keep_loss import affordable

_ROWS = 96
_MEMORY = 1000  # bad inputs that are remembered, as the pool moves on from them
_TRIES = 12  # random points, of which the worst replaces one that is of no use


class _Pool:
    """Points for the goals of cases that share a reference. A goal is safe above 0."""

    def __init__(self, family: Network, cases: Sequence[Case], random: np.random.Generator) -> None:
        clauses = tuple(clause for case in cases for clause in case.clauses)
        goals = Search(family, replace(cases[0], clauses=clauses)).found.goals
        doubts = np.array([clause.doubt for clause in clauses])
        self.goals = replace(goals, constants=goals.constants - doubts[:, None])
        self._case = np.repeat(np.arange(len(cases)), [len(case.clauses) for case in cases])
        self._lower = np.array([case.inputs.lower for case in cases])
        self._upper = np.array([case.inputs.upper for case in cases])
        self._random, self._rows = random, affordable(family, _ROWS)
        self._met: deque[tuple[int, Array]] = deque(maxlen=_MEMORY)
        self.values, self.which, self.points = self._fresh(family, self._rows, 1)
        self.typical = self.values

    def _boxes(self, which: Indices) -> Interval:
        return Interval(self._lower[self._case[which]], self._upper[self._case[which]])

    def _fresh(self, family: Network, count: int, tries: int) -> tuple[Array, Indices, Points]:
        """Half are drawn near inputs that were bad before, as such inputs lie along thin folds."""
        random = self._random
        which = random.integers(self.goals.count, size=count).repeat(tries)
        near_old = count // 2 * tries if self._met else 0
        picks = random.random(near_old) * len(self._met)
        met = [self._met[int(i)] for i in picks]
        which[: len(met)] = [goal for goal, _ in met]
        boxes = self._boxes(which)
        moved = boxes.centre + boxes.radius * random.uniform(-1.3, 1.3, boxes.shape)
        if met:
            old, new = np.array([x for _, x in met]), moved[: len(met)]
            new[:] = old + (new - old) * random.choice([0, 0, 0.03, 0.2, 1], old.shape)
        pushes = np.zeros((len(which), sum(family.sizes[1:])))
        points = Points(np.clip(moved, boxes.lower, boxes.upper), pushes)
        values = pgd(family, boxes, self.goals, which, points, 0)[0]
        rows = values.reshape(count, tries).argmin(1) + tries * np.arange(count)
        return values[rows], which[rows], points[rows]

    def add(self, which: Indices, points: Points) -> None:
        self.which = np.append(which, self.which)
        self.values = np.append(np.full(len(which), -np.inf), self.values)
        self.points = _stacked([points, self.points])

    def add_anywhere(self, point: Points) -> None:
        inside = ((self._lower <= point.inputs) & (point.inputs <= self._upper)).all(1)
        which = self._random.permutation(np.flatnonzero(np.take(inside, self._case)))[: 4 * _ROWS]
        self.add(which, point[np.zeros_like(which)])

    def follow(self, family: Network, steps: int) -> None:
        """Bring in new points, move all downhill, and keep the lowest that are distinct."""
        self.add(*self._fresh(family, self._rows // 4, _TRIES)[1:])
        sizes = self._random.choice([0.5, 0.1, 0.02, 0.004], (len(self.which), 1))
        sizes[: self._rows // 4] = self._random.choice([0.5, 0.1], (self._rows // 4, 1))
        boxes = self._boxes(self.which)
        values, points = pgd(family, boxes, self.goals, self.which, self.points, steps, sizes)
        order = np.argsort(values)
        places = ((points.inputs - boxes.centre) / (boxes.radius + 1e-300))[order]
        pushes, which = points.pushes[order], self.which[order]
        near = _distances(places) + 0.02 * _distances(pushes) < 0.002
        repeated = np.tril(near & (which == which[:, None]), -1).any(1)
        rows = order[~repeated][: self._rows]
        self.values, self.which, self.points = values[rows], self.which[rows], points[rows]
        for row in 0, self._random.integers(len(rows)):
            self._met.append((self.which[row], self.points.inputs[row].copy()))


def _distances(rows: Array) -> Array:
    """The mean square of the difference between each two rows."""
    squares = (rows**2).sum(1)
    return (squares + squares[:, None] - 2 * rows @ rows.T) / rows.shape[1]


def _stacked(parts: Sequence[Points]) -> Points:
    return Points(np.vstack([x.inputs for x in parts]), np.vstack([x.pushes for x in parts]))


@dataclass(frozen=True)
class Bundle:
    """Some points, with the goal's value at each and its gradient `forms` in the outputs."""

    points: Points
    values: Array
    forms: Array
    run: Pass


class Worst:
    """A pool of bad points for all cases of a property."""

    def __init__(self, family: Network, cases: Sequence[Case], random: np.random.Generator) -> None:
        groups: dict[int, list[Case]] = {}
        for case in cases:
            groups.setdefault(id(case.reference), []).append(case)
        self._pools = [_Pool(family, group, random) for group in groups.values()]
        self._random = random
        self.typical = np.concatenate([pool.typical for pool in self._pools])
        """The goals' values at random inputs, with no push, when the pool was made."""

    @property
    def least(self) -> float:
        return min(float(pool.values.min()) for pool in self._pools)

    def follow(self, family: Network, steps: int = 2) -> None:
        for pool in self._pools:
            pool.follow(family, steps)

    def add(self, point: Points) -> None:
        """A counterexample, for each goal whose box holds it."""
        for pool in self._pools:
            pool.add_anywhere(point)

    def bundle(self, family: Network, count: int) -> Bundle:
        """The lowest points, and some of the next lowest."""
        parts, values, forms = [], [], []
        for pool in self._pools:
            rest = np.arange(len(pool.which))[count // 2 : 3 * count]
            rows = np.append(
                np.arange(count // 2)[: len(pool.which)], self._random.permutation(rest)
            )
            rows = rows[:count]
            parts.append(pool.points[rows])
            values.append(pool.values[rows])
            outputs = Pass(family, parts[-1]).outputs
            if (reference := pool.goals.reference) is not None:
                outputs = outputs - reference(parts[-1].inputs)
            forms.append(pool.goals.at(pool.which[rows], outputs)[1])
        points = _stacked(parts)
        return Bundle(points, np.concatenate(values), np.vstack(forms), Pass(family, points))
