"""The requirement in force, the last one of each kind, and ranges that a file has displaced."""

from dataclasses import replace

import numpy as np
import streamlit as st

from pages.session import state
from pages.session.cache import cached
from reach.analysis.requirement import Requirement, rule_of, suggested_distance, winner
from reach.analysis.scenario import Scenario, spec_of
from reach.floats import down, up
from reach.methods import bound
from reach.model.interval import Interval
from reach.model.network import Network
from reach.model.spec import Spec, cases_for, is_moved
from reach.repairs.keep_loss import affordable, sample

FILE = "file"
"""The kind of a requirement that is a property from a file."""
DISTANCES = {"close_to": Requirement.close_to, "near_nominal": Requirement.near_nominal}
"""The kinds whose limit is a distance."""
_TYPED, _AWAITED = "typed ranges", "awaited requirement"
_FEW = 0.05  # of the inputs: a box that only grazes a boundary


def chosen_spec(scenario: Scenario) -> Spec | None:
    """The property to judge by, if there is one. The error says why it cannot be used."""
    if scenario.requirement is None or state.needs_ranges():
        return None
    return checked_spec(scenario, scenario.requirement)


def stated(scenario: Scenario, spec: Spec | None) -> Scenario:
    """With the requirement that the page judges by, which is none unless it has a `spec`."""
    return replace(scenario, requirement=None) if scenario.requirement and not spec else scenario


def awaited(scenario: Scenario) -> str | None:
    """The kind that the visitor has chosen, while it still lacks its file or its limit."""
    *owner, kind = st.session_state.get(_AWAITED, (None, None))
    return kind if owner == [hash(scenario.network), scenario.requirement] else None


def checked_spec(scenario: Scenario, requirement: Requirement | Spec) -> Spec:
    """Not worked out again when only the tolerance has moved."""
    spec = cached(spec_of, scenario.network, scenario.inputs, scenario.input_radius, requirement)
    cases_for(scenario.network, spec)
    return spec


def kind_of(requirement: Requirement | Spec) -> str:
    return FILE if isinstance(requirement, Spec) else rule_of(requirement).kind


def earlier_by_kind(scenario: Scenario) -> dict[str, Requirement | Spec]:
    """The last requirement of each kind for this network."""
    if st.session_state.get("requirements for") != (network := hash(scenario.network)):
        st.session_state["requirements for"], st.session_state["requirements"] = network, {}
    by_kind: dict[str, Requirement | Spec] = st.session_state["requirements"]
    return by_kind


def typed_ranges(scenario: Scenario) -> Interval | None:
    """The visitor's own input ranges, for as long as a property's box stands in their place."""
    box, typed = state.session().extras.get(_TYPED, (None, None))
    return typed if isinstance(scenario.requirement, Spec) and box == scenario.inputs else None


def with_spec(scenario: Scenario, spec: Spec) -> Scenario:
    cases_for(scenario.network, spec)
    typed = typed_ranges(scenario) if isinstance(scenario.requirement, Spec) else scenario.box
    state.session().extras.pop(_TYPED, None)
    if state.is_own() and typed and typed.radius.any():
        state.session().extras[_TYPED] = spec.inputs, typed
    fitted = replace(scenario, requirement=spec)
    return (
        fitted
        if spec.inputs == scenario.inputs
        else replace(fitted, inputs=spec.inputs, input_radius=0.0)
    )


def with_kind(scenario: Scenario, kind: str) -> Scenario:
    """The last requirement of that kind for this network, else a first one. A file and a distance
    are the visitor's to give, so choosing such a kind changes nothing until they do."""
    by_kind, current = earlier_by_kind(scenario), scenario.requirement
    if current is not None and not (isinstance(current, Spec) and is_moved(current)):
        by_kind[kind_of(current)] = current
    st.session_state.pop(_AWAITED, None)
    if isinstance(earlier := by_kind.get(kind), Spec):
        return with_spec(scenario, earlier)
    if kind != FILE and (typed := typed_ranges(scenario)):
        scenario = replace(scenario, inputs=typed, input_radius=0.0, requirement=None)
    if earlier is None and kind in (FILE, *DISTANCES):
        st.session_state[_AWAITED] = hash(scenario.network), scenario.requirement, kind
        return scenario
    requirement = earlier or _first(scenario, kind)
    checked_spec(scenario, requirement)
    return replace(scenario, requirement=requirement)


def _first(scenario: Scenario, kind: str) -> Requirement:
    """Limits start outside what is proved, so that none of reach's own making is broken."""
    if kind == "same_class":
        return Requirement.same_class()
    room = suggested_distance(scenario.network, scenario.inputs)
    proved = bound(scenario.family, scenario.box, "crown")
    lower = [float(down(end - room, 2)) for end in proved.lower]
    upper = [float(up(end + room, 2)) for end in proved.upper]
    if kind == "ranges":
        return Requirement.ranges(lower, upper)
    return Requirement.inequalities(np.eye(1, len(upper)), upper[:1])


def share_lost(scenario: Scenario) -> float:
    """If one class must win: the share of the box in which the network itself picks another, or 0
    if that is small."""
    asked = scenario.requirement
    if not isinstance(asked, Requirement) or rule_of(asked).kind != "same_class":
        return 0.0
    lost = cached(_share_lost, scenario.network, scenario.box, asked)
    return lost if lost >= _FEW else 0.0


def _share_lost(network: Network, box: Interval, requirement: Requirement) -> float:
    outputs = network(sample(box, affordable(network, 1000), np.random.default_rng(0)))
    winners = outputs.argmin(1) if rule_of(requirement).lowest else outputs.argmax(1)
    return float((winners != winner(requirement, network, box)).mean())
