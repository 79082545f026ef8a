"""Where a tolerance matters: the margin against the tolerance, by layer, and by weight."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.max_tolerance import Bracket, LayerBrackets, max_tolerance, scaled_family
from reach.analysis.requirement import Requirement, as_property
from reach.analysis.verify import Search, problem_for
from reach.analysis.witness import Witness, point_of
from reach.engine.clock import Clock, Progress
from reach.engine.passes import Points, gradient, run
from reach.floats import Array, quietly
from reach.loop.definition import Loop
from reach.model.interval import Interval, contains
from reach.model.network import Network, Trace, per_layer
from reach.model.spec import Case, Spec, cases_for, least_margin
from reach.model.tolerance import Tolerance, Tolerances

Shape = Tolerance | Sequence[Tolerance]
_POINTS = 9


@dataclass(frozen=True)
class MarginCurve:
    """At each multiple of the tolerance, the least margin lies between `proved` and `attained`.

    `bracket` is the one that it was drawn for, with whatever its own searches found.
    """

    multiples: Array
    proved: Array
    attained: Array
    bracket: Bracket


@quietly
def margin_curve(
    network: Network, spec: Spec, shape: Shape, bracket: Bracket, seconds: float = 0.6
) -> MarginCurve:
    """Margins from no tolerance to a little past the bracket."""
    edge = bracket.broken if math.isfinite(bracket.broken) else bracket.certified
    multiples = np.linspace(0, 1.6 * edge or 0.01, _POINTS)
    if math.isfinite(bracket.broken):
        multiples[5] = bracket.broken or multiples[5]
    tracer = _Tracer(scaled_family(network, shape), cases_for(network, spec), bracket)
    whole: Clock[None] = Clock(3 * seconds)
    for multiple in multiples:
        if not whole.is_up():
            tracer.measure(float(multiple), seconds / _POINTS, prove=True)
    # Where the line would cross 0 well before the counterexample, there is a smaller one to find.
    for _ in range(_POINTS):
        if whole.is_up() or (crossing := tracer.early_crossing()) is None:
            break
        tracer.measure(crossing, seconds / _POINTS, prove=False)
    unmeasured = dict.fromkeys(multiples.tolist(), (-np.inf, np.inf))
    points = sorted((unmeasured | tracer.margins).items())
    proved, attained = np.array([margins for _, margins in points]).T
    # The families are nested: a proof holds for less tolerance too, and a witness for more.
    proved = np.maximum.accumulate(proved[::-1])[::-1]
    attained = np.where(np.isfinite(attained), np.minimum.accumulate(attained), np.inf)
    return MarginCurve(np.array([x for x, _ in points]), proved, attained, tracer.bracket)


class _Tracer:
    """The proved and attained `margins` by multiple, and the `bracket` that they make."""

    def __init__(
        self, family: Callable[[float], Network], cases: Sequence[Case], bracket: Bracket
    ) -> None:
        self._family, self._cases, self.bracket = family, cases, bracket
        self._starts: list[Points | None] = [None] * len(cases)
        self.margins: dict[float, tuple[float, float]] = {}

    def measure(self, multiple: float, seconds: float, prove: bool) -> None:
        widened, proved, attained = self._family(multiple), np.inf, np.inf
        limit: Clock[None] = Clock(_POINTS * seconds)
        for j, case in enumerate(self._cases):
            if j and limit.is_up():
                proved = -np.inf
                break
            clock: Clock[None] = Clock(seconds / len(self._cases))
            search = Search(widened, case, self._starts[j])
            found = search.found
            if (point := _point_in(case, self.bracket)) is not None:
                found.offer(np.arange(found.goals.count), point)
            found.attack(8, 12, clock.after(clock.seconds / 3))
            found.polish(10, clock.is_up)
            self._starts[j] = found.points
            proved = min(proved, _proved_margin(search, clock) if prove else -np.inf)
            attained = min(attained, least_margin(case, found.values))
            if multiple < self.bracket.broken and (witness := search.counterexample()):
                nominal = self.bracket.nominal if multiple else "unsafe"
                self.bracket = replace(
                    self.bracket, broken=multiple, counterexample=witness, nominal=nominal
                )
        if proved > 0:
            certified = max(self.bracket.certified, multiple)
            self.bracket = replace(self.bracket, certified=certified, nominal="safe")
        self.margins[multiple] = proved, attained

    def early_crossing(self) -> float | None:
        broken = self.bracket.broken
        before = [x for x, (_, attained) in self.margins.items() if x < broken and attained > 0]
        if not before or broken not in self.margins:
            return None
        start = max(before)
        above, below = self.margins[start][1], self.margins[broken][1]
        if not (np.isfinite(above) and below < 0):
            return None
        crossing = start + (broken - start) * above / (above - below)
        return 1.002 * crossing if crossing < 0.99 * broken else None


def _proved_margin(search: Search, clock: Clock[None]) -> float:
    """Nothing is proved of a margin that is known to be 0 or less."""
    if not 0 < (least := search.found.values.min()) < np.inf:
        return -np.inf
    search.targets = np.full(search.found.goals.count, 0.999 * least)
    tree = search.tree(Clock(max(clock.left, 0.1)))
    tree.run(clock.is_up)
    return search.proved_margin(tree)


def _point_in(case: Case, bracket: Bracket) -> Points | None:
    """The bracket's counterexample, once for each of the case's clauses, if it is in its box."""
    witness = bracket.counterexample
    if not isinstance(witness, Witness) or not contains(case.inputs, witness.input):
        return None
    return point_of(witness)[np.zeros(len(case.clauses), np.intp)]


def layer_brackets(
    network: Network,
    spec: Spec | Requirement | Loop,
    shape: Tolerances = 1,
    seconds: float = 20,
    *,
    inputs: Interval | ArrayLike | None = None,
    progress: Progress[LayerBrackets] | None = None,
) -> LayerBrackets:
    """The bracket of `max_tolerance` for each layer alone, by layer number counted from 1."""
    spec = as_property(network, spec, inputs)
    shapes = tuple(per_layer(network, shape, is_shape=True))
    clock = Clock(limits.check_seconds(seconds), progress)
    found = LayerBrackets({}, problem_for(network, spec, shape=shapes))
    for done, number in enumerate(found.wanted):
        if clock.is_up():
            break
        found[number] = max_tolerance(
            network,
            spec,
            [own if i == number else Tolerance() for i, own in enumerate(shapes, 1)],
            max(clock.left / (len(found.wanted) - done), 1e-3),
            progress=lambda *_: clock.report(lambda: LayerBrackets(found, found.problem)),
        )
    return found


@quietly
def sensitivities(network: Network, spec: Spec, shape: Shape) -> list[Array]:
    """A first-order estimate of the margin that each parameter costs per multiple of `shape`.

    It is taken at the input with the least margin found. Each layer has a matrix of its weights,
    with the biases as a last column.
    """
    cases = cases_for(network, spec)
    # With no errors, every input is as close to the reference as any other.
    searched = network if cases[0].reference is None else network.widen(shape)
    searches = [Search(searched, case).found for case in cases]
    for found in searches:
        found.attack(max(1, 16 // len(searches)), 20)
    found = min(searches, key=lambda each: each.values.min())
    worst = np.argsort(found.values)[:1]
    point, reference = found.points[worst], found.goals.reference
    base = 0.0 if reference is None else reference(point.inputs)
    _, forms = found.goals.at(worst, run(searched, point) - base)
    trace: Trace = []
    run(network, point, trace)
    on_layers = gradient(network, point, trace, forms)[1]
    unit = network.widen(shape)
    costs = []
    for layer, wide, on_z, (values, _) in zip(
        network.layers, unit.layers, on_layers, trace, strict=True
    ):
        radii = [wide.weights.radius - layer.weights.radius, wide.bias.radius - layer.bias.radius]
        cost = np.abs(np.outer(on_z, np.append(values, 1.0))) * np.column_stack(radii)
        costs.append(np.nan_to_num(cost, posinf=0.0))
    return costs
