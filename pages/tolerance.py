"""Tolerance: how much weight error can the network take and still meet a requirement?"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import streamlit as st

from pages.panels import tolerance_deviation, tolerance_yield
from pages.panels.tolerance_answers import Answers
from pages.session import state, text
from pages.widgets import report, requirement_editor, results, shell
from reach.quantisation.deployed import Deployed

_LARGEST, _MOVES, _WHERE = "Largest tolerance", "How far outputs move", "Where it matters"
_YIELD = "Yield"

scenario = shell.enter()
top = st.container(horizontal=True, vertical_alignment="center")
top.container().markdown(f"**{text.plain(scenario.name)}.** How much weight error can it take?")
stating, judging = st.columns([1, 2], gap="medium")
with stating:
    spec = requirement_editor.draw(scenario)
stated = replace(scenario, requirement=requirement_editor.chosen(scenario) if spec else None)

if state.needs_ranges():
    judging.info("Give the input ranges, or open a VNN-LIB file, to get a verdict.")
elif spec is None:
    judging.info("State a requirement to get a verdict, and the largest tolerance that meets it.")
    tolerance_deviation.draw(scenario, None)
    with top:
        report.offer(stated, known=[tolerance_deviation.searched(scenario)])
else:
    with judging:
        answers = Answers(scenario, spec)
        answers.draw_verdict(by_layer=st.session_state.get("question") == _WHERE)
    panels: dict[str, Callable[[], None]] = {
        _LARGEST: answers.draw_largest,
        _MOVES: partial(tolerance_deviation.draw, stated, spec, answers.found.verdict),
        _WHERE: answers.draw_where,
        _YIELD: partial(tolerance_yield.draw, scenario, spec, answers.found.verdict),
    }
    if isinstance(scenario.network, Deployed):  # it takes no tolerances
        panels = {_MOVES: panels[_MOVES]}
    tabs = st.tabs(list(panels), key="question", on_change="rerun")
    for tab, panel in zip(tabs, panels.values(), strict=True):
        if tab.open:
            with tab, st.container(gap="xsmall"):
                panel()
    with top:
        known = answers.found.verdict, answers.found.bracket, tolerance_deviation.searched(scenario)
        report.offer(stated, known=known, kind=answers.kind)
results.warnings(scenario)
