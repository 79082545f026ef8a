"""How far a network's outputs can be from a reference's, at the same input."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.requirement import refuse_loop
from reach.analysis.witness import Witness, witness_at
from reach.engine.attacks.pgd import Incumbents
from reach.engine.bounds.crown import enclosed
from reach.engine.bounds.optimisation import tuned
from reach.engine.bounds.pair import Pair, on_difference, unknown_boxes
from reach.engine.bounds.substitution import Rows
from reach.engine.branching.tree import Tree
from reach.engine.clock import Clock, Progress, never
from reach.engine.goals import Goals
from reach.floats import Array, Ends, magnitude, quietly
from reach.methods import crown
from reach.model.arithmetic import meet
from reach.model.interval import Interval, ends, frozen
from reach.model.network import Network, beside, input_box, nominal
from reach.model.problem import Problem, Result

_ALL_FIRST = 0.2
"""The share of the budget after which the largest deviation goes before the others."""
_PRECISION = 1e-3
"""An end has converged once it is within this share of the attained range."""


@dataclass(frozen=True, eq=False, repr=False)
class Deviation(Result):
    """By output, `network(x) - reference(x)` is proved to lie between `lower` and `upper`.

    `witnesses` has one for each lower end, then one for each upper end, and they reach the ends
    of `attained`. `converged` says whether the two boxes have met.
    """

    lower: Array
    upper: Array
    attained: Interval
    witnesses: tuple[Witness, ...]
    converged: bool
    seconds: float

    def __repr__(self) -> str:
        return f"Deviation(lower={self.lower}, upper={self.upper})"


@quietly
def deviation(
    network: Network,
    inputs: Interval | ArrayLike,
    reference: Network | None = None,
    seconds: float = 2,
    *,
    progress: Progress[Deviation] | None = None,
) -> Deviation:
    """Bound `network(x) - reference(x)` for every x in the box, and every member of a family.

    `reference` has the same layers, and is by default the midpoint network.
    `progress(share of the budget used, result so far)` is called a few times a second.
    """
    refuse_loop(inputs)
    box, clock = input_box(network, inputs), Clock(limits.check_seconds(seconds), progress)
    reference = nominal(network) if reference is None else reference
    fitted, problem = beside(network, reference), Problem(network, box, compared_with=reference)
    network = enclosed(network, box)
    found = Incumbents(network, box, replace(Goals.faces(network.sizes[-1]), reference=fitted), 0)
    found.attack(64, 20, clock.after(0.08 * clock.seconds))
    found.polish(20, clock.after(0.02 * clock.seconds))
    known, proved = crown.pre_activations(network, box, clock), np.full(found.goals.count, -np.inf)
    noise = _noise(fitted, box)

    def each() -> Array:
        """For each face, a bound that would be close enough."""
        ranges = np.abs(found.values + np.roll(found.values, network.sizes[-1]))
        targets = found.values - _PRECISION * ranges - noise
        return np.where(np.isfinite(targets), targets, -np.inf)

    def largest() -> Array:
        return np.full(found.goals.count, each().min())

    def result(tree: Tree) -> Deviation:
        bounds = np.maximum(proved, tree.bounds())
        met = (bounds >= each()) & np.isfinite(each())
        return _collected(found, bounds, bool(met.all()), clock.elapsed, problem)

    def branch(tree: Tree, targets: Callable[[], Array], stop: Callable[[], bool]) -> None:
        tree.converge(targets, stop, lambda: clock.report(lambda: result(tree)))

    tree = Tree(found, known, each(), clock)
    branch(tree, each, clock.after(_ALL_FIRST * clock.left))
    # The largest deviation is the first thing asked, and it is proved sooner on its own.
    if tree.can_go_on and found.values.max() > 0.9 * found.values.min():
        proved = tree.bounds()
        branch(tree, largest, never)
        if not clock.is_up():
            proved = np.maximum(proved, tree.bounds())
            tree = Tree(found, known, each(), clock)
    branch(tree, each, never)
    return result(tree)


def _noise(reference: Network, box: Interval) -> Array:
    """How wide rounding alone makes each face. No amount of branching gets closer than that."""
    low, high = deviation_boxes(reference, reference, box.lower[None], box.upper[None])
    return np.nan_to_num(np.tile(10 * (high - low)[0], 2), posinf=0.0)


def _collected(
    found: Incumbents, bounds: Array, converged: bool, seconds: float, problem: Problem
) -> Deviation:
    network, reference = found.network, found.goals.reference
    assert reference is not None
    candidates = [witness_at(network, found.points, face) for face in range(found.goals.count)]
    moved = np.nan_to_num([x.output - reference(x.input) for x in candidates], posinf=0, neginf=0)
    lower, negated = np.split(bounds, 2)
    # A witness is replayed in floating point, so rounding may take it past a proved end.
    attained = Interval(*np.clip([moved.min(0), moved.max(0)], lower, -negated))
    witnesses = tuple(candidates[i] for i in np.append(moved.argmin(0), moved.argmax(0)))
    proved = frozen(lower), frozen(-negated)
    return Deviation(*proved, attained, witnesses, converged, seconds, _problem=problem)


@quietly
def deviation_boxes(network: Network, reference: Network, lower: Array, upper: Array) -> Ends:
    """Sound bounds on the deviation over each input box, a row each, in one pass."""
    pair, outputs = Pair(network, beside(network, reference)), network.sizes[-1]
    faces, parts = on_difference(Goals.faces(outputs).forms[:, 0]), []
    step = max(1, 20_000 // (sum(network.sizes) + outputs * max(network.sizes) // 8))
    for start in range(0, len(lower), step):
        boxes = lower[start : start + step], upper[start : start + step]
        count = len(boxes[0])
        relaxations = pair.relaxations(boxes, unknown_boxes(network, count), 0, never)
        rows = Rows(relaxations, np.repeat(np.arange(count), 2 * outputs))
        bounds = tuned(rows, np.tile(faces, (count, 1)), np.zeros(count * 2 * outputs), 0, never)
        low, negated = np.split(bounds.reshape(count, -1), 2, axis=1)
        by_box = relaxations[-1].box[0][:, outputs:], relaxations[-1].box[1][:, outputs:]
        parts.append(meet((low, -negated), by_box))
    low, high = (np.vstack(side) for side in zip(*parts, strict=True))
    return low, high


def furthest(found: Deviation) -> int:
    """The output that is found to move the most."""
    return int(magnitude(*ends(found.attained)).argmax())


def worst_witness(found: Deviation, output: int) -> Witness:
    upward = found.attained.upper[output] >= -found.attained.lower[output]
    return found.witnesses[output + len(found.lower) if upward else output]
