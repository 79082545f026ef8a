"""A result's attributes as JSON holds them, and the start of every result's description."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Any

from reach.analysis.witness import Witness
from reach.description import Description
from reach.formats.scenario import plain
from reach.loop.definition import Loop, keys_of
from reach.model.interval import Interval
from reach.model.metadata import Names
from reach.model.network import Network, names_of
from reach.model.problem import Result, problem_of


def fields_of(value: Any, without: Collection[str] = ()) -> Any:
    """Networks are left out, as they have files of their own."""
    if isinstance(value, Witness):
        return {"input": plain(value.input), "output": plain(value.output)}
    if isinstance(value, Loop):
        return keys_of(value)
    if isinstance(value, Mapping):
        return {key: fields_of(each) for key, each in value.items()}
    if isinstance(value, Interval):
        return {"lower": plain(value.lower), "upper": plain(value.upper)}
    if isinstance(value, list | tuple):
        return [fields_of(each) for each in value]
    if not is_dataclass(value):
        return plain(value)
    names = [x.name for x in fields(value) if x.name[0] != "_" and x.name not in without]
    own = {name: getattr(value, name) for name in names}
    found = {name: fields_of(x) for name, x in own.items() if not isinstance(x, Network)}
    if isinstance(value, Result):
        found["scope"] = value.scope and asdict(value.scope)
    return found


def description_of(result: Result, headline: str, **parts: Any) -> Description:
    """With the result's scope and, unless `parts` has others, its fields."""
    if "fields" not in parts:
        parts["fields"] = fields_of(result)
    return Description(headline, scope=result.scope, **parts)


def names_in(result: Result) -> Names:
    problem = problem_of(result)
    return names_of(problem.network) if problem else Names()
