"""Which tolerance to try to prove next, so that the time goes to proofs that can end.

The cost of a proof grows like a high power of the tolerance, and one that runs out of time proves
nothing. None of this bears on soundness.
"""

import math

from reach.engine.branching.tree import Tree
from reach.loop.search import LoopTree

_GROWTH = 4.0  # each proof aims to cost this many times the last
_LEAST_POWER, _MOST_POWER = 4.0, 12.0
_PATIENCE = 0.6  # the share of its budget that a loop's proof fills before it gives way
_RETREAT = 0.05  # how far to give way in one step, for each open cell too many that a split leaves


class Ladder:
    """Proofs of rising cost, up to one that takes all the time that is left."""

    def __init__(self, budget: float, cost: float) -> None:
        """`cost` is that of the proof with no tolerance."""
        self._aim = max(0.012 * budget, 2 * cost)
        self._multiple, self._cost, self._power = 0.0, cost, _LEAST_POWER

    def rung(self, left: float) -> tuple[float, float]:
        """The most that is worth trying, if anything has been proved yet, and the time to give."""
        if not self._multiple:
            return math.inf, min(2 * self._aim, max(left / 2.5, min(left, 0.3)))
        if left > 1.7 * _GROWTH * self._aim:
            return self._multiple * (self._aim / self._cost) ** (1 / self._power), 2 * self._aim
        return self._multiple * (left / self._cost) ** (0.6 / self._power), left  # it steepens

    def proved(self, multiple: float, cost: float) -> None:
        if self._multiple:
            self._power = min(max(self._power_to(multiple, cost), _LEAST_POWER), _MOST_POWER)
        self._multiple, self._cost = multiple, max(cost, 1e-6)
        self._aim = max(self._aim, _GROWTH * cost)

    def ran_out(self, multiple: float, seconds: float) -> None:
        if self._multiple:
            self._power = max(self._power, self._power_to(multiple, 3 * seconds))
        self._aim *= 1.5

    def _power_to(self, multiple: float, cost: float) -> float:
        return math.log(max(cost / self._cost, 1)) / (math.log(multiple / self._multiple) + 1e-9)


def retreat(tree: Tree, spent: float, left: float) -> float:
    """The factor by which to shrink the tolerance, so that `tree` closes in the seconds `left`.

    It is 0 while starting afresh is better: cells that were cut for too wide a family are many.
    """
    left = max(left, 1e-9)
    # In a proof that just fits, the growth falls about like this as the backlog fills the time.
    excess = min(tree.growth - (2.3 - 2.1 * tree.backlog / left), tree.growth)
    if excess <= 0:
        return 1.0
    return 0.0 if spent < left / 2 else math.exp(-min(excess * _RETREAT * (1 + 1 / left), 0.3))


class LoopLadder:
    """As `Ladder`. A loop's proofs cost about the same up to some tolerance, and then far more.

    Each builds on the cells of the last, so it strides while that is cheap and then creeps.
    """

    def __init__(self, budget: float, cost: float) -> None:
        self._least_time, self._cost = 0.1 * budget, cost
        self._multiple, self._stride = 0.0, 2.0

    def rung(self, left: float) -> tuple[float, float]:
        seconds = min(max(self._least_time, 4 * self._cost), left)
        if not self._multiple:
            return math.inf, min(seconds, max(left / 2.5, min(left, 0.3)))
        return self._multiple * (self._stride if left > 0.7 * self._cost else 1), seconds

    def proved(self, multiple: float, cost: float) -> None:
        if self._multiple:
            made = min(self._stride, multiple / self._multiple)
            self._stride = made ** min(max(1.3 * self._cost / (cost + 1e-9), 0.4), 1.2)
        self._multiple, self._cost = multiple, cost

    def ran_out(self, multiple: float, seconds: float) -> None:
        if self._multiple:
            self._stride = (multiple / self._multiple) ** 0.4
        self._least_time = max(self._least_time, 1.5 * seconds)


def loop_retreat(tree: LoopTree, spent: float, left: float, aim: float, proved: float) -> float:
    """The most that a loop's proof should now try, on its way from `aim` down to what is `proved`.

    Its cells stay open for some splits and then close together, so their growth foretells little.
    It gives way steadily instead, as the time that is spent or owed fills its budget.
    """
    filled = (spent + 2 * tree.backlog) / max(spent + left, 1e-9)
    share = min(max(filled - _PATIENCE, 0.0), 1.0)
    return aim * math.pow((proved or aim / 8) / aim, share)
