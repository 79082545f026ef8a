"""Trying every distinct input of a network that rounds, where there are few enough.

Such a network is constant on each cell of inputs that round alike. So its enclosing family is
not needed, and only a reference, which does vary over a cell, has to be bounded.
"""

import math
from typing import Any

import numpy as np

from reach.engine.attacks.pgd import Incumbents
from reach.engine.attacks.random_inputs import drawn, goal_values
from reach.engine.bounds.crown import crown
from reach.engine.clock import Clock
from reach.engine.goals import Goals
from reach.engine.passes import Points
from reach.floats import Array, Ends
from reach.model.arithmetic import added
from reach.model.interval import Interval, ends
from reach.model.network import Network, interval_outputs, rounds
from reach.quantisation.deployed import Deployed

_CELLS = 2**20
_SECONDS = 30.0


def exhausted(found: Incumbents, targets: Array, clock: Clock[Any]) -> Array:
    """A lower bound on each goal, or -inf if that would take more than half the time left.

    The worst cells are offered to `found`.
    """
    network, goals, box = found.network, found.goals, ends(found.inputs)
    unknown = np.full(goals.count, -np.inf)
    if not isinstance(network, Deployed):
        return unknown
    if (levels := network.levels(box)) is None or not np.abs(levels).max() < 2**50:
        return unknown
    counts = (levels[1] - levels[0] + 1).astype(int)
    if (total := math.prod(counts.tolist())) > _CELLS:
        return unknown
    strides, least = np.cumprod([1, *counts[:-1]]), -unknown
    worst = np.zeros((2, *found.points.inputs.shape))
    step = int(np.clip(200_000 // max(goals.forms.size, *network.sizes), 1, 1024))
    began, allowed = clock.elapsed, min(clock.left / 2, _SECONDS)
    for start in range(0, total, step):
        if start > step and (clock.elapsed - began) * total / start > allowed:
            return unknown
        numbers = np.arange(start, min(start + step, total))[:, None]
        cells, outputs = network.cells(levels[0] + numbers // strides % counts, box)
        bounds = _bounds(
            goals, cells, outputs, np.minimum(least, np.maximum(targets, found.values))
        )
        lower = bounds.min(0) < least
        worst[:, lower] = np.array(cells)[:, bounds.argmin(0)[lower]]
        least = np.minimum(least, bounds.min(0))
        clock.report_again()
    _offer(found, worst)
    return least


def output_range(network: Network, inputs: Interval, clock: Clock[Any]) -> tuple[Ends, bool] | None:
    """The box around all the outputs, if all inputs can be tried, and whether runs attain it."""
    if not rounds(network):
        return None
    found = Incumbents(network, inputs, Goals.faces(network.sizes[-1]), seed=0)
    least = exhausted(found, np.full(found.goals.count, -np.inf), clock)
    lower, negated = np.split(least, 2)
    attained = np.allclose(found.values, least, rtol=1e-12, atol=0)
    return ((lower, -negated), attained) if np.isfinite(least).all() else None


def _bounds(goals: Goals, cells: Ends, outputs: Ends, enough: Array) -> Array:
    """As (cell, goal). Less care is taken over bounds above `enough`."""
    if (reference := goals.reference) is None:
        return _over(goals, outputs)
    low, high = interval_outputs(reference.layers, cells)
    rough = _over(goals, added(outputs, (-high, -low)))
    if (rows := np.flatnonzero((rough <= enough).any(1))).size:
        *_, last = crown(reference, (cells[0][rows], cells[1][rows]), "unstable and outputs")
        low[rows], high[rows] = last.box
    return np.maximum(rough, _over(goals, added(outputs, (-high, -low))))


def _over(goals: Goals, boxes: Ends) -> Array:
    low, high = (np.repeat(end, goals.count, axis=0) for end in boxes)
    which = np.tile(np.arange(goals.count), len(boxes[0]))
    return goals.over(which, (low, high)).reshape(-1, goals.count)


def _offer(found: Incumbents, cells: Array) -> None:
    """Each goal's best point in its cell, away from the edges, which may round the other way."""
    random, points = np.random.default_rng(0), found.points.inputs.copy()
    for goal in np.argsort(found.values)[:32]:
        low, high = cells[:, goal]
        inner = np.sort(
            np.clip([low + (high - low) / 1000, high - (high - low) / 1000], low, high), 0
        )
        rows = drawn(Interval(*inner), 32, random)
        points[goal] = rows[goal_values(found.network, found.goals, rows)[:, goal].argmin()]
    found.offer(np.arange(len(points)), Points(points, found.points.pushes))
