"""The error of a network that rounds: which layers it comes from, and how it falls with width."""

from dataclasses import dataclass, replace

import numpy as np

from reach import limits
from reach.analysis.deviation import Deviation, deviation
from reach.engine.attacks.random_inputs import drawn, rows_for
from reach.engine.clock import Clock, Progress
from reach.errors import ReachError
from reach.floats import Array, magnitude, quietly
from reach.model.interval import Interval
from reach.model.layer import altered
from reach.model.network import Network, beside, forward, nominal
from reach.quantisation.deployed import Deployed
from reach.quantisation.fixed import FixedPoint
from reach.quantisation.number_types import Fixed, LayerTypes, Types, read_types

_SHIFTS = (0, 2, -2, 4, -4, 6)


def extremes(found: Deviation) -> tuple[float, float]:
    """The largest error of any output: as proved, and as a real run attains it."""
    proved = magnitude(found.lower, found.upper)
    return float(proved.max()), float(magnitude(found.attained.lower, found.attained.upper).max())


CAUSES = "weights", "overflow", "rounding"


@dataclass(frozen=True)
class Source:
    """The most that one layer was seen to move an output: by its stored weights and biases, by
    values that leave their type's range, and by the rest of its arithmetic. Layer 0 is the input.
    """

    layer: int
    weights: float
    overflow: float
    rounding: float

    @property
    def place(self) -> str:
        return f"Layer {self.layer}" if self.layer else "Input"


@quietly
def sources(
    network: Deployed, reference: Network, inputs: Interval, found: Deviation
) -> tuple[Source, ...]:
    """Over random inputs, and the worst that were `found`. Layers are swapped for the network's one
    at a time, from the first, so at each input the parts add up to the whole error."""
    also = [witness.input for witness in found.witnesses]
    rows = np.vstack([drawn(inputs, rows_for(network), np.random.default_rng(0)), *also])
    exact, stored = (beside(network, x).layers for x in (reference, network.stored))
    values, parts = [rows, *network.trace(rows)], dict[int, Array]()
    for i, number in enumerate(network.numbers):
        z = forward([altered(stored[i], activation="identity")], values[i])
        plain, limited = exact[i].activation(z), network.layers[i].activation
        leaves = (limited(z) != plain) | (limited.error(z, plain) > 0)
        real = values[i + 1]
        stages = forward([exact[i]], values[i]), plain, np.where(leaves, real, plain), real
        parts[number] = parts.get(number, 0) + np.diff(
            forward(exact[i + 1 :], np.array(stages)), 1, 0
        )
    return tuple(Source(i, *np.abs(part).max((1, 2)).tolist()) for i, part in parts.items())


def weight_bits(network: FixedPoint) -> tuple[int, float]:
    """The bits of all the weights together, and of one on average."""
    counts = [dense.stored.weights.lower.size for dense in network.dense]
    total = sum(n * own.weight.width for n, own in zip(counts, network.types.layers, strict=True))
    return total, total / sum(counts)


def by_width(
    network: FixedPoint,
    inputs: Interval,
    seconds: float = 10,
    *,
    progress: Progress[dict[int, Deviation]] | None = None,
) -> dict[int, Deviation]:
    """The deviation from the float network, by the bits added after the point in every type.

    The network's own, at 0, comes first and gets a third of the time.
    """
    clock, found = Clock(limits.check_seconds(seconds), progress), dict[int, Deviation]()
    for i, more in enumerate(_SHIFTS):
        if (types := _shifted(network.types, more)) is None or (more and clock.is_up()):
            continue

        def keep(share: float, result: Deviation, more: int = more) -> None:
            found[more] = result
            clock.report(found.copy)

        own = FixedPoint(nominal(network), types) if more else network
        share = max(clock.left / (len(_SHIFTS) - i if more else 3), 0.01)
        keep(1, deviation(own, inputs, None, share, progress=keep))
    return dict(sorted(found.items()))


def _shifted(types: Types, more: int) -> Types | None:
    def wider(kind: Fixed) -> Fixed:
        return replace(kind, width=kind.width + more)

    layers = tuple(LayerTypes(*map(wider, own)) for own in types.layers)
    try:
        return read_types(Types(wider(types.input), layers).written(), len(layers))
    except ReachError:  # too narrow or too wide to be a type
        return None
