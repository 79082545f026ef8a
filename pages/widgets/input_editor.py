"""The input box: what is in force, and a table of each input's name, unit and range."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import streamlit as st

from pages.session import state
from pages.session.changes import with_box, with_centre, with_names
from pages.widgets import common, files, text
from reach.analysis.scenario import Scenario
from reach.errors import ReachError, located
from reach.formats.tables.vectors import parse_ranges, parse_vector, read_vector
from reach.live.sliders import INPUT_RADIUS
from reach.model.interval import Interval
from reach.model.network import names_of
from reach.model.spec import Spec, cases_of, is_moved, property_name

_TYPED_INPUTS = 32


def _span(lower: float, upper: float) -> str:
    digits = next((n for n in range(4, 17) if f"{lower:.{n - 1}g}" != f"{upper:.{n - 1}g}"), 6)
    return f"{lower:.6g}" if lower == upper else f"{lower:.{digits}g} to {upper:.{digits}g}"


def _lines(scenario: Scenario, most: int) -> list[str]:
    """The box in force, as far as so many lines hold it."""
    box, names, count = scenario.box, names_of(scenario.network), scenario.network.sizes[0]
    if state.needs_ranges():
        return ["No ranges yet: all are 0."]
    if count > most and not np.ptp(box.lower) and not np.ptp(box.upper):
        return [f"All {count:,}: {_span(box.lower[0], box.upper[0])}"]
    lines = [
        f"{names.input(i)}: {_span(box.lower[i], box.upper[i])} {names.input_unit(i)}".rstrip()
        for i in range(min(count, most))
    ]
    if count > most:
        lines[-1] += f", and {count - most:,} more"
    return lines


def _property_words(spec: Spec) -> str:
    if is_moved(spec):
        return "These replace the ranges in the property's file."
    boxes = len(cases_of(spec))
    where = f"Around the {boxes:,} boxes of" if boxes > 1 else "From"
    return f"{where} {property_name(spec)}."


def _centred(scenario: Scenario, typed: str) -> Scenario:
    with located("Input centre"):
        centre = parse_vector(typed)
    return with_centre(scenario, centre)


def _widened(scenario: Scenario, typed: str) -> Scenario:
    return INPUT_RADIUS.moved(scenario, INPUT_RADIUS.read(typed))


def draw_summary(scenario: Scenario, radius: bool = True) -> None:
    """For the sidebar. Without the `radius`, for a page that has a slider for it."""
    spec = scenario.requirement
    with st.container(gap="xxsmall"):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.markdown("**Inputs**", width="stretch")
            editor = st.popover("Edit ranges", key="ranges", on_change="rerun", type="tertiary")
        lines = _lines(scenario, 4)
        if isinstance(spec, Spec):
            own = spec.inputs != scenario.inputs
            lines.append("The property has boxes of its own." if own else _property_words(spec))
        st.caption("  \n".join(map(text.plain, lines)))
    if editor.open:
        typing, pasting = editor.container(width=640).columns([5, 3])
        with typing:
            draw_table(scenario, "sidebar ranges")
            _draw_centre(scenario, radius)
        with pasting:
            draw_paste(scenario, "sidebar ranges")


def _draw_centre(scenario: Scenario, radius: bool) -> None:
    centre = scenario.inputs.centre
    with st.container(horizontal=True, wrap=False):
        if not isinstance(scenario.requirement, Spec) and not scenario.inputs.radius.any():
            shown = ", ".join(f"{x:.6g}" for x in centre) if len(centre) <= _TYPED_INPUTS else ""
            hint = f"Paste {len(centre):,} numbers"
            common.synced(
                st.text_input, "Input centre", "centre", shown, _centred, "centre", placeholder=hint
            )
        if radius:
            shown = INPUT_RADIUS.text(scenario.input_radius)
            common.synced(st.text_input, "Input radius", "radius", shown, _widened, "centre")
    common.show_problem("centre")


def _locked(scenario: Scenario) -> bool:
    """A property's box is changed only by someone who has asked for that."""
    spec = scenario.requirement
    if not isinstance(spec, Spec) or is_moved(spec):
        return False
    return st.session_state.get("unlocked") != hash(spec)


def _with_cells(scenario: Scenario, rows: Mapping[int, Mapping[str, Any]]) -> Scenario:
    new = with_names(scenario, "input", rows)
    lower, upper = scenario.box.lower.copy(), scenario.box.upper.copy()
    for i, cells in rows.items():
        low, high = cells.get("From", lower[i]), cells.get("To", upper[i])
        with located(names_of(new.network).input(i)):
            if low is None or high is None or not np.isfinite([low, high]).all():
                raise ReachError("A range needs two finite numbers. Type one at each end.")
            if low > high and "From" in cells and "To" in cells:
                raise ReachError(f"{low:g} is above {high:g}. Change the other end first.")
        # Ends are typed one at a time, so the first may push the other along.
        lower[i] = low if "From" in cells else min(low, high)
        upper[i] = high if "To" in cells else max(low, high)
    box = Interval(lower, upper)
    return new if box == scenario.box else with_box(new, box)


def draw_table(scenario: Scenario, place: str) -> None:
    box, spec, locked = scenario.box, scenario.requirement, _locked(scenario)
    if isinstance(spec, Spec):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(text.plain(_property_words(spec)))
            if locked and len(cases_of(spec)) == 1:
                st.button(
                    "Use other ranges",
                    key=f"unlock {place}",
                    icon=":material/lock_open:",
                    on_click=lambda: st.session_state.update(unlocked=hash(spec)),
                    help="Verdicts will then be about your ranges, and not about the file's.",
                )
    frame = common.names_frame(scenario.network, "input").assign(From=box.lower, To=box.upper)
    number = st.column_config.NumberColumn(format="%.6g", disabled=locked)
    common.table(frame, place, _with_cells, {"From": number, "To": number})


def _pasted(scenario: Scenario, typed: str) -> Scenario:
    count, unit = scenario.network.sizes[0], names_of(scenario.network).input_unit
    with located("Ranges"):
        box, names = parse_ranges(typed, count, [*map(unit, range(count))])
    rows = {i: {"Name": name} for i, name in enumerate(names) if name}
    return with_box(with_names(scenario, "input", rows), box)


def draw_paste(scenario: Scenario, place: str) -> None:
    key = f"{place} pasted"

    def use() -> None:
        if state.applied(lambda old: _pasted(old, st.session_state[key]), key):
            st.session_state[key] = ""

    if _locked(scenario):
        return
    with st.form(f"{key} form", border=False):
        st.text_area(
            "Or paste a line for each input",
            key=key,
            placeholder="position -2.4 to 2.4\nspeed 0 ± 3",
        )
        st.form_submit_button("Use these ranges", on_click=use)
    common.show_problem(key)


def draw_upload(scenario: Scenario) -> None:
    if not _locked(scenario):
        files.single_upload(
            "Input centre from a file",
            "centre file",
            lambda old, name, data: with_centre(old, read_vector(name, data)),
            help="A .csv, .txt or .npy file with one number for each input.",
        )


def draw_shortcuts(scenario: Scenario) -> None:
    """For a network that has come without ranges: the ways to go on besides typing them."""
    before = state.earlier()
    if before and before.inputs.shape == scenario.inputs.shape and before.box != scenario.box:
        st.button(
            f"Take the ranges of {text.plain(before.name)}",
            on_click=state.attempt,
            args=(lambda old: with_box(old, before.box),),
        )
    st.button("Keep the point 0", on_click=state.accept_zero)
