"""Network: see it, edit it, or open your own."""

import streamlit as st

from pages.panels import network_editor
from pages.shared import files, results, shell, state, text, widgets
from reach import plots
from reach.network import parameter_count

scenario = shell.enter()
network = scenario.network
with st.container(horizontal=True, vertical_alignment="center"):
    shape = "-".join(map(str, network.sizes))
    count = parameter_count(network)
    st.markdown(f"**{text.plain(scenario.name)}.** {shape}, with {count:,} weights and biases.")
    st.button(
        "Undo",
        icon=":material/undo:",
        on_click=state.undo,
        disabled=not state.session().history,
        help="Go back to before the last change to the network.",
    )
widgets.chart(plots.network(network), "network", "The weights, by sign and size")
with st.container():
    for note in network.notes:
        st.info(text.plain(note), icon=":material/info:")
    results.warnings(scenario)

editing, opening = st.columns([5, 3], gap="medium")
with editing:
    layers, weights = st.tabs(["Layers", "Weights and biases"], key="editor", on_change="rerun")
    with layers:
        if layers.open:
            network_editor.draw_layers(scenario)
    with weights:
        if weights.open:
            network_editor.draw_table(scenario)
with opening:
    files.draw_open()
    files.draw_more(scenario)
