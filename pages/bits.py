"""Bits: does the network that really runs meet the requirement, and how few bits does it need?"""

import streamlit as st

from pages.panels import bits_arithmetic, bits_weights
from pages.session import requirements, state
from pages.widgets import requirement_editor, results, shell, text
from reach.model.network import rounds
from reach.model.spec import needs_softmax
from reach.quantisation.fixed import refusal

_FORMAT, _CHOOSE = bits_arithmetic.CHECK, bits_arithmetic.CHOOSE
_FILE, _WEIGHTS = "Check a file", "Weights only"

scenario = shell.enter()
top = st.container(horizontal=True, vertical_alignment="center")
top.container().markdown(f"**{text.plain(scenario.name)}.** Does it work in fixed point or int8?")
shell.note_loop(scenario)
modes = [_FILE] if rounds(scenario.network) else [_FORMAT, _CHOOSE, _FILE, _WEIGHTS]
mode = bits_arithmetic.mode(modes)
stating, judging = st.columns([1, 2.4], gap="medium")
controls = stating.container()
with stating:
    spec = requirement_editor.draw(scenario)
stated = requirements.stated(scenario, spec)

with judging, st.container(gap="xsmall"):
    if state.needs_ranges():
        st.info("Give the input ranges, or open a VNN-LIB file, to get an answer.")
    elif mode == _FILE:
        bits_arithmetic.check_file(stated, spec, controls, top)
    elif mode != _WEIGHTS and (reason := refusal(scenario.network)):
        text.warning(reason)
        with st.container(horizontal=True):
            st.button(
                "Round the weights only", on_click=bits_arithmetic.switch_to, args=(_WEIGHTS,)
            )
            st.button(
                "Open the pendulum controller", on_click=state.open_example, args=("pendulum",)
            )
    elif mode != _WEIGHTS and spec and needs_softmax(scenario.network, spec):
        bits_arithmetic.offer_logits(scenario)
    elif mode == _FORMAT:
        bits_arithmetic.check_format(stated, spec, controls, top)
    elif spec is None:
        st.info("State a requirement, and reach searches for the fewest bits that meet it.")
    elif mode == _CHOOSE:
        bits_arithmetic.choose_format(stated, spec, controls, top)
    else:
        bits_weights.draw(scenario, spec, controls)
results.warnings(scenario)
