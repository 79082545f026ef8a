"""Network: see it, edit it, or open your own."""

import streamlit as st

from pages.panels import network_editor
from pages.session import state
from pages.widgets import common, files, results, shell, text
from reach import plots
from reach.model.network import parameter_count, rounds, stored

scenario = shell.enter()
network = scenario.network
shown = stored(network)
with st.container(horizontal=True, vertical_alignment="center"):
    shape, count = "-".join(map(str, shown.sizes)), parameter_count(shown)
    hint = "" if state.is_own() else " Edit it below, or open your own."
    st.markdown(
        f"**{text.plain(scenario.name)}.** {shape}, with {count:,} weights and biases.{hint}",
        width="stretch",
    )
    st.button(
        "Undo",
        icon=":material/undo:",
        on_click=state.undo,
        disabled=not state.session().history,
        help="Go back to before the last change to the network.",
    )
picture, opening = st.columns([5, 3], gap="medium")
with picture:
    figure = plots.network(shown)
    if figure.data[0].type == "scatter":
        figure.layout.height = 270
    common.chart(figure, "network", "The weights, by sign and size")
with opening:
    files.draw_open()
    files.draw_more(scenario)
    if rounds(network):
        shell.button("Compare it with the float network", "bits", type="primary")

panels = {"Inputs": network_editor.draw_inputs, "Outputs": network_editor.draw_outputs}
if not rounds(network):  # its layers only enclose it, and are not its own
    panels |= {
        "Layers": network_editor.draw_layers,
        "Weights and biases": network_editor.draw_table,
    }
asking = scenario.name if state.needs_ranges() else None
if asking not in (None, st.session_state.get("asked for ranges")):
    st.session_state["editor"] = "Inputs"
st.session_state["asked for ranges"] = asking
tabs = st.tabs(list(panels), key="editor", on_change="rerun")
for tab, panel in zip(tabs, panels.values(), strict=True):
    if tab.open:
        with tab:
            panel(scenario)
with st.container():
    for note in network.notes:
        st.info(text.plain(note), icon=":material/info:")
    results.warnings(scenario)
