"""What surrounds every page: the menu, the sidebar, the link, and the last stop for errors."""

from pathlib import Path

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from pages.shared import custom_editor, sidebar, state, text
from reach.analysis.scenario import Scenario
from reach.editing import custom_in
from reach.errors import ReachError

_PAGES = {
    "explore": ("Explore", "select_all", "What can the network output?"),
    "network": ("Network", "hub", "Edit the network, or open your own."),
    "tolerance": ("Tolerance", "verified", "How much weight error can it take?"),
    "activation": ("Activation", "function", "How an activation is enclosed. Write your own."),
    "layers": ("Layers", "stacks", "Inside MM and ESIP, one neuron at a time."),
    "experiments": ("Experiments", "science", "Run the paper's experiments again."),
    "gallery": ("Gallery", "collections_bookmark", "Six scenarios that each make one point."),
}


def page(name: str) -> StreamlitPage:
    title, icon, about = _PAGES[name]
    script = Path(__file__).parents[1] / f"{name}.py"
    home = name == "explore"
    return st.Page(script, title=title, icon=f":material/{icon}:", help=about, default=home)


def navigation() -> StreamlitPage:
    return st.navigation([page(name) for name in _PAGES], position="top")


def run(current: StreamlitPage) -> None:
    st.set_page_config(page_title=f"{current.title} · reach")
    st.logo(str(Path(__file__).with_name("logo.svg")), size="large")
    st.session_state["in_shell"] = True
    formula = current.url_path != "activation" and custom_in(state.scenario().network) is not None
    with st.sidebar:
        sidebar.draw(state.scenario(), formula)
    state.write_url()
    state.show_problem("top")
    with st.empty():
        if formula:
            custom_editor.warn_if_unused()
    try:
        current.run()
    except ReachError as error:
        text.error(error)


def enter() -> Scenario:
    """Every page starts with this, and gets the scenario.

    If the first request to a fresh server is a deep link, Streamlit runs that page on its own,
    without app.py. Declaring the navigation ends that mode, and the rerun goes through app.py.
    """
    if not st.session_state.pop("in_shell", False):
        navigation()
        st.rerun()
    return state.scenario()
