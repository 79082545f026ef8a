"""Stating what the outputs must do, without formulas."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from pages.session import state, text
from pages.session.cache import cached
from pages.widgets import common
from reach.analysis.requirement import (
    Requirement,
    rule_of,
    stated_ranges,
    suggested_distance,
    winner,
)
from reach.analysis.scenario import Scenario, spec_of
from reach.errors import ReachError
from reach.examples import ALONG, OVER
from reach.formats import read_spec
from reach.model.interval import Interval
from reach.model.network import Network, names_of
from reach.model.spec import Spec, cases_for, is_moved, wording_of
from reach.repairs.keep_loss import affordable, sample

_PLACE, _FILE, _UPLOAD, _TYPED = "requirement", "file", "spec file", "typed ranges"
_FEW = 0.05  # of the inputs: a box that only grazes a boundary
_KINDS = {
    "close_to": "Outputs move little, at the same input",
    "ranges": "Outputs stay in given ranges",
    "same_class": "One class wins over the whole input box",
    "inequalities": "Linear inequalities hold",
    "near_nominal": "The outputs' overall range grows little",
    _FILE: "A VNN-LIB file",
}


def chosen(scenario: Scenario) -> Requirement | Spec | None:
    """The requirement to judge by. A user's own network has none until they choose one."""
    if scenario.requirement is None and not state.is_own():
        return Requirement.close_to(suggested_distance(scenario.network, scenario.inputs))
    return scenario.requirement


def chosen_spec(scenario: Scenario) -> Spec | None:
    """The property to judge by, if there is one. The error says why it cannot be used."""
    requirement = chosen(scenario)
    return None if requirement is None or state.needs_ranges() else _spec(scenario, requirement)


def _spec(scenario: Scenario, requirement: Requirement | Spec) -> Spec:
    """Not worked out again when only the tolerance has moved."""
    spec = cached(spec_of, scenario.network, scenario.inputs, scenario.input_radius, requirement)
    cases_for(scenario.network, spec)
    return spec


def _kind(requirement: Requirement | Spec) -> str:
    return _FILE if isinstance(requirement, Spec) else rule_of(requirement).kind


def _earlier(scenario: Scenario) -> dict[str, Requirement | Spec]:
    """The last requirement of each kind for this network."""
    if st.session_state.get("requirements for") != (network := hash(scenario.network)):
        st.session_state["requirements for"], st.session_state["requirements"] = network, {}
    stated: dict[str, Requirement | Spec] = st.session_state["requirements"]
    return stated


def typed_ranges(scenario: Scenario) -> Interval | None:
    """The visitor's own input ranges, for as long as a property's box stands in their place."""
    box, typed = state.session().extras.get(_TYPED, (None, None))
    return typed if isinstance(scenario.requirement, Spec) and box == scenario.inputs else None


def _with_spec(scenario: Scenario, spec: Spec) -> Scenario:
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


def _of_kind(scenario: Scenario, kind: str) -> Scenario:
    """The last requirement of that kind for this network, else a sensible one. Choosing a file
    changes nothing until one is read."""
    stated, current = _earlier(scenario), chosen(scenario)
    if current is not None and not (isinstance(current, Spec) and is_moved(current)):
        stated[_kind(current)] = current
    st.session_state["awaiting file"] = (hash(scenario.network), current) if kind == _FILE else None
    if isinstance(earlier := stated.get(kind), Spec):
        return _with_spec(scenario, earlier)
    if kind == _FILE:
        return scenario
    if typed := typed_ranges(scenario):
        scenario = replace(scenario, inputs=typed, input_radius=0.0)
    requirement = earlier or _sensible(scenario, kind)
    _spec(scenario, requirement)
    return replace(scenario, requirement=requirement)


def _sensible(scenario: Scenario, kind: str) -> Requirement:
    distance = suggested_distance(scenario.network, scenario.inputs)
    if kind == "same_class":
        return Requirement.same_class()
    if kind == "close_to":
        return Requirement.close_to(distance)
    if kind == "near_nominal":
        return Requirement.near_nominal(distance)
    near = stated_ranges(_spec(scenario, Requirement.near_nominal(distance)))
    digits = 1 - math.floor(math.log10(distance))
    lower, upper = near.lower.round(digits), near.upper.round(digits)
    if kind == "ranges":
        return Requirement.ranges(lower, upper)
    return Requirement.inequalities(np.eye(1, len(upper)), upper[:1])


