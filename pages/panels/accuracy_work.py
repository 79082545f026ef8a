"""The Accuracy page's studies: kept for the session, and filled in before the visitor's eyes."""

import time
from dataclasses import replace
from functools import partial

import streamlit as st

from pages.panels.accuracy_answers import Answers
from pages.widgets import common, jobs
from reach import limits
from reach.analysis.accuracy.study import Question, Study
from reach.analysis.accuracy.sweep import is_quick, studied

_KEPT = 4  # studies
_REDRAW = 0.7  # seconds
_JOBS = {"accuracy": "Working on the curve…", "before": "Working on the earlier network…"}


def _studies() -> dict[Question, Study]:
    kept: dict[Question, Study] = st.session_state.setdefault("studies", {})
    return kept


def known(question: Question) -> Study:
    return _studies().get(question) or Study(question)


def _keep(study: Study) -> None:
    studies = _studies()
    studies.pop(study.question, None)
    studies[study.question] = study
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
        job = "accuracy" if own is question else "before"
        start = known(own)
        if not start.ladder:  # curves are compared at the same sizes
            start = replace(start, ladder=known(question).ladder)
        task = partial(studied, start, size, seconds, thorough=thorough)
        jobs.run(job, own, _JOBS[job], task, preview, known(own), lambda new, _: new)
        _keep(jobs.latest(job, own) or known(own))

    if any(st.session_state.get(f"stop {job}") for job in _JOBS):
        st.session_state["accuracy stopped"] = question, size
    stopped = st.session_state.get("accuracy stopped") == (question, size)
    waiting = [own for own in questions if own and not known(own).is_complete(size)]
    draw()
    with answers.controls:
        buttons = st.empty()
        if waiting and is_quick(question) and not stopped:
            for own in waiting:
                work(own, limits.PAGE_SECONDS / 2, thorough=False)
            st.session_state["accuracy stopped"] = question, size  # if it ran out of time
            st.rerun()
        with buttons.container(horizontal=True, vertical_alignment="center"):
            more = "Draw more" if question.normal else "Search longer"
            label = ("Carry on" if stopped else "Work it out") if waiting else more
            st.button(label, on_click=_ask, type="primary" if waiting else "secondary")
            seconds = common.budget("accuracy budget", first=20)
            st.caption(_advice(known(question), bool(waiting), stopped))
        if st.session_state.pop("accuracy asked", False):
            buttons.empty()
            st.session_state["accuracy stopped"] = question, size
            for own in waiting or [question]:
                work(own, seconds, thorough=not waiting)
            st.rerun()


def _ask() -> None:
    st.session_state["accuracy asked"] = True


def _advice(study: Study, waiting: bool, stopped: bool) -> str:
    if waiting and stopped:
        return "Not finished. What has been found so far stands."
    if waiting:
        return "This network and data are large, so the work starts when you ask."
    if study.question.normal:
        return "For a guarantee, choose bounded errors."
    return "More time can raise the proved floor, and find worse networks."
