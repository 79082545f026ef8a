"""Tolerance: how much weight error can the network take and still meet a requirement?"""

import streamlit as st

from pages.panels import tolerance_answers
from pages.shared import requirement_editor, results, shell, text

scenario = shell.enter()
st.markdown(f"**{text.plain(scenario.name)}.** How much weight error can it take?")
stating, judging = st.columns([2, 3], gap="medium")
with stating:
    spec = requirement_editor.draw(scenario)
if spec is None:
    st.stop()
with judging:
    tolerance_answers.verdict(scenario, spec)

panels = {
    "Largest tolerance": tolerance_answers.largest,
    "Where it matters": tolerance_answers.where,
    "Quantisation": tolerance_answers.quantisation,
}
tabs = st.tabs(list(panels), key="question", on_change="rerun")
for tab, panel in zip(tabs, panels.values(), strict=True):
    if tab.open:
        with tab:
            panel(scenario, spec)
results.warnings(scenario)
