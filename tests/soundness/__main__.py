"""Hold every kind of bound against witnesses on random problems. Exits with 1 on any violation."""

import argparse
import sys
import time
from collections import Counter
from functools import partial
from multiprocessing import Pool

from reach.methods import METHODS
from tests.soundness.campaign import BUDGETED, CYCLE, KINDS, Tally, check, check_kind
from tests.soundness.faults import FAULTS, plant


def _at_least(least):
    def whole_number(text):
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"give {least} or more")
        return int(text)

    return whole_number


def _options():
    parser = argparse.ArgumentParser(prog="python -m tests.soundness", description=__doc__)
    add = parser.add_argument
    add("--problems", type=_at_least(1), default=1000)
    add(
        "--kinds",
        nargs="*",
        choices=KINDS,
        help="in place of the methods, these kinds of bound in turn; with no names, all of them",
    )
    add("--seed", type=_at_least(0), default=0)
    add("--jobs", type=_at_least(1), default=1, help="processes to use")
    add("--first", type=_at_least(0), default=0, help="the number of the first problem")
    add(
        "--cycle",
        type=_at_least(len(BUDGETED)),
        default=CYCLE,
        help=f"each of {', '.join(BUDGETED)} runs on one problem in this many",
    )
    add("--plant", choices=FAULTS, help="break the package on purpose")
    return parser.parse_args()


def _tallies(options):
    numbers = range(options.first, options.first + options.problems)
    one = partial(check, options.seed, cycle=options.cycle)
    if options.kinds is not None:
        one = partial(check_kind, options.kinds or [*KINDS], options.seed)
    if options.jobs == 1:
        plant(options.plant)
        yield from map(one, numbers)
    else:
        with Pool(options.jobs, plant, [options.plant]) as pool:
            yield from pool.imap(one, numbers, chunksize=20)


def main():
    options, total, started = _options(), Tally(), time.perf_counter()
    for done, tally in enumerate(_tallies(options), 1):
        total.add(tally)
        if done % 5000 == 0:
            print(f"{done:,} problems, {len(total.violations):,} violations", file=sys.stderr)
    for number, name, text in total.violations[:20]:
        print(f"Problem {number}, {name}: {text}")
    failed = Counter(name for _, name, _ in total.violations)
    print(f"{'method':<14}{'problems':>9}{'violations':>12}")
    for name in [*METHODS, "verify"] if options.kinds is None else options.kinds or KINDS:
        notes = [
            f"{n:,} {what}" for (own, what), n in sorted(total.outcomes.items()) if own == name
        ]
        print(f"{name:<14}{total.runs[name]:>9,}{failed[name]:>12,}  {', '.join(notes)}".rstrip())
    print(
        f"{options.problems:,} problems, {total.replays:,} witnesses replayed, "
        f"{len(total.violations):,} violations, {time.perf_counter() - started:.0f} s"
    )
    return int(bool(total.violations))


if __name__ == "__main__":
    sys.exit(main())
