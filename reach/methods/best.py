"""The tightest box that a time budget allows.

Needs: lines around the activation. Returns: a box for each layer, and whether the last is the
true box, to within 0.01% of each output's range.
Idea: start from the intersection of the fast methods. Give each bound its own lines and improve
them by gradient steps, then branch on inputs and pre-activations until each face meets an output
that a search has attained.
Guarantee: sound at every moment, and never wider than a fast method.
Source: Xu et al., "Fast and Complete" (2021), and Wang et al., "Beta-CROWN" (2021).
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from reach.interval import Interval
from reach.methods import crown, esip, ibp, mm
from reach.methods.arithmetic import meet
from reach.methods.ascent import Incumbents
from reach.methods.branching import Tree
from reach.methods.goals import Goals
from reach.methods.result import Boxes, Clock, Refinement, Step
from reach.network import Network, altered, nominal
from reach.rounding import TINY, Array, Ends

_PRECISION = 1e-4
_GRACE = 1.0  # seconds that MM and ESIP may take, however small the budget


def refine(network: Network, inputs: Interval, clock: Clock[Refinement]) -> Refinement:
    for state in refinements(network, inputs, faces(network, inputs), clock):
        clock.report(state)
    return state()


def faces(network: Network, inputs: Interval) -> Incumbents:
    """A search for the ends of the last pre-activation. Each output's range is an interval, so
    the activation's image of those ends is the true box."""
    linear = Network([*network.layers[:-1], altered(network.layers[-1], activation="identity")])
    return Incumbents(linear, inputs, Goals.faces(network.sizes[-1]), seed=0)


def refinements(
    network: Network, inputs: Interval, found: Incumbents, clock: Clock[Any]
) -> Iterator[Callable[[], Refinement]]:
    """After each piece of work, yields a function that gives the state."""
    start = _fast(network, inputs, clock)
    yield lambda: Refinement(start, converged=False)
    if clock.is_up():
        return
    found.search(24, 30, clock.after(0.12 * clock.seconds))
    found.polish(20, clock.after(0.03 * clock.seconds))
    point = Interval(inputs.centre, inputs.centre)
    rounding = _rounding(found.network, point)

    def targets() -> Array:
        return _targets(network, found.values, start[-1].pre_activation, rounding)

    tree = Tree(found, [step.pre_activation for step in start], targets(), clock)

    def state() -> Refinement:
        lower, negated = np.split(tree.bounds(), 2)
        boxes = [*tree.boxes[:-1], meet(tree.boxes[-1], (lower, -negated))]
        met = np.isposinf(tree.open_bounds()).all() and np.isfinite(found.values).all()
        return Refinement(narrowed(network, start, boxes), converged=bool(met))

    yield state
    next_search = 0.0
    while tree.can_go_on:
        before = found.values.copy()
        tree.step()
        if (found.values < before).any() and clock.elapsed > next_search:
            began = clock.elapsed
            found.polish(15, clock.is_up)
            next_search = clock.elapsed + 10 * (clock.elapsed - began)
        tree.targets = np.minimum(tree.targets, targets())
        yield state


def narrowed(network: Network, steps: Sequence[Step], boxes: Sequence[Ends]) -> list[Boxes]:
    """`steps`, intersected with other boxes for the pre-activations."""
    result = []
    for layer, step, box in zip(network.layers, steps, boxes, strict=True):
        pre_activation = meet(step.pre_activation, box)
        result.append(
            Boxes(pre_activation, meet(step.box, layer.activation.image(*pre_activation)))
        )
    return result


def _fast(network: Network, inputs: Interval, clock: Clock[Any]) -> list[Boxes]:
    boxes = list(crown.steps(network, inputs))
    for method in (ibp, esip, mm):
        for i, step in enumerate(method.steps(network, inputs)):
            pre_activation = meet(boxes[i].pre_activation, step.pre_activation)
            if network.layers[i].activation.name == "identity":
                pre_activation = meet(pre_activation, step.box)
            boxes[i] = Boxes(pre_activation, meet(boxes[i].box, step.box))
            if clock.elapsed > max(_GRACE, clock.seconds):
                return boxes
    return boxes


def _rounding(network: Network, point: Interval) -> Array:
    """How wide rounding alone makes a bound. No amount of branching gets closer than that."""
    *_, last = crown.steps(nominal(network), point)
    return 10 * (last.box[1] - last.box[0]) + TINY


def _targets(network: Network, attained: Array, outer: Ends, rounding: Array) -> Array:
    """For each face, the bound that would be close enough; -inf if it is so already."""
    lower, negated = np.split(attained, 2)
    upper = -negated
    image = network.layers[-1].activation.image
    low, high = image(lower, upper)
    enough = _PRECISION * (high - low)
    sides = image(outer[0], upper), image(lower, outer[1])
    # A face can be far off before the activation and yet right after it, as with a dead ReLU.
    done = np.concatenate([(low - a <= enough) & (b - high <= enough) for a, b in sides])
    slack = np.tile(_PRECISION * (upper - lower) + rounding, 2)
    return np.where(done | ~np.isfinite(attained - slack), -np.inf, attained - slack)
