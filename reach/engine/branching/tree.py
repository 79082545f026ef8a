"""Branch and bound: raise lower bounds on goals by splitting inputs and pre-activations.

`best` and the property checks share it. The caller sets a target for each goal, and may lower it
later. A subdomain is closed for a goal once its bound there passes the target. So at any time the
goal's least value is at least the lesser of its target and its bounds in the open subdomains.
"""

import heapq
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from reach import limits
from reach.engine.attacks.pgd import Incumbents
from reach.engine.bounds.optimisation import Settings, Tuned, tuned_goals
from reach.engine.bounds.relaxation import LayerRelaxation
from reach.engine.bounds.substitution import Rows
from reach.engine.branching import subdomains
from reach.engine.branching.exhaustion import exhausted
from reach.engine.branching.influence import Parents
from reach.engine.branching.pair_domain import PairDomain
from reach.engine.branching.subdomains import Subdomain, Tasks
from reach.engine.clock import Clock, do_nothing, never
from reach.engine.passes import Points
from reach.floats import Array, Ends

_ROUND = 0.15  # seconds for one batch: long enough to spread NumPy's overhead


class _Steps(NamedTuple):
    """How many gradient steps go to the neurons' boxes, the goals' bounds, and the guesses."""

    boxes: int
    goals: int
    guesses: int


_BATCH_BYTES = 3_000_000
_GLANCE_STEPS = 2
_ROOT_STEPS = _Steps(boxes=8, goals=30, guesses=6)
_INPUT_STEPS = _Steps(boxes=1, goals=5, guesses=0)
_NEURON_STEPS = _Steps(boxes=2, goals=10, guesses=0)  # β takes longer to settle


