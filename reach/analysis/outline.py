"""An outline around two outputs, from bounds in many directions."""

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.engine.attacks.pgd import Incumbents
from reach.engine.bounds.crown import enclosed
from reach.engine.branching.tree import Tree
from reach.engine.clock import Clock, Progress
from reach.engine.goals import Goals
from reach.errors import ReachError
from reach.floats import TINY, Array, quietly
from reach.methods import crown
from reach.model.interval import Interval
from reach.model.network import Network, input_box

_DIRECTIONS = 32


@quietly
def outline(
    network: Network,
    inputs: Interval | ArrayLike,
    pair: tuple[int, int] = (0, 1),
    seconds: float = 2,
    *,
    progress: Progress[Array] | None = None,
) -> Array:
    """The corners, in order, of a convex polygon that holds every value of two outputs.

    Its sides are sound bounds. Their crossings are rounded to nearest: they are for drawing.
    """
    box, outputs = input_box(network, inputs), network.sizes[-1]
    network = enclosed(network, box)
    given = np.ravel(np.array(pair, dtype=object))
    columns = [limits.whole_number(i, "An output's index", 0, outputs - 1) for i in given]
    if len(set(columns)) != 2:
        raise ReachError("An outline needs two different outputs, such as (0, 1).")
    clock = Clock(limits.check_seconds(seconds), progress)
    steps = list(crown.steps(network, box))
    low, high = (end[columns] for end in steps[-1].box)
    if not np.isfinite(high - low).all():
        raise ReachError("The bounds overflow, so there is no outline. Use smaller tolerances.")
    angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    widths = np.maximum(high - low, 1e-6 * (high - low).max() + TINY)
    normals = np.column_stack([np.cos(angles), np.sin(angles)]) * (widths.max() / widths)
    forms = np.zeros((_DIRECTIONS, outputs))
    forms[:, columns] = normals
    found = Incumbents(network, box, Goals.of(forms), seed=0)
    found.attack(8, 30, clock.after(clock.seconds / 5))
    spans = -(found.values + np.roll(found.values, _DIRECTIONS // 2))
    targets = np.nan_to_num(found.values - 2e-3 * spans - 1e-9 * np.abs(found.values))
    tree = Tree(found, [step.pre_activation for step in steps], targets, clock)

    def polygon() -> Array:
        corners = np.array([low, [high[0], low[1]], high, [low[0], high[1]]])
        for normal, least in zip(normals, tree.bounds(), strict=True):
            corners = _cut(corners, corners @ normal - least)
        return corners

    clock.report(polygon)
    tree.run(after_step=lambda: clock.report(polygon))
    return polygon()


def _cut(corners: Array, heights: Array) -> Array:
    """The part of a convex polygon where the height, given at the corners, is not negative."""
    if not (heights < 0).any() or not (heights >= 0).any():
        return corners
    kept = []
    for i in range(len(corners)):
        a, b = heights[i - 1], heights[i]
        if (a < 0) != (b < 0):
            kept.append(corners[i - 1] + (corners[i] - corners[i - 1]) * a / (a - b))
        if b >= 0:
            kept.append(corners[i])
    return np.array(kept)
