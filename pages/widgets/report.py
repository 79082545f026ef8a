"""The report for a design review, which any page can offer."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import streamlit as st

from pages.session.findings import findings
from pages.widgets import common, jobs
from reach.analysis.scenario import main_kind
from reach.answers import Answers, review
from reach.answers.findings import Question
from reach.present.command_line import report_command
from reach.present.report import report_html
from reach.repairs.result import Repair

SECONDS = 10
_BUTTON = "make a report"


def offer(
    answers: Answers,
    *,
    notes: Sequence[str] = (),
    repair: Repair | None = None,
    command: str | None = None,
) -> None:
    """A button that searches for what the report still lacks, and then one that saves it.

    Answers about a deployed network need their own `command`. `notes` and `repair` are for
    `report_html`.
    """
    # It has the words of the verdict's question, since the report quotes them too.
    question: Question[Any] = Question(review, (answers,), (), answers.verdict.words)
    slot = st.empty()
    unfinished = findings().best(question) is None or findings().was_stopped(question)
    about_it = "One HTML file with the question, the answer, the figures and what is not covered."
    looks: dict[str, Any] = {"key": _BUTTON, "icon": ":material/description:", "help": about_it}
    if unfinished and slot.button("Make a report", **looks):
        jobs.run(question, "Making the report…", seconds=SECONDS)
        slot.empty()
    if (left_out := findings().best(question)) is None:
        return
    repeat = command or _command(answers)
    content = partial(report_html, answers, repeat, left_out=left_out, notes=notes, repair=repair)
    common.download("Report (HTML)", "report.html", content)
    jobs.note_if_stopped(question)


def was_pressed() -> bool:
    return bool(st.session_state.get(_BUTTON))


def _command(answers: Answers) -> str:
    """With time enough to find again what the longest search has found."""
    questions: list[Question[Any]] = [answers.verdict, answers.bracket]
    questions.append(answers.tube if answers.closed else answers.deviation)
    known = map(answers.best, questions)
    seconds = max([SECONDS, *(math.ceil(2 * x.seconds) for x in known if x is not None)])
    kind = answers.kind or main_kind(answers.scenario)
    return report_command(answers.scenario, kind, seconds, answers.closed)