class Tree:
    """The open subdomains of one search. `known` holds sound boxes for all pre-activations."""

    def __init__(
        self, incumbents: Incumbents, known: Sequence[Ends], targets: Array, clock: Clock[Any]
    ) -> None:
        # Once glibc has freed a block this large, it stops handing the working arrays back to the
        # system after each step, only to fault them in again.
        np.empty(3_000_000)
        self.targets = targets
        self._known, self._clock, inputs = known, clock, incumbents.inputs
        self._set_domain(incumbents)
        domain = self._domain
        self._goals, self._live = domain.goals, np.concatenate(domain.live)
        self._heap: list[tuple[float, int, Subdomain]] = []
        self._order = itertools.count()
        self._bytes, self._batch, self._shrunk = 0, 8, 0
        self._seconds_each, self._next_polish = 0.0, 0.0
        self.growth = 2.0
        """How many open subdomains each split has left of late."""
        self._given_up = np.full(self._goals.count, np.inf)
        """Each goal's least bound in the subdomains that are open but will not be split."""

        lower, upper = domain.root
        root = np.append(inputs.lower, lower)[None], np.append(inputs.upper, upper)[None]
        self.boxes = [(low.copy(), high.copy()) for low, high in known]
        """`known`, as tightened before any split."""

        # Tightening every neuron is dear, and the boxes that are known often settle the goals.
        relaxations = domain.relaxations(*root, steps=0, stop=lambda: True)
        flat = [np.full(relaxation.z_size.size, relaxation.flat) for relaxation in relaxations]
        self._floor = np.append(inputs.lower + np.inf, np.where(np.hstack(flat), lower, np.inf))
        tasks = self._root_tasks(relaxations, exhausted(incumbents, targets, clock))
        self._root_bounds = self._bound(relaxations, tasks, _GLANCE_STEPS)[0]
        if (self._root_bounds > targets).all():
            return
        if clock.is_up():
            self._given_up = self._root_bounds
            return
        relaxations = self._tightened(*root, _ROOT_STEPS)
        domain.narrow(self.boxes, relaxations)
        tasks = self._root_tasks(relaxations, self._root_bounds)
        self._root_bounds = self._examine(relaxations, tasks, _ROOT_STEPS)

    @property
    def can_go_on(self) -> bool:
        return bool(self._heap) and self._bytes < limits.BRANCHING_BYTES and self._clock.left > 0

    @property
    def backlog(self) -> float:
        """The seconds that it would take to split each open subdomain once."""
        return len(self._heap) * self._seconds_each

    def shrink(self, incumbents: Incumbents) -> None:
        """Go on for only a part of the family, with the same goals. What is closed stays closed."""
        self._set_domain(incumbents)
        self._shrunk = next(self._order)

    def _set_domain(self, incumbents: Incumbents) -> None:
        self._incumbents, network, goals = incumbents, incumbents.network, incumbents.goals
        self._domain = (
            subdomains.Domain(network, goals, self._known)
            if goals.reference is None
            else PairDomain(network, goals, self._known, incumbents.inputs)
        )

    def open_bounds(self) -> Array:
        """Each goal's least bound over the subdomains still open for it; inf if there is none."""
        least = self._given_up.copy()
        if self._heap:
            tasks = [subdomain.tasks for _, _, subdomain in self._heap]
            which = np.concatenate([task.which for task in tasks])
            np.minimum.at(least, which, np.concatenate([task.bounds for task in tasks]))
        return np.where(least > self.targets, np.inf, least)

    def bounds(self) -> Array:
        """A lower bound on each goal, over the whole family."""
        return np.maximum(self._root_bounds, np.minimum(self.targets, self.open_bounds()))

    @property
    def is_closed(self) -> bool:
        """Whether every goal has passed its target everywhere."""
        return bool(np.isposinf(self.open_bounds()).all())

    def run(
        self, stop: Callable[[], bool] = never, after_step: Callable[[], object] = do_nothing
    ) -> None:
        """Branch until nothing is open, the time or the memory is spent, or `stop` says so.

        `stop` is asked before each step. Both callbacks may lower the targets, or `shrink`.
        """
        while self.can_go_on and not stop():
            self.step()
            after_step()

    def converge(
        self, targets: Callable[[], Array], stop: Callable[[], bool], report: Callable[[], object]
    ) -> None:
        """`run`, with `targets` that follow the attained values down. New points are polished."""
        found, clock = self._incumbents, self._clock
        before = found.values.copy()

        def before_step() -> bool:
            if stop():
                return True
            report()
            self.targets = np.minimum(self.targets, targets())
            before[:] = found.values
            return False

        def polish() -> None:
            if (found.values < before).any() and (began := clock.elapsed) > self._next_polish:
                found.polish(15, clock.is_up)
                self._next_polish = clock.elapsed + 10 * (clock.elapsed - began)

        self.run(before_step, polish)

    def step(self) -> None:
        """Split a batch of the subdomains that are furthest from their targets."""
        started = self._clock.elapsed
        batch: list[Subdomain] = []
        size, stale = 0, False
        while self._heap and len(batch) < self._batch and size < _BATCH_BYTES:
            _, order, subdomain = heapq.heappop(self._heap)
            self._bytes -= subdomain.bytes
            if (subdomain.tasks.bounds <= self.targets[subdomain.tasks.which]).any():
                batch.append(subdomain)
                size, stale = size + subdomain.bytes, stale or -order < self._shrunk
        if batch:
            lower, upper, tasks, parents = subdomains.halves(batch)
            if stale:
                lower = subdomains.reopened(lower, upper, tasks, self._floor)
                parents = parents and parents._replace(unchanged=0 * parents.unchanged)
            steps = _NEURON_STEPS if tasks.settings.is_split.any(1).mean() > 0.4 else _INPUT_STEPS
            waiting = len(self._heap)
            self._examine(self._tightened(lower, upper, steps, parents), tasks, steps)
            self.growth = (self.growth + (len(self._heap) - waiting) / len(batch)) / 2
            self._seconds_each = each = (self._clock.elapsed - started) / len(batch) + 1e-9
            fitting = min(_ROUND, 0.7 * self._clock.left) / each
            self._batch = int(np.clip(fitting, 4, min(2 * self._batch, 256)))

    def _root_tasks(self, relaxations: Sequence[LayerRelaxation], bounds: Array) -> Tasks:
        count, forms = self._goals.constants.shape
        alphas = np.tile(np.hstack([relaxation.start for relaxation in relaxations]), (count, 1))
        mix = np.full((count, forms), 1 / forms)
        settings = Settings(alphas, np.zeros_like(alphas), np.zeros_like(alphas, bool), mix)
        return Tasks(np.zeros(count, np.intp), np.arange(count), bounds, settings)

    def _tightened(
        self, lower: Array, upper: Array, steps: _Steps, parents: Parents | None = None
    ) -> Sequence[LayerRelaxation]:
        reserve = max(self._clock.left / 3, 0)  # for the goals

        def stop() -> bool:
            self._clock.report_again()
            return self._clock.left < reserve

        return self._domain.relaxations(lower, upper, steps.boxes, stop, parents)

    def _bound(
        self, relaxations: Sequence[LayerRelaxation], tasks: Tasks, steps: int
    ) -> tuple[Array, tuple[Tasks, Rows, Tuned] | None]:
        """Every task's bound, and the tuning of those that the output's box did not close."""
        low, high = relaxations[-1].box
        by_box = self._goals.over(tasks.which, (low[tasks.owner], high[tasks.owner]))
        empty = np.any([relaxation.empty for relaxation in relaxations], axis=0)[tasks.owner]
        tasks.bounds = bounds = np.where(empty, np.inf, np.maximum(tasks.bounds, by_box))
        if not (alive := np.flatnonzero(bounds <= self.targets[tasks.which])).size:
            return bounds, None
        tasks = tasks[alive]
        rows, targets = Rows(relaxations, tasks.owner), self.targets[tasks.which]
        result = tuned_goals(
            rows, self._goals, tasks.which, tasks.settings, targets, steps, self._clock.is_up
        )
        tasks.bounds = bounds[alive] = np.maximum(tasks.bounds, result.bounds)
        tasks.settings = result.settings
        return bounds, (tasks, rows, result)

    def _examine(
        self, relaxations: Sequence[LayerRelaxation], tasks: Tasks, steps: _Steps
    ) -> Array:
        """Bound the tasks, and queue those that stay open. Gives all their bounds."""
        bounds, tuning = self._bound(relaxations, tasks, steps.goals)
        if tuning is None:
            return bounds
        tasks, rows, result = tuning
        targets = self.targets[tasks.which]
        if not (left := np.flatnonzero(tasks.bounds <= targets)).size:
            return bounds

        # The relaxation's minimiser is a good guess at the network's own.
        low, high = (end[tasks.owner] for end in relaxations[0].affine.inputs)
        pushes = np.zeros((len(targets), self._live.size))
        pushes[:, self._live] = -np.sign(np.hstack(self._domain.on_neurons(result)))
        guesses = Points(np.fmin(np.fmax(result.points[0], low), high), np.nan_to_num(pushes))
        self._incumbents.offer(tasks.which[left], guesses[left], steps.guesses)

        low, high = subdomains.clipped(low, high, result, targets)
        scores, gaps = self._domain.scores(rows, result)[left], (targets - tasks.bounds)[left]
        for subdomain in subdomains.open_subdomains(
            relaxations, tasks[left], scores, (low[left], high[left]), gaps
        ):
            self._queue(subdomain)
        return bounds

    def _queue(self, subdomain: Subdomain) -> None:
        if subdomain.split is None:
            np.minimum.at(self._given_up, subdomain.tasks.which, subdomain.tasks.bounds)
            return
        self._bytes += subdomain.bytes
        priority = -subdomain.gap
        if self._bytes > limits.BRANCHING_BYTES / 2:  # go depth first, which frees memory
            priority = -np.inf
        heapq.heappush(self._heap, (priority, -next(self._order), subdomain))
