"""A radius for each weight, or for each layer, that are all proved safe together.

To first order, the safe box of the greatest volume has radii inversely proportional to each
parameter's effect on the margin. The effects are averaged over the worst points of a few such
boxes in turn, as those points move with the radii. That gives proportions, which are then scaled
up as far as a proof reaches.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.max_tolerance import Bracket, bracketed
from reach.analysis.requirement import Requirement, as_spec
from reach.description import Verdict
from reach.engine.clock import Clock, Progress
from reach.errors import ReachError, quoted
from reach.floats import TINY, Array, quietly
from reach.model.interval import Interval, frozen
from reach.model.network import Network
from reach.model.problem import Problem, Result
from reach.model.spec import Spec, cases_for
from reach.repairs.gradients import check_changeable, free_layers, matrices, with_radii
from reach.repairs.worst_points import Worst

_ROUNDS = 40
_FLOOR = 0.05  # share of the mean effect that every parameter is taken to have at least
_LARGEST = 1e6  # times the estimated scale


@dataclass(frozen=True, eq=False)
class Budget(Result):
    """`family` is proved safe. It is None unless `verdict`, that of the network itself, is "safe".

    `radii` has a table for each layer, of shape (outputs, inputs + 1), with the biases last. It
    is zero for a fixed layer. `typical` is the radii's geometric mean. A counterexample is known
    at `headroom` times these radii, unless that is inf.
    """

    family: Network | None
    verdict: Verdict
    radii: tuple[Array, ...] = field(repr=False)
    typical: float
    headroom: float
    seconds: float


@quietly
def budget(
    network: Network,
    spec: Spec | Requirement,
    seconds: float = 20,
    *,
    inputs: Interval | ArrayLike | None = None,
    per: Literal["weight", "layer"] = "weight",
    progress: Progress[Budget] | None = None,
) -> Budget:
    """Share out the error that `spec` allows among the weights and biases, or among the layers."""
    spec = as_spec(network, spec, inputs)
    check_changeable(network)
    cases_for(network, spec)
    if per not in ("weight", "layer"):
        raise ReachError(f"A budget cannot be per {quoted(per)}. Choose 'weight' or 'layer'.")
    clock = Clock(limits.check_seconds(seconds), progress)
    words = f"weights and biases off by up to the budget's radius for each {per}"

    def widened(radii: list[Array]) -> Network:
        return with_radii(network, radii, words)

    shape = _proportions(network, spec, widened, per, clock.after(0.15 * clock.seconds))

    def family(multiple: float) -> Network:
        return widened([multiple * x for x in shape])

    def result(found: Bracket) -> Budget:
        scale = found.certified
        tables = [np.zeros((len(x.bias.lower), x.weights.shape[1] + 1)) for x in network.layers]
        for i, own in zip(free_layers(network), shape, strict=True):
            tables[i][:, : own.shape[1]] = scale * own
        mean = math.exp(np.log(np.concatenate(shape, axis=None)).mean())
        proved = family(scale) if found.nominal == "safe" else None
        headroom = found.broken / scale if scale else math.inf
        radii = tuple(map(frozen, tables))
        facts = proved, found.nominal, radii, scale * mean, headroom, clock.elapsed
        return Budget(*facts, _problem=problem)

    problem = Problem(family(0.0), spec)
    rest = Clock[Bracket](max(clock.left, 1e-3), lambda _, x: clock.report(lambda: result(x)))
    return result(bracketed(family, spec, rest, problem, 1e-9, _LARGEST, start=0.5))


def _proportions(
    network: Network,
    spec: Spec,
    widened: Callable[[list[Array]], Network],
    per: str,
    stop: Callable[[], bool],
) -> list[Array]:
    """Radii at which the search's worst point is about on the limit."""
    worst = Worst(network, cases_for(network, spec), np.random.default_rng(0))
    worst.follow(network, 15)
    room, family = worst.least, network
    effects = [np.zeros_like(x) for x in matrices(network)]
    radii, spent = [np.full_like(x, 1e-3) for x in effects], 1.0
    for step in range(_ROUNDS if 0 < room < math.inf else 0):
        bundle = worst.bundle(family, 24)
        shares = np.exp((bundle.values.min() - bundle.values) / (0.2 * room))
        for effect, own in zip(effects, bundle.run.factors(bundle.forms), strict=True):
            new = (np.abs(own.slopes.T) * (shares / shares.sum())) @ np.abs(own.inputs)
            effect += (new - effect) * (2 / (step + 2))
        together = np.concatenate(effects, axis=None)
        floor = _FLOOR * together.mean() + TINY
        shape = [
            1 / (x + floor) if per == "weight" else np.full_like(x, 1 / (x.mean() + floor))
            for x in effects
        ]
        scale = spent * room / (together @ np.concatenate(shape, axis=None))
        if not all(((scale * x > 1e-150) & (scale * x < 1e150)).all() for x in shape):
            break
        radii = [scale * x for x in shape]
        if stop():
            break
        worst.follow(family := widened(radii), 4)
        spent *= np.clip(room / max(room - worst.least, TINY), 0.25, 4) ** 0.5
    return radii
