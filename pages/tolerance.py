"""Tolerance: how much weight error can the network take and still meet a requirement?"""

import streamlit as st

from pages.panels import tolerance
from pages.session import requirements, state
from pages.widgets import report, requirement_editor, results, shell, text

_LARGEST, _MOVES, _WHERE = "Largest tolerance", "How far outputs move", "Where it matters"
_YIELD = "Yield"

scenario = shell.enter()
top = st.container(horizontal=True, vertical_alignment="center")
top.container().markdown(f"**{text.plain(scenario.name)}.** How much weight error can it take?")
shell.note_loop(scenario)
stating, judging = st.columns([1, 2], gap="medium")
with stating:
    spec = requirement_editor.draw(scenario)
answers = tolerance.answers_of(requirements.stated(scenario, spec), spec)

if state.needs_ranges():
    judging.info("Give the input ranges, or open a VNN-LIB file, to get a verdict.")
elif spec is None:
    judging.info("State a requirement to get a verdict, and the largest tolerance that meets it.")
    tolerance.draw_deviation(answers)
    with top:
        report.offer(answers)
else:
    with judging:
        tolerance.draw_verdict(answers, by_layer=st.session_state.get("question") == _WHERE)
    panels = {
        _LARGEST: tolerance.draw_largest,
        _MOVES: tolerance.draw_deviation,
        _WHERE: tolerance.draw_where,
        _YIELD: tolerance.draw_yield,
    }
    if not answers.has_bracket:  # it takes no tolerances
        panels = {_MOVES: panels[_MOVES]}
    tabs = st.tabs(list(panels), key="question", on_change="rerun")
    for tab, panel in zip(tabs, panels.values(), strict=True):
        if tab.open:
            with tab, st.container(gap="xsmall"):
                panel(answers)
    with top:
        report.offer(answers)
results.warnings(scenario)
