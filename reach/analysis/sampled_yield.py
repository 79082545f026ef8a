"""Yield: the share of drawn networks that meet a requirement on the whole input box.

Each draw gets a verdict of its own, unless the family's proof covers them all. The number of
draws is fixed before the first, and one that is left undecided counts against either end of the
confidence interval. So the interval is exact, whenever the work stops.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.requirement import Requirement, as_property
from reach.analysis.sample import drawn_network
from reach.analysis.verify import Searching, Verification, branch, cases_in, decide, search_for
from reach.description import Verdict
from reach.engine.clock import Clock, Progress
from reach.engine.passes import Points
from reach.errors import ReachError
from reach.floats import Array, quietly
from reach.loop.definition import Loop, loop_problem
from reach.model.interval import Interval
from reach.model.network import Network, is_family
from reach.model.problem import Problem, Result
from reach.model.spec import Case, Spec

CONFIDENCE = 0.95
_COUNTS = (20, 30, 50, 100, 150, 200, 300, 500, 1000, 2000, 3000, 5000, 10_000)
_PILOT = 6  # draws that are only timed
_STEPS = 4  # of the search on each draw


@dataclass(frozen=True)
class Yield(Result):
    """Of the networks drawn, how many are proved to meet the requirement, how many have a
    counterexample, and how many have neither. The true yield lies from `lower` to `upper`, with
    95% confidence. If it is `proved`, the whole family is safe and the yield is exactly 1."""

    met: int
    broken: int
    undecided: int
    lower: float
    upper: float
    normal: bool
    proved: bool
    seconds: float = field(compare=False)

    @property
    def draws(self) -> int:
        return self.met + self.broken + self.undecided


def exact_interval(least: int, most: int, draws: int) -> tuple[float, float]:
    """Clopper and Pearson's, for a count of successes known to lie from `least` to `most`."""
    from scipy.special import betaincinv  # slow to import

    tail = (1 - CONFIDENCE) / 2
    lower = betaincinv(least, draws - least + 1, tail) if least else 0.0
    upper = betaincinv(most + 1, draws - most, 1 - tail) if most < draws else 1.0
    return float(lower), float(upper)


class _Judge:
    """Verdicts on single draws. Their searches start where the family's own ended."""

    def __init__(
        self,
        family: Network,
        cases: Sequence[Case | Loop],
        seed: int,
        normal: bool,
        clock: Clock[Yield],
    ) -> None:
        self._family, self._cases, self._seed, self._normal = family, cases, seed, normal
        self._clock = clock
        self.searches = [search_for(family, case, clock) for case in cases]
        self._broke: dict[int, Array] = {}
        """For each case, the input of its latest counterexample."""

    def verdict(self, number: int, clock: Clock[Verification]) -> Verdict:
        if (searches := self._searched(number)) is None:
            return "unsafe"
        for i, search in enumerate(searches):
            tree = search.tree(clock)
            if witness := branch(search, tree):
                self._broke[i] = witness.input
                return "unsafe"
            if not tree.is_closed:
                return "unknown"
        return "safe"

    def _searched(self, number: int) -> list[Searching] | None:
        network, searches = drawn_network(self._family, self._seed, number, self._normal), []
        for i, (case, own) in enumerate(zip(self._cases, self.searches, strict=True)):
            searches.append(search := search_for(network, case, self._clock, seed=number))
            if isinstance(case, Loop):
                search.found.offer(own.found.points, _STEPS)
            else:
                inputs, goals = own.found.points.inputs, np.arange(len(case.clauses))
                if i in self._broke:
                    inputs = np.vstack([inputs, np.tile(self._broke[i], (goals.size, 1))])
                start = Points(inputs, np.zeros((len(inputs), sum(network.sizes[1:]))))
                steps = _STEPS if case.inputs.radius.any() else 0
                search.found.offer(np.resize(goals, len(inputs)), start, steps)
            if witness := search.counterexample():
                self._broke[i] = witness.input
                return None
        return searches


@quietly
def sampled_yield(
    network: Network,
    spec: Spec | Requirement | Loop,
    seconds: float = 20,
    *,
    inputs: Interval | ArrayLike | None = None,
    draws: int | None = None,
    normal: bool = False,
    seed: int = 0,
    progress: Progress[Yield] | None = None,
) -> Yield:
    """Draw networks from the family, and count those for which `spec` holds.

    Errors are independent, and uniform or, as in `sample`, `normal` with each radius as the
    standard deviation. By default there are as many `draws` as `seconds` allow, up to 10,000.
    """
    spec = as_property(network, spec, inputs)
    clock = Clock(limits.check_seconds(seconds), progress)
    judge = _Judge(network, cases_in(network, spec), limits.check_seed(seed), bool(normal), clock)
    if not is_family(network):
        raise ReachError("This is a single network, so there is nothing to draw. Give a tolerance.")
    count = (
        _COUNTS[-1]
        if draws is None
        else limits.whole_number(draws, "The number of draws", 1, limits.DRAWS)
    )
    problem = (
        loop_problem(network, spec, normal=bool(normal), drawn=True)
        if isinstance(spec, Loop)
        else Problem(network, spec, normal=bool(normal))
    )
    settled: dict[int, Verdict] = {}

    def result() -> Yield:
        met, broken = (list(settled.values()).count(word) for word in ("safe", "unsafe"))
        ends = exact_interval(met, count - broken, count)
        return Yield(
            met,
            broken,
            count - met - broken,
            *ends,
            bool(normal),
            False,
            clock.elapsed,
            _problem=problem,
        )

    def within(allowed: float) -> Clock[Verification]:
        return Clock(max(1e-9, min(allowed, clock.left)), lambda *_: clock.report_again())

    whole = decide(judge.searches, within(min(2, (0.02 if normal else 0.15) * seconds)))
    if whole.verdict == "safe" and not normal:
        return Yield(draws or 0, 0, 0, 1.0, 1.0, False, True, clock.elapsed, _problem=problem)
    if draws is None:
        began, tried = clock.elapsed, 0
        while not tried or (tried < _PILOT and clock.elapsed < began + 0.1 * seconds):
            judge.verdict(limits.DRAWS + tried, within(0.05 * seconds))
            tried += 1
        fitting = 0.7 * clock.left * tried / (clock.elapsed - began + 1e-9)
        count = max(each for each in _COUNTS if each <= max(fitting, _COUNTS[0]))

    left, least = list(range(count)), 0.02
    while left and not clock.is_up():
        again = []
        for done, number in enumerate(left):
            if clock.is_up():
                break
            own = within(max(least, 3 * clock.left / (len(left) - done)))
            if (verdict := judge.verdict(number, own)) != "unknown":
                settled[number] = verdict
            elif own.elapsed > own.seconds / 2:
                again.append(number)
            clock.report(result)
        left, least = again, 4 * least
    return result()
