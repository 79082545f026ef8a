"""The largest tolerance under which a property holds, as a bracket."""

import math
from collections.abc import Callable, Sequence

from reach import limits
from reach.analysis.answers import Bracket, Verdict, Verification
from reach.analysis.scope import Scope, scope_of
from reach.analysis.verification import Search, decide
from reach.analysis.witness import Witness
from reach.engine.clock import Clock, Progress
from reach.engine.search import Points
from reach.errors import ReachError
from reach.interval import ends
from reach.network import Network, parameter_count, per_layer
from reach.rounding import magnitude, quietly
from reach.spec import Spec, cases_for
from reach.tolerance import Tolerance

_PRECISION = 1.005
"""The search ends once `broken` is within this factor of `certified`."""
_SMALLEST, _LARGEST = 1e-12, 1e6
"""The range searched, as the largest entry of the scaled tolerance."""
_HUGE = 1e300
"""No multiple and no radius goes past this, so that neither overflows."""


def scaled_family(
    network: Network, shape: Tolerance | Sequence[Tolerance]
) -> Callable[[float], Network]:
    shapes = per_layer(network, shape)
    return lambda multiple: network.widen([own * multiple for own in shapes])


@quietly
def max_tolerance(
    network: Network,
    spec: Spec,
    shape: Tolerance | Sequence[Tolerance],
    seconds: float = 20,
    *,
    progress: Progress[Bracket] | None = None,
) -> Bracket:
    """Bracket the largest multiple of `shape` by which `network` can widen and still meet `spec`.

    `progress(share of the budget used, bracket so far)` is called a few times a second.
    """
    cases_for(network, spec)
    unit = max(max(vars(own).values()) for own in per_layer(network, shape))
    if not unit or not parameter_count(network):
        raise ReachError(
            "There is no tolerance to scale. Give a shape that is not zero, such as "
            "Tolerance(weight_rel=1, bias_rel=1), and a network with a layer that is not fixed."
        )
    clock = Clock(limits.check_seconds(seconds), progress)
    scope = scope_of(network, spec, per_layer(network, shape))
    size = max(magnitude(*ends(x)).max() for y in network.layers for x in (y.weights, y.bias))
    largest = min(min(_LARGEST, _HUGE / max(float(size), 1.0)) / unit, _HUGE)
    family, start = scaled_family(network, shape), min(0.01 / unit, largest)
    return bracketed(family, spec, clock, scope, _SMALLEST / unit, largest, start)


def bracketed(
    family: Callable[[float], Network],
    spec: Spec,
    clock: Clock[Bracket],
    scope: Scope,
    smallest: float,
    largest: float,
    start: float,
) -> Bracket:
    """The bracket for families that grow with the multiple: each holds all before it."""
    search = _Bisection(family, spec, clock, scope)
    search.run(smallest, largest, start)
    return search.bracket()


class _Bisection:
    """Counterexamples are cheap and proofs are dear. So `broken` comes down first, and proofs
    then climb towards it in ever shorter strides."""

    def __init__(
        self, family: Callable[[float], Network], spec: Spec, clock: Clock[Bracket], scope: Scope
    ) -> None:
        self._family, self._cases, self._clock = family, cases_for(family(0.0), spec), clock
        self._scope = scope
        self._certified, self._broken = 0.0, math.inf
        self._witness: Witness | None = None
        self._nominal: Verdict = "unknown"
        self._starts: list[Points | None] = [None] * len(self._cases)

    def bracket(self) -> Bracket:
        found = self._certified, self._broken, self._witness, self._nominal
        return Bracket(*found, self._clock.elapsed, self._scope)

    def run(self, smallest: float, largest: float, start: float) -> None:
        clock = self._clock
        self._prove(0.0, 0.6 * clock.left)
        if self._nominal == "unsafe" or clock.is_up():
            return
        multiple, hunting = start, clock.after(0.3 * clock.left)
        while not self._breaks(multiple, restarts=32) and multiple < largest and not hunting():
            multiple = min(8 * multiple, largest)
        self._lower_broken(smallest, hunting)

        failed = math.inf  # the least multiple at which a proof ran out of time
        while not clock.is_up() and self._broken > max(_PRECISION * self._certified, smallest):
            top = min(self._broken, failed, largest)
            if top <= max(1.002 * self._certified, smallest):
                break
            if self._certified:
                ratio = top / self._certified
                stride = 0.75 if failed >= self._broken and ratio < 4 else 0.5
                multiple = self._certified * ratio**stride
            else:
                multiple = min(top, start) if top == largest else top / (2 if failed > top else 5)
            verdict = self._prove(multiple, max(clock.left / 2.5, min(clock.left, 0.3)))
            if verdict == "unsafe":
                self._lower_broken(smallest, clock.after(0.2 * clock.left))
            elif verdict == "unknown":
                failed = multiple

    def _lower_broken(self, smallest: float, stop: Callable[[], bool]) -> None:
        """Bisect with searches alone, each starting from the last counterexample."""
        unbroken = self._certified
        while math.inf > self._broken > max(1.001 * unbroken, smallest) and not stop():
            multiple = math.sqrt(unbroken * self._broken) if unbroken else self._broken / 4
            if not self._breaks(multiple, restarts=0):
                unbroken = multiple

    def _searches(self, multiple: float) -> list[Search]:
        family = self._family(multiple)
        pairs = zip(self._cases, self._starts, strict=True)
        return [Search(family, case, start) for case, start in pairs]

    def _breaks(self, multiple: float, restarts: int) -> bool:
        searches = self._searches(multiple)
        for search in searches:
            if restarts:
                search.found.search(restarts, 20, self._clock.is_up)
            search.found.polish(12, self._clock.is_up)
            if witness := search.counterexample():
                self._note_broken(multiple, witness, searches)
                return True
            self._clock.report(self.bracket)
        return False

    def _prove(self, multiple: float, seconds: float) -> Verdict:
        def report(share: float, partial: Verification) -> None:
            self._clock.report(self.bracket)

        searches = self._searches(multiple)
        result = decide(searches, Clock(max(seconds, 1e-3), report))
        if result.counterexample is not None:
            self._note_broken(multiple, result.counterexample, searches)
            self._nominal = self._nominal if multiple else "unsafe"
        elif result.verdict == "safe":
            self._certified, self._nominal = multiple, "safe"
        return result.verdict

    def _note_broken(self, multiple: float, witness: Witness, searches: Sequence[Search]) -> None:
        self._broken, self._witness = multiple, witness
        self._starts = [search.found.points for search in searches]
