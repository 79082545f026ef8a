"""Bands and maps against their targets: `python -m benchmarks.views`. Exits with 1 on a miss."""

import sys
from collections.abc import Iterator
from functools import partial

import reach
from benchmarks.speed import seconds
from reach.analysis.bands import method_band, surroundings
from reach.analysis.maps import chart
from reach.examples import EXAMPLES, domain
from reach.present.explore import winning


def bands(scenario: reach.Scenario) -> None:
    for method in "mm", "esip":
        method_band(scenario.family, scenario.box, method, 0, 40)


def figures() -> Iterator[tuple[str, float, float]]:
    """Each example's bands, and the map that Explore shows of it if it has two inputs."""
    for name in EXAMPLES:
        scenario = reach.example(name)
        yield f"{name}: 40 slices of MM and ESIP", seconds(partial(bands, scenario)), 0.15
        if scenario.network.sizes[0] == 2:
            wide = surroundings(scenario.inputs, domain(scenario, name))
            work = partial(chart, scenario.family, wide, (0, 1), 128, winning(scenario) or 0)
            yield f"{name}: a map of 128 by 128", seconds(work, runs=3), 0.3


def main() -> int:
    misses = 0
    for name, value, target in figures():
        misses += value > target
        print(f"{'MISS' if value > target else 'ok  '} {name}: {value:.3g} s (≤ {target})")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
