"""Accuracy on a data set: `python -m benchmarks.accuracy`. Exits with 1 on a miss."""

import contextlib
import sys
import time
import tracemalloc
from collections.abc import Iterator

import numpy as np

import reach
from benchmarks.speed import Figure, report, seconds
from reach.analysis.accuracy import Accuracy
from reach.analysis.accuracy.rows import Verdicts
from reach.analysis.accuracy.study import Study, question_of
from reach.analysis.accuracy.sweep import studied
from reach.analysis.accuracy.task import task_of
from reach.engine.clock import Clock
from reach.examples import digits
from reach.model.tolerance import unit_tolerance
from reach.plots.accuracy import curve


class _Done(Exception):
    pass


def problem(rows: int) -> tuple[reach.Network, reach.Dataset]:
    """Random weights leave narrow margins, so the errors are small enough to prove most rows."""
    network = reach.random_network([784, 256, 256, 10], "relu")
    inputs = np.random.default_rng(0).random((rows, 784)) ** 6
    data = reach.Dataset(inputs, network(inputs).argmax(1))
    return network.widen(unit_tolerance("rel") * 0.001), data


def floor(family: reach.Network, data: reach.Dataset) -> float:
    """The share of rows that one pass proves."""
    rows = Verdicts(task_of(family, data))
    rows.bound(Clock[Accuracy](600))
    return float(rows.safe.mean())


def floors() -> Iterator[Figure]:
    for rows in (1000, 10_000):
        family, data = problem(rows)
        budget, name = rows / 2000, f"{rows:,} rows on 784-256-256-10"
        yield f"{name}, the floor, s", seconds(lambda: floor(family, data), 3), "≤", budget  # noqa: B023
        found = reach.accuracy(family, data, budget)
        yield f"{name}, proved by accuracy in {budget:g} s", found.proved, "≥", floor(family, data)
    tracemalloc.start()
    reach.accuracy(family, data, 10)
    peak = tracemalloc.get_traced_memory()[1] + data.inputs.nbytes
    tracemalloc.stop()
    yield "10,000 rows, peak with the data, MB", peak / 1e6, "≤", 300


def example() -> Iterator[Figure]:
    def drawn(_: float, study: Study) -> None:
        levels = [study.level(size) for size in study.ladder]
        if levels and all(x.proved is not None and x.attained is not None for x in levels):
            curve(study, size)
            raise _Done

    started = time.perf_counter()
    question, size = question_of(reach.example("digits"), digits("test"), normal=False)
    with contextlib.suppress(_Done):
        studied(Study(question), size, progress=drawn)
    yield "digits, the first curve with all three lines, s", time.perf_counter() - started, "≤", 2


if __name__ == "__main__":
    sys.exit(report(*example(), *floors()))
