"""Loop: with this network as its controller, does the plant stay safe?"""

import streamlit as st

from pages.panels import loop_plant, loop_runs
from pages.widgets import results, shell, text, tour

scenario = shell.enter()
with st.container(gap="xsmall"):
    with st.container():
        if on_tour := tour.is_at("loop-pendulum"):
            tour.heading("loop", f"**{text.plain(scenario.name)}.**")
    heading = st.container(horizontal=True, vertical_alignment="center")
    with heading:
        name = "" if on_tour else f"**{text.plain(scenario.name)}.** "
        st.container().markdown(f"{name}Does the plant stay safe?")
        loop_plant.draw_choice(scenario)
    with st.container():
        loop_plant.draw_refusal(scenario)
    runs = st.container(gap="xsmall")
    # Before the searches, so that what was typed stays on show through them, and if one fails.
    loop_plant.draw_equations(scenario)
    results.warnings(scenario)
    with runs:
        if scenario.loop is None:
            st.info("Pick a plant for this network to control, or give its equations below.")
        else:
            loop_runs.draw(scenario, heading)
