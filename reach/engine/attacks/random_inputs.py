"""Random trials of a network that rounds. Its rounding noise has no gradient to follow."""

from collections.abc import Callable

import numpy as np

from reach.engine.cost import work
from reach.engine.goals import Goals
from reach.floats import Array
from reach.model.interval import Interval
from reach.model.network import Network

_SPREADS = (np.inf, np.inf, 0.3, 0.1, 0.1, 0.03)
"""For each round, how far it strays from the best inputs so far, in radii of the box."""
_WORK = 5_000_000  # products in a round


def rows_for(network: Network, more_work: int = 0) -> int:
    """How many inputs make a cheap round of trials."""
    return int(np.clip(_WORK // (work(network, runs=1) + more_work), 8, 4096))


def drawn(inputs: Interval, count: int, random: np.random.Generator) -> Array:
    """Rows of inputs. Some lie on the faces of the box, where errors tend to be greatest."""
    shares = random.uniform(-1, 1, (count, *inputs.shape)) * random.choice([1, 1.5, 4], (count, 1))
    return np.clip(inputs.centre + shares * inputs.radius, inputs.lower, inputs.upper)


def goal_values(network: Network, goals: Goals, rows: Array) -> Array:
    """Every goal at every row of inputs, as (row, goal)."""
    outputs = network(rows) - (0 if goals.reference is None else goals.reference(rows))
    terms = np.tensordot(outputs, goals.forms, (1, 2)) + goals.constants
    return np.nan_to_num(terms.max(2), nan=np.inf)


def tried(
    network: Network,
    inputs: Interval,
    goals: Goals,
    start: Array,
    random: np.random.Generator,
    stop: Callable[[], bool],
) -> Array:
    """For each goal, the input with the least value: its row of `start`, or a better one."""
    count = rows_for(network, goals.forms.size)
    best, least = start.copy(), np.full(goals.count, np.inf)
    for spread in _SPREADS:
        near = best[random.permutation(max(count, goals.count))[:count] % goals.count]
        if spread == np.inf:
            rows = drawn(inputs, count, random)
        else:
            moved = near + spread * inputs.radius * random.normal(size=near.shape)
            rows = np.clip(moved, inputs.lower, inputs.upper)
        rows = np.vstack([near[: goals.count], rows])
        values = goal_values(network, goals, rows)
        better = values.min(0) < least
        best[better], least[better] = rows[values.argmin(0)[better]], values.min(0)[better]
        if stop() or not inputs.radius.any():
            break
    return best
