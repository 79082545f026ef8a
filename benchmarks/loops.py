"""Closed loops: `python -m benchmarks.loops [FOLDER]`. Exits with 1 if a target is missed.

FOLDER has problems of ARCH-COMP and a `problems.json`, with a row for each: the paths of its `loop`
and `network` from the folder above, the true `verdict`, and the `seconds` allowed. A row may have
fixed-point `types`, be `open`, or have a `certified` tolerance for a bracket to reach. Without a
folder, the shipped examples are measured.
"""

import argparse
import json
import sys
import tracemalloc
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import reach
from benchmarks.speed import seconds
from reach.loop.definition import keys_of, loop_from
from reach.loop.tubes import quick_tube

SHIPPED = ("loop-pendulum", "loop-cart-pole", "loop-cruise", "loop-double-integrator")
Figures = Iterator[tuple[str, bool]]
"""Each in words, and whether it meets its target."""


class Problem(NamedTuple):
    name: str
    network: reach.Network
    loop: reach.Loop
    verdicts: Sequence[str]
    seconds: float
    certified: float | None


def problems_in(folder: Path | None) -> Iterator[Problem]:
    if folder is None:
        for name in SHIPPED:
            scenario = reach.example(name)
            assert scenario.loop is not None
            yield Problem(name, scenario.network, scenario.loop, ["safe"], 1, 0.0)
        return
    root = folder.resolve().parent
    for row in json.loads((folder / "problems.json").read_text("utf-8")):
        network, types = reach.load_network(root / row["network"]), row.get("types", "")
        yield Problem(
            f"{Path(row['loop']).stem} {types}".strip(),
            reach.fixed_point(network, types) if types else network,
            reach.load_loop(root / row["loop"]),
            [row["verdict"], "unknown"] if row.get("open") else [row["verdict"]],
            row["seconds"],
            row.get("certified"),
        )


def verdicts(problems: list[Problem]) -> Figures:
    for x in problems:
        found = reach.verify(x.network, x.loop, x.seconds)
        words = f"{x.name}: {found.verdict} in {found.seconds:.2f} s (≤ {x.seconds})"
        yield words, found.verdict in x.verdicts


def brackets(problems: list[Problem]) -> Figures:
    ratios = []
    for x in problems:
        if x.certified is not None:
            found = reach.max_tolerance(x.network, x.loop, seconds=20)
            ratios.append(found.broken / (found.certified or 1e-300))
            ends = f"certified {100 * found.certified:.3g}%, broken {100 * found.broken:.3g}%"
            yield f"{x.name}: {ends}, {ratios[-1]:.2f}x", found.certified >= x.certified
    if ratios:
        mean = geometric_mean(ratios)
        yield f"broken is {mean:.2f}x certified, as a geometric mean (≤ 2.5)", mean <= 2.5


def longer(loop: reach.Loop, factor: int) -> reach.Loop:
    return loop_from(keys_of(loop) | {"steps": factor * loop.steps})


def tubes(problems: list[Problem]) -> Figures:
    pendulum = reach.example("loop-pendulum")
    assert pendulum.loop is not None
    took = seconds(partial(quick_tube, pendulum.family, pendulum.loop))
    yield f"one pass of the shipped pendulum: {took:.3f} s (≤ 0.05)", took <= 0.05
    for x in problems:
        if x.certified is None:
            continue
        long = longer(x.loop, 10)
        tracemalloc.start()
        reach.tube(x.network, long, seconds=5)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        yield f"{x.name}, ten times the horizon: {peak:.0f} MB (≤ 300)", peak <= 300
        # A pass that ends early would flatter the time.
        if quick_tube(x.network, long).ended is None:
            short, slow = (seconds(partial(quick_tube, x.network, y), 3) for y in (x.loop, long))
            yield (
                f"{x.name}, ten times the horizon: {slow / short:.1f}x the time",
                slow < 15 * short,
            )


def main() -> int:
    parts = {part.__name__: part for part in (verdicts, tubes, brackets)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.loops", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", choices=parts)
    options, misses = parser.parse_args(), 0
    problems = list(problems_in(options.folder))
    for name in [options.only] if options.only else parts:
        for words, is_met in parts[name](problems):
            misses += not is_met
            print("ok  " if is_met else "MISS", words, flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
