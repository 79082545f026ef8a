"""Changes to the scenario that keep whatever still fits."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reach.analysis.scenario import Scenario, fitting_loop
from reach.examples import Origin, Recipe, random_scenario
from reach.examples.link import checked_name
from reach.model.editing import blank, resembles
from reach.model.interval import Interval, ends
from reach.model.network import Network, about, described, input_box, names_of, rounds, stored
from reach.model.spec import Spec, with_inputs
from reach.model.tolerance import Tolerance


class VersionName(str):
    """A name such as "Pendulum, edited", which knows its two parts."""

    parent: str
    how: str


def version_name(name: str, how: str, replacing: Collection[str] = ()) -> VersionName:
    """For a new version of the network called `name`. It replaces one that was made the same way,
    or in one of the ways in `replacing`, so that names do not grow."""
    parent = _before(name, (how, *replacing)).removesuffix(f", {how}")  # as from a saved file
    new = VersionName(f"{parent}, {how}")
    new.parent, new.how = parent, how
    return new


def made_by(name: str, ways: Collection[str]) -> bool:
    return isinstance(name, VersionName) and name.how in ways


def descends_from(name: str, ancestor: str) -> bool:
    if not isinstance(name, VersionName):
        return False
    return name.parent == ancestor or descends_from(name.parent, ancestor)


def _before(name: str, ways: Collection[str]) -> str:
    return name.parent if isinstance(name, VersionName) and name.how in ways else name


_NEW_ERRORS = Tolerance(weight_rel=0.2, bias_rel=0.2)  # large enough to tell the methods apart


def wide_box(size: int) -> Interval:
    """Where a new network starts: wide enough to show the shape of its function."""
    return Interval.around(np.zeros(size), 2.0 if size == 1 else 1.0)


def new_scenario(name: str, sizes: tuple[int, ...], empty: bool) -> tuple[Scenario, Origin]:
    """A network of the visitor's own, with random weights or `empty` ones."""
    drawn = random_scenario(recipe := Recipe(sizes))
    new = replace(drawn, inputs=wide_box(sizes[0]), input_radius=0.0, name=checked_name(name))
    new = replace(new, tolerance=_NEW_ERRORS)
    return (replace(new, network=blank(new.network)), None) if empty else (new, recipe)


def with_network(scenario: Scenario, network: Network, name: str | None = None) -> Scenario:
    """The scenario on other weights: edited ones, or with a `name` those of a file."""
    if name is None:
        return _fitted(scenario, network, version_name(scenario.name, "edited"))
    if about(network).file and _role(network) == _role(scenario.network):
        return _fitted(scenario, described(network, names=names_of(scenario.network)), name)
    if rounds(network) and resembles(stored(network), scenario.network):
        rounding = described(network, names=names_of(scenario.network))
        exact: dict[str, Any] = {"tolerance": Tolerance(), "rounding": None, "layer_factors": None}
        return replace(scenario, network=rounding, name=name, **exact)
    # Of what was chosen for another network, only the errors carry over: they describe hardware.
    stated = network.input_range
    if stated is None or not np.isfinite(ends(stated)).all():
        stated = Interval(zero := np.zeros(network.sizes[0]), zero)
    errors: dict[str, Any] = {"tolerance": scenario.tolerance, "rounding": scenario.rounding}
    if rounds(network):  # its errors are those of its own arithmetic
        errors = {}
    return Scenario(network, stated, name=name, loop=fitting_loop(scenario, network), **errors)


def _role(network: Network) -> object:
    """What stays the same when a file is opened again with, say, another activation."""
    file = about(network).file
    options = file and {key: value for key, value in file.options if key != "activation"}
    return file and file.sha256, options, network.sizes[0], network.sizes[-1]


def _fitted(scenario: Scenario, network: Network, name: str) -> Scenario:
    """What no longer fits the shape is reset. A new input gets the range of the last one."""
    old, changes = scenario.network, dict[str, Any]()
    if network.sizes[0] != old.sizes[0]:
        taken = np.minimum(np.arange(network.sizes[0]), old.sizes[0] - 1)
        inputs = Interval(*(end[taken] for end in ends(scenario.inputs)))
        changes |= {"inputs": inputs, "requirement": None}
    if network.sizes[-1] != old.sizes[-1]:
        changes["requirement"] = None
    if len(network.layers) != len(old.layers):
        changes["layer_factors"] = None
    return replace(
        scenario, network=network, name=name, loop=fitting_loop(scenario, network), **changes
    )


def with_names(scenario: Scenario, side: str, rows: Mapping[int, Mapping[str, Any]]) -> Scenario:
    """Some of the "input" or "output" side's entries, each with a new "Name" or "Unit"."""
    network, changes = scenario.network, {}
    count = network.sizes[-1 if side == "output" else 0]
    for column, field in ("Name", f"{side}s"), ("Unit", f"{side}_units"):
        texts = [*getattr(names_of(network), field)] or [""] * count
        changes[field] = [rows.get(i, {}).get(column, old) or "" for i, old in enumerate(texts)]
    return replace(scenario, network=network.named(**changes))


def related(first: Scenario, second: Scenario) -> bool:
    """Whether both are one network, or edits of it."""
    return _before(first.name, ["edited"]) == _before(second.name, ["edited"])


def reverted(scenario: Scenario, earlier: Scenario) -> Scenario:
    """Back to an earlier network. After an edit, the radii and whatever else fits stay as set."""
    if not related(scenario, earlier):
        return earlier
    kept = {key: getattr(scenario, key) for key in ("input_radius", "tolerance", "rounding")}
    if all(scenario.network.sizes[end] == earlier.network.sizes[end] for end in (0, -1)):
        kept |= {"inputs": scenario.inputs, "requirement": scenario.requirement}
        kept["loop"] = fitting_loop(scenario, earlier.network)
    return replace(earlier, **kept)


def with_centre(scenario: Scenario, centre: ArrayLike) -> Scenario:
    """The input box, moved to another centre."""
    point = input_box(scenario.network, centre).lower
    moved = with_box(scenario, Interval.around(point, scenario.inputs.radius))
    return replace(moved, input_radius=scenario.input_radius)


def with_box(scenario: Scenario, box: Interval) -> Scenario:
    """Exactly this input box. A property from a file moves to it, and its words then say so."""
    requirement = scenario.requirement
    if isinstance(requirement, Spec):
        requirement = with_inputs(requirement, box)
    return replace(scenario, inputs=box, input_radius=0.0, requirement=requirement)
