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
from pages.widgets import common, jobs, text
from reach import limits
from reach.analysis.accuracy.study import Level, Question, Study, weakest
from reach.analysis.accuracy.sweep import is_quick, studied
from reach.analysis.accuracy.task import spread
from reach.answers.findings import ask
from reach.formats.text import write_csv
from reach.model.tolerance import amount
from reach.model.wording import percent
from reach.plots import accuracy as plots

_FAILURES, _PICTURE = 8, 72  # rows, and the width of each in pixels
_WAITING, _UNFINISHED = "…", "**Each layer alone.** Not all are worked out yet."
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
            st.caption(_advice(known(question), bool(waiting), stopped))
        if st.session_state.pop("accuracy asked", False):
            buttons.empty()
            st.session_state["accuracy stopped"] = question, size
            for own in waiting or [question]:
                work(own, jobs.budget(ask(_study, own)), thorough=not waiting)
            st.rerun()


def _start() -> None:
    st.session_state["accuracy asked"] = True


def _advice(study: Study, waiting: bool, stopped: bool) -> str:
    if waiting and stopped:
        return "Not finished. What has been found so far stands."
    if waiting:
        return "This network and data are large, so the work starts when you ask."
    if study.question.normal:
        return "For a guarantee, choose bounded errors."
    return "More time can raise the proved floor, and find worse networks."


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
        level = study.level(self._size)
        figures = _figures(study, level)
        earlier = before and _figures(before, before.level(self._size))
        for i, (place, (title, value, about)) in enumerate(
            zip(self._figures, figures, strict=True)
        ):
            if earlier and "%" in earlier[i][1]:
                title += f" :gray[(was {earlier[i][1]})]"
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
            self._blame.markdown(
                _blame(study, layers) if len(layers) == len(varied) else _UNFINISHED
            )
        if layers:
            with self._layers:
                figure = plots.layers(layers, study.question.nominal)
                common.chart(figure, self._key(), "Accuracy lost to errors in each layer alone")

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
        with self._failing.container():
            st.markdown(
                f"**The rows that fail first.** Each is right with no errors, but {finder} gets "
                "it wrong at the size of error shown."
            )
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


def _figures(study: Study, level: Level) -> list[tuple[str, str, str]]:
    """A title, a value and what it means, for each of the four figures."""
    typical = lowest = _WAITING
    about = "The median of drawn networks."
    if draws := level.sampled.size:
        low, middle, high = map(percent, spread(level.sampled))
        typical, lowest = middle, percent(level.sampled.min())
        about = f"The median of {draws:,} random draws. Nine in ten get {low}"
        about += f" to {high}." if low != high else "."
    first = [
        ("**No errors**", percent(study.question.nominal), "The nominal network."),
        (":gray[**Typical**]", typical, about),
    ]
    if study.question.normal:
        return [
            *first,
            (":gray[**Lowest drawn**]", lowest, "More draws would find lower ones."),
            ("**Guaranteed**", "–", "Normal noise has no worst case, so nothing can be proved."),
        ]
    worst = _WAITING if level.attained is None else percent(level.attained)
    proved = _WAITING if level.proved is None else percent(level.proved, floor=True)
    left = f" Rows undecided: {level.undecided:,}." if level.undecided else ""
    return [
        *first,
        (
            ":yellow[**Worst found**]",
            worst,
            "The worst real network that a search has found.",
        ),
        (
            ":green[**Guaranteed**]",
            proved,
            f"Proved: no network inside the tolerance does worse.{left}",
        ),
    ]


def _blame(study: Study, layers: dict[int, Level]) -> str:
    if not (numbers := weakest(layers, study.question.nominal)):
        return "**No layer stands out.** Here is each with errors in it alone."
    *others, number = numbers
    if others:
        names = f"Layers {', '.join(map(str, others))} and {number}"
        return f"**{names} are most to blame,** about equally. Here is each layer alone."
    level = layers[number]
    found = f"{percent(level.sampled.mean())} on average"
    if level.proved is not None and level.attained is not None:
        floor = percent(level.proved, floor=True)
        found += f", {percent(level.attained)} worst found, {floor} guaranteed"
    return f"**Layer {number} is most to blame.** With errors in it alone: {found}."


def details(study: Study, held: Held) -> None:
    with st.expander("How to read this, and the data"):
        bounded = (
            "- **Worst found** is one set of weights, searched for against all the rows at once. "
            "A worse one may exist.\n"
            "- **Guaranteed** is a proved floor: the share of rows that every network gets right. "
            "Each row has its own worst network, so no single one need be this bad.\n"
        )
        marks = "the diamond is the worst found, and the bar is the most that can be lost"
        if study.question.normal:
            bounded, marks = "", "and the bar is their average"
        st.markdown(
            "- **Typical** comes from networks drawn at random, each error on its own. The grey "
            f"band holds nine in ten. Random errors mostly cancel, so it falls late.\n{bounded}"
            f"- For **each layer**, the dots are drawn networks, {marks}.\n"
            "- A tie counts as wrong. The inputs are taken as exact: the sidebar's input box plays "
            "no part. The figures are for these rows, not for new ones."
        )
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
