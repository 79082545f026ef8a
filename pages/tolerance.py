"""Tolerance: how much weight error can the network take and still meet a requirement?"""

from dataclasses import replace

import streamlit as st

from pages.panels import tolerance_deviation
from pages.panels.tolerance_answers import Answers
from pages.shared import report, requirement_editor, results, shell, state, text

_LARGEST, _MOVES, _WHERE = "Largest tolerance", "How far outputs move", "Where it matters"

scenario = shell.enter()
st.markdown(f"**{text.plain(scenario.name)}.** How much weight error can it take?")
stating, judging = st.columns([1, 2], gap="medium")
with stating:
    spec = requirement_editor.draw(scenario)

if spec is None:
    wanted = "Give the input ranges and choose" if state.needs_ranges() else "Choose"
    judging.info(
        f"{wanted} a requirement to get a verdict, and the largest tolerance that meets it."
    )
    if not state.needs_ranges():
        tolerance_deviation.draw(scenario, None)
        report.offer(replace(scenario, requirement=None))
else:
    with judging:
        answers = Answers(scenario, spec)
        answers.draw_verdict(by_layer=st.session_state.get("question") == _WHERE)
        with st.container(horizontal=True, vertical_alignment="center"):
            answers.draw_counterexample()
            stated = replace(scenario, requirement=requirement_editor.chosen(scenario))
            moved = tolerance_deviation.searched(scenario)
            known = answers.found.verdict, answers.found.bracket, moved
            report.offer(stated, known=known, kind=answers.kind)
    largest, moves, where = st.tabs([_LARGEST, _MOVES, _WHERE], key="question", on_change="rerun")
    if largest.open:
        with largest:
            answers.draw_largest()
    elif moves.open:
        with moves:
            tolerance_deviation.draw(scenario, spec)
    else:
        with where:
            answers.draw_where()
results.warnings(scenario)
