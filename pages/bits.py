"""Bits: does the network that really runs meet the requirement, and how few bits does it need?"""

from dataclasses import replace

import streamlit as st

from pages.panels import bits_file, bits_types, bits_weights
from pages.session import state, text
from pages.widgets import requirement_editor, results, shell
from reach.model.spec import needs_softmax
from reach.quantisation.deployed import Deployed
from reach.quantisation.fixed import refusal

_FORMAT, _CHOOSE, _FILE, _WEIGHTS = (
    bits_types.CHECK,
    bits_types.CHOOSE,
    "Check a file",
    "Weights only",
)

scenario = shell.enter(example="pendulum", suits=lambda own: refusal(own.network) is None)
top = st.container(horizontal=True, vertical_alignment="center")
top.container().markdown(
    f"**{text.plain(scenario.name)}.** Does it still work in fixed point or int8, and how few bits "
    "does it need?"
)
modes = [_FILE] if isinstance(scenario.network, Deployed) else [_FORMAT, _CHOOSE, _FILE, _WEIGHTS]
mode = bits_types.mode(modes)
stating, judging = st.columns([1, 2.05], gap="medium")
controls = stating.container()
with stating:
    spec = requirement_editor.draw(scenario)
    if scenario.tolerance or scenario.rounding:
        st.caption("The sidebar's weight errors play no part on this page.")
stated = replace(scenario, requirement=requirement_editor.chosen(scenario) if spec else None)

with judging:
    if state.needs_ranges():
        st.info("Give the input ranges, or open a VNN-LIB file, to get an answer.")
    elif mode == _FILE:
        bits_file.draw(stated, spec, controls, top)
    elif mode != _WEIGHTS and (reason := refusal(scenario.network)):
        text.warning(reason)
        with st.container(horizontal=True):
            st.button("Round the weights only", on_click=bits_types.switch_to, args=(_WEIGHTS,))
            st.button(
                "Open the pendulum controller", on_click=state.open_example, args=("pendulum",)
            )
    elif mode != _WEIGHTS and spec and needs_softmax(scenario.network, spec):
        bits_types.offer_logits(scenario)
    elif mode == _FORMAT:
        bits_types.check(stated, spec, controls, top)
    elif spec is None:
        st.info("Choose a requirement, and reach searches for the fewest bits that meet it.")
    elif mode == _CHOOSE:
        bits_types.choose(stated, spec, controls, top)
    else:
        bits_weights.draw(scenario, spec)
results.warnings(scenario)
