"""The controls for the scenario, beside every page."""

from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import streamlit as st

import reach
from pages.session import state
from pages.session.changes import new_scenario, wide_box
from pages.widgets import common, custom_editor, error_controls, files, input_editor, text
from reach import limits
from reach.analysis.scenario import Scenario
from reach.errors import ReachError
from reach.examples import EXAMPLES, LOOPS, Recipe, random_scenario
from reach.examples.link import query_text, write_link
from reach.formats.tables.vectors import parse_sizes
from reach.model.editing import hidden_activation, is_mixed
from reach.model.network import rounds

_RANDOM, _PAPER, _OWN, _MIXED = "random", "intervals", "own: ", "mixed"
_NEW, _FORMULA = "new network", "formula editor"
_WITH_ACTIVATION = "", "network", "activation", "layers", "experiments"
_WITH_ERRORS = "tolerance", "loop", "accuracy", "repair", "layers", "experiments"
_WITH_INPUTS = "tolerance", "bits", "layers", "experiments"  # and Repair, by its goal
_DROPS = dict.fromkeys(["", "tolerance", "bits", "repair"], "Drop your network's file")
_DROPS["loop"] = "Drop your controller, and its plant"


def draw(scenario: Scenario, formula: bool, page: str) -> None:
    """Only the controls that play a part on the page, which is "" for Explore."""
    if page == "gallery":
        return
    with st.container(gap="xsmall"):
        _source(scenario, page)
        if not rounds(scenario.network) and (formula or page in _WITH_ACTIVATION):
            _activation(scenario, formula)
        if page in _DROPS:
            with st.container(key="drop"):
                files.draw_open(_DROPS[page], about_formats=False)
        if not page:  # its sliders are in the picture
            unusual = rounds(scenario.network) or error_controls.has_more_than_sliders(scenario)
            with st.expander("Errors and inputs", expanded=unusual):
                error_controls.draw(scenario, amount=False)
                input_editor.draw_summary(scenario, radius=False)
            return
        if page in _WITH_ERRORS:
            error_controls.draw(scenario, amount=page != "loop")
        if page in _WITH_INPUTS:
            input_editor.draw_summary(scenario)


def _activation(scenario: Scenario, formula: bool) -> None:
    activation = hidden_activation(scenario.network)
    current, names = common.activation_key(activation), common.activation_names(activation)
    if is_mixed(scenario.network):
        current, names[_MIXED] = _MIXED, "Differs by layer"
    looks = common.labelled(names)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall", wrap=False):
        common.synced(st.selectbox, "Activation", "activation", current, _activated, **looks)
        if formula:
            with st.popover("Edit", key=_FORMULA, on_change="rerun"), st.container(width=270):
                custom_editor.draw("sidebar")
        elif st.session_state["page"] != "activation":
            change = partial(_activated, name=common.CUSTOM)
            st.button("Formula", on_click=state.attempt, args=(change,))


def _activated(scenario: Scenario, name: str) -> Scenario:
    if name != common.CUSTOM:
        return custom_editor.use(scenario, name)
    st.session_state[_FORMULA] = st.session_state["page"] != "activation"
    return custom_editor.use(scenario, custom_editor.usable())


def _source(scenario: Scenario, page: str) -> None:
    origin, own = state.origin(), state.session().own
    current = (_PAPER if origin.intervals else _RANDOM) if isinstance(origin, Recipe) else origin
    names = {key: each.title for key, each in EXAMPLES.items() if not each.page or key == origin}
    names |= {_RANDOM: "Random network", _PAPER: "Random intervals (paper)"}
    if page == "loop":
        names = {key: EXAMPLES[key].title for key in LOOPS} | {
            key: title for key, title in names.items() if key == current
        }
    if own is not None:  # the browser tells options apart by their labels
        taken = own.name in (*names.values(), *(each.title for each in EXAMPLES.values()))
        names = {_OWN + own.name: f"{own.name} (yours)" if taken else own.name} | names
    if state.is_own():
        current = _OWN + scenario.name
    common.synced(st.selectbox, "Network", "source", current, _opened, **common.labelled(names))
    with st.container(horizontal=True, gap="small", wrap=False):
        _new()
        _share(scenario)
    if isinstance(origin, Recipe) and not state.is_own():
        left, right = st.columns([3, 2], gap="xsmall", wrap=False)
        sizes = "-".join(map(str, origin.sizes))
        common.synced(left.text_input, "Layer sizes", "sizes", sizes, _resized)
        span: dict[str, Any] = {"min_value": 0, "max_value": limits.SEED}
        common.synced(right.number_input, "Seed", "seed", origin.seed, _reseeded, **span)


def _opened(scenario: Scenario, source: str) -> state.Changed:
    if source.startswith(_OWN):
        return state.session().own or scenario, None
    if source in EXAMPLES:
        return reach.example(source), source
    recipe = Recipe((2, 8, 8, 2), intervals=source == _PAPER)
    return random_scenario(recipe), recipe


def _new() -> None:
    def create() -> None:
        name, sizes, kind = (st.session_state[f"new {x}"] for x in ("name", "sizes", "weights"))
        if state.applied(lambda old: new_scenario(name, parse_sizes(sizes), kind == "Blank"), _NEW):
            st.session_state[_NEW] = False

    popover = st.popover("New network", key=_NEW, on_change="rerun", type="tertiary")
    if popover.open:
        with popover, st.form("new form", border=False, width=270):
            st.text_input("Name", "My network", limits.NAME_LENGTH, key="new name")
            st.text_input("Inputs, then each layer's neurons", "1-4-1", key="new sizes")
            st.radio("Weights", ["Random", "Blank"], key="new weights", horizontal=True)
            common.show_problem(_NEW)
            st.form_submit_button("Create", on_click=create, type="primary")


def _resized(scenario: Scenario, typed: str) -> state.Changed:
    return _redrawn(scenario, sizes=parse_sizes(typed))


def _reseeded(scenario: Scenario, seed: int) -> state.Changed:
    return _redrawn(scenario, seed=seed)


def _redrawn(scenario: Scenario, **changes: Any) -> state.Changed:
    """Another random network, under the same activation and radii."""
    if not isinstance(origin := state.origin(), Recipe):
        return scenario
    recipe = replace(origin, **changes)
    new = custom_editor.use(random_scenario(recipe), hidden_activation(scenario.network))
    inputs, radius = new.inputs, scenario.input_radius
    if not recipe.intervals and inputs.shape == scenario.inputs.shape:
        inputs = scenario.inputs
    elif not recipe.intervals and recipe.sizes[0] == 1:
        inputs, radius = wide_box(1), 0.0
    errors: dict[str, Any] = {"tolerance": scenario.tolerance, "rounding": scenario.rounding}
    return replace(new, inputs=inputs, input_radius=radius, **errors), recipe


def _share(scenario: Scenario) -> None:
    with st.popover("Share or save", type="tertiary"):
        try:
            query = query_text(write_link(scenario, state.origin()))
            st.caption("This link opens the same scenario:")
            address = urlsplit(st.context.url or "")._replace(query=query).geturl()
            st.code(address, language=None, wrap_lines=True)
        except ReachError as error:
            st.info(text.plain(f"{error} Download the scenario, and send the file."))
            st.caption(
                f"After a reload, this browser gets it back for up to {limits.KEPT_HOURS} hours, "
                "unless the server restarts or runs out of room. The address shows others nothing."
            )
        files.scenario_download(scenario, "Download the scenario")
