"""How long a repair takes: `python -m benchmarks.repair`. Exits with 1 on a miss."""

import sys
import time

import reach
from reach.model.tolerance import unit_tolerance

TARGET = 3.0  # seconds
RANGE = reach.Interval([-1, -2], [1, 2])  # that the pendulum controller was trained on


def main() -> int:
    example, unit, misses = reach.example("pendulum"), unit_tolerance("rel"), 0
    network, spec = example.network, example.spec
    present = {
        "its stated tolerance": example.tolerance.weight_rel,
        "the largest that it takes": reach.max_tolerance(network, spec, unit).certified,
    }
    for name, share in present.items():
        tolerance, began = unit * (3 * share), time.perf_counter()
        found = reach.repair(network, spec, tolerance, keep=RANGE, seconds=TARGET)
        seconds = time.perf_counter() - began
        again = reach.verify(found.network.widen(tolerance), spec).verdict
        met = found.changed and found.verdict == again == "safe" and seconds <= TARGET
        misses += not met
        print(
            f"{'ok  ' if met else 'MISS'} pendulum at {3 * share:.2%}, three times {name}: "
            f"{again} in {seconds:.2f} s (≤ {TARGET:g}); the torque typically changes by "
            f"{found.cost.typical[0]:.2g}"
        )
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
