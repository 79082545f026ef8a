"""Results as JSON and CSV, and as a script that computes them again."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from reach.analysis.comparison import INNER, Row
from reach.analysis.witness import Witness
from reach.errors import ReachError
from reach.formats.link import query_text, write_link
from reach.formats.scenario import plain, write_scenario
from reach.formats.text import write_csv
from reach.interval import Interval, contains
from reach.methods import METHODS
from reach.scenario import Scenario, allowed
from reach.spec import Case, Spec

SCENARIO_FILE = "scenario.json"


def record(result: Any) -> dict[str, Any]:
    """A result's public fields, as JSON can hold them."""
    values = {x.name: getattr(result, x.name) for x in fields(result) if x.name[0] != "_"}
    if isinstance(witness := values.get("counterexample"), Witness):
        values["counterexample"] = {"input": plain(witness.input), "output": plain(witness.output)}
    return {name: plain(value) for name, value in values.items()}


def as_json(document: Any) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def rows_json(rows: Sequence[Row]) -> str:
    return as_json({"results": [record(row) for row in rows]})


def rows_csv(rows: Sequence[Row]) -> str:
    """A line for each method and output."""
    shared = [x.name for x in fields(Row)][3:]
    lines = (
        [row.method, i + 1, row.lower[i], row.upper[i], *(getattr(row, name) for name in shared)]
        for row in rows
        for i in range(len(row.lower))
    )
    return write_csv(["method", "output", "lower", "upper", *shared], lines)


def witness_file(witness: Witness, spec: Spec | None = None) -> str:
    """A witness as a scenario with no tolerance, under the part of `spec` that covers its input."""
    point = Interval(witness.input, witness.input)
    if spec is None:
        return write_scenario(Scenario(witness.network, point, name="Witness"))
    cases = tuple(
        Case(point, case.clauses) for case in spec._cases if contains(case.inputs, witness.input)
    )
    replay = Scenario(witness.network, point, requirement=Spec(cases), name="Counterexample")
    return write_scenario(replay)


@dataclass(frozen=True)
class Drawing:
    """What the Explore page shows of a scenario."""

    rows: Sequence[Row]
    samples: int
    corners: bool
    seconds: float
    outputs: list[int]
    pair: tuple[int, int] | None
    outlined: bool


def script(scenario: Scenario, page: Drawing) -> str:
    """Python that draws the Explore page again."""
    try:
        source = f"scenario = reach.open_link({'?' + query_text(write_link(scenario))!r})"
    except ReachError:
        source = f"scenario = reach.load_scenario({SCENARIO_FILE!r})  # from Share or save"
    methods = [row.method for row in page.rows if row.method in METHODS]
    arguments = ["bounds", "samples", "nominal=family(box.centre)"]
    if any(row.method == INNER for row in page.rows):
        arguments.append("inner=reach.inner_bound(family, box)")
    if page.outlined:
        arguments.append(f"outline=reach.outline(family, box, {page.pair}, {page.seconds})")
    if (ranges := allowed(scenario)) is not None:
        ends = f"{ranges.lower.tolist()}, {ranges.upper.tolist()}".replace("inf", 'float("inf")')
        arguments.append(f"allowed=reach.Interval({ends})")
    arguments.append(f"pair={page.pair}" if page.pair else f"outputs={page.outputs}")
    listed = "".join(f"    {argument},\n" for argument in arguments)
    return f"""import reach
import reach.plots

{source}
family, box = scenario.family, scenario.box
samples = reach.sample(family, box, count={page.samples}, corners={page.corners})
bounds = [reach.bound(family, box, method, seconds={page.seconds}) for method in {methods!r}]
for bound in bounds:
    print(f"{{bound.method}}: width {{bound.width:.4g}}, from {{bound.lower}} to {{bound.upper}}")
figure = reach.plots.{"plane" if page.pair else "ranges"}(
{listed})

if __name__ == "__main__":
    figure.show()
"""
