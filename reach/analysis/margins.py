"""Where a tolerance matters: the margin against the tolerance, by layer, and by weight."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reach import limits
from reach.analysis.answers import Bracket, sentence
from reach.analysis.threshold import max_tolerance, scaled_family
from reach.analysis.verification import Search
from reach.analysis.witness import point_of
from reach.engine.clock import Clock, Progress
from reach.engine.search import Points, gradient, run
from reach.interval import contains
from reach.network import Network, per_layer
from reach.rounding import Array, quietly
from reach.spec import Case, Spec, cases_for
from reach.tolerance import Tolerance

Shape = Tolerance | Sequence[Tolerance]
_POINTS = 9


@dataclass(frozen=True)
class MarginCurve:
    """At each multiple of the tolerance, the least margin lies between `proved` and `attained`."""

    multiples: Array
    proved: Array
    attained: Array


@quietly
def margin_curve(
    network: Network, spec: Spec, shape: Shape, bracket: Bracket, seconds: float = 0.6
) -> MarginCurve:
    """Margins from no tolerance to a little past the bracket."""
    cases, family = cases_for(network, spec), scaled_family(network, shape)
    edge = bracket.broken if math.isfinite(bracket.broken) else bracket.certified
    multiples = np.linspace(0, 1.6 * edge or 0.01, _POINTS)
    if math.isfinite(bracket.broken):
        multiples[5] = bracket.broken or multiples[5]
    proved, attained = np.full((2, _POINTS), np.inf)
    starts: list[Points | None] = [None] * len(cases)
    whole: Clock[None] = Clock(3 * seconds)
    for i, multiple in enumerate(multiples):
        widened = family(multiple)
        for j, case in enumerate(cases):
            if whole.is_up():
                proved[i] = -np.inf
                break
            clock: Clock[None] = Clock(seconds / (_POINTS * len(cases)))
            search = Search(widened, case, starts[j])
            found = search.found
            found.search(8, 12, clock.after(clock.seconds / 3))
            found.polish(10, clock.is_up)
            if multiple == bracket.broken and (point := _point_in(case, bracket)) is not None:
                found.offer(np.arange(found.goals.count), point)
            starts[j], least = found.points, found.values.min()
            target = least - 1e-3 * abs(least) if np.isfinite(least) else 0.0
            search.targets = np.full(found.goals.count, target)
            tree = search.tree(Clock(max(clock.left, 0.1)))
            while tree.can_go_on and not clock.is_up():
                tree.step()
            proved[i] = min(proved[i], search.proved_margin(tree))
            attained[i] = min(attained[i], found.values.min())
    if bracket.nominal == "safe":  # the bracket's own proof is a point of the curve
        i = int(np.searchsorted(multiples, bracket.certified))
        multiples = np.insert(multiples, i, bracket.certified)
        proved, attained = np.insert(proved, i, 0.0), np.insert(attained, i, np.inf)
    # The families are nested: a proof holds for less tolerance too, and a witness for more.
    proved = np.maximum.accumulate(proved[::-1])[::-1]
    attained = np.where(np.isfinite(attained), np.minimum.accumulate(attained), np.inf)
    return MarginCurve(multiples, proved, attained)


def _point_in(case: Case, bracket: Bracket) -> Points | None:
    """The bracket's counterexample, once for each of the case's clauses, if it is in its box."""
    witness = bracket.counterexample
    if witness is None or not contains(case.inputs, witness.input):
        return None
    return point_of(witness)[np.zeros(len(case.clauses), np.intp)]


def layer_brackets(
    network: Network,
    spec: Spec,
    shape: Shape,
    seconds: float = 20,
    *,
    progress: Progress[dict[int, Bracket]] | None = None,
) -> dict[int, Bracket]:
    """The bracket of `max_tolerance` for each layer alone, by layer number counted from 1."""
    shapes = per_layer(network, shape)
    clock = Clock(limits.check_seconds(seconds), progress)
    chosen = [i for i, layer in enumerate(network.layers) if shapes[i] and not layer.fixed]
    brackets: dict[int, Bracket] = {}
    for done, i in enumerate(chosen):
        if clock.is_up():
            break
        brackets[i + 1] = max_tolerance(
            network,
            spec,
            [own if j == i else Tolerance() for j, own in enumerate(shapes)],
            max(clock.left / (len(chosen) - done), 1e-3),
            progress=lambda share, partial: clock.report(brackets.copy),
        )
    return brackets


def weakest_layer(brackets: dict[int, Bracket], layers: int, percent: bool) -> str:
    """Which of the `layers` takes the least tolerance, if the brackets tell."""
    number, weakest = min(brackets.items(), key=lambda item: item[1].broken)
    others = [bracket.certified for i, bracket in brackets.items() if i != number]
    if weakest.nominal == "unsafe":
        return sentence(weakest, percent)
    if len(brackets) == layers and weakest.broken <= min(others, default=math.inf):
        return f"Layer {number} alone takes the least. {sentence(weakest, percent)}"
    return "The brackets so far do not tell which layer takes the least."


@quietly
def sensitivities(network: Network, spec: Spec, shape: Shape) -> list[Array]:
    """A first-order estimate of the margin that each parameter costs per multiple of `shape`.

    It is taken at the input with the least margin found. Each layer has a matrix of its weights,
    with the biases as a last column.
    """
    searches = [Search(network, case).found for case in cases_for(network, spec)]
    for found in searches:
        found.search(max(1, 16 // len(searches)), 20)
    found = min(searches, key=lambda each: each.values.min())
    worst = np.argsort(found.values)[:1]
    point = found.points[worst]
    trace: list[tuple[Array, Array]] = []
    _, forms = found.goals.at(worst, run(network, point, trace))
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
