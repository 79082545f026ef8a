"""PGD: projected descent on a goal by the signs of its gradient, over inputs and pushes."""

from collections.abc import Callable

import numpy as np

from reach import limits
from reach.engine.attacks.random_inputs import tried
from reach.engine.clock import never
from reach.engine.goals import Goals
from reach.engine.passes import Points, gradient, run
from reach.errors import ReachError
from reach.floats import Array, Indices
from reach.model.interval import Interval
from reach.model.layer import is_uncertain
from reach.model.network import Network, Trace, rounds, weight_count


def evaluated(
    network: Network, goals: Goals, which: Indices, points: Points, softness: Array | None = None
) -> tuple[Array, Callable[[Array | None], tuple[Array, list[Array]]]]:
    """Goal `which[row]` at each point, and a way to get its `gradient` there with some blur."""
    trace: Trace = []
    outputs = run(network, points, trace)
    if (reference := goals.reference) is None:
        values, forms = goals.at(which, outputs, softness)
        return values, lambda blur: gradient(network, points, trace, forms, blur)
    beside: Trace = []
    values, forms = goals.at(which, outputs - run(reference, points, beside), softness)

    def of_difference(blur: Array | None) -> tuple[Array, list[Array]]:
        on_input, on_layers = gradient(network, points, trace, forms, blur)
        return on_input - gradient(reference, points, beside, forms)[0], on_layers

    return values, of_difference


def pgd(
    network: Network,
    inputs: Interval,
    goals: Goals,
    which: Indices,
    start: Points,
    steps: int,
    first_step: float | Array = 1.0,
    stop: Callable[[], bool] = never,
) -> tuple[Array, Points]:
    """Lower goal `which[row]` from each starting point. Gives the least values, and where."""
    best, least = Points(start.inputs.copy(), start.pushes.copy()), np.full(len(which), np.inf)
    points, uncertain = start, any(map(is_uncertain, network.layers))
    for step in range(steps + 1):
        values, slopes = evaluated(network, goals, which, points)
        # On a flat stretch the later point wins: it is further from the edge, so a replay holds.
        better = (values <= least) & np.isfinite(values)
        least[better] = values[better]
        best.inputs[better], best.pushes[better] = points.inputs[better], points.pushes[better]
        if step == steps or stop():
            break
        on_input, on_layers = slopes(None)
        size = first_step * 0.003 ** ((step / steps) ** 2)
        moved = points.inputs - size * inputs.radius * signs(on_input)
        pushed = points.pushes
        if uncertain:
            pushed = (pushed - np.minimum(2 * size, 1) * signs(np.hstack(on_layers))).clip(-1, 1)
        points = Points(np.clip(moved, inputs.lower, inputs.upper), pushed)
    return least, best


def signs(values: Array) -> Array:
    return (values > 0).astype(float) - (values < 0)


class Incumbents:
    """The least value found so far for each goal, and the point that gives it."""

    def __init__(self, network: Network, inputs: Interval, goals: Goals, seed: int) -> None:
        self.network, self.inputs, self.goals = network, inputs, goals
        self._random = np.random.default_rng(seed)
        self._neurons = sum(network.sizes[1:])
        if goals.count * sum(network.sizes) > limits.SEARCH_NUMBERS:
            raise ReachError(
                f"Searching {goals.count:,} faces or constraints on {sum(network.sizes):,} inputs "
                f"and neurons is past the limit of {limits.SEARCH_NUMBERS:,} for their product. "
                "Use crown, or keep only the outputs that matter."
            )
        self._block = max(16, 50_000 // max(*network.sizes, goals.forms[0].size))
        self.weights = weight_count(network)
        centre = np.tile(inputs.centre, (goals.count, 1))
        self.points = Points(centre, np.zeros((goals.count, self._neurons)))
        self.values = np.full(goals.count, np.inf)
        self._searched = False

    def offer(self, which: Indices, points: Points, steps: int = 0) -> None:
        """Try one point for each of the goals `which`, and a few steps from it."""
        self._keep(which, *pgd(*self._problem, which, points, steps, 0.3))

    def attack(self, restarts: int, steps: int, stop: Callable[[], bool] = never) -> None:
        """Run PGD from random points, and the first time from the centre too.

        A large network gets fewer restarts than were asked for.
        """
        count = self.goals.count
        if rounds(self.network):  # its rounding noise has no gradient
            inputs = tried(*self._problem, self.points.inputs, self._random, stop)
            self.offer(np.arange(count), Points(inputs, self.points.pushes))
        restarts = int(np.clip(restarts * 300_000 / (count * self.weights), 1, restarts))
        everyone = np.tile(np.arange(count), restarts)
        for first in range(0, everyone.size, self._block):
            which = everyone[first : first + self._block]
            start = self._starts(which)
            if not self._searched:
                central = first + np.arange(which.size) < count
                start.inputs[central], start.pushes[central] = self.inputs.centre, 0
            sizes = self._random.choice([1.0, 0.3, 0.05], (which.size, 1))
            self._keep(which, *pgd(*self._problem, which, start, steps, sizes, stop))
            if stop():
                break
        self._searched = True

    def polish(self, steps: int, stop: Callable[[], bool] = never) -> None:
        """Take small steps from the best points."""
        for first in range(0, self.goals.count, self._block):
            which = np.arange(first, min(first + self._block, self.goals.count))
            self._keep(which, *pgd(*self._problem, which, self.points[which], steps, 0.1, stop))

    def drawn(self, count: int, random: np.random.Generator) -> Points:
        """Random points, with many inputs and pushes at an end."""
        box = self.inputs
        moved = box.centre + random.uniform(-1.3, 1.3, (count, *box.shape)) * box.radius
        pushes = random.uniform(-2, 2, (count, self._neurons)).clip(-1, 1)
        return Points(np.clip(moved, box.lower, box.upper), pushes)

    @property
    def _problem(self) -> tuple[Network, Interval, Goals]:
        return self.network, self.inputs, self.goals

    def _starts(self, which: Indices) -> Points:
        """For each row, the best of a few random points."""
        tries = [self.drawn(which.size, self._random) for _ in range(4)]
        values = np.array([evaluated(self.network, self.goals, which, p)[0] for p in tries])
        pick = np.nan_to_num(values, nan=np.inf).argmin(0), np.arange(which.size)
        return Points(
            np.array([p.inputs for p in tries])[pick], np.array([p.pushes for p in tries])[pick]
        )

    def _keep(self, which: Indices, values: Array, points: Points) -> None:
        order = np.argsort(values)
        goals, first = np.unique(which[order], return_index=True)
        rows = order[first]
        better = values[rows] < self.values[goals]
        goals, rows = goals[better], rows[better]
        self.values[goals] = values[rows]
        self.points.inputs[goals] = points.inputs[rows]
        self.points.pushes[goals] = points.pushes[rows]
