"""One immutable value that holds a whole problem: what the pages share, and what is saved."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np

from reach import limits
from reach.activations.custom import CUSTOM_CAVEAT
from reach.analysis.requirement import Requirement, check_fit, rule_of, suggested
from reach.description import Described, Scope
from reach.errors import ReachError, located
from reach.floats import quietly
from reach.loop import definition
from reach.loop.definition import Loop
from reach.model.interval import Interval, set_fields, widened
from reach.model.layer import Layer, altered, has_uncertain_weights
from reach.model.logits import outputs_note
from reach.model.network import Network, about, input_box, range_warning, rounds, with_layers
from reach.model.spec import Spec, cases_of, check_sizes, with_cases
from reach.model.tolerance import KINDS, Tolerance, as_tolerance, unit_tolerance
from reach.model.wording import network_words
from reach.quantisation.presets import check_preset, quantised, rounded


@dataclass(frozen=True)
class Scenario(Described):
    """A nominal network and inputs, how far they may stray, and what the outputs must do.

    `layer_factors` multiplies `tolerance` layer by layer, and `rounding` is a preset of
    `quantised`. `inputs` may be given as (low, high) pairs, and `tolerance` as a number.
    `family`, `box` and `spec` are what the analyses take. A `loop` is a question of its own, with
    its own starting states and requirements. It may be given in place of `inputs`.
    """

    network: Network
    inputs: Interval
    _: KW_ONLY
    input_radius: float = 0.0
    tolerance: Tolerance = field(default_factory=Tolerance)
    layer_factors: tuple[float, ...] | None = None
    rounding: str | None = None
    requirement: Requirement | Spec | None = None
    name: str = "Your network"
    loop: Loop | None = None

    def __post_init__(self) -> None:
        if isinstance(self.requirement, Loop):
            set_fields(self, loop=self.requirement, requirement=None)
        if isinstance(self.inputs, Loop):
            definition.check_fit(self.network, self.inputs)
            set_fields(self, loop=self.inputs, inputs=_first_inputs(self.inputs))
        set_fields(
            self,
            inputs=input_box(self.network, self.inputs),
            input_radius=limits.non_negative(self.input_radius, "The input radius"),
            tolerance=as_tolerance(self.tolerance),
        )
        if not isinstance(self.name, str):
            raise ReachError("A scenario needs text for its name.")
        if self.layer_factors is not None:
            given = self.layer_factors if isinstance(self.layer_factors, Iterable) else ()
            factors = tuple(
                limits.non_negative(factor, f"Layer {number}: the tolerance factor")
                for number, factor in enumerate(given, 1)
            )
            if len(factors) != len(self.network.layers):
                raise ReachError(f"Give {len(self.network.layers)} tolerance factors: one a layer.")
            set_fields(self, layer_factors=None if set(factors) == {1.0} else factors)
        if self.rounding is not None:
            check_preset(self.rounding)
        if isinstance(self.requirement, Requirement):
            check_fit(self.requirement, self.network)
        elif self.requirement is not None:
            check_sizes(self.network, self.requirement)
        if self.loop is not None:
            with located("The scenario's loop"):
                definition.check_fit(self.network, self.loop)
        self.family, self.box  # noqa: B018 (a radius that overflows is refused here, not later)

    @cached_property
    def family(self) -> Network:
        """The network, widened by the rounding and the tolerance."""
        network = quantised(self.network, self.rounding) if self.rounding else self.network
        return network.widen(layered(self, self.tolerance))

    @cached_property
    def box(self) -> Interval:
        """The inputs, widened by the input radius."""
        with located("Input radius"):
            return input_box(self.network, widened(self.inputs, self.input_radius))

    @cached_property
    def spec(self) -> Spec:
        """The requirement as a property. One from a file keeps its own input boxes, widened by
        the input radius. With none, the outputs must stay near their nominal range."""
        return spec_of(self.network, self.inputs, self.input_radius, requirement_of(self))


def in_loop(network: Network, loop: Loop, name: str = Scenario.name) -> Scenario:
    definition.check_fit(network, loop)
    return Scenario(network, _first_inputs(loop), loop=loop, name=name)


@quietly
def _first_inputs(loop: Loop) -> Interval:
    """The starts, if the network sees the states as they are; else what it sees at their centre."""
    if loop.observe in ((), loop.states):
        return definition.start_of(loop)
    plant = definition.plant_of(loop)
    centre = np.append(plant.start.centre, plant.noise.centre)
    seen = np.nan_to_num(plant.observe([*centre[:, None]])[:, 0], posinf=0, neginf=0)
    return Interval(seen, seen)


def fitting_loop(scenario: Scenario, network: Network) -> Loop | None:
    """The scenario's loop, if another network can be its controller."""
    try:
        if scenario.loop is not None:
            definition.check_fit(network, scenario.loop)
    except ReachError:
        return None
    return scenario.loop


