"""One pass of a batch of cells through the whole run."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reach import limits
from reach.engine.clock import never
from reach.floats import TINY, Array, Ends, Indices, Mask, magnitude, quietly
from reach.loop.controller import Controller, Controls, numbers_for
from reach.loop.flow import Margin, Part, control_points, flow_of
from reach.loop.plant import Condition, Plant
from reach.loop.splitting import Cell, Cut, History
from reach.loop.zonotopes import Zonotopes, centred, diagonal
from reach.model.network import Network

FINEST = 1e-8
"""The usual accuracy of the integration, for a set that is a single point."""
_BLOWN = 1e6  # a set has blown up once it is this many times as wide as its run is large
_SLICES = 4  # how often a part is halved in time, where a margin is in doubt
_NUMBERS = 2_000_000  # in the largest arrays of one batch
_GENERATORS = 200  # about the most that a set keeps from one period to the next


class Task(NamedTuple):
    """What a pass is to do besides the tube.

    It bounds the least margin of the `conditions`, and gives up on a cell once that is not
    positive. With `refute`, it bounds each one's margin from above instead.
    """

    conditions: Sequence[Condition] = ()
    refute: bool = False
    noise: Array | None = None
    """Its value at each instant, if it is known."""
    split: bool = False
    """Whether to keep the `History` that chooses the splits."""
    accuracy: float = FINEST
    """See `Flow.part`."""
    pieces: bool = False
    """See `Controller`. They are for when a first pass has fallen short."""


_margin_of = lru_cache(maxsize=256)(Margin)


def batch_size(network: Network, plant: Plant) -> int:
    """The most cells that fit in memory at once."""
    flow, count = flow_of(plant), len(plant.names)
    generators = _most_generators(plant)
    numbers = max(
        numbers_for(network, generators),
        generators**2,
        flow.series.sums * (generators + count),
        _history_size(plant),
    )
    return max(1, min(256, _NUMBERS // numbers))


def _history_size(plant: Plant) -> int:
    return (plant.steps + 1) * plant.carried * (4 * plant.carried + plant.controls + 6)


def _most_generators(plant: Plant) -> int:
    return _GENERATORS + 6 * len(plant.names)


class Sweep:
    """`lower` and `upper` have shape (cells, instants, states), and are ±inf past a cell's end.
    They are the other way round, and its margin is inf, once a cell is found to have no runs.

    `margins` has a lower bound for each cell, or -inf if it did not get to the end. `ceilings` has
    the upper bounds of a task that refutes.
    """

    def __init__(self, network: Network, plant: Plant, cells: Sequence[Cell], task: Task) -> None:
        self._plant, self._flow, self._task = plant, flow_of(plant), task
        self._controller, self._most = Controller(network, task.pieces), _most_generators(plant)
        lower, upper = np.array([x.lower for x in cells]), np.array([x.upper for x in cells])
        self.upper = np.full((len(cells), plant.steps + 1, plant.states), np.inf)
        self.lower = -self.upper
        self.lower[:, 0], self.upper[:, 0] = lower[:, : plant.states], upper[:, : plant.states]
        self.margins = np.full(len(cells), np.inf)
        self.ceilings = np.full((len(cells), len(task.conditions)), np.inf)
        fits = _history_size(plant) <= 8 * _NUMBERS
        self._history = History(plant, cells) if task.split and fits else None
        self.is_finished = False
        self._live, self._sets = np.arange(len(cells)), Zonotopes.of_boxes(lower, upper)
        self._scale = 1 + magnitude(lower, upper).max(1)
        self._length = self._usual = 1.0  # of the next part, and of the first period's shortest
        self._cuts: dict[int, dict[int, list[tuple[Array, float]]]] = {}
        for i, cell in enumerate(cells):
            for step, normal, limit in cell.cuts:
                self._cuts.setdefault(step, {}).setdefault(i, []).append((normal, limit))

    @quietly
    def run(self, stop: Callable[[], bool] = never) -> "Sweep":
        plant, conditions = self._plant, self._task.conditions
        last = math.floor(max(x.last for x in conditions)) if conditions else plant.steps
        for step in range(last + 1):
            self._arrive(step)
            if not self._live.size or (step == last and not conditions):
                break
            if stop() or not self._period(step, step == last, stop):
                self.margins[self._live] = -np.inf
                return self
        self.is_finished = True
        return self

    def cuts(self, chosen: Indices) -> list[tuple[float, Cut | None]]:
        """As `History.cuts`. There are none if no history was kept."""
        return self._history.cuts(chosen) if self._history else [(0.0, None)] * len(chosen)

    def _keep(self, kept: Mask) -> None:
        if not kept.all():
            self._live, self._sets = self._live[kept], self._sets[kept]

    def _give_up(self, lost: Mask) -> None:
        self.margins[self._live[lost]] = -np.inf
        self._keep(~lost)

    def _arrive(self, step: int) -> None:
        """Cut the sets to their cells, and note their boxes."""
        cuts = self._cuts.get(step, {})
        for turn in range(max(map(len, cuts.values()), default=0)):
            normal, limit = np.zeros_like(self._sets.centre), np.ones(len(self._live))
            for row, cell in enumerate(self._live.tolist()):
                if turn < len(own := cuts.get(cell, ())):
                    normal[row], limit[row] = own[turn]
            if normal.any():
                self._sets, empty = self._sets.cut(normal, limit)
                self.lower[self._live[empty], step:] = np.inf
                self.upper[self._live[empty], step:] = -np.inf
                self._keep(~empty)
        if not self._live.size:
            return
        live, size = self._live, np.abs(self._sets.centre).max(1)
        bounded = (self._sets.radius.max(1) < _BLOWN * self._scale[live]) & (size < 1e100)
        self._scale[live] = np.maximum(self._scale[live], np.minimum(size, 2 * self._scale[live]))
        self._give_up(~bounded)
        if step and self._live.size:
            lower, upper = self._sets.first(self._plant.states).box()
            self.lower[self._live, step], self.upper[self._live, step] = lower, upper

    def _noise(self, step: int) -> Ends:
        if (known := self._task.noise) is not None:
            return known[step], known[step]
        return self._plant.noise.lower, self._plant.noise.upper

    def _control(self, step: int) -> Controls | None:
        """Add the noise and the controls to the sets."""
        if self._plant.noise.lower.size:
            centre, radius = (np.tile(x, (len(self._live), 1)) for x in centred(*self._noise(step)))
            self._sets = self._sets.joined(centre, np.zeros(1), diagonal(radius))
        inputs = self._flow.observe.bounds(self._sets)
        if not (defined := magnitude(inputs.lower, inputs.upper).max(1) < 1e100).all():
            self._give_up(~defined)
            if not self._live.size:
                return None
            inputs = self._flow.observe.bounds(self._sets)
        # These are known exactly, which matters on the edge between two rounded inputs.
        for i, formula in enumerate(self._plant.observed):
            operation, _, number = self._plant.formulas.steps[formula]
            if operation == "number":
                inputs.lower[:, i] = inputs.upper[:, i] = number
            elif not step and formula < self._plant.states:
                inputs.lower[:, i] = self.lower[self._live, 0, formula]
                inputs.upper[:, i] = self.upper[self._live, 0, formula]
        controls = self._controller.controls(self._sets, inputs)
        shared = controls.slopes @ self._sets.generators
        self._sets = self._sets.joined(controls.centre, shared, controls.generators)
        return controls

    def _period(self, step: int, is_last: bool, stop: Callable[[], bool]) -> bool:
        """Whether it got through in time."""
        plant, history = self._plant, self._history
        if history:
            history.begin(step, self._live, self._sets)
        if (controls := self._control(step)) is None:
            return True
        if history:
            history.control(self._live, controls)
        windows = [(x.first - step, x.last - step) for x in self._task.conditions]
        # A window that goes on past the instant is checked with the part that begins there.
        now = [i for i, (x, y) in enumerate(windows) if x <= 0 <= y and (plant.discrete or not y)]
        if now:
            self._keep(self._check(now, self._sets.variables()[:, None], 0.0, 0.0))
        end = 1.0 if not is_last else 0.0 if plant.discrete else max(y for _, y in windows)
        begin = 0.0
        while begin < end and self._live.size:
            if plant.discrete:
                series = self._flow.law.bounds(self._sets)
                forms, weights, kept = series.forms, np.ones(1), np.ones(len(self._live), bool)
                begin = 1.0
            else:
                if begin and stop():
                    return False
                part = self._flow.part(
                    self._sets, self._length, self._shortest(step), self._task.accuracy
                )
                self._usual = self._usual if step else min(self._usual, part.length)
                kept, series, weights = self._watch(part, begin, windows), part.series, part.weights
                forms = control_points(part.polynomial, self._sets, 1.0, 1.0)[:, 0, : plant.states]
                begin += part.length
                longer = part.could_double and part.length < 1 and not begin % (2 * part.length)
                self._length = part.length * (2 if longer else 1)
            if history:
                history.move(self._live, forms, kept)
                if begin == 1:
                    shares = weights[:, None] / (self._sets.spread(forms)[:, None] + TINY)
                    curvature = self._flow.series.curvature(series, shares.reshape(len(forms), -1))
                    history.end(self._live[kept], curvature[kept])
            self._sets = self._sets.mapped(forms).reduced(2 * self._most, self._most)
            self._keep(kept)
        self._sets = self._sets.first(plant.carried).reduced(self._most, 2 * self._most // 3)
        return True

    def _shortest(self, step: int) -> Array:
        """A set that is wider than its run is large, and needs ever shorter parts, has blown up."""
        radius = self._sets.radius[:, : self._plant.states].max(1)
        wide = (radius > self._scale[self._live]) & (step > 0)
        return np.maximum(wide * self._usual / 8, 1 / limits.LOOP_PARTS)

    def _watch(self, part: Part, begin: float, windows: list[tuple[float, float]]) -> Mask:
        """Check the conditions through a part. Gives the cells that go on."""
        spans: dict[tuple[float, float], list[int]] = {}
        for i, (first, last) in enumerate(windows):
            early, late = (first - begin) / part.length, (last - begin) / part.length
            if early <= 1 and late >= 0 and first < 1 and last > 0:
                spans.setdefault((max(early, 0.0), min(late, 1.0)), []).append(i)
        kept = part.valid.copy()
        for span, chosen in spans.items():
            kept &= self._check(chosen, part.polynomial, *span, part.valid)
        self.margins[self._live[~kept]] = -np.inf
        return kept

    def _check(
        self,
        chosen: list[int],
        polynomial: Array,
        begin: float,
        end: float,
        valid: Mask | None = None,
    ) -> Mask:
        """Bound the margins of some conditions. Gives the cells that go on."""
        live, conditions = self._live, self._task.conditions
        valid = np.ones(len(live), bool) if valid is None else valid
        if self._task.refute:
            points = control_points(polynomial, self._sets, begin, end)
            for i in chosen:
                margin = _margin_of(self._plant, (conditions[i].margin,), -1)
                self.ceilings[live[valid], i] = -margin.least(points, self._sets)[0][valid]
            return valid
        margin = _margin_of(self._plant, tuple(conditions[i].margin for i in chosen))
        least, slopes = _sliced(margin, polynomial, self._sets, begin, end, _SLICES)
        holds = least > 0
        self.margins[live] = np.where(holds, np.minimum(self.margins[live], least), -np.inf)
        if self._history and (failed := ~holds & valid).any():
            self._history.fail(live[failed], slopes[failed])
        return holds


def _sliced(
    margin: Margin, polynomial: Array, sets: Zonotopes, begin: float, end: float, depth: int
) -> tuple[Array, Array]:
    """As `Margin.least`, with the time halved where that may yet prove it positive."""
    least, slopes = margin.least(control_points(polynomial, sets, begin, end), sets)
    doubt = np.flatnonzero(least <= 0)
    if not depth or begin == end or not doubt.size:
        return least, slopes
    middle = (begin + end) / 2
    for time in (end, middle):
        own = sets[doubt]
        there, pointing = margin.least(control_points(polynomial[doubt], own, time, time), own)
        slopes[doubt] = np.where((there <= 0)[:, None], pointing, slopes[doubt])
        if not (doubt := doubt[there > 0]).size:
            return least, slopes
    least[doubt] = np.inf
    for span in (begin, middle), (middle, end):
        half, pointing = _sliced(margin, polynomial[doubt], sets[doubt], *span, depth - 1)
        least[doubt], slopes[doubt] = np.minimum(least[doubt], half), pointing
        if not (doubt := doubt[half > 0]).size:
            break
    return least, slopes
