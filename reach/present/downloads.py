"""Results as files: JSON, CSV, and a counterexample that can be replayed."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

from reach.analysis.comparison import Row
from reach.analysis.scenario import Scenario, cautions, in_loop, named_scope
from reach.analysis.witness import Witness
from reach.description import Scope
from reach.formats.scenario import write_scenario
from reach.formats.text import write_csv
from reach.loop.counterexample import BadRun
from reach.loop.definition import keys_of, loop_from
from reach.model.interval import Interval, contains
from reach.model.metadata import Names
from reach.model.network import names_of
from reach.model.scope import scope_over
from reach.model.spec import Spec, cases_of, with_cases
from reach.present.fields import fields_of

SCENARIO_FILE, LOOP_FILE = "scenario.json", "loop.toml"


def as_json(document: Any) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def stated(document: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    """With the scenario's cautions, and with its scope unless the document has its own."""
    scope = Scope(**document["scope"]) if document.get("scope") else None
    scope = scope or scope_over(scenario.family, scenario.box)
    named = asdict(named_scope(scope, scenario))
    return {**document, "scope": named, "cautions": cautions(scenario, bool(scope.plant))}


def rows_json(rows: Sequence[Row], scenario: Scenario | None = None) -> str:
    document = {"results": fields_of(rows)}
    return as_json(document if scenario is None else stated(document, scenario))


def rows_csv(rows: Sequence[Row], scenario: Scenario | None = None) -> str:
    """A line for each method and output, with the scenario's names and any cautions."""
    shared = [x.name for x in fields(Row)][3:]
    names = names_of(scenario.network) if scenario else Names()
    warned = " ".join(cautions(scenario)) if scenario else ""

    def more(output: int) -> dict[str, str]:
        name = {"name": names.output(output, unit=True)} if names.outputs else {}
        return name | ({"cautions": warned} if warned else {})

    def line(row: Row, i: int) -> list[object]:
        rest = [*(getattr(row, name) for name in shared), *more(i).values()]
        return [row.method, i + 1, row.lower[i], row.upper[i], *rest]

    lines = (line(row, i) for row in rows for i in range(len(row.lower)))
    return write_csv(["method", "output", "lower", "upper", *shared, *more(0)], lines)


def witness_file(witness: Witness | BadRun, spec: Spec | None = None) -> str:
    """A witness as a scenario with no tolerance, under the part of `spec` that covers its input.

    A run's loop is narrowed to its start and its constants. Its noise keeps its ranges.
    """
    if isinstance(witness, BadRun):
        loop = witness.loop
        start = dict(zip(loop.states, witness.input.tolist(), strict=True))
        constants = {**loop.constants, **witness.constants}
        own = loop_from(keys_of(loop) | {"start": start, "constants": constants})
        return write_scenario(in_loop(witness.network, own, name="Counterexample"))
    point = Interval(witness.input, witness.input)
    if spec is None:
        return write_scenario(Scenario(witness.network, point, name="Witness"))
    cases = tuple(
        replace(case, inputs=point)
        for case in cases_of(spec)
        if contains(case.inputs, witness.input)
    )
    replay = Scenario(
        witness.network, point, requirement=with_cases(spec, cases), name="Counterexample"
    )
    return write_scenario(replay)
