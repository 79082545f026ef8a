"""The Accuracy page's study: filled in before the visitor's eyes, and drawn again as it grows."""

import time
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from pages.session.dataset import Held
from pages.session.findings import findings
from pages.widgets import common, jobs, results, text
from reach import limits
from reach.analysis.accuracy.study import Level, Question, Study
from reach.analysis.accuracy.sweep import is_quick, studied
from reach.analysis.accuracy.task import spread
from reach.answers.findings import ask
from reach.description import Scope
from reach.formats.text import write_csv
from reach.model.tolerance import amount
from reach.plots import accuracy as plots
from reach.present.accuracy_study import blame, four_figures, how_to_read

_FAILURES, _PICTURE = 8, 72  # rows, and the width of each in pixels
_COLOURS = {plots.ATTAINED: "yellow", plots.PROVED: "green"}
_UNFINISHED = "Not finished. What has been found so far stands."
_LARGE = "This network and data are large, so the work starts when you ask."
_REDRAW = 0.7  # seconds
_DOING, _DOING_BEFORE = "Working on the curve…", "Working on the earlier network…"


def _study(_: Question, *, start: Study, **how: Any) -> Study:
    """A study is one answer, whichever size of error is worked on: each job adds to the last."""
    return studied(start, **how)


def known(question: Question) -> Study:
    return findings().best(ask(_study, question)) or Study(question)


def fill(figures: "Figures", question: Question, before: Question | None, size: float) -> None:
    """Take a first look unasked, unless that is slow or was stopped. More takes a button."""
    questions = [question, before] if before else [question]
    drawn = time.monotonic()

    def draw() -> None:
        figures.draw(known(question), known(before) if before else None)

    def preview(_: Study) -> None:
        nonlocal drawn
        if time.monotonic() > drawn + _REDRAW:
            draw()
            drawn = time.monotonic()

    def work(own: Question, seconds: float, thorough: bool) -> None:
        doing = _DOING if own is question else _DOING_BEFORE
        start = known(own)
        if not start.ladder:  # curves are compared at the same sizes
            start = replace(start, ladder=known(question).ladder)
        how = {"start": start, "size": size, "seconds": seconds, "thorough": thorough}
        jobs.run(ask(_study, own), doing, preview, **how)

    if jobs.stop_was_pressed(_DOING) or jobs.stop_was_pressed(_DOING_BEFORE):
        st.session_state["accuracy stopped"] = question, size
    stopped = st.session_state.get("accuracy stopped") == (question, size)
    waiting = [own for own in questions if not known(own).is_complete(size)]
    draw()
    with figures.controls:
        buttons = st.empty()
        if waiting and is_quick(question) and not stopped:
            for own in waiting:
                work(own, limits.PAGE_SECONDS / 2, thorough=False)
            st.session_state["accuracy stopped"] = question, size  # if it ran out of time
            st.rerun()
        with buttons.container(horizontal=True, vertical_alignment="center"):
            more = "Draw more" if question.normal else "Search longer"
            label = ("Carry on" if stopped else "Work it out") if waiting else more
            st.button(label, on_click=_start, type="primary" if waiting else "secondary")
            if waiting:
                st.caption(_UNFINISHED if stopped else _LARGE)
        if st.session_state.pop("accuracy asked", False):
            buttons.empty()
            st.session_state["accuracy stopped"] = question, size
            for own in waiting or [question]:
                work(own, jobs.budget(ask(_study, own)), thorough=not waiting)
            st.rerun()


def _start() -> None:
    st.session_state["accuracy asked"] = True


