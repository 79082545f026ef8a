"""Repair for a property: train to a margin, try to prove, and learn from how that ends.

A counterexample joins the worst points. A proof that runs out of time asks for a wider margin,
and gets more time. After a success a bolder round lowers the cost, and is proved in turn.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from reach.analysis.verify import Verification, verify
from reach.analysis.witness import Witness, point_of
from reach.engine.clock import Clock
from reach.model.network import Network
from reach.model.spec import Spec, cases_for
from reach.repairs.gradients import Errors, in_float32
from reach.repairs.keep_loss import Keep, Keeper, compares_outputs
from reach.repairs.projection import Projector

_SHORT, _LONG = 50, 300  # steps in a round
_CAUTIOUS, _BOLD = 1.0, 0.005  # for the metric: the first is steadier, the second often cheaper
_THIN, _WIDE = 0.05, 0.2  # margins, as shares of the room that a typical input has
_ON_DECISIONS = 30.0  # their weight against the outputs' values, if the property is about them
_STALLS = 4  # rounds without headway, before giving up
_PROOF = 0.45
"""No proof gets more of the budget, so that a machine half as fast can repeat it."""


class Retrainer:
    """`network` is the best so far, and `proof` its verification. `trial` is being worked on."""

    def __init__(
        self,
        network: Network,
        spec: Spec,
        errors: Errors,
        clock: Clock[Any],
        tick: Callable[[], None],
    ) -> None:
        self._original, self._spec, self._errors = network, spec, errors
        self._clock, self._tick = clock, tick
        self.network = self.trial = network
        self.proof: Verification | None = None

    def run(
        self, keep: Keep, random: np.random.Generator, reserve: float
    ) -> tuple[Verification, Verification]:
        """The verification of the original, and of the best. Leaves `reserve` seconds unused."""
        self._end = self._clock.seconds - reserve
        self.proof = first = self._verify(_PROOF * self._clock.seconds)
        if first.verdict == "safe" or self._left <= 0:
            return first, first
        cases = cases_for(self._original, self._spec)
        with suppress(FloatingPointError, np.linalg.LinAlgError):  # overflow: there is no way on
            emphasis = _ON_DECISIONS if compares_outputs(cases) else 1.0
            self._keeper = Keeper(self._original, keep, emphasis, random)
            self._projector = Projector(self._original, cases, self._errors, self._keeper, random)
            if isinstance(first.counterexample, Witness):
                self._learn(first.counterexample)
            self._rounds(first)
        return first, self.proof

    @property
    def _left(self) -> float:
        return self._end - self._clock.elapsed

    def _verify(self, seconds: float) -> Verification:
        family, seconds = self._errors.family(self.trial), max(min(seconds, self._left), 1e-3)
        return verify(family, self._spec, seconds, progress=lambda *_: self._tick())

    def _rounds(self, result: Verification) -> None:
        worst, budget = self._projector.worst, self._clock.seconds
        spread = worst.typical.max() - min(worst.least, result.attained_margin, 0)
        room = max(np.median(worst.typical), 0.2 * spread, -0.2 * worst.least) or 1e-6
        margin, patience = _THIN * room, max(budget / 40, min(0.5, budget * _PROOF))
        steps, keeping, stalls = _SHORT, 1.0, 0
        while self._left > 0 and stalls < _STALLS:
            start = worst.least
            self._train(margin, steps, keeping, _CAUTIOUS, min(self._left / 3, budget / 6))
            if worst.least <= 0:  # perhaps the margin is out of reach, or `keep` pulls too hard
                stalls = stalls + 1 if worst.least < 0.9 * start else 0
                margin, keeping, steps = 0.7 * margin, 0.5 * keeping, 2 * _SHORT
                continue
            result = self._verify(patience)
            if isinstance(result.counterexample, Witness):
                self._learn(result.counterexample)
                margin, steps, keeping = 1.1 * margin, _SHORT, min(keeping, 0.3)
                continue
            self.network, self.proof = self.trial, result
            if result.verdict == "safe":
                self._polish(min(margin, 1.25 * worst.least), result.seconds)
                return
            gap = result.attained_margin - result.proved_margin
            margin = max(1.5 * min(margin, 2 * worst.least), min(gap, _WIDE * room))
            steps, keeping, patience = _LONG, 1.0, min(15 * patience, budget * _PROOF)

    def _learn(self, counterexample: Witness) -> None:
        self._projector.worst.add(point_of(counterexample))
        self._projector.worst.follow(self._errors.family(self.trial), 5)

    def _polish(self, margin: float, proof_took: float) -> None:
        """Look for a cheaper repair. The one that is proved stays until that is proved too."""
        patience, score = 0.3 + 2 * proof_took, self._keeper.score(self.network)
        if self._left < 2 * patience or proof_took > self._clock.seconds * _PROOF / 2:
            return
        for steps, keeping in (_LONG, 1.0), (_SHORT, 0.3):
            self._train(margin, steps, keeping, _BOLD, (self._left - patience) / 2)
            if self._left <= 0 or not self._keeper.score(self.trial) < 0.85 * score:
                return
            result = self._verify(min(patience, self._clock.seconds * _PROOF))
            if result.verdict == "safe":
                self.network, self.proof = self.trial, result
            if not isinstance(result.counterexample, Witness):
                return
            self._learn(result.counterexample)

    def _train(
        self, margin: float, steps: int, keeping: float, caution: float, seconds: float
    ) -> None:
        """The pull of `keep` fades, and then only the margin counts until it holds."""
        clock, projector = self._clock, self._projector
        began, seconds = clock.elapsed, max(seconds, 1e-9)
        step, done, held = 0, 0.0, 0
        while self._left > 0 and (done < 1 or (held < 4 and done < 2)):
            projector.step(margin, keeping * float(np.clip(1.5 * (1 - done), 0, 1)), caution)
            step += 1
            done = max(step / steps, (clock.elapsed - began) / seconds)
            held = held + 1 if projector.worst.least > 0.8 * margin else 0
            self.trial = projector.network
            self._tick()
        self.trial = in_float32(self._original, projector.centres)
