"""Results as JSON and CSV, and as a script that computes them again."""

import json
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from reach.analysis.comparison import INNER, Row
from reach.analysis.witness import Witness
from reach.errors import ReachError
from reach.formats.link import query_text, write_link
from reach.formats.scenario import plain, write_scenario
from reach.formats.text import write_csv
from reach.interval import Interval
from reach.methods import METHODS
from reach.scenario import Scenario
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
        Case(point, case.clauses)
        for case in spec._cases
        if (case.inputs.lower <= point.lower).all() and (point.upper <= case.inputs.upper).all()
    )
    replay = Scenario(witness.network, point, requirement=Spec(cases), name="Counterexample")
    return write_scenario(replay)


def script(
    scenario: Scenario,
    rows: Sequence[Row],
    sampling: tuple[int, bool],
    outputs: list[int],
    pair: tuple[int, int] | None,
    outlined: bool,
) -> str:
    """Python that draws the Explore page. `sampling` is the count, and whether at corners."""
    try:
        source = f"scenario = reach.open_link({'?' + query_text(write_link(scenario))!r})"
    except ReachError:
        source = f"scenario = reach.load_scenario({SCENARIO_FILE!r})  # download it from the app"
    methods = [row.method for row in rows if row.method in METHODS]
    arguments = ["bounds", "samples", "nominal=family(box.centre)"]
    lines = [
        "import reach",
        "import reach.plots",
        "",
        source,
        "family, box = scenario.family, scenario.box",
        f"samples = reach.sample(family, box, count={sampling[0]}, corners={sampling[1]})",
        f"bounds = [reach.bound(family, box, method) for method in {methods!r}]",
        "print(*bounds, sep='\\n')",
    ]
    if any(row.method == INNER for row in rows):
        arguments.append("inner=reach.inner_bound(family, box)")
    arguments.append(f"pair={pair}" if pair else f"outputs={outputs}")
    if outlined:
        arguments.append(f"outline=reach.outline(family, box, {pair})")
    lines += [f"figure = reach.plots.{'plane' if pair else 'ranges'}({', '.join(arguments)})"]
    return "\n".join([*lines, "", 'if __name__ == "__main__":', "    figure.show()", ""])
