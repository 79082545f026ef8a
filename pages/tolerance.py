"""Tolerance: how much weight error can the network take and still meet a requirement?"""

import streamlit as st

from pages.panels import tolerance, tolerance_deviation
from pages.session import requirements, state
from pages.widgets import report, requirement_editor, results, shell, text

_LARGEST, _MOVES, _WHERE = "Largest tolerance", "How far outputs move", "Where it matters"
_YIELD = "Yield"

scenario = shell.enter()
top = st.container(horizontal=True, vertical_alignment="center")
top.container().markdown(f"**{text.plain(scenario.name)}.** How much weight error can it take?")
shell.note_loop(scenario)
stating, judging = st.columns([1, 2.4], gap="medium")
with stating:
    spec = requirement_editor.draw(scenario)
answers = tolerance.answers_of(requirements.stated(scenario, spec), spec)

with judging:
    if state.needs_ranges():
        st.info("Give the input ranges, or open a VNN-LIB file, to get a verdict.")
        st.stop()
    shown, folded = st.container(gap="xsmall"), results.folded()
    results.warnings(scenario)
with shown:
    if spec is None:
        stating.caption("State one to get a verdict, and the largest error that meets it.")
        tolerance_deviation.draw(answers, folded)
    else:
        by_layer = st.session_state.get("question") == _WHERE
        tolerance.draw_answer(answers, by_layer, stating, folded)
        panels = {
            _LARGEST: tolerance.draw_largest,
            _MOVES: tolerance_deviation.draw,
            _WHERE: tolerance.draw_where,
            _YIELD: tolerance.draw_yield,
        }
        if not answers.has_bracket:  # it takes no tolerances
            panels = {_MOVES: panels[_MOVES]}
        tabs = st.tabs(list(panels), key="question", on_change="rerun")
        for tab, panel in zip(tabs, panels.values(), strict=True):
            if tab.open:
                with tab, st.container(gap="xsmall"):
                    panel(answers, folded)
with top:
    report.offer(answers)
