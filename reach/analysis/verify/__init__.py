"""Does a property hold for every network of a family? Search for a counterexample, then prove."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.requirement import Requirement, as_property
from reach.analysis.verify import zero_margin
from reach.analysis.witness import Witness, enclosure, point_of, witness_at
from reach.description import Verdict
from reach.engine.attacks.pgd import Incumbents
from reach.engine.bounds.crown import enclosed
from reach.engine.branching.tree import Tree
from reach.engine.clock import Clock, Progress, do_nothing
from reach.engine.goals import Goals
from reach.engine.passes import Points
from reach.floats import quietly
from reach.loop.counterexample import BadRun
from reach.loop.definition import Loop, loop_problem
from reach.loop.search import LoopSearch, LoopTree
from reach.methods import crown
from reach.model.interval import Interval
from reach.model.network import Network, beside, rounds
from reach.model.problem import Problem, Result
from reach.model.spec import Case, Clause, Spec, cases_for, least_margin

Counterexample = Witness | BadRun


@dataclass(frozen=True)
class Verification(Result):
    """A verdict, with a counterexample if it is "unsafe".

    The margin is how far the outputs stay from the unsafe ones, in the units of the constraints.
    Its least value over the family lies between `proved_margin` and `attained_margin`.
    """

    verdict: Verdict
    counterexample: Counterexample | None
    proved_margin: float
    attained_margin: float
    seconds: float = field(compare=False)


class Search:
    """One case of a property on one family: its goals, and the best points found for them."""

    def __init__(self, network: Network, case: Case, start: Points | None = None) -> None:
        network = enclosed(network, case.inputs)
        self.network, self.case = network, case
        reference = case.reference and beside(network, case.reference)
        goals = replace(_goals(case.clauses), reference=reference)
        self.found = Incumbents(network, case.inputs, goals, seed=0)
        if start is not None:
            self.found.offer(np.arange(len(case.clauses)), start)
        # A strict clause is refuted by a margin of exactly 0, so its target lies just below.
        strict = [bool(clause.strict) and all(clause.strict) for clause in case.clauses]
        self._doubts = np.array([clause.doubt for clause in case.clauses])
        self.targets = np.where(strict & (self._doubts == 0), np.nextafter(0, -1), self._doubts)
        self._replayed, self._tried = np.full((2, len(strict)), np.inf)
        continuous = reference is None and not rounds(network)
        pairs = enumerate(map(zero_margin.equality_in, case.clauses if continuous else ()))
        self._equalities = {goal: pair for goal, pair in pairs if pair}

    def tree(self, clock: Clock[Any]) -> Tree:
        known = crown.pre_activations(self.network, self.case.inputs, clock)
        targets = self.targets.copy()
        if self.case.reference is None:
            out = zero_margin.out_of_range(self.network, known, self.case.clauses)
            targets[out] = np.where(targets[out] <= 0, -np.inf, targets[out])
        return Tree(self.found, known, targets, clock)

    def attack(self, restarts: int, steps: int, stop: Callable[[], bool]) -> None:
        """The `restarts` are shared among the goals."""
        self.found.attack(max(4, restarts // self.found.goals.count), steps, stop)

    def attained_margin(self, safe: bool = False) -> float:
        return least_margin(self.case, self.found.values, safe)

    def take_over(self, tree: Tree) -> None:
        """Go on with the tree of a wider family."""
        tree.shrink(self.found)

    def proved_margin(self, tree: Tree) -> float:
        return float((tree.bounds() - self._doubts).min())

    def counterexample(self) -> Witness | None:
        """A point found so far whose replay is unsafe beyond any doubt from rounding."""
        values = self.found.values
        for goal in np.argsort(values)[:8]:
            if values[goal] <= 0 and values[goal] < self._replayed[goal]:
                self._replayed[goal] = values[goal]
                witness = witness_at(self.network, self.found.points, goal)
                if zero_margin.holds_on(
                    enclosure(witness, self.case.reference), self.case.clauses[goal]
                ):
                    return witness
        return self._on_equality()

    def _on_equality(self) -> Witness | None:
        """Each clause with an equality is tried again whenever the search has come much closer."""
        found = self.found
        waiting = [x for x in self._equalities if abs(found.values[x]) < self._tried[x] / 8]
        for goal in sorted(waiting, key=lambda x: found.values[x])[:4]:
            self._tried[goal], which = abs(found.values[goal]), np.array([goal])
            problem = self.network, self.case.inputs, self.case.clauses[goal]
            if witness := zero_margin.crossing(
                *problem, self._equalities[goal], found.points[which]
            ):
                found.offer(which, point_of(witness))
                found.values[goal] = min(found.values[goal], 0.0)
                return witness
        return None


class Searching(Protocol):
    """What the drivers need of a `Search`, and of a `LoopSearch`."""

    found: Any
    """It can `polish` its best `points`."""

    def attack(self, restarts: int, steps: int, stop: Callable[[], bool]) -> None: ...
    def counterexample(self) -> Counterexample | None: ...
    def attained_margin(self, safe: bool = False) -> float: ...
    def tree(self, clock: Clock[Any]) -> Tree | LoopTree: ...
    def take_over(self, tree: Any) -> None: ...
    def proved_margin(self, tree: Any) -> float: ...


def cases_in(network: Network, spec: Spec | Loop) -> Sequence[Case | Loop]:
    """What is searched separately."""
    return [spec] if isinstance(spec, Loop) else cases_for(network, spec)


def search_for(
    network: Network, case: Case | Loop, clock: Clock[Any], start: Any = None, seed: int = 0
) -> Searching:
    """`start` has the `points` of an earlier search. The `clock` and `seed` are for a loop's."""
    if isinstance(case, Loop):
        return LoopSearch(network, case, clock, start, seed)
    return Search(network, case, start)


