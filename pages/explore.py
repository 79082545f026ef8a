"""Explore: what the network can output. Guaranteed boxes, bands and maps, over samples."""

from functools import partial

import streamlit as st

from pages.panels import explore_tools, explore_view
from pages.session import state
from pages.widgets import error_controls, live, results, shell, text, tour
from reach.examples import story

scenario = shell.enter()
with st.container(gap="xsmall"):
    with st.container(horizontal=True, vertical_alignment="center"):
        with st.container():
            about = "" if tour.is_here("explore") else story(scenario, state.origin()) or ""
            tour.heading("explore", f"**What can this network output?** {text.plain(about)}")
        kind = explore_view.kind(scenario)
    notes, picture = st.container(gap="xsmall"), st.container(key="picture")
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        view = explore_view.view(scenario, kind)
    with notes:
        results.warnings(scenario)
        view = explore_view.with_methods(scenario, view)
        frame, found = explore_tools.computed(scenario, view)
    with picture:
        clicked = partial(explore_tools.clicked, view, found)
        errors = error_controls.kind_of_error(scenario)
        searching = explore_tools.may_search(scenario, view)
        live.draw(scenario, view, errors, frame, clicked, searching)
    explore_tools.draw(scenario, view, frame, found)
