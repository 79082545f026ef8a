"""Bands along an input: the input box is cut into slices, which are bounded as one batch.

A bound on a slice holds for all of it, so a band holds between its grid points too.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from reach import limits
from reach.engine.bounds.crown import enclosed
from reach.errors import ReachError
from reach.floats import Array, Ends, quietly
from reach.methods import esip_expanded, method_named
from reach.model.interval import Interval
from reach.model.network import Network, run_member

Bounder = Callable[[Array, Array], Ends]
"""From the lower and upper ends of input boxes, a row each, to bounds on each box."""
Tick = Callable[[float], object]
"""Is told the share of the work that is done."""

_NUMBERS = 200_000  # in the largest array of one batch
_GRID = 121


@dataclass(frozen=True)
class Band:
    """From `edges[i]` to `edges[i + 1]`, every output lies between rows i of the bounds."""

    edges: Array
    lower: Array
    upper: Array


def cuts(box: Interval, axis: int, count: int) -> Array:
    """The edges of `count` equal parts of one input's range: in order, and from end to end."""
    axis = limits.whole_number(axis, "An input's index", 0, box.shape[0] - 1)
    low, high, shares = box.lower[axis], box.upper[axis], np.linspace(0, 1, count + 1)
    return np.maximum.accumulate(np.clip(low * (1 - shares) + high * shares, low, high))


def batches(count: int, numbers: int, tick: Tick | None = None) -> Iterator[slice]:
    """As many of `count` rows at a time as stay in the cache, if each takes so many `numbers`."""
    step = max(1, _NUMBERS // numbers)
    for start in range(0, count, step):
        if tick is not None:
            tick(start / count)
        yield slice(start, start + step)


@quietly
def band(
    bounder: Bounder,
    box: Interval,
    axis: int,
    slices: int,
    numbers: int = 1,
    tick: Tick | None = None,
) -> Band:
    """The other inputs are anywhere in their ranges. `bounder` needs so many `numbers` a box."""
    count = limits.whole_number(slices, "The number of slices", 1, limits.SLICES)
    edges = cuts(box, axis, count)
    lower, upper = np.tile(box.lower, (count, 1)), np.tile(box.upper, (count, 1))
    lower[:, axis], upper[:, axis] = edges[:-1], edges[1:]
    parts = [bounder(lower[part], upper[part]) for part in batches(count, numbers, tick)]
    return Band(edges, *(np.vstack(ends) for ends in zip(*parts, strict=True)))


def method_band(
    network: Network, box: Interval, method: str, axis: int, slices: int, tick: Tick | None = None
) -> Band:
    """With one slice, it is the method's box."""
    slices = limits.whole_number(slices, "The number of slices", 1, limits.SLICES)
    if reason := refusal(network, method, slices):
        raise ReachError(reason)
    numbers = max(network.sizes) * sum(network.sizes)
    return band(
        partial(method_boxes, enclosed(network, box), method), box, axis, slices, numbers, tick
    )


def refusal(network: Network, method: str, slices: int) -> str | None:
    chosen = method_named(method)
    if chosen.steps is None:
        return f"{chosen.label} works to a time budget, so it draws no band. Use crown."
    count = max(esip_expanded.monomials(network.sizes)) if method == "esip-expanded" else 0
    if count <= limits.MONOMIALS < count * slices:
        return (
            f"The expanded equations of {slices} slices are past the limit of "
            f"{limits.MONOMIALS:,} monomials. Use fewer slices, or esip."
        )
    return chosen.refusal(network)


@quietly
def method_boxes(network: Network, method: str, lower: Array, upper: Array) -> Ends:
    """A fast method's box for each of a batch of input boxes."""
    steps = method_named(method).steps
    assert steps is not None
    *_, last = steps(network, Interval(lower, upper))
    return last.box


@dataclass(frozen=True)
class Curves:
    """Outputs along an input: the nominal network's, and those of some drawn networks."""

    x: Array
    nominal: Array
    """By point and output, with the other inputs at their centre."""
    sampled: Array
    """By network, point and output. Each network has its own drawn values of the other inputs."""


@quietly
def curves(network: Network, box: Interval, axis: int, count: int) -> Curves:
    """Every number is drawn uniformly from its interval."""
    random, x = np.random.default_rng(0), cuts(box, axis, _GRID - 1)

    def line(others: Array) -> Array:
        points = np.tile(others, (_GRID, 1))
        points[:, axis] = x
        return points

    def draw(values: Interval) -> Array:
        return values.centre + random.uniform(-1, 1, values.shape) * values.radius

    def drawn(i: int, values: Array) -> Array:
        layer = network.layers[i]
        return values @ draw(layer.weights).T + draw(layer.bias)

    nominal = network(line(box.centre))
    sampled = [run_member(network, line(draw(box)), drawn) for _ in range(count)]
    return Curves(x, nominal, np.reshape(sampled, (count, *nominal.shape)))


@dataclass(frozen=True)
class Graph:
    """All that is drawn along an input. `wholes` has each method's band of one slice."""

    bands: dict[str, Band]
    wholes: dict[str, Band]
    curves: Curves


def graph(
    network: Network,
    box: Interval,
    methods: Sequence[str],
    axis: int,
    slices: int,
    count: int,
    tick: Tick | None = None,
) -> Graph:
    """With the curves of `count` drawn networks."""
    bands = {name: method_band(network, box, name, axis, slices, tick) for name in methods}
    wholes = {name: method_band(network, box, name, axis, 1) for name in methods}
    return Graph(bands, wholes, curves(network, box, axis, count))


@quietly
def surroundings(inputs: Interval, meant_for: Interval | None) -> Interval:
    """A box around `inputs` that is wide enough to show the shape of a function."""
    centre = inputs.centre
    far = np.maximum(2, np.ceil(2 * np.minimum(np.abs(centre), 1e300)))
    low, high = centre - 3 * inputs.radius, centre + 3 * inputs.radius
    ranged = (inputs.radius > 0) & np.isfinite(high - low)
    low, high = np.where(ranged, low, -far), np.where(ranged, high, far)
    if meant_for is not None:
        start, stop = meant_for.lower, meant_for.upper
        suits = np.isfinite(stop - start) & (start <= centre) & (centre <= stop)
        suits &= stop - start > 3 * inputs.radius
        low, high = np.where(suits, start, low), np.where(suits, stop, high)
    return Interval(low, high)


def spanning(box: Interval, varying: Sequence[int], wide: Interval) -> Interval:
    """The box with some inputs ranging as in `wide`."""
    free = np.isin(np.arange(box.shape[0]), varying)
    return Interval(np.where(free, wide.lower, box.lower), np.where(free, wide.upper, box.upper))


def held(box: Interval, varying: Sequence[int]) -> Interval:
    """The box with all other inputs held at their centre."""
    return spanning(Interval(box.centre, box.centre), varying, box)
