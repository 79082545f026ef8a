"""What surrounds every page: the menu, the sidebar, the link, and the last stop for errors."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import streamlit as st

from pages.session import state
from pages.session.internals import StreamlitPage, trim_uploads
from pages.widgets import common, custom_editor, sidebar, text
from reach.analysis.scenario import Scenario
from reach.errors import ReachError
from reach.model.editing import custom_in

_TOOLS = {
    "explore": ("Explore", "select_all", "What can the network output?"),
    "network": ("Network", "hub", "Open your own network, or build one."),
    "tolerance": ("Tolerance", "verified", "How much weight error can it take?"),
    "loop": ("Loop", "sync", "Does the plant that it controls stay safe?"),
    "accuracy": ("Accuracy", "percent", "How accurate is a classifier with noisy weights?"),
    "bits": ("Bits", "memory", "How few bits does it need?"),
    "repair": ("Repair", "build", "Make it take more error."),
}
_LESSONS = {
    "gallery": ("Gallery", "collections_bookmark", "A tour of examples that each make one point."),
    "activation": ("Activation", "function", "How an activation is enclosed. Write your own."),
    "layers": ("Layers", "stacks", "Inside MM and ESIP, one neuron at a time."),
    "experiments": ("Experiments", "science", "Run the paper's experiments again."),
}
_SCRIPTS = Path(__file__).parents[1]
_WITHOUT_BOX = ("network", "loop", "accuracy", "gallery", "activation", "repair")
"""Pages that do not ask for input ranges here. Repair asks by goal."""
LOGO = str(Path(__file__).with_name("logo.svg"))
_STYLE = Path(__file__).with_name("style.css")


def page(name: str) -> StreamlitPage:
    title, icon, about = (_TOOLS | _LESSONS)[name]
    script, home = _SCRIPTS / f"{name}.py", name == "explore"
    return st.Page(script, title=title, icon=f":material/{icon}:", help=about, default=home)


def navigation() -> StreamlitPage:
    sections = {"": [*map(page, _TOOLS)], "Learn": [*map(page, _LESSONS)]}
    return st.navigation(sections, position="top")


def button(
    label: str, to: str, change: Callable[[Scenario], state.Changed] | None = None, **looks: Any
) -> None:
    """A button that goes to another page, with the scenario on show and any `change` to it."""
    if st.button(label, **looks):
        state.choose()
        if change is not None:
            state.attempt(change)
        st.switch_page(page(to))


def run(current: StreamlitPage) -> None:
    st.set_page_config(page_title=f"{current.title} · reach")
    st.logo(LOGO, size="large")
    st.session_state["in_shell"], st.session_state["page"] = True, current.url_path
    trim_uploads()
    formula = current.url_path != "activation" and custom_in(state.scenario().network) is not None
    with st.sidebar:
        sidebar.draw(state.scenario(), formula, current.url_path)
    common.show_problem("top")
    with st.empty():
        if formula:
            custom_editor.warn_if_unused()
    with st.empty():
        if current.url_path not in _WITHOUT_BOX:
            ask_for_ranges()
    with st.container(key="unseen"):
        st.html(_STYLE)
        fits = state.write_url()
    with st.empty():
        if not fits:
            st.warning("This network is too large for the server to keep. A reload will lose it.")
    try:
        current.run()
    except ReachError as error:
        text.error(error)


def ask_for_ranges() -> None:
    if not state.needs_ranges():
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.info("This network has no input ranges yet: every input is 0.")
        button("Give the ranges", "network", type="primary")


def enter() -> Scenario:
    """Every page starts with this, and gets the scenario."""
    if not st.session_state.pop("in_shell", False):
        # If the first request to a fresh server is a deep link, Streamlit runs that page without
        # app.py. Declaring the navigation ends that mode, and the rerun goes through app.py.
        navigation()
        st.rerun()
    st.session_state["entered"] = st.session_state["page"]
    return state.scenario()


def note_loop(scenario: Scenario) -> None:
    """For a page that holds the network's outputs to limits, and cannot take a loop."""
    if scenario.loop is not None:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown("This page does not take a loop: it judges the outputs alone.")
            button("Check it in the loop", "loop", icon=":material/sync:", type="tertiary")


def repair_button() -> None:
    button("Repair the network", "repair", icon=":material/build:")
