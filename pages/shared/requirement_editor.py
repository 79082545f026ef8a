"""Stating what the outputs must do, without formulas."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from pages.shared import files, state, widgets
from pages.shared.cache import cached
from reach.analysis.requirement import Requirement, rule_of, stated_ranges, suggested, winner
from reach.analysis.scenario import Scenario, requirement_of, spec_of
from reach.formats import read_spec
from reach.spec import Spec

_PLACE, _FILE = "requirement", "file"
_KINDS = {
    "near_nominal": "Outputs stay near the nominal ones",
    "ranges": "Outputs stay in given ranges",
    "same_class": "The winning class does not change",
    "inequalities": "Linear inequalities hold",
    _FILE: "A VNN-LIB file",
}


def current_spec(scenario: Scenario, requirement: Requirement | Spec | None = None) -> Spec:
    """As `scenario.spec`, but not worked out again when only the tolerance has moved."""
    problem = scenario.network, scenario.inputs, scenario.input_radius
    return cached(spec_of, *problem, requirement or requirement_of(scenario))


def _kind(requirement: Requirement | Spec) -> str:
    return _FILE if isinstance(requirement, Spec) else rule_of(requirement).kind


def _with_spec(scenario: Scenario, spec: Spec) -> Scenario:
    fitted = replace(scenario, requirement=spec)
    return (
        fitted
        if spec.inputs == scenario.inputs
        else replace(fitted, inputs=spec.inputs, input_radius=0.0)
    )


def _of_kind(scenario: Scenario, kind: str) -> Scenario:
    """The last requirement of that kind for this network, else a sensible one. Choosing a file
    changes nothing until one is read."""
    network, current = hash(scenario.network), requirement_of(scenario)
    if st.session_state.get("requirements for") != network:
        st.session_state["requirements for"], st.session_state["requirements"] = network, {}
    stated = st.session_state["requirements"]
    stated[_kind(current)] = current
    st.session_state["awaiting file"] = (network, current) if kind == _FILE else None
    if isinstance(earlier := stated.get(kind), Spec):
        return _with_spec(scenario, earlier)
    if earlier or kind == _FILE:
        return replace(scenario, requirement=earlier or scenario.requirement)
    requirement = suggested(scenario.network, scenario.inputs)
    if kind == "same_class":
        requirement = Requirement.same_class()
    elif kind != "near_nominal":
        near = stated_ranges(current_spec(scenario, requirement))
        digits = 1 - math.floor(math.log10(rule_of(requirement).distance))
        lower, upper = near.lower.round(digits), near.upper.round(digits)
        requirement = Requirement.ranges(lower, upper)
        if kind == "inequalities":
            requirement = Requirement.inequalities(np.eye(1, len(upper)), upper[:1])
    return replace(scenario, requirement=requirement)


def draw(scenario: Scenario) -> None:
    requirement = requirement_of(scenario)
    awaiting = st.session_state.get("awaiting file") == (hash(scenario.network), requirement)
    kind, options = _FILE if awaiting else _kind(requirement), widgets.labelled(_KINDS)
    state.synced(st.selectbox, "Requirement", "requirement kind", kind, _of_kind, _PLACE, **options)
    if kind == _FILE or isinstance(requirement, Spec):
        _file(requirement)
    elif (ranges := rule_of(requirement).ranges) is not None:
        _ranges(ranges.lower, ranges.upper)
    elif (rows := rule_of(requirement).inequalities) is not None:
        _inequalities(rows.matrix, rows.limit)
    elif kind == "same_class":
        _same_class(scenario, requirement)
    else:
        _near_nominal(scenario, requirement)
    state.show_problem(_PLACE)


def _near_nominal(scenario: Scenario, requirement: Requirement) -> None:
    state.synced(
        st.number_input,
        "By at most ±",
        "distance",
        rule_of(requirement).distance,
        lambda old, distance: replace(old, requirement=Requirement.near_nominal(distance)),
        _PLACE,
        min_value=0.0,
        step=0.05,
        format="%g",
        help="Measured from the range that the nominal network covers over the input box.",
    )
    near = stated_ranges(current_spec(scenario))
    pairs = list(enumerate(zip(near.lower, near.upper, strict=True), 1))
    listed = "; ".join(f"output {i} from {a:.4g} to {b:.4g}" for i, (a, b) in pairs[:3])
    st.caption(f"That is: {listed}{'; and so on' * (len(pairs) > 3)}.")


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
    best = winner(requirement, scenario.network, scenario.box) + 1
    st.caption(f"Output {best} wins at the input centre, and must win everywhere.")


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


def _ranges(lower: np.ndarray, upper: np.ndarray) -> None:
    def make(values: np.ndarray) -> Requirement:
        return Requirement.ranges(*np.where(np.isnan(values), [-np.inf, np.inf], values).T)

    names = [f"Output {i + 1}" for i in range(len(upper))]
    frame = pd.DataFrame({"At least": lower, "At most": upper}, names)
    _table(frame.replace([-np.inf, np.inf], np.nan), make, disabled=["_index"], placeholder="any")


def _inequalities(matrix: np.ndarray, limit: np.ndarray) -> None:
    def make(values: np.ndarray) -> Requirement:
        return Requirement.inequalities(values[:, :-1], values[:, -1])

    def keep(values: np.ndarray) -> None:
        state.attempt(lambda old: replace(old, requirement=make(values)), _PLACE)

    rows = np.column_stack([matrix, limit])
    names = [*(f"× out {i + 1}" for i in range(matrix.shape[1])), "≤"]
    _table(pd.DataFrame(rows, columns=names), make, hide_index=True)
    with st.container(horizontal=True):
        st.button("Add a row", on_click=keep, args=(np.vstack([rows, rows[-1]]),))
        st.button("Remove the last", on_click=keep, args=(rows[:-1],), disabled=len(rows) == 1)
    st.caption("In each row, the outputs times their factors add up to at most the last number.")


def _file(requirement: Requirement | Spec) -> None:
    files.single_upload(
        "VNN-LIB property", "spec file", lambda old, *file: _with_spec(old, read_spec(*file))
    )
    if isinstance(requirement, Spec):
        st.caption("The file's input box applies here, widened by the input radius.")
    else:
        st.caption("Until a file is read, the previous requirement applies.")
