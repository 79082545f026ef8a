"""Time and memory against their targets: `python -m benchmarks.speed`. Exits with 1 on a miss."""

import sys
import timeit
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from statistics import median

import numpy as np

import reach
from reach import plots
from reach.analysis.comparison import compare, sample_count
from reach.model.random_networks import random_inputs
from reach.model.tolerance import unit_tolerance
from reach.teaching.experiments import peak_megabytes
from tests.methods.literal import literal_mm

Problem = tuple[reach.Network, reach.Interval]
Figure = tuple[str, float, str, float]
"""What was measured, its value, "≤" or "≥", and the target."""


def seconds(work: Callable[[], object], runs: int = 5) -> float:
    """The median, after one run to warm up."""
    work()
    return median(timeit.repeat(work, number=1, repeat=runs))


def timed(problem: Problem, method: str, runs: int = 5) -> float:
    return seconds(lambda: reach.bound(*problem, method), runs)


def wide(neurons: int, layers: int) -> Problem:
    network = reach.random_network([neurons] * (layers + 1), "silu", intervals=True)
    return network, random_inputs(neurons, seed=0)


def narrow(sizes: list[int], activation: str = "relu") -> Problem:
    family = reach.random_network(sizes, activation).widen(unit_tolerance("rel") * 0.001)
    return family, reach.Interval.around(np.full(sizes[0], 0.2), 0.01)


def products(sizes: list[int]) -> int:
    """The multiplications of back-substitution: each layer's rows, through all layers before."""
    weights = [a * b for a, b in pairwise(sizes)]
    return sum(rows * sum(weights[:i]) for i, rows in enumerate(sizes[1:]))


def paper() -> Iterator[Figure]:
    large, medium = wide(100, 10), wide(40, 6)
    yield "mm, SiLU, n = 100, L = 10 (s)", timed(large, "mm"), "≤", 0.5
    yield "mm, the same (MB)", peak_megabytes(*large, "mm"), "≤", 50
    yield (
        "mm, the same size with 0.1% tolerance (s)",
        timed(narrow([100] * 11, "silu"), "mm"),
        "≤",
        0.5,
    )
    speed_up = seconds(lambda: literal_mm(*medium), runs=3) / timed(medium, "mm", runs=15)
    yield "mm against the literal transcription, n = 40, L = 6 (×)", speed_up, "≥", 30
    yield "esip, SiLU, n = 100, L = 10 (s)", timed(large, "esip"), "≤", 0.3


def crown() -> Iterator[Figure]:
    yield "crown, 5-50x6-5 (ms)", 1e3 * timed(narrow([5, *[50] * 6, 5]), "crown", 200), "≤", 5
    sizes, tenfold = [784, 256, 256, 10], [2480, 810, 810, 10]
    small, large = narrow(sizes), narrow(tenfold)
    yield "crown, 784-256-256-10 (s)", (base := timed(small, "crown")), "≤", 0.15
    growth = products(tenfold) / products(sizes)
    yield "crown, time at ten times the parameters (×)", timed(large, "crown") / base, "≤", growth
    memory = peak_megabytes(*large, "crown") / peak_megabytes(*small, "crown")
    yield "crown, memory at ten times the parameters (×)", memory, "≤", 10


def app() -> Iterator[Figure]:
    def slider_move(draw: bool) -> None:
        moved = replace(reach.example(), tolerance=reach.Tolerance(weight_rel=0.02))
        problem = moved.family, moved.box
        bounds = [reach.bound(*problem, method) for method in ("mm", "esip")]
        compare(bounds, samples := reach.sample(*problem, sample_count(moved.family)))
        if draw:
            plots.plane(bounds, samples, nominal=moved.family(moved.box.centre)).to_json()

    for name, draw in ("slider move, opening example (ms)", False), ("with its figure (ms)", True):
        yield name, 1e3 * seconds(partial(slider_move, draw), 30), "≤", 50
    for name in ("arm", "pendulum", "spirals"):
        scenario = reach.example(name)
        bracket = reach.max_tolerance(scenario.network, scenario.spec, unit_tolerance("rel"))
        yield f"bracket, {name} (s)", bracket.seconds, "≤", 2
        yield f"bracket, {name}: broken / certified", bracket.broken / bracket.certified, "≤", 1.02


def report(*figures: Figure) -> int:
    """Print each against its target, and give the exit code."""
    misses = 0
    for name, value, relation, target in figures:
        met = value <= target if relation == "≤" else value >= target
        misses += not met
        print(f"{'ok  ' if met else 'MISS'} {name}: {value:.4g} ({relation} {target:.3g})")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(report(*paper(), *crown(), *app()))