def problem_for(network: Network, spec: Spec | Loop, **details: Any) -> Problem:
    if isinstance(spec, Loop):
        return loop_problem(network, spec, **details)
    return Problem(network, spec, **details)


def branch(
    search: Searching,
    tree: Tree | LoopTree,
    after_step: Callable[[], Counterexample | None] = do_nothing,
) -> Counterexample | None:
    """Run the tree until a counterexample turns up, here or in `after_step`."""
    witness = None

    def refuted() -> bool:
        nonlocal witness
        witness = witness or search.counterexample()
        return witness is not None

    def stepped() -> None:
        nonlocal witness
        witness = after_step()

    tree.run(refuted, stepped)
    return witness or search.counterexample()


def _goals(clauses: Sequence[Clause]) -> Goals:
    """Shorter clauses repeat their rows. One with no rows always holds, like 0 <= 1."""
    shape = max(1, *(len(clause.limit) for clause in clauses)), clauses[0].matrix.shape[1]
    forms, constants = np.zeros((len(clauses), *shape)), np.full((len(clauses), shape[0]), -1.0)
    for i, clause in enumerate(clauses):
        if len(clause.limit):
            rows = np.arange(shape[0]) % len(clause.limit)
            forms[i], constants[i] = clause.matrix[rows], -clause.limit[rows]
    return Goals(forms, constants)


@quietly
def verify(
    network: Network,
    spec: Spec | Requirement | Loop,
    seconds: float = 20,
    *,
    inputs: Interval | ArrayLike | None = None,
    progress: Progress[Verification] | None = None,
) -> Verification:
    """Decide whether `spec` holds for every network of the family, within `seconds`.

    A requirement needs `inputs`, and is measured from the nominal network.
    `progress(share of the budget used, result so far)` is called a few times a second.
    """
    spec = as_property(network, spec, inputs)
    clock = Clock(limits.check_seconds(seconds), progress)
    searches = [search_for(network, case, clock) for case in cases_in(network, spec)]
    return decide(searches, clock, problem_for(network, spec))


def decide(
    searches: Sequence[Searching], clock: Clock[Verification], problem: Problem | None = None
) -> Verification:
    proved = np.full(len(searches), -np.inf)
    tree: Tree | LoopTree | None = None
    current = 0

    def result(verdict: Verdict = "unknown", witness: Counterexample | None = None) -> Verification:
        if tree is not None:
            proved[current] = searches[current].proved_margin(tree)
        attained = min(x.attained_margin(verdict == "safe") for x in searches)
        least = min(float(proved.min()), attained)
        least = max(least, 0.0) if verdict == "safe" else least
        return Verification(verdict, witness, least, attained, clock.elapsed, _problem=problem)

    def attack(
        search: Searching, restarts: int, steps: int, seconds: float
    ) -> Counterexample | None:
        stop = clock.after(seconds)
        search.attack(restarts, steps, stop)
        search.found.polish(steps // 2, stop)
        return search.counterexample()

    for search in searches:
        if witness := attack(search, 96, 20, 0.15 * clock.seconds / len(searches)):
            return result("unsafe", witness)
        clock.report(result)
        if clock.is_up():
            return result()
    all_closed, next_attack = True, clock.elapsed + 0.25

    def attack_again() -> Counterexample | None:
        """A twentieth of the time goes to more attacks, on the cases that are left."""
        nonlocal next_attack
        witness = None
        if (began := clock.elapsed) > next_attack:
            others = searches[current:]
            witness = attack(others[int(began * 997) % len(others)], 192, 30, 0.3)
            next_attack = clock.elapsed + 19 * (clock.elapsed - began)
        clock.report(result)
        return witness

    for number, search in enumerate(searches):
        tree, current = search.tree(clock), number
        clock.report(result)
        if witness := branch(search, tree, attack_again):
            return result("unsafe", witness)
        proved[number] = search.proved_margin(tree)
        all_closed &= tree.is_closed
        if clock.is_up() and number + 1 < len(searches):
            return result()
    return result("safe" if all_closed else "unknown")
