"""The largest tolerance under which a property holds, as a bracket."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.max_tolerance.schedule import Ladder, LoopLadder, loop_retreat, retreat
from reach.analysis.requirement import Requirement, as_property
from reach.analysis.verify import (
    Counterexample,
    Search,
    Searching,
    Verification,
    cases_in,
    decide,
    problem_for,
    search_for,
)
from reach.description import Pictured, Scope, Verdict, as_text, describe
from reach.engine.attacks.least_tolerance import Population
from reach.engine.clock import Clock, Progress
from reach.errors import ReachError
from reach.floats import magnitude, quietly
from reach.loop.definition import Loop
from reach.loop.search import LoopSearch, LoopTree
from reach.model.interval import Interval, ends
from reach.model.layer import weight_sizes
from reach.model.network import Network, check_float, parameter_count, per_layer
from reach.model.problem import Problem, Result
from reach.model.spec import Case, Spec
from reach.model.tolerance import Tolerance, Tolerances

_PRECISION = 1.005
_ROUGH_PRECISION = 1.02  # of `broken` in a wide bracket, for a loop, whose runs are dear
"""The search ends once `broken` is within this factor of `certified`."""
_SMALLEST, _LARGEST = 1e-12, 1e6
"""The range searched, as the largest entry of the scaled tolerance."""
_EVOLVING = 0.07
"""The share of the budget that goes to the thorough search for counterexamples."""
_HUGE = 1e300
"""No multiple and no radius goes past this, so that neither overflows."""


@dataclass(frozen=True)
class Bracket(Result):
    """In multiples of a tolerance: proved safe up to `certified`, and broken at `broken`.

    `broken` is inf if no counterexample was found. `nominal` is the verdict with no tolerance;
    unless it is "safe", `certified` is 0 and proves nothing.
    """

    certified: float
    broken: float
    counterexample: Counterexample | None
    nominal: Verdict
    seconds: float = field(compare=False)


class LayerBrackets(dict[int, Bracket], Pictured):
    """A bracket for each layer alone, by its number from 1. `problem` has all their shapes."""

    def __init__(self, brackets: Mapping[int, Bracket], problem: Problem) -> None:
        super().__init__(sorted(brackets.items()))
        self.problem = problem

    @property
    def wanted(self) -> list[int]:
        """The layers that take errors."""
        pairs = zip(self.problem.network.layers, self.problem.shape or (), strict=True)
        return [i for i, (layer, own) in enumerate(pairs, 1) if own and not layer.fixed]

    @property
    def is_whole(self) -> bool:
        return list(self) == self.wanted

    @property
    def scope(self) -> Scope | None:
        return describe(self).scope

    def __str__(self) -> str:
        return as_text(describe(self))


def scaled_family(
    network: Network, shape: Tolerance | Sequence[Tolerance]
) -> Callable[[float], Network]:
    shapes = per_layer(network, shape)
    return lambda multiple: network.widen([own * multiple for own in shapes])


@quietly
def max_tolerance(
    network: Network,
    spec: Spec | Requirement | Loop,
    shape: Tolerances = 1,
    seconds: float = 20,
    *,
    inputs: Interval | ArrayLike | None = None,
    progress: Progress[Bracket] | None = None,
) -> Bracket:
    """Bracket the largest multiple of `shape` by which `network` can widen and still meet `spec`.

    By default the multiples are shares of each weight and bias. A requirement needs `inputs`.
    `progress(share of the budget used, bracket so far)` is called a few times a second.
    """
    spec = as_property(network, spec, inputs)
    cases_in(network, spec)
    check_float(network)
    shapes = tuple(per_layer(network, shape, is_shape=True))
    unit = max(max(vars(own).values()) for own in shapes)
    if not unit or not parameter_count(network):
        raise ReachError(
            "There is no tolerance to scale. Give a shape that is not zero, such as "
            "Tolerance(weight_rel=1, bias_rel=1), and a network with a layer that is not fixed."
        )
    clock = Clock(limits.check_seconds(seconds), progress)
    problem = problem_for(network, spec, shape=shapes)
    size = max(max(weight_sizes(x).max(), magnitude(*ends(x.bias)).max()) for x in network.layers)
    largest = min(min(_LARGEST, _HUGE / max(float(size), 1.0)) / unit, _HUGE)
    family, start = scaled_family(network, shapes), min(0.01 / unit, largest)
    return bracketed(family, spec, clock, problem, _SMALLEST / unit, largest, start)


def bracketed(
    family: Callable[[float], Network],
    spec: Spec | Loop,
    clock: Clock[Bracket],
    problem: Problem,
    smallest: float,
    largest: float,
    start: float,
) -> Bracket:
    """The bracket for families that grow with the multiple: each holds all before it."""
    search = _Bracketing(family, spec, clock, problem)
    search.run(smallest, largest, start)
    return search.bracket()


class _Bracketing:
    """Counterexamples are cheap and proofs are dear. So `broken` comes down first, and proofs
    then climb towards it, as far as the time allows."""

    def __init__(
        self,
        family: Callable[[float], Network],
        spec: Spec | Loop,
        clock: Clock[Bracket],
        problem: Problem,
    ) -> None:
        self._family, self._cases, self._clock = family, cases_in(family(0.0), spec), clock
        self._problem, self._is_loop = problem, isinstance(spec, Loop)
        self._certified, self._broken = 0.0, math.inf
        self._witness: Counterexample | None = None
        self._nominal: Verdict = "unknown"
        self._starts: list[Any] = [None] * len(self._cases)
        self._populations = [Population(seed) for seed in range(len(self._cases))]
        self._turns, self._evolving = itertools.cycle(range(len(self._cases))), 0.0
        self._seeds = itertools.count()
        self._costs = [1.0] * len(self._cases)
        """What each case took in the last proof."""
        self._proof: Searching | None = None
        """The search that made the last proof, which a loop's next one builds on."""

    def bracket(self) -> Bracket:
        found = self._certified, self._broken, self._witness, self._nominal
        return Bracket(*found, self._clock.elapsed, _problem=self._problem)

    def run(self, smallest: float, largest: float, start: float) -> None:
        clock, searches = self._clock, self._searches(0.0)
        nominal = decide(searches, self._within(0.6 * clock.left))
        self._nominal, self._proof = nominal.verdict, searches[0]
        ladder = (LoopLadder if self._is_loop else Ladder)(clock.seconds, nominal.seconds)
        if nominal.counterexample is not None:
            self._broken, self._witness = 0.0, nominal.counterexample
        if self._nominal == "unsafe" or clock.is_up():
            return
        multiple, attack_over = start, clock.after(0.3 * clock.left)
        while not self._breaks(multiple, restarts=32) and multiple < largest and not attack_over():
            multiple = min(8 * multiple, largest)
        searched = multiple
        self._lower_broken(smallest, attack_over)

        failed = math.inf  # the least multiple that no amount of time would prove
        # A loop's proof is slow to fail, and the next can build on one that succeeds.
        multiple = (
            start if self._broken == math.inf else self._broken / (16 if self._is_loop else 2)
        )
        while not clock.is_up() and self._broken > max(_PRECISION * self._certified, smallest):
            top = min(self._broken, failed, largest)
            if top <= max(1.002 * self._certified, smallest) or multiple < smallest / 4:
                break
            most, seconds = ladder.rung(clock.left)
            if self._certified:
                ratio = top / self._certified
                stride = 0.75 if failed >= self._broken and ratio < 4 else 0.5
                multiple = min(self._certified * ratio**stride, max(searched, 8 * self._certified))
                multiple = min(multiple, most)
            if multiple < 1.001 * self._certified:
                self._evolve(smallest, largest, clock.seconds)
                break
            began = clock.elapsed
            verdict = self._prove(multiple, self._within(seconds))
            if verdict == "safe":
                ladder.proved(self._certified, clock.elapsed - began)
            elif verdict == "unsafe":
                self._lower_broken(smallest, clock.after(0.2 * clock.left))
            elif verdict == "slow":
                ladder.ran_out(multiple, seconds)
            else:
                failed = multiple
            multiple = min(multiple, self._broken) / (2 if verdict == "unsafe" else 4)
            if self._broken > 1.05 * self._certified:
                self._evolve(smallest, largest, min(_EVOLVING * clock.seconds, clock.elapsed / 3))

    def _evolve(self, smallest: float, largest: float, seconds: float) -> None:
        """Look for quite other counterexamples, until that has had `seconds` in all."""
        clock = self._clock
        while self._evolving < seconds and not clock.is_up():
            began, number = clock.elapsed, next(self._turns)
            near = min(self._broken, 100 * self._certified or largest, largest)
            if isinstance(case := self._cases[number], Loop):
                lowered = self._breaks(max(0.99 * near, self._certified), restarts=32)
            else:
                lowered = self._advance(number, case, near, min(2.5 * near, largest))
            if lowered:
                self._lower_broken(smallest, self._stop(0.02), stride=1.01)
            self._evolving += clock.elapsed - began

    def _advance(self, number: int, case: Case, near: float, roomy: float) -> bool:
        """Whether the case's population, in the family at `roomy`, has lowered `broken`."""
        found = Search(self._family(roomy), case, self._starts[number]).found
        least, points = self._populations[number].advance(found, near / roomy, self._stop(0.05))
        if not least * roomy < self._broken:
            return False
        self._starts[number] = points
        return self._breaks(max(least * roomy, self._certified) * (1 + 1e-9), restarts=0)

    def _stop(self, share: float) -> Callable[[], bool]:
        """A test of whether a share of the budget has gone by, which also reports progress."""
        over = self._clock.after(share * self._clock.seconds)

        def stop() -> bool:
            self._clock.report(self.bracket)
            return over()

        return stop

    def _within(self, seconds: float) -> Clock[Any]:
        return Clock(max(seconds, 1e-3), lambda *_: self._clock.report(self.bracket))

    def _lower_broken(self, smallest: float, stop: Callable[[], bool], stride: float = 4) -> None:
        """Bisect with searches alone, each starting from the last counterexample."""
        unbroken, precision = self._certified, 1.001
        if self._is_loop and self._broken > 1.2 * self._certified:
            precision = _ROUGH_PRECISION
        while math.inf > self._broken > max(precision * unbroken, smallest) and not stop():
            multiple = max(math.sqrt(unbroken * self._broken), self._broken / stride)
            if not self._breaks(multiple, restarts=0):
                unbroken = multiple

    def _searches(self, multiple: float) -> list[Searching]:
        family = self._family(multiple)
        pairs = zip(self._cases, self._starts, strict=True)
        return [
            search_for(family, case, self._clock, start, next(self._seeds)) for case, start in pairs
        ]

    def _breaks(self, multiple: float, restarts: int) -> bool:
        for number, search in enumerate(self._searches(multiple)):
            if restarts:
                search.found.attack(restarts, 20, self._clock.is_up)
            search.found.polish(12, self._clock.is_up)
            if self._noted(multiple, number, search):
                return True
            self._clock.report(self.bracket)
        return False

    def _noted(self, multiple: float, number: int, search: Searching) -> bool:
        """Whether `search`, on case `number`, has found a counterexample."""
        if (witness := search.counterexample()) and multiple < self._broken:
            self._broken, self._witness = multiple, witness
            self._starts[number] = search.found.points
        return witness is not None

    def _prove(self, multiple: float, clock: Clock[Any]) -> Verdict | Literal["slow"]:
        """Prove `multiple` or, if the time is too short for that, some less."""
        if self._breaks(multiple, restarts=0):
            return "unsafe"
        costs, family, too_slow, aim = [], self._family(multiple), False, multiple

        def prove_case(number: int, case: Case | Loop, began: float) -> Verdict | Literal["slow"]:
            share = self._costs[number] / sum(self._costs[number:])
            search = search_for(family, case, clock, self._starts[number])
            if isinstance(search, LoopSearch) and isinstance(self._proof, LoopSearch):
                search.follow(self._proof)
            clock.report(self.bracket)
            tree, broken = search.tree(clock), False

            def stop() -> bool:
                """A proof that falls behind goes on with a smaller multiple."""
                nonlocal multiple, family, search, broken, too_slow
                if broken := self._noted(multiple, number, search):
                    return True
                spent = clock.elapsed - began
                left = share * (clock.seconds - began) - spent
                if isinstance(tree, LoopTree):
                    less = loop_retreat(tree, spent, left, aim, self._certified)
                else:
                    less = multiple * retreat(tree, spent, left)
                if less < multiple:
                    multiple = less
                    if too_slow := multiple <= self._certified:
                        return True
                    family = self._family(multiple)
                    search = search_for(family, case, clock)
                    search.take_over(tree)
                return False

            tree.run(stop, lambda: clock.report(self.bracket))
            if too_slow:
                return "slow"
            if broken or self._noted(multiple, number, search):
                return "unsafe"
            if not tree.is_closed:
                return "slow" if clock.is_up() else "unknown"
            self._proof = search
            return "safe"

        for number, case in enumerate(self._cases):
            began = clock.elapsed
            if (verdict := prove_case(number, case, began)) != "safe":
                return verdict
            costs.append(clock.elapsed - began + 1e-9)
        self._certified, self._nominal, self._costs = multiple, "safe", costs
        return "safe"


def as_bracket(verification: Verification, multiple: float) -> Bracket:
    """What a verdict at one multiple of a tolerance says about the largest."""
    safe, witness = verification.verdict == "safe", verification.counterexample
    broken = multiple if witness else float("inf")
    nominal = verification.verdict if safe or not multiple else "unknown"
    return Bracket(multiple if safe else 0.0, broken, witness, nominal, 0.0)


def as_verdict(bracket: Bracket, multiple: float | None, known: Verification) -> Verification:
    """`known`, decided by a bracket on whose axis it lies at `multiple`, if that can be done."""
    if multiple is None or known.verdict != "unknown":
        return known
    if multiple >= bracket.broken:
        least, witness = min(known.attained_margin, 0.0), bracket.counterexample
        return replace(known, verdict="unsafe", counterexample=witness, attained_margin=least)
    if bracket.nominal == "safe" and multiple <= bracket.certified:
        return replace(known, verdict="safe", proved_margin=max(known.proved_margin, 0))
    return known
