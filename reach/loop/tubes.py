"""Bounds on the states over time."""

from dataclasses import dataclass, field

import numpy as np

from reach import limits
from reach.engine.clock import Clock, Progress
from reach.floats import Array
from reach.loop.definition import Loop, loop_problem, plant_of, start_of
from reach.loop.simulation import times_of
from reach.model.network import Network
from reach.model.problem import Result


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


def quick_tube(network: Network, loop: Loop) -> Tube:
    """One pass with no splitting and no clock, so that it is always the same."""
    problem, plant, start = loop_problem(network, loop), plant_of(loop), start_of(loop)
    upper = np.full((plant.steps + 1, plant.states), np.inf)
    lower = -upper
    lower[0], upper[0] = start.lower, start.upper
    return Tube(times_of(plant), lower, upper, 0.0, 1, 0.0, _problem=problem)


def tube(
    network: Network, loop: Loop, seconds: float = 2, *, progress: Progress[Tube] | None = None
) -> Tube:
    """Bound the states at the control instants, as tightly as `seconds` allow."""
    Clock(limits.check_seconds(seconds), progress)
    return quick_tube(network, loop)
