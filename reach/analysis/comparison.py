"""Boxes held against samples and the inner box: the table and the sentence under a plot."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reach.analysis.inner_bound import InnerBound
from reach.engine.clock import Progress
from reach.engine.cost import work
from reach.floats import Array, quietly
from reach.methods import METHODS
from reach.methods.result import Bound, Step, collected
from reach.model.interval import Interval
from reach.model.network import Network, parameter_count
from reach.model.problem import Problem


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


def is_quick(network: Network, boxes: int = 1) -> bool:
    """Whether a page can run the fast methods on so many boxes without being asked."""
    return work(network, comparisons=boxes) < 5e8


def is_small(network: Network) -> bool:
    """Whether it can run them a few dozen times."""
    return work(network, comparisons=1) < 2e7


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
        bounds.append(
            collected(name, reported(name), time.perf_counter(), Problem(network, inputs))
        )
    return bounds
