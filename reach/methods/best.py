"""The tightest box that a time budget allows.

Needs: lines around the activation. Returns: a box for each layer, and whether the last is the
true box, to within 0.01% of each output's range or the rounding error.
Idea: start from the intersection of the fast methods. Give each bound its own lines and improve
them by gradient steps, then branch on inputs and pre-activations until each face meets an output
that a search has attained.
Guarantee: sound at every moment, and never wider than a fast method, provided that those end
within the budget or within a second.
Source: Xu et al., "Fast and Complete" (2021), and Wang et al., "Beta-CROWN" (2021).
"""

from collections.abc import Callable

import numpy as np

from reach.activations import Activation
from reach.engine.attacks.pgd import Incumbents
from reach.engine.branching.tree import Tree
from reach.engine.clock import Clock
from reach.engine.goals import Goals
from reach.floats import TINY, Array, Mask
from reach.methods import crown, esip, ibp, mm
from reach.methods.result import Boxes, Refinement
from reach.model.arithmetic import meet
from reach.model.interval import Interval
from reach.model.layer import altered
from reach.model.network import Network, nominal

_PRECISION = 1e-4
_SLACKS = 0.99 * _PRECISION * np.append(0.25 ** np.arange(16), 0)[:, None]
"""The shares of a pre-activation's range that are tried as the distance to a target."""
_GRACE = 1.0  # seconds that the fast methods may take, however small the budget


def refine(network: Network, inputs: Interval, clock: Clock[Refinement]) -> Refinement:
    faces = Faces(network, inputs, clock)
    faces.branch(clock.is_up)
    return faces.state()


class Faces:
    """The ends of the last pre-activation, each between a proved bound and an attained value.

    Its range is an interval, so the activation's image of those ends is the true box. Arrays
    hold the lower ends, then the upper ends negated.
    """

    def __init__(self, network: Network, inputs: Interval, clock: Clock[Refinement]) -> None:
        self._network, self._clock = network, clock
        *hidden, last = network.layers
        linear = Network([*hidden, altered(last, activation="identity")])
        self.found = found = Incumbents(linear, inputs, Goals.faces(network.sizes[-1]), seed=0)
        self._steps = _fast(network, inputs, clock)
        lower, upper = self._steps[-1].pre_activation
        self._proved = np.append(lower, -upper)
        self._claimed = np.full(found.goals.count, -np.inf)
        self._rounding = np.zeros(found.goals.count)
        self._tree: Tree | None = None
        if clock.is_up():
            return
        found.offer(np.arange(found.goals.count), found.points)
        found.attack(24, 30, clock.after(0.12 * clock.seconds))
        found.polish(20, clock.after(0.03 * clock.seconds))
        self._rounding = _rounding(found, clock)
        self._tree = Tree(found, [x.pre_activation for x in self._steps], self._targets(), clock)
        self._steps = [self._narrowed(i, *box) for i, box in enumerate(self._tree.boxes)]

    def branch(self, stop: Callable[[], bool]) -> None:
        if self._tree is not None:
            self._tree.converge(self._targets, stop, lambda: self._clock.report(self.state))

    def proved(self) -> Array:
        """The bounds from the fast methods and from branching."""
        if self._tree is not None:
            self._proved = np.maximum(self._proved, self._tree.bounds())
        return self._proved

    def claim(self, face: int, bound: float) -> None:
        """Take a solver's bound, for as long as no attained value shows that it has failed."""
        self._claimed[face] = max(self._claimed[face], bound)

    def settled(self) -> Mask:
        """Which faces have met the attained values."""
        return self._near(self._with_claims(self.proved()) + 2 * self._rounding)

    def state(self) -> Refinement:
        converged = bool(self.settled().all())
        lower, negated = np.split(self._with_claims(self._proved), 2)
        return Refinement([*self._steps[:-1], self._narrowed(-1, lower, -negated)], converged)

    def _with_claims(self, bounds: Array) -> Array:
        believed = self._claimed <= self.found.values
        return np.where(believed, np.maximum(bounds, self._claimed), bounds)

    def _narrowed(self, index: int, lower: Array, upper: Array) -> Boxes:
        step, activation = self._steps[index], self._network.layers[index].activation
        pre_activation = meet(step.pre_activation, (lower, upper))
        return Boxes(pre_activation, meet(step.box, activation.image(*pre_activation)))

    def _near(self, bounds: Array) -> Mask:
        return _near(self._network.layers[-1].activation, self.found.values, bounds)

    def _targets(self) -> Array:
        """For each face, a bound that would be close enough; -inf if there is nothing to gain."""
        attained = self.found.values
        tried = attained - _SLACKS * _ranges(attained)
        targets = np.where(self._near(tried), tried, attained).min(0) - self._rounding
        done = self._near(self._with_claims(self._proved))
        return np.where(done | ~np.isfinite(targets), -np.inf, targets)


def _ranges(attained: Array) -> Array:
    """For each face, the distance to the opposite one."""
    return np.abs(attained + np.roll(attained, attained.size // 2))


def _near(activation: Activation, attained: Array, bounds: Array) -> Mask:
    """Whether each bound (in each row of them) is close to the attained value after activation.

    A face can be far off before it and yet right after it, as with a dead ReLU, or the reverse.
    """
    lower, upper = np.sort([attained[: attained.size // 2], -attained[attained.size // 2 :]], 0)
    low, high = activation.image(lower, upper)
    enough = _PRECISION * (high - low)
    below, negated = np.split(bounds, 2, axis=-1)
    ranges = (np.minimum(below, lower), upper), (lower, np.maximum(-negated, upper))
    images = [activation.image(*np.broadcast_arrays(*ends)) for ends in ranges]
    near = [(low - a <= enough) & (b - high <= enough) & (enough < np.inf) for a, b in images]
    return np.concatenate(near, axis=-1) & np.isfinite(_ranges(attained))


def _fast(network: Network, inputs: Interval, clock: Clock[Refinement]) -> list[Boxes]:
    boxes = list(ibp.steps(network, inputs))
    clock.report(lambda: Refinement(tuple(boxes), converged=False))
    for method in (crown, esip, mm):
        for i, step in enumerate(clock.while_time_lasts(method.steps(network, inputs), _GRACE)):
            pre_activation = meet(boxes[i].pre_activation, step.pre_activation)
            if network.layers[i].activation.name == "identity":
                pre_activation = meet(pre_activation, step.box)
            boxes[i] = Boxes(pre_activation, meet(boxes[i].box, step.box))
    return boxes


def _rounding(found: Incumbents, clock: Clock[Refinement]) -> Array:
    """How wide rounding alone makes each face. No amount of branching gets closer than that."""
    network, centre = nominal(found.network), found.inputs.centre
    for method in (ibp, crown):  # the first overstates it, which seldom matters
        steps = list(clock.while_time_lasts(method.steps(network, Interval(centre, centre))))
        if len(steps) < len(network.layers):
            return np.zeros(found.goals.count)
        widths = np.tile(10 * (steps[-1].box[1] - steps[-1].box[0]) + TINY, 2)
        if (widths <= 1e-3 * _PRECISION * _ranges(found.values)).all():
            break
    return np.where(np.isfinite(widths), widths, 0.0)
