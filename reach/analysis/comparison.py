"""Boxes held against samples and the inner box: the table and the sentence under a plot."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reach.analysis.inner import InnerBound
from reach.display import excess, times
from reach.engine.clock import Progress
from reach.engine.result import Bound, Step, collected
from reach.interval import Interval
from reach.methods import METHODS
from reach.network import Network, parameter_count
from reach.rounding import Array, quietly


@dataclass(frozen=True)
class Row:
    """One box. A ratio is None where there is nothing, or nothing wide enough, to compare with."""

    method: str
    lower: Array
    upper: Array
    width: float
    times_samples: float | None = None
    excess_over_inner: float | None = None
    seconds: float | None = None
    samples_outside: int | None = None
    converged: bool | None = None


SAMPLES, INNER = "Monte Carlo", "Inner box"


def label(method: str) -> str:
    return METHODS[method].label if method in METHODS else method


def finite_rows(samples: Array) -> Array:
    return samples[np.isfinite(samples).all(1)]


def sample_count(network: Network) -> int:
    """2000, or fewer where drawing that many whole networks would hold up a page."""
    affordable = min(
        30_000_000 / (parameter_count(network) + 1), 1_000_000 / sum(network.sizes[1:])
    )
    return int(np.clip(round(affordable, -1), 20, 2000))


@quietly
def exact_outputs(network: Network, inputs: Interval) -> Array:
    """Samples of what the input range does alone. Many lie on the box's faces and corners."""
    shares = np.random.default_rng(0).uniform(-1.5, 1.5, (sample_count(network), inputs.shape[0]))
    return network(np.clip(inputs.centre + shares * inputs.radius, inputs.lower, inputs.upper))


def _ratio(width: float, box: Interval | InnerBound | None) -> float | None:
    if box is None or not np.isfinite(box.width):
        return None
    size = max(np.abs(box.lower).max(), np.abs(box.upper).max())
    return width / box.width if box.width > 1e-12 * size else None


@quietly
def compare(
    bounds: Sequence[Bound], samples: Array | None = None, inner: InnerBound | None = None
) -> list[Row]:
    """A row for each bound, then for the inner box and for the samples."""
    usable = None if samples is None else finite_rows(samples)
    drawn = None if usable is None or not len(usable) else Interval(usable.min(0), usable.max(0))
    rows = []
    for box in bounds:
        over, outside = _ratio(box.width, inner), None
        if usable is not None:
            outside = int(((usable < box.lower) | (usable > box.upper)).any(1).sum())
        ratios = _ratio(box.width, drawn), None if over is None else over - 1
        extent = box.lower, box.upper, box.width
        rows.append(Row(box.method, *extent, *ratios, box.seconds, outside, box.converged))
    for name, attained in (INNER, inner), (SAMPLES, drawn):
        if attained is not None:
            extent = attained.lower, attained.upper, attained.width
            rows.append(Row(name, *extent, _ratio(attained.width, drawn)))
    return rows


def summary(rows: Sequence[Row]) -> str:
    """One sentence on what the rows show."""
    boxes = sorted((row for row in rows if row.method in METHODS), key=lambda row: row.width)
    inner = next((row for row in rows if row.method == INNER), None)
    if not boxes:
        return "Samples show some outputs, and prove nothing: only a method's box holds them all."
    first, name = boxes[0], label(boxes[0].method)
    if not np.isfinite(first.width):
        return "Every box has overflowed to ±∞, so it proves nothing: lower a radius."
    if first.times_samples is None:
        return f"The samples all coincide, and {name} holds them in a box {first.width:.2g} wide."
    if inner and inner.times_samples and first.excess_over_inner is not None:
        over = first.excess_over_inner
        gap = f"{excess(over).lstrip('+')} wider than"
        if over < 0.001:
            gap = "within 0.1% of"
        elif over >= 1:
            gap = f"{times(1 + over)} as wide as"
        return (
            f"{name} is {gap} the inner box, which witnesses attain. "
            f"The samples span {1 / inner.times_samples:.0%} of the inner box."
        )
    against = f"{times(first.times_samples)} as wide as the samples"
    if len(boxes) == 1:
        return f"{name} is {against}; the true box lies between the two."
    last, other = boxes[-1], label(boxes[-1].method)
    tied = [label(row.method) for row in boxes if row.width <= 1.005 * first.width]
    tightest = f"{', '.join(tied[:-1])} and {tied[-1]} are" if tied[1:] else f"{name} is"
    if len(tied) == len(boxes):
        return f"{tightest} equally tight, {against}."
    if not np.isfinite(last.width):
        return f"{name} is {against}, while {other} has overflowed to ±∞."
    more = last.width / first.width
    wider = f"{more - 1:.0%} wider still" if more < 2 else f"{times(more)} as wide as {name}"
    return f"{tightest} tightest here, {against}; {other} is {wider}."


def _work(network: Network) -> float:
    """Roughly, the products that the fast methods take: a thousand million are a few seconds."""
    weights = sum(layer.weights.lower.size + 2000 for layer in network.layers)
    return weights * sum(network.sizes[1:]) * (1 + len(network.layers) ** 2 / 50)


def is_quick(network: Network, boxes: int = 1) -> bool:
    """Whether a page can run the fast methods on so many boxes without being asked."""
    return boxes * _work(network) < 5e8


def is_small(network: Network) -> bool:
    """Whether it can run them a few dozen times."""
    return _work(network) < 2e7


@quietly
def fast_bounds(
    network: Network, inputs: Interval, names: Sequence[str], progress: Progress[list[Bound]]
) -> list[Bound]:
    """Run fast methods on a large network, reporting after every layer."""
    bounds: list[Bound] = []

    def reported(name: str) -> Iterator[Step]:
        steps = METHODS[name].steps
        assert steps is not None
        for done, step in enumerate(steps(network, inputs), 1):
            progress((len(bounds) + done / len(network.layers)) / len(names), bounds.copy())
            yield step

    for name in names:
        bounds.append(collected(name, reported(name), time.perf_counter()))
    return bounds
