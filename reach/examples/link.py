"""A scenario as the query of a URL: an example or a recipe, and what differs from it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from urllib.parse import parse_qsl, urlencode

import numpy as np

from reach import limits
from reach.activations import Activation
from reach.activations.custom import custom_activation
from reach.analysis.scenario import Scenario
from reach.errors import ReachError, located, quoted
from reach.examples import OPENING, Origin, Recipe, example, random_scenario
from reach.formats.scenario import read_loop_entry, read_requirement, well_formed, write_requirement
from reach.formats.text import as_numbers
from reach.loop.definition import keys_of
from reach.model.editing import with_activation, with_activations
from reach.model.interval import Interval
from reach.model.metadata import Names, checked_names
from reach.model.network import Network, names_of
from reach.model.tolerance import Tolerance


def _base(origin: str | Recipe) -> Scenario:
    return random_scenario(origin) if isinstance(origin, Recipe) else example(origin)


def _joined(values: Iterable[float]) -> str:
    return ",".join(repr(float(value)).removesuffix(".0") for value in values)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def checked_name(name: str) -> str:
    """What a network is called, as a user or a link gives it."""
    tidy = checked_names([name], 1, "names of networks")
    if not tidy:
        raise ReachError("The network has no name. Give it one.")
    return tidy[0]


def _settings(scenario: Scenario) -> dict[str, str]:
    """Everything but the weights, as text."""
    inputs, requirement = scenario.inputs, write_requirement(scenario.requirement)
    activations = [layer.activation for layer in scenario.network.layers]
    names = ["custom" if each.custom else each.name for each in activations]
    custom = {each.source for each in activations if each.custom}
    if len(custom) > 1 or None in custom:
        raise ReachError("A link holds one typed custom activation at most.")
    source = custom.pop() if custom else None
    point = np.array_equal(inputs.lower, inputs.upper)
    return {
        "activation": "|".join(names),
        "function": source.function if source else "",
        "derivative": source.derivative if source else "",
        "centre": _joined(inputs.lower) if point else "",
        "lower": "" if point else _joined(inputs.lower),
        "upper": "" if point else _joined(inputs.upper),
        "input_radius": _joined([scenario.input_radius]),
        **{key: _joined([value]) for key, value in vars(scenario.tolerance).items()},
        "factors": _joined(scenario.layer_factors or ()),
        "rounding": scenario.rounding or "",
        "fixed": _joined(i for i, x in enumerate(scenario.network.layers, 1) if x.fixed) or "none",
        "requirement": _json(requirement),
        "loop": _json(scenario.loop and keys_of(scenario.loop)),
        "name": scenario.name,
        "names": _json({key: x for key, x in vars(names_of(scenario.network)).items() if x}),
    }


def write_link(scenario: Scenario, origin: Origin) -> dict[str, str]:
    """The query that reproduces a scenario. The error says why there is none."""
    if origin is None:
        raise ReachError("A link cannot hold edited or uploaded weights.")
    query = {"example": origin} if isinstance(origin, str) else _write_recipe(origin)
    base, own = _settings(_base(origin)), _settings(scenario)
    query |= {key: text for key, text in own.items() if text and text != base[key]}
    if "lower" in query or "upper" in query:
        query |= {"lower": own["lower"], "upper": own["upper"]}
    if len(query_text(query)) > limits.LINK_LENGTH:
        raise ReachError(
            "The inputs, the names, the requirement or the loop are too long for a link."
        )
    return query


def _write_recipe(recipe: Recipe) -> dict[str, str]:
    query = {"sizes": _joined(recipe.sizes), "seed": str(recipe.seed)}
    return query | ({"intervals": "1"} if recipe.intervals else {})


def query_text(query: Mapping[str, str]) -> str:
    return urlencode(query, safe=",")


def open_link(url: str) -> Scenario:
    """The scenario of a link from the app. The part from its "?" on is enough."""
    if not isinstance(url, str) or len(url) > 2 * limits.LINK_LENGTH or "?" not in url:
        raise ReachError(
            f"Expected a link with a ? in it, of at most {limits.LINK_LENGTH:,} characters."
        )
    return read_link(dict(parse_qsl(url.partition("?")[2].partition("#")[0])))[0]


def read_link(query: Mapping[str, str]) -> tuple[Scenario, Origin]:
    """Keys that mean nothing here, such as those that mail programs add, are passed over."""
    with located("The link is damaged"), well_formed("Ask for the link again."):
        if sum(len(key) + len(text) for key, text in query.items()) > limits.LINK_LENGTH:
            raise ReachError(f"It is past the limit of {limits.LINK_LENGTH:,} characters.")
        origin = _read_recipe(query) if "sizes" in query else query.get("example", OPENING)
        base = _base(origin)
        network, inputs, requirement = _read_network(base.network, query), base.inputs, None
        if "lower" in query or "upper" in query:
            inputs = Interval(_numbers(query, "lower"), _numbers(query, "upper"))
        elif "centre" in query:
            inputs = Interval(centre := _numbers(query, "centre"), centre)
        if "requirement" in query:
            requirement = read_requirement(json.loads(query["requirement"]), network.sizes[-1])
        radii = {"input_radius": base.input_radius, **vars(base.tolerance)}
        radii |= {key: _number(query, key) for key in radii if key in query}
        scenario = replace(
            base,
            network=network,
            inputs=inputs,
            input_radius=radii.pop("input_radius"),
            tolerance=Tolerance(**radii),
            layer_factors=tuple(_numbers(query, "factors")) if "factors" in query else None,
            rounding=query.get("rounding"),
            requirement=requirement if "requirement" in query else base.requirement,
            name=checked_name(query["name"]) if "name" in query else base.name,
            loop=read_loop_entry(json.loads(query["loop"])) if "loop" in query else base.loop,
        )
    return scenario, origin


def _numbers(query: Mapping[str, str], key: str) -> list[float]:
    return as_numbers(query[key].split(","), lambda i: f"Value {i + 1} of {key}").tolist()


def _number(query: Mapping[str, str], key: str) -> float:
    return float(as_numbers([query[key]], lambda i: key)[0])


def whole_numbers(values: Iterable[float], what: str) -> tuple[int, ...]:
    numbers = tuple(values)
    if broken := [value for value in numbers if value != int(value)]:
        raise ReachError(f"{what} must be whole, not {quoted(broken[0])}.")
    return tuple(map(int, numbers))


def _read_recipe(query: Mapping[str, str]) -> Recipe:
    (seed,) = whole_numbers([_number(query, "seed") if "seed" in query else 0], "The seed")
    sizes = whole_numbers(_numbers(query, "sizes"), "Layer sizes")
    return Recipe(sizes, seed, query.get("intervals", "0") != "0")


def _read_network(network: Network, query: Mapping[str, str]) -> Network:
    if "names" in query:
        network = network.named(**(vars(Names()) | json.loads(query["names"])))
    if "fixed" in query:
        chosen = [] if query["fixed"] == "none" else _numbers(query, "fixed")
        network = network.fix(*range(1, len(network.layers) + 1), fixed=False)
        network = network.fix(*whole_numbers(chosen, "The layers to fix"))
    return _read_activations(network, query)


def _read_activations(network: Network, query: Mapping[str, str]) -> Network:
    if "activation" not in query:
        return network
    names = query["activation"].split("|")
    activations: list[Activation | str] = [
        custom_activation(query["function"], query["derivative"]) if name == "custom" else name
        for name in names
    ]
    if len(activations) == 1 and len(network.layers) > 1:
        return with_activation(network, activations[0])
    return with_activations(network, activations)
