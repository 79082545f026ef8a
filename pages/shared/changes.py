"""Changes to the scenario that keep whatever still fits."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from reach.analysis.scenario import Scenario
from reach.interval import Interval
from reach.network import Network, input_box
from reach.spec import Spec, with_inputs

_EDITED = ", edited"


def with_network(scenario: Scenario, network: Network, name: str | None = None) -> Scenario:
    """The scenario on other weights: edited ones, or with a `name` those of a file.

    Whatever no longer fits their shape, or the input range that they state, is reset.
    """
    old, stated, changes = scenario.network, network.input_range, dict[str, Any]()
    if network.sizes[0] != old.sizes[0] or stated not in (None, old.input_range):
        centre = [0.0] * network.sizes[0] if stated is None else stated.centre
        changes |= {"inputs": Interval(centre, centre), "requirement": None}
        changes |= {"input_radius": 0.0} if name else {}
    if network.sizes[-1] != old.sizes[-1]:
        changes["requirement"] = None
    if len(network.layers) != len(old.layers):
        changes["layer_factors"] = None
    name = name or scenario.name.removesuffix(_EDITED) + _EDITED
    return replace(scenario, network=network, name=name, **changes)


def related(first: Scenario, second: Scenario) -> bool:
    """Whether both are one network, or edits of it."""
    return first.name.removesuffix(_EDITED) == second.name.removesuffix(_EDITED)


def reverted(scenario: Scenario, earlier: Scenario) -> Scenario:
    """Back to an earlier network. After an edit, the radii and whatever else fits stay as set."""
    if not related(scenario, earlier):
        return earlier
    kept = {key: getattr(scenario, key) for key in ("input_radius", "tolerance", "rounding")}
    if all(scenario.network.sizes[end] == earlier.network.sizes[end] for end in (0, -1)):
        kept |= {"inputs": scenario.inputs, "requirement": scenario.requirement}
    return replace(earlier, **kept)


def with_centre(scenario: Scenario, centre: ArrayLike) -> Scenario:
    """The input box, moved to another centre. A property from a file moves with it."""
    point = input_box(scenario.network, centre).lower
    inputs, requirement = Interval.around(point, scenario.inputs.radius), scenario.requirement
    if isinstance(requirement, Spec):
        requirement = with_inputs(requirement, inputs)
    return replace(scenario, inputs=inputs, requirement=requirement)
