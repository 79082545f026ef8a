"""The Loop page's verdict and picture, and the check of a fixed-point format."""

import math
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.session import state
from pages.session.cache import cached
from pages.session.findings import findings
from pages.session.internals import DeltaGenerator
from pages.widgets import common, error_controls, jobs, live, report, results, text
from reach.analysis.max_tolerance import Bracket
from reach.analysis.scenario import Scenario
from reach.answers import Answers
from reach.answers.findings import Question
from reach.description import describe
from reach.errors import ReachError
from reach.floats import up
from reach.live import runs
from reach.live.frames import Found, Frame, frame
from reach.live.views import View
from reach.loop.definition import Loop
from reach.model.network import rounds
from reach.model.tolerance import unit_tolerance
from reach.quantisation.fixed import fixed_point

_TAKE = "loop take"


def _answers(scenario: Scenario, **how: Any) -> Answers:
    return Answers(scenario, findings(), error_controls.kind_of_error(scenario), **how)


def draw(scenario: Scenario, loop: Loop, heading: DeltaGenerator) -> None:
    with heading:
        view = _view(loop)
    top = st.container(horizontal=True, vertical_alignment="center")
    headline, picture = top.container().empty(), st.container(key="runs")
    tools = st.container(horizontal=True, vertical_alignment="center")
    answers = _answers(scenario)
    bracket = verdict = None
    with headline:
        if loop.require and answers.has_bracket and not scenario.rounding:
            jobs.first_look(answers.bracket)
        if loop.require and answers.multiple is None:
            jobs.first_look(answers.verdict)
    if loop.require:
        verdict = answers.best(answers.verdict)
        bracket = answers.best(answers.bracket) if answers.has_bracket else None
    on_bracket = answers.has_bracket and not scenario.rounding
    main = bracket if on_bracket else verdict
    if main is not None:
        _announce(headline, main)
    if bracket is not None:
        view = replace(view, known=runs.Known(bracket, answers.kind))
    with picture:
        shown = cached(_frame, scenario, view, verdict)
        live.draw(scenario, view, answers.kind, shown, take=st.session_state.get(_TAKE, 0))
    if not loop.require:
        return
    if on_bracket and bracket is not None and math.isfinite(bracket.broken):
        label = "Show the run that fails"
        if runs.pendulum_angle(loop) is not None:
            label = "Play the run that falls"
        looks: dict[str, Any] = {"type": "primary", "icon": ":material/play_arrow:"}
        top.button(label, on_click=_play, args=(bracket, answers.kind), **looks)
    with tools:
        notes = [] if rounds(scenario.network) else _fixed_point(scenario)
        report.offer(answers, notes=notes)
        question: Question[Any] = answers.bracket if on_bracket else answers.verdict
        if on_bracket or verdict is None or verdict.verdict == "unknown":
            primary = main is None
            jobs.offer(question, "Search" if primary else "Search longer", "loop", primary=primary)
    if answers.has_rounded and not (verdict and verdict.verdict == "safe"):
        _rounded(answers)
    if main is not None:
        with st.expander("What this covers", icon=":material/rule:"):
            results.scope(main.scope)


def _frame(scenario: Scenario, view: View, verdict: Any) -> Frame:
    return frame(scenario, view, Found(verdict=verdict))


def _announce(headline: DeltaGenerator, result: object) -> None:
    headline.markdown(f"### {text.plain(describe(result).answer)}", anchors=False)


def _view(loop: Loop) -> View:
    names = [loop.states[i] for i in runs.telling_states(loop)]
    kind = common.switch("View", "loop view", [runs.TIME, runs.PHASE]) if names[1:] else runs.TIME
    looks: dict[str, Any] = {"label_visibility": "collapsed", "width": 125}
    chosen = names[:2]
    if kind == runs.TIME or names[2:]:
        key = f"loop state {names}"
        chosen = [common.choice(st.selectbox, "State", key, names, names[0], **looks)]
        if kind == runs.PHASE:
            rest = [name for name in names if name not in chosen]
            chosen += [common.choice(st.selectbox, "Against", f"{key} 2", rest, rest[0], **looks)]
    return View(kind, outputs=tuple(map(loop.states.index, chosen)))


def _play(bracket: Bracket, kind: str) -> None:
    """Moves the radius to where the run is one of the family's, and so of the picture's."""
    tolerance = unit_tolerance(kind) * float(up(bracket.broken, 3))
    state.attempt(lambda old: replace(old, tolerance=tolerance))
    st.session_state[_TAKE] = st.session_state.get(_TAKE, 0) + 1


def _rounded(answers: Answers) -> None:
    if (one := jobs.first_look(answers.rounded)) is not None:
        st.markdown(
            f"{results.BADGES[one.verdict]} for the one network that rounding the weights to "
            "nearest gives. The verdict above is for any errors of up to half a step."
        )


def _fixed_point(scenario: Scenario) -> list[str]:
    """Gives the verdict on the format that was typed, for the report."""
    with st.popover("Check a fixed-point format", icon=":material/memory:"), st.container(width=420):
        typed = st.text_input(
            "Format",
            placeholder="fixed<16,6>",
            key="loop format",
            persist_state="session",
            help="As hls4ml writes it: the bits in all, and those before the point.",
        ).strip()
        if not typed:
            st.caption("Type a format, and press Enter. The loop then runs on it, bit for bit.")
            return []
        try:
            answers = _answers(scenario, deployed=cached(fixed_point, scenario.network, typed))
            result = jobs.first_look(answers.verdict)
        except ReachError as error:
            text.error(error)
            return []
        if result is not None:
            results.answer(describe(result), f"in {typed}", with_scope=False)
            st.caption("With the rounding of this format, and no other errors.")
        if result is None or result.verdict == "unknown":
            jobs.offer(answers.verdict, "Search for a verdict", "loop format")
    return [f"In {typed}, with no other errors. {describe(result).answer}"] if result else []
