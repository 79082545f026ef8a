"""Tubes, simulated runs, and the run that breaks a loop's requirement."""

from collections.abc import Iterable

import numpy as np

from reach.description import Description, Table, describe
from reach.floats import down, up
from reach.loop.counterexample import BadRun
from reach.loop.definition import Loop, loop_of
from reach.loop.simulation import Runs
from reach.loop.tubes import Tube
from reach.model.network import rounds
from reach.model.problem import Result
from reach.model.wording import listed
from reach.present.fields import description_of, fields_of


def _loop(result: Result) -> Loop:
    loop = loop_of(result)
    assert loop is not None
    return loop


@describe.register
def _tube(found: Tube) -> Description:
    last = int(np.isfinite(found.upper - found.lower).all(1).sum()) - 1
    lower, upper, time = found.lower[: last + 1], found.upper[: last + 1], found.times[last]
    headline = f"Every run is proved to be within these bounds at the instants up to time {time:g}."
    if found.ended is not None:
        headline = (
            f"The tube ends at time {time:g}, of {found.times[-1]:g}: its bounds blew up, or the "
            "search ran out of time. Nothing is proved after that."
        )
    columns = zip(lower.min(0), upper.max(0), lower[-1], upper[-1], strict=True)
    rows = [
        (name, down(least), up(most), down(low), up(high))
        for name, (least, most, low, high) in zip(_loop(found).states, columns, strict=True)
    ]
    header = "State", "Least", "Greatest", f"Lower at {time:g}", f"Upper at {time:g}"
    fields = fields_of(found) | {"states": list(_loop(found).states)}
    return description_of(found, headline, tables=[Table(header, rows)], fields=fields)


@describe.register
def _runs(found: Runs) -> Description:
    count, broken = len(found.margins), int((found.margins < 0).sum())
    headline = f"Of {count:,} sampled runs, {broken or 'none'} broke the requirement."
    if not _loop(found).require:
        headline = f"{count:,} sampled runs, of which nothing is required."
    details = ["Samples prove nothing of the other runs."]
    if lost := int(np.isnan(found.states[:, -1]).any(1).sum()):
        details.append(f"{lost:,} overflowed, or left the range in which a formula is defined.")
    return description_of(found, headline, details=details)


@describe.register
def describe_run(run: BadRun) -> Description:
    def words(values: Iterable[tuple[str, float]]) -> str:
        return listed([f"{name} = {value:.4g}" for name, value in values], ", ")

    start = words(zip(run.loop.states, run.input, strict=True))
    details = [f"Its constants: {words(run.constants.items())}."] if run.constants else []
    if run.noise:
        details.append(f"It takes its own value of {', '.join(run.noise)} in each period.")
    who = "the real run" if rounds(run.network) else "the run of one real network"
    return Description(
        f"From {start}, {who} breaks the requirement at time {run.time:.4g}.",
        details=details,
        tables=[Table((), [("input", ",".join(map(str, run.input)))])],  # every digit, for a replay
        fields=fields_of(run),
    )
