"""The Accuracy page's studies: kept for the session, and filled in before the visitor's eyes."""

import time
from functools import partial

import streamlit as st

from pages.panels.accuracy_answers import Answers
from pages.shared import jobs, widgets
from reach import limits
from reach.analysis.accuracy.study import Question, Study
from reach.analysis.accuracy.sweep import is_quick, studied

_KEPT = 4  # studies
_REDRAW = 0.7  # seconds
_JOB = "accuracy"


def _studies() -> dict[Question, tuple[Study, frozenset[float]]]:
    """Each study so far, and the sizes of error whose first look has ended."""
    kept: dict[Question, tuple[Study, frozenset[float]]] = st.session_state.setdefault(
        "studies", {}
    )
    return kept


def known(question: Question) -> Study:
    return _studies().get(question, (Study(question),))[0]


def _looked_at(question: Question) -> frozenset[float]:
    return _studies().get(question, (None, frozenset()))[1]


def _keep(study: Study, *sizes: float) -> None:
    studies, ended = _studies(), _looked_at(study.question) | {*sizes}
    studies.pop(study.question, None)
    studies[study.question] = study, ended
    while len(studies) > _KEPT:
        del studies[next(iter(studies))]


def fill(answers: Answers, question: Question, before: Question | None, size: float) -> None:
    """Take a first look unasked, unless that is slow or was stopped. More takes a button."""
    questions, drawn = [question, *[before] * bool(before)], time.monotonic()

    def draw() -> None:
        answers.draw(known(question), known(before) if before else None)

    def preview(study: Study) -> None:
        nonlocal drawn
        _keep(study)
        if time.monotonic() > drawn + _REDRAW:
            draw()
            drawn = time.monotonic()

    def work(own: Question, seconds: float, thorough: bool) -> None:
        doing = "Working on the curve…" if own is question else "Working on the earlier network…"
        task = partial(studied, known(own), size, seconds, thorough=thorough)
        jobs.run(_JOB, (own, size, thorough), doing, task, preview, merge=lambda new, _: new)
        _keep(jobs.latest(_JOB, (own, size, thorough)) or known(own), size)

    if st.session_state.get(f"stop {_JOB}"):
        st.session_state["accuracy stopped"] = question, size
    stopped = st.session_state.get("accuracy stopped") == (question, size)
    waiting = [own for own in questions if own and size not in _looked_at(own)]
    draw()
    with answers.controls:
        buttons = st.empty()
        if waiting and is_quick(question) and not stopped:
            for own in waiting:
                work(own, limits.PAGE_SECONDS / 3, thorough=False)
            waiting = []
        with buttons.container(horizontal=True, vertical_alignment="center"):
            label = "Work it out" if waiting else "Search longer"
            asked = st.button(
                label, key="accuracy more", type="primary" if waiting else "secondary"
            )
            seconds = widgets.budget("accuracy budget", first=20)
            st.caption(_advice(known(question), bool(waiting), stopped))
        if asked:
            st.session_state.pop("accuracy stopped", None)
            for own in waiting or [question]:
                work(own, seconds, thorough=not waiting)
            st.rerun()
    draw()


def _advice(study: Study, waiting: bool, stopped: bool) -> str:
    if stopped:
        return "Stopped early. What was found until then stands."
    if waiting:
        return "This network and data are large, so the work starts when you ask."
    if study.question.normal:
        return "For a guarantee, choose bounded errors."
    return "More time can raise the proved floor, and find worse networks."
