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
from reach.analysis.comparison import is_quick
from reach.analysis.max_tolerance import Bracket
from reach.analysis.scenario import Scenario
from reach.analysis.verify import Verification
from reach.answers import Answers
from reach.answers.findings import Question
from reach.description import Description, describe
from reach.errors import ReachError
from reach.floats import up
from reach.live import runs
from reach.live.frames import Found, Frame, frame
from reach.live.views import View, can_send_ahead
from reach.loop.definition import Loop, loop_problem
from reach.loop.state_limits import telling_states
from reach.loop.tubes import Tube
from reach.model.network import rounds
from reach.model.tolerance import Tolerance, unit_tolerance
from reach.present.verdicts import bracket_ends
from reach.quantisation.fixed import fixed_point, refusal

_TAKE, _FORMAT = "loop take", "loop format"


def draw(scenario: Scenario, heading: DeltaGenerator) -> None:
    loop = scenario.loop
    assert loop is not None
    with heading:
        view = _view(loop)
    top = st.container(horizontal=True, vertical_alignment="center")
    headline, picture = top.container(), st.container(key="runs").empty()
    tools, notes = st.container(horizontal=True, vertical_alignment="center"), st.container()
    with notes:
        shown = _in_format(scenario, tools)
    kind = error_controls.kind_of_error(scenario)
    answers = Answers(shown, findings(), kind, closed=True)
    on_bracket = answers.multiple is not None
    with headline.empty():
        _look(answers, view, picture)
        verdict = answers.best(answers.verdict) if loop.require else None
        bracket = answers.best(answers.bracket) if answers.has_bracket else None
        main = bracket if on_bracket else verdict
        with st.container(gap=None):
            _announce(answers, main)
    view = replace(view, known=runs.Known(bracket, kind) if bracket else None)
    found = cached(_frame, shown, view, verdict, answers.best(answers.tube))
    searching = jobs.was_pressed("loop") or jobs.was_pressed("tube") or report.was_pressed()
    with picture:
        live.draw(shown, view, kind, found, None, searching, st.session_state.get(_TAKE, 0))
    if isinstance(main, Bracket) and 0 < main.broken < math.inf:
        label = "Play the run that falls" if runs.falls(main) else "Show the run that fails"
        looks: dict[str, Any] = {"type": "primary", "icon": ":material/play_arrow:"}
        top.button(label, on_click=_play, args=(main, kind), **looks)
    with notes:
        if answers.has_rounded and not (verdict and verdict.verdict == "safe"):
            _rounded(answers)
        _details(answers, verdict)
    with tools:
        report.offer(answers)
        if loop.require and not _is_settled(main):
            question: Question[Any] = answers.bracket if on_bracket else answers.verdict
            jobs.offer(question, "Search" if main is None else "Search longer", "loop")
    if report.was_pressed():  # its searches may have added to the verdict
        st.rerun()


def _is_settled(main: Bracket | Verification | None) -> bool:
    if isinstance(main, Bracket):
        return main.broken <= 1.02 * main.certified
    return main is not None and main.verdict != "unknown"


def _look(answers: Answers, view: View, picture: DeltaGenerator) -> None:
    """The short searches. The runs are on show during the longest."""
    scenario, on_bracket = answers.scenario, answers.multiple is not None
    times = 1 if can_send_ahead(scenario, view) else 3  # a larger loop gets longer
    if on_bracket and is_quick(scenario.network) and findings().needs_a_look(answers.bracket):
        with picture:
            live.preview(scenario, view, cached(frame, scenario, view))
        doing = "Finding how much error it takes…"
        found = jobs.first_look(answers.bracket, doing, 3 * times)
        if found and times == 1 and found.broken > 3 * found.certified:  # as on a busy server
            jobs.first_look(answers.bracket, doing, 6, again=True)
    if answers.asked is not None:
        jobs.first_look(answers.verdict, seconds=(0.7 if on_bracket else 1.5) * times)
    jobs.first_look(answers.tube, seconds=0.5 * times)


def _frame(
    scenario: Scenario, view: View, verdict: Verification | None, tube: Tube | None
) -> Frame:
    return frame(scenario, view, Found(verdict=verdict, tube=tube))


def _announce(answers: Answers, main: Bracket | Verification | None) -> None:
    """The verdict, and under it the requirement and the errors."""
    if answers.loop is None or not answers.loop.require:
        st.caption("For a verdict, add a `[[require]]` to the equations.")
        return
    if isinstance(main, Verification):
        results.verdict(main)
        return
    scope = (main and main.scope) or loop_problem(answers.network, answers.loop).scope
    words = "No verdict yet: this network is large, so press Search."
    if main is not None:
        words = describe(main).headline
        if main.nominal == "safe" and runs.falls(main):
            words = "Proved safe up to {}, falls at {}.".format(*bracket_ends(main))
    results.answer(Description(words, scope=scope))


def _view(loop: Loop) -> View:
    names = [loop.states[i] for i in telling_states(loop)]
    kind = common.switch("View", "loop view", [runs.TIME, runs.PHASE]) if names[1:] else runs.TIME
    looks: dict[str, Any] = {"label_visibility": "collapsed", "width": 125}
    chosen = names[:2]
    if names[2:] or (kind == runs.TIME and names[1:]):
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


def _details(answers: Answers, verdict: Verification | None) -> None:
    with results.folded():
        if verdict:
            results.verdict_details(verdict)
        if (tube := answers.best(answers.tube)) is not None:
            results.answer(said := describe(tube), small=True)
            results.tables(said)
        jobs.offer(answers.tube, "Tighten the tube", "tube", primary=False)
        if tube and not verdict:
            results.scope(tube.scope)


def _in_format(scenario: Scenario, tools: DeltaGenerator) -> Scenario:
    """What this page shows: the scenario or, once a format is typed, its network in that format."""
    if rounds(scenario.network):
        return scenario
    typed = tools.text_input(
        "Fixed-point format",
        placeholder="Check a format: fixed<16,6>",
        key=_FORMAT,
        persist_state="session",
        label_visibility="collapsed",
        icon=":material/memory:",
        width=250,
    ).strip()
    if not typed:
        return scenario
    exact: dict[str, Any] = {"tolerance": Tolerance(), "rounding": None, "layer_factors": None}
    try:
        shown = replace(scenario, network=cached(fixed_point, scenario.network, typed), **exact)
    except ReachError as error:
        instead = " To round only the weights, choose Rounding in the sidebar."
        text.error(f"{error}{instead if refusal(scenario.network) else ''}")
        return scenario
    tools.button("Back to floats", icon=":material/undo:", on_click=_clear_format)
    return shown


def _clear_format() -> None:
    st.session_state[_FORMAT] = ""
