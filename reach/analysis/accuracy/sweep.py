"""Filling in a study: the size of error that is asked about, the curve, and then each layer."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from reach import limits
from reach.analysis.accuracy import Accuracy, data_of
from reach.analysis.accuracy.rows import Verdicts
from reach.analysis.accuracy.study import Level, Question, Study, size_of
from reach.analysis.accuracy.task import Task, affordable, sampled
from reach.analysis.accuracy.worst import Trial
from reach.engine import cost
from reach.engine.clock import Clock, Progress
from reach.floats import Mask, quietly
from reach.model.network import Network, about, per_layer
from reach.model.tolerance import shape_of

_LADDER = [float(f"{m}e{e}") for e in range(-9, 4) for m in (1, 1.5, 2, 3, 5, 7)]
_RUNGS = 16
_SCOUTS = 60  # rows on which the curve's range is found
_GLANCE = 0.03  # of the budget, for each quick search


@quietly
def studied(
    known: Study,
    size: float,
    seconds: float = 20,
    *,
    thorough: bool = False,
    progress: Progress[Study] | None = None,
) -> Study:
    """Add to `known` whatever it lacks for errors of this size. A `thorough` run goes on to draw
    more, to search longer, and to branch on the undecided rows of every point."""
    work = _Sweep(known, limits.check_seconds(seconds), progress)
    work.first_look(size)
    if thorough:
        work.deepen(size)
    return work.study


@quietly
def curve_around(found: Accuracy, family: Network, seconds: float) -> tuple[Study, float]:
    """The curve through what was `found` for a family, and the size of error where that lies."""
    network, each = about(family).widened or (family, tuple(per_layer(family, 0)))
    size = max(size_of(own)[0] for own in each)
    question = Question(network, data_of(found), tuple(shape_of(own, size) for own in each))
    safe = np.array(found.verdicts) == "safe"
    known = Level(np.full(safe.size, -1), safe, found.attained)
    work = _Sweep(Study(question, levels={size: known}), seconds, None)
    work.first_look(size, by_layer=False)
    return work.study, size


def is_quick(question: Question) -> bool:
    """Whether a first look takes only seconds."""
    return cost.work(question.network, draws=1, runs=len(question.data)) <= 4e8


class _Sweep:
    def __init__(self, study: Study, seconds: float, progress: Progress[Study] | None) -> None:
        self.study, self._question, self._progress = study, study.question, progress
        self._share, self._clock = 0.0, Clock(seconds, self._report)
        self._worst: tuple[float, Network] | None = None
        """Of the whole network at the last size searched, to start from at the next."""

    def first_look(self, size: float, by_layer: bool = True) -> None:
        normal, alone = self._question.normal, self._question.compared(size) if by_layer else []
        steps: list[Callable[[], None]] = []

        def plan(step: Callable[..., None], *arguments: Any) -> None:
            steps.append(lambda: step(*arguments))

        if not self.study.ladder:
            self.study = replace(self.study, ladder=self._ladder())
        ladder = self.study.ladder
        if not normal:
            plan(self._prove, size, None)
        plan(self._sample, size, None, 200)
        if not normal:
            plan(self._break, size, None)
        for rung in _middle_first(ladder):
            plan(self._sample, rung, None, 100 if normal else 20)
            if not normal:
                plan(self._prove, rung, None)
        for layer in alone:
            plan(self._sample, size, layer, 100 if normal else 20)
            if not normal:
                plan(self._prove, size, layer)
                plan(self._break, size, layer)
        for rung in () if normal else ladder:
            plan(self._break, rung, None)
        if not normal:
            plan(self._settle, size, None, min(1.0, 0.1 * self._clock.seconds))
            for layer in alone:
                plan(self._settle, size, layer, min(0.5, 0.1 * self._clock.seconds / len(alone)))
        for done, step in enumerate(steps):
            if self._clock.is_up():
                return
            self._share = done / len(steps)
            step()
            self._tick()

    def deepen(self, size: float) -> None:
        self._sample(size, None, 1000)
        if not self._question.normal:
            self._settle(size, None, self._clock.left / 2, always=True)
        places: list[tuple[float, int | None]] = [(size, x) for x in self.study.by_layer(size)]
        places += [(rung, None) for rung in self.study.curve() if rung != size]
        for done, place in enumerate(places):
            self._share = max(self._clock.elapsed / self._clock.seconds, done / len(places))
            if not self._question.normal:
                self._settle(*place, 2 * self._clock.left / (len(places) - done + 1), always=True)
            elif not self._clock.is_up():
                self._sample(*place, 1000)

    def _sample(self, size: float, layer: int | None, most: int) -> None:
        level = self._level(size, layer)
        if level.sampled.size < (draws := affordable(self._question.task, most, most * 7e7)):
            task, normal = self._question.at(size, layer), self._question.normal
            shares, mistaken = sampled(task, draws, normal, stop=self._is_up)
            if shares.size > level.sampled.size:
                mistaken = np.where(level.mistaken < 0, mistaken, level.mistaken)
                self._keep(size, layer, replace(level, sampled=shares, mistaken=mistaken))

    def _prove(self, size: float, layer: int | None) -> None:
        """The quick pass. A row that it lost at a smaller size is not worth another try."""
        if (level := self._level(size, layer)).safe is not None:
            return
        rows = self._verdicts(size, layer)
        hopeful: Mask = np.ones_like(rows.safe)
        for other_size, other in self.study.levels.items():
            if layer is None and other_size < size and other.safe is not None:
                hopeful &= other.safe
        rows.bound(self._clock, hopeful)
        if not self._clock.is_up():  # a pass cut short would draw a false dip in the curve
            self._keep(size, layer, replace(level, safe=rows.safe))

    def _break(self, size: float, layer: int | None) -> None:
        if self._level(size, layer).attained is None:
            trial, clock = self._trial(size, layer), self._within(_GLANCE * self._clock.seconds)
            if (trial.rows.unsafe & (trial.rows.margins > 0)).mean() < 0.2:
                trial.rows.bound(self._within(clock.seconds / 4))
                trial.rows.search(self._within(clock.seconds / 4), steps=4, rivals=1)
            trial.attack(clock, 6, clock.left, self._start(size, layer))
            self._record(size, layer, trial)

    def _settle(self, size: float, layer: int | None, seconds: float, always: bool = False) -> None:
        if seconds > 0 and (always or self._level(size, layer).undecided):
            trial, clock = self._trial(size, layer), self._within(seconds)
            trial.rows.bound(clock)
            trial.settle(clock, self._start(size, layer))
            self._record(size, layer, trial)

    def _start(self, size: float, layer: int | None) -> Network | None:
        return self._worst[1] if self._worst and layer is None and self._worst[0] <= size else None

    def _verdicts(self, size: float, layer: int | None) -> Verdicts:
        rows = Verdicts(self._question.at(size, layer), self._tick)
        for other_size, other in self.study.levels.items():
            if other_size >= size and other.safe is not None:
                rows.safe |= other.safe
        return rows

    def _trial(self, size: float, layer: int | None) -> Trial:
        rows, level = self._verdicts(size, layer), self._level(size, layer)
        rows.safe |= level.safe is not None and level.safe
        rows.mistaken = np.where(rows.mistaken < 0, level.mistaken, rows.mistaken)
        return Trial(rows)

    def _record(self, size: float, layer: int | None, trial: Trial) -> None:
        level, rows = self._level(size, layer), trial.rows
        attained = min(
            trial.attained,
            level.sampled.min(initial=1),
            1 if level.attained is None else level.attained,
        )
        safe = None if level.safe is None else rows.safe
        self._keep(size, layer, Level(rows.mistaken, safe, float(attained), level.sampled))
        if layer is None:
            self._worst = size, trial.worst

    def _level(self, size: float, layer: int | None) -> Level:
        if layer is None:
            return self.study.level(size)
        return self.study.layers.get((size, layer)) or Level(np.full(len(self._question.data), -1))

    def _keep(self, size: float, layer: int | None, level: Level) -> None:
        if layer is None:
            self.study = replace(self.study, levels={**self.study.levels, size: level})
        else:
            self.study = replace(self.study, layers={**self.study.layers, (size, layer): level})

    def _ladder(self) -> tuple[float, ...]:
        """From where nearly every row is proved, to where drawn networks do clearly worse."""
        question = self._question
        right = np.flatnonzero(question.margins > 0)
        some = np.random.default_rng(0).permutation(right)[:_SCOUTS]
        sizes = [x for x in _LADDER if question.kind == "abs" or 1e-6 <= x <= 1]

        def scouts(size: float) -> Task:
            task = question.at(size)
            return replace(task, inputs=task.inputs[some], labels=task.labels[some])

        def mostly_lost(size: float) -> bool:
            rows = Verdicts(scouts(size), self._tick)
            rows.bound(self._within(_GLANCE * self._clock.seconds))
            return bool(rows.safe.mean() < 0.5)

        def hurt(size: float) -> bool:
            return bool(
                sampled(scouts(size), 4, question.normal, stop=self._is_up)[0].mean() < 0.85
            )

        if not some.size:
            return (0.001, 0.003, 0.01, 0.03, 0.1)
        last = min(_first(sizes, hurt) + 1, len(sizes) - 1)
        first = last - 11 if question.normal else _first(sizes[: last + 1], mostly_lost) - 7
        stride = -((first - last - 1) // _RUNGS)
        return tuple(sizes[max(first, 0) : last + 1][::-stride][::-1])

    def _within(self, seconds: float) -> Clock[Any]:
        clock: Clock[Any] = Clock(
            max(min(seconds, self._clock.left), 1e-9), lambda *_: self._tick()
        )
        clock.report(lambda: True)  # any result will do: `report_again` needs one to repeat
        return clock

    def _is_up(self) -> bool:
        self._tick()
        return self._clock.is_up()

    def _tick(self) -> None:
        self._clock.report(lambda: self.study)

    def _report(self, _: float, study: Study) -> None:
        if self._progress is not None:
            self._progress(self._share, study)


def _first(sizes: Sequence[float], holds: Callable[[float], bool]) -> int:
    """By bisection: the index of the first size at which it holds, or of the last."""
    return bisect_left(sizes, True, hi=len(sizes) - 1, key=holds)


def _middle_first(sizes: Sequence[float]) -> Iterator[float]:
    """In this order, each row is passed over only a few times."""
    if sizes:
        middle = len(sizes) // 2
        yield sizes[middle]
        yield from _middle_first(sizes[:middle])
        yield from _middle_first(sizes[middle + 1 :])
