"""Explore: what the network can output. Guaranteed boxes, bands and maps, over samples."""

import streamlit as st

from pages.panels import explore_boxes, explore_controls, explore_slices
from pages.panels.explore_stage import Stage, is_playing
from pages.session import state
from pages.widgets import results, shell, text, tour
from reach.examples import ALONG, OVER, story
from reach.present.explore import stake

scenario = shell.enter()
with st.container(gap="xsmall"):
    about = "" if tour.is_here("explore") else story(scenario, state.origin()) or ""
    tour.heading(
        "explore", f"**{text.plain(scenario.name)}.** {about} {text.plain(stake(scenario))}"
    )
    answer = st.container()
    with st.container():
        results.warnings(scenario)
    # On a phone the sidebar is closed: style.css shows this slider, and moves the choices down.
    with st.container(key="choices", horizontal=True, vertical_alignment="center"):
        view, shown = explore_controls.choices(scenario)
    with st.container(key="phone"):
        if not is_playing():  # Play has a slider of its own
            explore_controls.phone_slider(scenario)
    stage = Stage(scenario, answer)

if view == ALONG:
    explore_slices.along(stage, shown)
elif view == OVER:
    explore_slices.over(stage)
else:
    explore_boxes.draw(stage, view, shown)

with st.expander("How to read this"):
    st.markdown(explore_controls.legend())