def draw(scenario: Scenario) -> Spec | None:
    """Gives the property to judge by: none before it and the inputs are chosen, or if refused."""
    requirement = chosen(scenario)
    awaiting = st.session_state.get("awaiting file") == (hash(scenario.network), requirement)
    kind = _FILE if awaiting else requirement and _kind(requirement)
    saved = isinstance(requirement, Spec) and not wording_of(requirement).of_file
    kinds = _KINDS | ({_FILE: "A saved property, or a VNN-LIB file"} if saved else {})
    options = common.labelled(kinds) | {"placeholder": "What must the outputs do?"}
    state.synced(st.selectbox, "Requirement", "requirement kind", kind, _of_kind, _PLACE, **options)
    refused = _PLACE in state.session().problems
    spec = None
    try:
        if kind == _FILE:
            refused |= not _file(scenario, requirement)
        elif isinstance(requirement, Requirement):
            _editor(scenario, requirement)
        spec = chosen_spec(scenario)
    except ReachError as error:
        text.error(error)
    state.show_problem(_PLACE)
    if refused and kind != _FILE and spec is not None:
        st.button("Keep the previous requirement")
    return None if refused else spec


def _editor(scenario: Scenario, requirement: Requirement) -> None:
    rule, names = rule_of(requirement), names_of(scenario.network)
    outputs = [names.output(i, unit=True) for i in range(scenario.network.sizes[-1])]
    if rule.ranges is not None:
        _ranges(outputs, rule.ranges.lower, rule.ranges.upper)
    elif rule.inequalities is not None:
        _inequalities(outputs, rule.inequalities.matrix, rule.inequalities.limit)
    elif rule.kind == "same_class":
        _same_class(scenario, requirement)
    elif rule.kind == "close_to":
        _close_to(outputs, rule.distances)
    else:
        _near_nominal(scenario, requirement)


def _distance(current: float, make: Callable[[float], Requirement], about: str) -> None:
    state.synced(
        st.number_input,
        "By at most ±",
        "distance",
        current,
        lambda old, distance: replace(old, requirement=make(distance)),
        _PLACE,
        min_value=0.0,
        step=10.0 ** math.floor(math.log10(max(current, 1e-9))) if current else 0.01,
        format="%g",
        help=about,
    )


def _close_to(outputs: list[str], distances: tuple[float, ...]) -> None:
    def make(values: np.ndarray) -> Requirement:
        return Requirement.close_to(np.where(np.isnan(values[:, 0]), np.inf, values[:, 0]))

    def switched(old: Scenario, each: bool) -> Scenario:
        count = len(outputs) if each else 1
        return replace(old, requirement=Requirement.close_to([min(distances)] * count))

    if len(distances) == 1:
        about = "Measured from what the network with no errors gives at the same input."
        _distance(distances[0], Requirement.close_to, about)
    else:
        frame = pd.DataFrame({"By at most ±": distances}, outputs).replace(np.inf, np.nan)
        _table(frame, make, disabled=["_index"], placeholder="any")
    if len(outputs) > 1:
        label = "A distance for each output"
        state.synced(st.toggle, label, "each distance", len(distances) > 1, switched, _PLACE)


def _near_nominal(scenario: Scenario, requirement: Requirement) -> None:
    about = "Measured from the range that the network with no errors covers over all the inputs."
    _distance(rule_of(requirement).distance, Requirement.near_nominal, about)
    near, names = stated_ranges(_spec(scenario, requirement)), names_of(scenario.network)
    pairs = list(enumerate(zip(near.lower, near.upper, strict=True)))
    listed = "; ".join(f"{names.output(i)} from {a:.4g} to {b:.4g}" for i, (a, b) in pairs[:3])
    st.caption(
        f"That is: {text.plain(listed)}{'; and so on' * (len(pairs) > 3)}. "
        "At any one input, an output may move much further."
    )


def _same_class(scenario: Scenario, requirement: Requirement) -> None:
    state.synced(
        st.segmented_control,
        "The winner is the",
        "winner",
        "lowest output" if rule_of(requirement).lowest else "highest output",
        lambda old, x: replace(old, requirement=Requirement.same_class(lowest="lowest" in x)),
        _PLACE,
        options=["highest output", "lowest output"],
        required=True,
    )
    best = winner(requirement, scenario.network, scenario.box)
    name = text.plain(names_of(scenario.network).output(best))
    words = f"{name} wins at the input centre, and must win at every other input too."
    if not (lost := share_lost(scenario)):
        st.caption(words)
        return
    view = OVER if scenario.network.sizes[0] > 1 else ALONG
    st.caption(
        f"{words} **Even with no errors, it loses on about {lost:.0%} of these inputs**, and a "
        f"repair would overrule the network there. Narrow the ranges, or see where the winner "
        f"changes in Explore's “{view}”."
    )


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


