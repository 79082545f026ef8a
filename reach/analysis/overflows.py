"""Where a fixed-point network can overflow, and an input that makes it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.verify import Search, decide
from reach.description import Pictured, Scope, as_text, describe
from reach.engine.attacks.random_inputs import drawn, rows_for
from reach.engine.bounds.crown import ranges_over
from reach.engine.clock import Clock
from reach.errors import ReachError
from reach.floats import Array, Ends, quietly
from reach.model.interval import Interval, ends, frozen
from reach.model.layer import Layer, altered
from reach.model.network import Network, input_box
from reach.model.problem import Problem, Result
from reach.model.spec import Case, Clause
from reach.quantisation.fixed import FixedPoint, Flags
from reach.quantisation.number_types import Fixed

_SUSPECTS = 256  # with more neurons in doubt, none of them is proved to fit


@dataclass(frozen=True)
class Overflow(Result):
    """A `part` of a layer, counted from 1, that is not proved to fit its `type`.

    The network's input is layer 0. If it is `certain`, then `input` causes it, or is None because
    the part is a weight or a bias.
    """

    layer: int
    part: str
    type: str
    wraps: bool
    certain: bool
    input: Array | None = field(default=None, compare=False)


class Overflows(tuple[Overflow, ...], Pictured):
    """Every place that is not proved to fit."""

    problem: Problem

    @property
    def scope(self) -> Scope:
        return self.problem.scope

    def __str__(self) -> str:
        return as_text(describe(self))


@quietly
def overflows(network: Network, inputs: Interval | ArrayLike, seconds: float = 2) -> Overflows:
    """Each place where `network`, from `fixed_point`, may wrap or saturate for an input in the
    box. Whatever is not listed is proved to fit."""
    box, clock = input_box(network, inputs), Clock[Any](limits.check_seconds(seconds))
    if not isinstance(network, FixedPoint):
        raise ReachError("Overflow is checked in a network from reach.fixed_point. Make one first.")
    layers = network.enclosure(ends(box), ranges := ranges_over(box))
    boxes, found = ranges(layers), []
    rows = np.vstack([*ends(box), drawn(box, rows_for(network), np.random.default_rng(0))])
    tried = _flags(network, rows)

    def report(number: int, part: str, kind: Fixed, causes: Array | None = None) -> None:
        certain = causes is None or bool(len(causes))
        cause = frozen(causes[0].copy()) if causes is not None and certain else None
        facts = number, part, str(kind), not kind.saturates, certain, cause
        found.append(Overflow(*facts, _problem=Problem(network, box)))

    if tried[0]["result"].any():
        report(0, "input", network.types.input, rows[tried[0]["result"]])
    for i, dense in enumerate(network.dense, 1):
        for part in "weight", "bias":
            if dense.misfits[part]:
                report(i, part, getattr(dense.types, part))
        wrapping: Array | None = None  # the likeliest inputs, if the accumulator may wrap
        for part, kind in ("accum", dense.types.accum), ("result", dense.types.result):
            candidates: Array | None = None
            if tried[i][part].any():
                candidates = rows[tried[i][part]]
            elif part == "accum" and kind.saturates:
                if np.any(dense.lost(layers[i - 1].activation.image(*boxes[i - 1]))):
                    candidates = rows[:0]
            else:
                low, high = kind.zone
                low = -np.inf if dense.relu and kind.saturates else low  # ReLU hides it
                share = Clock[Any](max(clock.left, 1e-3) / min(3, len(layers) - i + 1))
                candidates = _candidates(layers[: i + 1], box, boxes[i], (low, high), share)
                if wrapping is not None and not _holds(kind, dense.types.accum, (low, high)):
                    candidates = (
                        wrapping if candidates is None else np.vstack([wrapping, candidates])
                    )
            if candidates is not None:
                causes = (
                    candidates[_flags(network, candidates)[i][part]]
                    if len(candidates)
                    else candidates
                )
                report(i, part, kind, causes)
                wrapping = None if kind.saturates else candidates
    places = Overflows(found)
    places.problem = Problem(network, box)
    return places


def _holds(result: Fixed, accum: Fixed, zone: tuple[float, float]) -> bool:
    """Whether `zone` holds whatever the accumulator can wrap to, once `result` has rounded it."""
    low, high = result.levels(np.array(accum.range)) * result.step
    return bool(zone[0] <= low and high <= zone[1])


def _flags(network: FixedPoint, rows: Array) -> list[Flags]:
    flags: list[Flags] = []
    network.trace(rows, flags)
    return flags


def _candidates(
    layers: list[Layer], inputs: Interval, known: Ends, zone: tuple[float, float], clock: Clock[Any]
) -> Array | None:
    """None if the last pre-activation is proved to stay in `zone`; else the likeliest inputs."""
    room, size = np.append(known[0] - zone[0], zone[1] - known[1]), len(known[0])
    if not (count := np.count_nonzero(~(room >= 0))):
        return None
    clauses = []
    for face in np.argsort(room)[: min(count, _SUSPECTS)]:
        sign = 1 if face < size else -1
        row = sign * (np.arange(size) == face % size)
        clauses.append(Clause([row], [sign * zone[int(face >= size)]]))
    prefix = Network([*layers[:-1], altered(layers[-1], activation="identity")])
    search = Search(prefix, Case(inputs, tuple(clauses)))
    proved = decide([search], clock).verdict == "safe" and count <= _SUSPECTS
    return None if proved else search.found.points.inputs
