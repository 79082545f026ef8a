"""The inner box: outputs that the family provably attains, each with its witness."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.witness import Witness, witness_at
from reach.engine.attacks.pgd import Incumbents
from reach.engine.branching.tree import Tree
from reach.engine.clock import Clock
from reach.engine.cost import work
from reach.engine.goals import Goals
from reach.errors import ReachError
from reach.floats import Array, quietly
from reach.methods import crown
from reach.model.interval import Interval
from reach.model.network import Network, input_box
from reach.model.problem import Problem, Result

_RELAXED_WORK = 100_000  # weights times outputs, up to which the relaxation is cheap


@dataclass(frozen=True, repr=False)
class InnerBound(Result):
    """A box whose every face is attained, so every sound box contains it.

    `witnesses` has one for each output's lower end, then one for each upper end.
    """

    _box: Interval
    witnesses: tuple[Witness, ...]

    @property
    def lower(self) -> Array:
        return self._box.lower

    @property
    def upper(self) -> Array:
        return self._box.upper

    @property
    def width(self) -> float:
        """The 2-norm of `upper - lower`."""
        return self._box.width

    def __repr__(self) -> str:
        return f"InnerBound(lower={self.lower}, upper={self.upper})"


@quietly
def inner_bound(network: Network, inputs: Interval | ArrayLike, seed: int = 0) -> InnerBound:
    """Search for the least and greatest value of each output."""
    box, outputs = input_box(network, inputs), network.sizes[-1]
    found = Incumbents(network, box, Goals.faces(outputs), limits.check_seed(seed))
    found.attack(int(np.clip(2400 / outputs**1.5, 8, 160)), 50)
    if work(network, runs=outputs) <= _RELAXED_WORK:
        # Wide intervals make many local optima. The relaxation's minimisers often lie past them.
        known = [step.pre_activation for step in crown.steps(network, box)]
        Tree(found, known, found.values.copy(), Clock(limits.SECONDS))
    found.polish(40)
    candidates = [witness_at(network, found.points, face) for face in range(2 * outputs)]
    replayed = np.array([witness.output for witness in candidates])
    if not (usable := np.flatnonzero(np.isfinite(replayed).all(1))).size:
        raise ReachError("The network's outputs overflow float64. Use smaller weights or inputs.")
    # A witness found for one face may do better on another.
    replayed = replayed[usable]
    chosen = usable[np.append(replayed.argmin(0), replayed.argmax(0))]
    witnesses = tuple(candidates[i] for i in chosen)
    return InnerBound(
        Interval(replayed.min(0), replayed.max(0)), witnesses, _problem=Problem(network, box)
    )
