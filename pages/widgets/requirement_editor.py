"""Stating what the outputs must do, without formulas."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from pages.session import requirements, state
from pages.widgets import common, text
from reach.analysis.requirement import (
    Requirement,
    rule_of,
    stated_ranges,
    winner,
)
from reach.analysis.scenario import Scenario
from reach.errors import ReachError
from reach.examples import ALONG, OVER
from reach.formats import read_spec
from reach.model.network import names_of
from reach.model.spec import Spec, is_moved, property_name, wording_of

_PLACE, _UPLOAD = "requirement", "spec file"
_KINDS = {
    "close_to": "Outputs move little, at the same input",
    "ranges": "Outputs stay in given ranges",
    "same_class": "One class wins over the whole input box",
    "inequalities": "Linear inequalities hold",
    "near_nominal": "The outputs' overall range grows little",
    requirements.FILE: "A VNN-LIB file",
}
_MEASURED_FROM = {
    "close_to": "what the network with no errors gives at the same input",
    "near_nominal": "the range that the network with no errors covers over all the inputs",
}


def draw(scenario: Scenario) -> Spec | None:
    """Gives the property to judge by: none before it and the inputs are chosen, or if refused."""
    requirement, awaited = scenario.requirement, requirements.awaited(scenario)
    kind = awaited or (requirement and requirements.kind_of(requirement))
    saved = isinstance(requirement, Spec) and not wording_of(requirement).of_file
    kinds = _KINDS | ({requirements.FILE: "A saved property, or a VNN-LIB file"} if saved else {})
    options = common.labelled(kinds) | {"placeholder": "What must the outputs do?"}
    common.synced(
        st.selectbox,
        "Requirement",
        "requirement kind",
        kind,
        requirements.with_kind,
        _PLACE,
        **options,
    )
    refused = _PLACE in state.session().problems
    spec = None
    try:
        if kind == requirements.FILE:
            refused |= not _file(scenario, requirement)
        elif awaited:
            _distance(None, awaited)
        elif isinstance(requirement, Requirement):
            _editor(scenario, requirement)
        spec = None if awaited else requirements.chosen_spec(scenario)
    except ReachError as error:
        text.error(error)
    common.show_problem(_PLACE)
    if refused and kind != requirements.FILE and spec is not None:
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


def _distance(current: float | None, kind: str, note: str = "") -> None:
    def typed(old: Scenario, distance: float | None) -> Scenario:
        if distance is None:
            return old
        return replace(old, requirement=requirements.DISTANCES[kind](distance))

    common.synced(
        st.number_input,
        "By at most ±",
        "distance",
        current,
        typed,
        _PLACE,
        value=None if current is None else "min",
        min_value=0.0,
        step=10.0 ** math.floor(math.log10(max(current, 1e-9))) if current else 0.01,
        format="%g",
        placeholder="Type your limit",
        help=f"Measured from {_MEASURED_FROM[kind]}. {note}",
    )


def _close_to(outputs: list[str], distances: tuple[float, ...]) -> None:
    def make(values: np.ndarray) -> Requirement:
        return Requirement.close_to(np.where(np.isnan(values[:, 0]), np.inf, values[:, 0]))

    def switched(old: Scenario, each: bool) -> Scenario:
        count = len(outputs) if each else 1
        return replace(old, requirement=Requirement.close_to([min(distances)] * count))

    if len(distances) == 1:
        _distance(distances[0], "close_to")
    else:
        frame = pd.DataFrame({"By at most ±": distances}, outputs).replace(np.inf, np.nan)
        _table(frame, make, disabled=["_index"], placeholder="any")
    if len(outputs) > 1:
        label = "A distance for each output"
        common.synced(st.toggle, label, "each distance", len(distances) > 1, switched, _PLACE)


def _near_nominal(scenario: Scenario, requirement: Requirement) -> None:
    near, names = (
        stated_ranges(requirements.checked_spec(scenario, requirement)),
        names_of(scenario.network),
    )
    pairs = list(enumerate(zip(near.lower, near.upper, strict=True)))
    listed = "; ".join(f"{names.output(i)} from {a:.4g} to {b:.4g}" for i, (a, b) in pairs[:3])
    more = "; and so on" if len(pairs) > 3 else ""
    note = f"That is: {text.plain(listed)}{more}. At one input, an output may move much further."
    _distance(rule_of(requirement).distance, "near_nominal", note)


def _same_class(scenario: Scenario, requirement: Requirement) -> None:
    common.synced(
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
    if not (lost := requirements.share_lost(scenario)):
        st.caption(words)
        return
    view = OVER if scenario.network.sizes[0] > 1 else ALONG
    st.caption(
        f"{words} **Even with no errors, it loses on about {lost:.0%} of these inputs**, and a "
        f"repair would overrule the network there. Narrow the ranges, or see where the winner "
        f"changes in Explore's “{view}”."
    )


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
        new = requirements.with_spec(scenario, spec)
    except ReachError as error:
        st.session_state["refused file"] = file.file_id, str(error)
        return scenario
    requirements.earlier_by_kind(scenario)[requirements.FILE] = spec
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
    moved = is_moved(requirement)
    said = []
    if file is None or moved:  # the uploader forgets its file when the page changes
        said.append(f"In force: {text.plain(property_name(requirement))}.")
    if not moved:
        widened = ", widened by the input radius" if scenario.input_radius else ""
        said.append(f"Its own input box applies{widened}.")
    st.caption(" ".join(said))
    first = requirements.earlier_by_kind(scenario).get(requirements.FILE)
    if moved and isinstance(first, Spec):
        back = (lambda old: requirements.with_spec(old, first), _PLACE)
        st.button("Back to the file's input box", on_click=state.attempt, args=back)
    return True
