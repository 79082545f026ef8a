"""The error of a network that rounds: which layers it comes from, and how it falls with width."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reach import limits
from reach.analysis.deviation import Deviation, deviation
from reach.analysis.reference import beside
from reach.deployed import Deployed
from reach.engine.clock import Clock, Progress
from reach.engine.trials import drawn, rows_for
from reach.errors import ReachError
from reach.fixed import FixedPoint
from reach.interval import Interval
from reach.network import Layer, Network, altered, nominal
from reach.number_types import Fixed, LayerTypes, Types, read_types
from reach.rounding import Array, magnitude, quietly

_SHIFTS = (0, 2, -2, 4, -4, 6, 8)


def extremes(found: Deviation) -> tuple[float, float]:
    """The largest error of any output: as proved, and as a real run attains it."""
    proved = magnitude(found.lower, found.upper)
    return float(proved.max()), float(magnitude(found.attained.lower, found.attained.upper).max())


@dataclass(frozen=True)
class Source:
    """The most that one layer was seen to move an output, by its stored weights and biases and
    by its arithmetic. Layer 0 is the input."""

    layer: int
    weights: float
    arithmetic: float


@quietly
def sources(
    network: Deployed, reference: Network, inputs: Interval, also: Sequence[Array] = ()
) -> tuple[Source, ...]:
    """Over random inputs, and `also` these. Layers are swapped for the network's one at a time,
    from the first, so at each input the parts add up to the whole error."""
    rows = np.vstack([drawn(inputs, rows_for(network), np.random.default_rng(0)), *also])
    exact, stored = (beside(network, x).layers for x in (reference, network.stored))
    values, parts = [rows, *network.trace(rows)], dict[int, Array]()
    for i, number in enumerate(network.numbers):
        rounded = altered(stored[i], activation=exact[i].activation)
        stages = _run([exact[i]], values[i]), _run([rounded], values[i]), values[i + 1]
        parts[number] = parts.get(number, 0) + np.diff(_run(exact[i + 1 :], np.array(stages)), 1, 0)
    return tuple(Source(i, *np.abs(part).max((1, 2)).tolist()) for i, part in parts.items())


def _run(layers: Sequence[Layer], values: Array) -> Array:
    for layer in layers:
        values = layer.activation(values @ layer.weights.centre.T + layer.bias.centre)
    return values


@dataclass(frozen=True)
class AtWidth:
    """The error with `more` bits after the point in every type."""

    more: int
    bits: float
    """For each weight, on average."""
    proved: float
    seen: float


def weight_bits(network: FixedPoint) -> tuple[int, float]:
    """The bits of all the weights together, and of one on average."""
    counts = [dense.stored.weights.lower.size for dense in network.dense]
    total = sum(n * own.weight.width for n, own in zip(counts, network.types.layers, strict=True))
    return total, total / sum(counts)


def by_width(
    network: FixedPoint,
    inputs: Interval,
    seconds: float,
    progress: Progress[tuple[AtWidth, ...]] | None = None,
) -> tuple[AtWidth, ...]:
    """The error from the float network, for types a few bits narrower and wider than these."""
    clock, original = Clock(limits.check_seconds(seconds), progress), nominal(network)
    points: list[AtWidth] = []

    def result() -> tuple[AtWidth, ...]:
        return tuple(sorted(points, key=lambda point: point.more))

    for i, more in enumerate(_SHIFTS):
        if clock.is_up() and points:
            break
        if (types := _shifted(network.types, more)) is not None:
            own, share = FixedPoint(original, types), max(clock.left / (len(_SHIFTS) - i), 0.01)
            found = deviation(own, inputs, None, share, progress=lambda *_: clock.report(result))
            points.append(AtWidth(more, weight_bits(own)[1], *extremes(found)))
    return result()


def _shifted(types: Types, more: int) -> Types | None:
    def wider(kind: Fixed) -> Fixed:
        return replace(kind, width=kind.width + more)

    layers = tuple(LayerTypes(*map(wider, own)) for own in types.layers)
    try:
        return read_types(Types(wider(types.input), layers).written(), len(layers))
    except ReachError:  # too narrow or too wide to be a type
        return None