def layered(scenario: Scenario, tolerance: Tolerance) -> tuple[Tolerance, ...]:
    """`tolerance` for each layer, times that layer's factor."""
    factors = scenario.layer_factors or (1.0,) * len(scenario.network.layers)
    return tuple(tolerance * factor for factor in factors)


def main_kind(scenario: Scenario) -> str:
    """The first of the KINDS that the scenario's tolerance has, or else the relative one."""
    used = {name.partition("_")[2] for name, value in vars(scenario.tolerance).items() if value}
    return next((kind for kind in KINDS if kind in used), "rel")


def multiple_of(scenario: Scenario, kind: str) -> float | None:
    """The scenario's errors as a multiple of that kind's unit tolerance, if they are one."""
    multiple: float = getattr(scenario.tolerance, f"weight_{kind}")
    on_axis = not scenario.rounding and scenario.tolerance == unit_tolerance(kind) * multiple
    return multiple if on_axis else None


def rounded_family(scenario: Scenario) -> Network:
    """As `family`, but from the one network that the rounding really gives."""
    network, preset = scenario.network, scenario.rounding
    return (rounded(network, preset) if preset else network).widen(
        layered(scenario, scenario.tolerance)
    )


def requirement_of(scenario: Scenario) -> Requirement | Spec:
    return scenario.requirement or suggested(scenario.network, scenario.inputs)


def spec_of(
    network: Network, inputs: Interval, radius: float, requirement: Requirement | Spec
) -> Spec:
    if isinstance(requirement, Requirement):
        return requirement.spec(network, widened(inputs, radius))
    cases = cases_of(requirement)
    return with_cases(requirement, (replace(x, inputs=widened(x.inputs, radius)) for x in cases))


def allowed(scenario: Scenario) -> Interval | None:
    """The ranges that the outputs must stay in, if the requirement is of that kind."""
    requirement = scenario.requirement
    return rule_of(requirement).ranges if isinstance(requirement, Requirement) else None


@quietly
def scaled(scenario: Scenario, factor: float) -> tuple[Network, Interval]:
    """The family and the input box, with every radius multiplied by `factor`."""

    def times(values: Interval) -> Interval:
        return Interval.around(values.centre, factor * values.radius)

    layers = [altered(x, times(x.weights), times(x.bias)) for x in scenario.family.layers]
    return with_layers(scenario.network, layers), times(scenario.box)


def cautions(scenario: Scenario, closed: bool = False) -> list[str]:
    """What the user should know before trusting a result. A `closed` loop has no input box."""
    return cautions_for(scenario.network, None if closed else scenario.box)


def named_scope(scope: Scope, scenario: Scenario) -> Scope:
    """With the scenario's name for its network, which has none of its own unless a file's."""
    network = scenario.network
    if about(network).file or scope.network != network_words(network):
        return scope
    return replace(scope, network=f"{scenario.name} ({'-'.join(map(str, network.sizes))})")


def cautions_for(network: Network, inputs: Interval | None) -> list[str]:
    found = [inputs and range_warning(network, inputs)]
    if note := outputs_note(network):
        found.append(f"The outputs here are {note}.")
    if any(layer.activation.custom for layer in network.layers):
        found.append(CUSTOM_CAVEAT)
    if constant := constant_layers(network):
        looks = ", and ".join(f"layer {i} looks like {kind}" for i, kind in constant.items())
        found.append(
            f"{looks.capitalize()}, yet errors apply there as to trained weights. If the hardware "
            "does this exactly, mark it as fixed on the Network page, or with "
            f"--fix {','.join(map(str, constant))}."
        )
    return [caution for caution in found if caution]


def constant_layers(network: Network) -> dict[int, str]:
    """Layers, counted from 1, that take errors though they look untrained, and what they seem."""
    if rounds(network):  # which takes no tolerances at all
        return {}
    free = {i: layer for i, layer in enumerate(network.layers, 1) if not layer.fixed}
    kinds = {i: _kind(layer) for i, layer in free.items()} if len(free) > 1 else {}
    return {i: kind for i, kind in kinds.items() if kind}


def _kind(layer: Layer) -> str:
    weights = layer.weights.centre
    used = weights != 0
    if has_uncertain_weights(layer) or not used.any():
        return ""
    if (weights[used] == 1).all():
        return "a 0/1 selector"
    # A neuron with the only input there is, before an activation, is an ordinary one.
    ordinary = weights.shape[1] == 1 and (weights.size > 1 or layer.activation.name != "identity")
    return "a scaling" if used.sum(1).max() == 1 and not ordinary else ""