class Figures:
    """The places of the figures, which keep still while their contents change."""

    def __init__(self, held: Held, size: float) -> None:
        self._held, self._size, self._keys = held, size, count()
        figures = st.grid(4, min_column_width=150, gap="xsmall")
        self._figures = [figures.empty() for _ in range(4)]
        self.scope = st.container()
        left, right = st.columns([5, 3], gap="medium")
        self._curve, self._blame, self._layers = left.empty(), right.empty(), right.empty()
        self.controls, self.leaving = st.container(), st.container()
        self._failing = st.empty()
        self._shown: dict[str, object] = {}

    def draw(self, study: Study, before: Study | None) -> None:
        figures = four_figures(study, self._size)
        earlier = before and four_figures(before, self._size)
        for i, (place, (title, value, about)) in enumerate(
            zip(self._figures, figures, strict=True)
        ):
            title = f":{_COLOURS[title]}[**{title}**]" if title in _COLOURS else f"**{title}**"
            if earlier and "%" in earlier[i].value:
                title += f" :gray[(was {earlier[i].value})]"
            with place.container(border=True, gap="xxsmall", height="stretch"):
                st.metric(title, value)
                st.caption(about)
        if self._is_new("curve", (dict(study.levels), before and dict(before.levels))):
            with self._curve:
                figure = plots.curve(study, self._size, before)
                common.chart(figure, self._key(), "Accuracy against the size of the errors")
        if self._is_new("layers", layers := study.by_layer(self._size)):
            self._by_layer(study, layers)

    def _by_layer(self, study: Study, layers: dict[int, Level]) -> None:
        varied = study.question.varied
        if not self._size:
            self._blame.caption("Set a weight radius in the sidebar to compare the layers.")
        elif len(varied) < 2:
            self._blame.caption(f"{'Only one' if varied else 'No'} layer takes errors.")
        else:
            self._blame.markdown(f"**{blame(study, layers)}** Errors in each alone:")
        if layers:
            with self._layers:
                figure = plots.layers(layers, study.question.nominal)
                common.chart(figure, self._key(), "Accuracy with errors in each layer alone")

    def failing(self, study: Study) -> None:
        if not (failures := study.first_failures(_FAILURES)):
            return
        task, question = study.question.task, study.question
        rows = [
            (
                self._held.row_number(x.row),
                task.classes[task.labels[x.row]],
                task.classes[x.mistaken_for],
                amount(x.size, question.kind),
            )
            for x in failures
        ]
        finder = "a drawn network" if question.normal else "some network inside the tolerance"
        with self._failing.expander("The rows that fail first"):
            st.markdown(f"Each is right with no errors, but {finder} gets it wrong at this size.")
            if (images := plots.pictures(question.data, [x.row for x in failures])) is None:
                columns = ["Row", "Label", "Taken for", "At"]
                st.dataframe(pd.DataFrame(rows, columns=columns), hide_index=True)
                return
            cells = st.grid(_FAILURES, min_column_width=100, gap="xsmall")
            for image, (number, label, other, size) in zip(images, rows, strict=True):
                with cells.container(gap="xxsmall"):
                    times = -(-2 * _PICTURE // image.shape[1])  # so that the browser blurs nothing
                    large = np.repeat(np.repeat(image, times, 0), times, 1)
                    st.image(large, width=_PICTURE, output_format="PNG", alt=f"Row {number}")
                    label, other = text.plain(label), text.plain(other)
                    st.caption(f"Row {number}, at {size}  \n{label} → {other}")

    def _is_new(self, name: str, content: object) -> bool:
        new = name not in self._shown or self._shown[name] != content
        self._shown[name] = content
        return new

    def _key(self) -> str:
        return f"accuracy {next(self._keys)}"


def details(study: Study, held: Held, scope: Scope) -> None:
    with results.folded():
        st.markdown("\n".join(f"- {line}" for line in how_to_read(study)))
        results.scope(scope)
        for note in (*held.whole.notes, *study.question.task.notes):
            st.caption(text.plain(note))
        common.download("The curve (CSV)", "accuracy.csv", lambda: _table(study))


def _table(study: Study) -> str:
    question = study.question
    size = f"{'standard_deviation' if question.normal else 'radius'}_{question.kind}"
    header = [size, "proved", "worst_found", "draws", "sampled_5%", "median", "sampled_95%"]
    rows = (
        [at, x.proved, x.attained, x.sampled.size, *(spread(x.sampled) if x.sampled.size else ())]
        for at, x in study.curve().items()
    )
    return write_csv(header, rows)