def _table(frame: pd.DataFrame, make: Callable[[np.ndarray], Requirement], **options: Any) -> None:
    key = f"requirement table {state.session().revision}"

    def edited() -> None:
        values = frame.to_numpy(float, copy=True)
        for row, changed in st.session_state[key]["edited_rows"].items():
            for name, number in changed.items():
                values[int(row), frame.columns.get_loc(name)] = np.nan if number is None else number
        state.attempt(lambda old: replace(old, requirement=make(values)), _PLACE, cell=True)

    formats = {name: st.column_config.NumberColumn(format="%.6g") for name in frame.columns}
    height = min(35 * len(frame) + 38, 215)
    st.data_editor(
        frame, key=key, on_change=edited, column_config=formats, height=height, **options
    )


def _ranges(outputs: list[str], lower: np.ndarray, upper: np.ndarray) -> None:
    def make(values: np.ndarray) -> Requirement:
        return Requirement.ranges(*np.where(np.isnan(values), [-np.inf, np.inf], values).T)

    frame = pd.DataFrame({"At least": lower, "At most": upper}, outputs)
    _table(frame.replace([-np.inf, np.inf], np.nan), make, disabled=["_index"], placeholder="any")


def _inequalities(outputs: list[str], matrix: np.ndarray, limit: np.ndarray) -> None:
    def make(values: np.ndarray) -> Requirement:
        return Requirement.inequalities(values[:, :-1], values[:, -1])

    def keep(values: np.ndarray) -> None:
        state.attempt(lambda old: replace(old, requirement=make(values)), _PLACE)

    rows = np.column_stack([matrix, limit])
    if len(set(outputs)) < len(outputs):  # columns need different names
        outputs = [f"{i}: {name}" for i, name in enumerate(outputs, 1)]
    names = [*(f"× {name}" for name in outputs), "≤"]
    _table(pd.DataFrame(rows, columns=names), make, hide_index=True)
    with st.container(horizontal=True):
        st.button("Add a row", on_click=keep, args=(np.vstack([rows, rows[-1]]),))
        st.button("Remove the last", on_click=keep, args=(rows[:-1],), disabled=len(rows) == 1)
    st.caption("In each row, the outputs times their factors add up to at most the last number.")


def _read(scenario: Scenario, file: Any) -> Scenario:
    """A refusal is kept, and stands for as long as its file is in the uploader."""
    try:
        spec = read_spec(file.name, file.getvalue())
        new = _with_spec(scenario, spec)
    except ReachError as error:
        st.session_state["refused file"] = file.file_id, str(error)
        return scenario
    _earlier(scenario)[_FILE] = spec
    return new


def _file(scenario: Scenario, requirement: Requirement | Spec | None) -> bool:
    """Whether a property from a file is in force."""

    def uploaded() -> None:
        if (new := st.session_state[_UPLOAD]) is not None:
            state.attempt(lambda old: _read(old, new), _PLACE)

    looks: dict[str, Any] = {"on_change": uploaded, "label_visibility": "collapsed"}
    file = st.file_uploader("VNN-LIB property", key=_UPLOAD, **looks)
    refused, reason = st.session_state.get("refused file", (None, ""))
    if file is not None and file.file_id == refused:
        text.error(reason)
        return False
    if not isinstance(requirement, Spec):
        st.caption("Open a property. It brings its own input box.")
        return False
    words, moved = wording_of(requirement).words, is_moved(requirement)
    said = []
    if file is None or moved:  # the uploader forgets its file when the page changes
        said.append(f"In force: {text.plain(words or 'a saved property')}.")
    if words and not moved:
        widened = ", widened by the input radius" * bool(scenario.input_radius)
        said.append(f"Its own input box applies{widened}.")
    st.caption(" ".join(said))
    if moved and isinstance(first := _earlier(scenario).get(_FILE), Spec):
        back = (lambda old: _with_spec(old, first), _PLACE)
        st.button("Back to the file's input box", on_click=state.attempt, args=back)
    return True
