"""Explore's picture as it stands, and the tools that are folded under it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

import reach
from pages.panels import explore_script, explore_view
from pages.session import state
from pages.session.cache import cached
from pages.session.changes import with_centre
from pages.session.findings import findings
from pages.widgets import boxes, common, files, jobs, results, text
from reach import plots
from reach.analysis import comparison
from reach.analysis.comparison import INNER, Row, label
from reach.analysis.inner_bound import InnerBound
from reach.analysis.scenario import Scenario, allowed
from reach.answers.findings import Question, ask
from reach.description import describe
from reach.examples import ALONG, OVER, compares_methods
from reach.floats import Array
from reach.live.frames import Found, Frame, frame, tightened
from reach.live.views import PLANE, RANGES, View, covered, is_immediate
from reach.methods import METHODS
from reach.methods.result import Bound
from reach.model.metadata import Names
from reach.model.network import names_of, rounds
from reach.model.wording import excess, times
from reach.present import explore
from reach.present.downloads import rows_csv, rows_json, witness_file

_SLOW = [name for name, method in METHODS.items() if method.refine]
_OPEN, _ASKED, _OUTLINE = "more tools", "explore search", "outline"
_FIRST_SECONDS = 3
_ABOUT = {
    "Width": "The length of the box's diagonal, over all outputs.",
    "× samples": "The width, divided by that of the box around the samples.",
    "Over inner": "How much wider than the inner box, which real networks attain.",
    "Outside": "How many samples lie outside the box. For a sound method, always 0.",
}


def _searches(scenario: Scenario, view: View) -> dict[str, Question[Any]]:
    family, box = scenario.family, scenario.box
    questions: dict[str, Question[Any]] = {x: ask(reach.bound, family, box, x) for x in _SLOW}
    if view.kind == PLANE:
        questions[_OUTLINE] = ask(reach.outline, family, box, view.outputs)
    return questions


def may_search(scenario: Scenario, view: View) -> bool:
    """Whether a long job may run while this picture is on show."""
    return _ASKED in st.session_state or not is_immediate(scenario.family, view)


def computed(scenario: Scenario, view: View) -> tuple[Frame, Found]:
    """The picture, and what searches have added to it. A slow one takes a button."""
    immediate = is_immediate(scenario.family, view)
    if view.kind in (ALONG, OVER):
        return cached(frame, scenario, view) if immediate else _on_request(scenario, view), Found()
    searched = {name: findings().best(x) for name, x in _searches(scenario, view).items()}
    bounds = [box for name in _SLOW if (box := searched[name])]
    if not immediate:
        bounds, view = [*boxes.computed(scenario, view.methods), *bounds], replace(view, methods=())
    elif not bounds and not compares_methods(state.origin()):
        bounds = cached(tightened, scenario, view)
    inner = _inner(scenario) if INNER in explore_view.shown() else None
    found = Found(bounds, inner, searched.get(_OUTLINE))
    if bounds or inner or found.outline is not None:
        return frame(scenario, view, found), found
    return cached(frame, scenario, view), found


def _on_request(scenario: Scenario, view: View) -> Frame:
    question = ask(frame, scenario, view)
    if (known := findings().best(question)) and known.data:
        return known
    st.markdown("This picture takes a while to compute. A coarser one is quicker.")
    if st.button("Compute the picture", type="primary") and jobs.run(question, "Bounding…"):
        st.rerun()
    return Frame()


def _inner(scenario: Scenario) -> InnerBound | None:
    try:
        with st.spinner("Searching for witnesses…"):
            return cached(reach.inner_bound, scenario.family, scenario.box)
    except reach.ReachError as error:
        text.warning(error)
        return None


def clicked(view: View, found: Found, point: tuple[float, float]) -> None:
    """On a map, the input box moves there. Among boxes, the nearest witness is chosen."""
    scenario, inner, outputs = state.scenario(), found.inner, np.array(view.outputs)
    if view.kind == OVER:
        centre = scenario.inputs.centre.copy()
        centre[list(view.inputs)] = point
        state.attempt(lambda old: with_centre(old, centre))
    elif inner is not None:
        faces = np.append(outputs, outputs + len(inner.lower))
        if view.kind == PLANE:
            places = np.array([inner.witnesses[face].output[outputs] for face in faces])
        else:
            shift = scenario.family(scenario.box.centre) if view.centred else 0.0
            ends = np.append(inner.lower - shift, inner.upper - shift)[faces]
            places = np.column_stack([ends, np.tile(-np.arange(len(outputs)), 2)])
        distances = np.abs((places - point) / (np.ptp(places, axis=0) + 1e-30))
        nearest = faces[distances[:, np.ptp(places, axis=0) > 0].sum(1).argmin()]
        st.session_state.update({"witness": int(nearest), _OPEN: True})


def draw(scenario: Scenario, view: View, shown: Frame, found: Found) -> None:
    asked = st.session_state.pop(_ASKED, None)
    more = st.expander("More tools", key=_OPEN, on_change="rerun")
    if not more.open:
        return
    with more:
        if view.kind != OVER:
            explore_view.methods()
        if view.kind in (PLANE, RANGES):
            _box_tools(scenario, view, found, asked)
        else:
            _graph_tools(scenario, view, shown)
        with st.popover("How to read the picture", type="tertiary"):
            st.markdown(_legend())


def _wants_chart() -> bool:
    return st.toggle("A chart to zoom, read values from and save", key="chart")


def _graph_tools(scenario: Scenario, view: View, shown: Frame) -> None:
    st.caption(text.plain(shown.caption))
    box, output = covered(scenario, view)[0], view.outputs[0]
    draw: Callable[..., Any] = plots.over
    options: dict[str, Any]
    options = {"pair": view.inputs, "show": view.decision or output, "cells": view.resolution}
    if view.kind == ALONG:
        draw, options = plots.along, {"axis": view.inputs[0], "output": output}
        options |= {"methods": view.methods, "slices": view.resolution}
    if shown.data and _wants_chart():
        common.chart(draw(scenario.family, box, **options), "plotted", "The picture, as a chart")
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    with common.row():
        explore_script.download(
            scenario, partial(explore_script.view, draw.__name__, box, arguments)
        )


def _ask_for(name: str) -> None:
    st.session_state[_ASKED] = name
    if name != _OUTLINE:
        explore_view.show_inner()


def _box_tools(scenario: Scenario, view: View, found: Found, asked: str | None) -> None:
    family, box, questions = scenario.family, scenario.box, _searches(scenario, view)
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        for name in _SLOW:
            reason, main = METHODS[name].refusal(family), name == "best"
            st.button(
                "Find the true edge" if main else label(name),
                type="primary" if main else "secondary",
                disabled=reason is not None,
                help=reason and text.plain(reason),
                on_click=partial(_ask_for, name),
            )
        if _OUTLINE in questions:
            st.button("Outline", on_click=partial(_ask_for, _OUTLINE))
        st.toggle("Sample at corners", key="corners", persist_state="session")
    if asked in questions:
        seconds = jobs.budget(questions[asked], first=_FIRST_SECONDS)
        if jobs.run(questions[asked], "Tightening the bounds…", seconds=seconds):
            st.rerun()
    for question in questions.values():
        jobs.note_if_stopped(question)
    if found.inner:
        _witness(scenario, found.inner)

    count, outputs = comparison.sample_count(family), list(view.outputs)
    samples = cached(reach.sample, family, box, count, corners=view.corners)
    quick = view.methods if is_immediate(family, view) else ()
    bounds = [*(cached(reach.bound, family, box, name) for name in quick), *found.bounds]
    rows = comparison.compare(bounds, samples, found.inner)
    causes = _causes(scenario, explore.nominal_winner(scenario) or outputs[0], count)
    st.caption(text.plain(f"{causes} {explore.summary(rows)}{_few_samples(samples)}"))
    _table(rows, outputs, names_of(family))
    layout: dict[str, Any] = {"pair": view.outputs}
    if view.kind == RANGES:
        winner = explore.nominal_winner(scenario)
        layout = {"outputs": outputs, "winner": winner, "centred": view.centred}
    if _wants_chart():
        _box_chart(scenario, bounds, samples, found, layout)
    drawing = rows, count, view.corners, _FIRST_SECONDS, layout, found.outline is not None
    with common.row():
        common.download("Results (CSV)", "results.csv", lambda: rows_csv(rows, scenario))
        common.download("Results (JSON)", "results.json", lambda: rows_json(rows, scenario))
        explore_script.download(scenario, partial(explore_script.boxes, scenario, *drawing))


def _box_chart(
    scenario: Scenario, bounds: list[Bound], samples: Array, found: Found, layout: dict[str, Any]
) -> None:
    family, box = scenario.family, scenario.box
    more: dict[str, Any] = {"network": family, "nominal": family(box.centre), "inner": found.inner}
    more |= layout | {"allowed": allowed(scenario)}
    if box.radius.any():
        more["exact"] = cached(comparison.exact_outputs, scenario.network, box)
    if "pair" in layout:
        figure = plots.plane(bounds, samples, outline=found.outline, **more)
    else:
        figure = plots.ranges(bounds, samples, **more)
    common.chart(figure, "plotted", "The picture, as a chart")


def _causes(scenario: Scenario, output: int, count: int) -> str:
    family, box = scenario.family, scenario.box
    if rounds(family):  # its errors follow from its input
        return ""
    exact = cached(comparison.exact_outputs, scenario.network, box) if box.radius.any() else None
    at_centre = cached(reach.sample, family, reach.Interval(box.centre, box.centre), count // 4)
    return explore.causes(names_of(family), output, exact, at_centre)


def _few_samples(samples: Array) -> str:
    count, usable = len(samples), len(comparison.finite_rows(samples))
    if usable < count:
        return f" {count - usable:,} of the {count:,} samples overflowed, and are left out."
    return f" The network is large, so there are only {count:,} samples." if count < 2000 else ""


def _witness(scenario: Scenario, inner: InnerBound) -> None:
    count, name = len(inner.lower), names_of(scenario.network).output
    with common.row():
        face = common.choice(
            st.selectbox,
            "Witness: which weights it pushes up and down",
            "witness",
            range(2 * count),
            count,
            format_func=lambda i: f"{'Lowest' if i < count else 'Highest'} {name(i % count)}",
            width=330,
        )
        witness = inner.witnesses[face]
        files.witness_download(scenario, "This witness", lambda: witness_file(witness))
    figure = plots.witness(scenario.family, witness)
    common.chart(figure, "pushes", "The witness's weights", toolbar=False)
    results.witness(describe(witness))


def _duration(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.1f} s"


def _table(rows: Sequence[Row], outputs: Sequence[int], names: Names) -> None:
    lines = []
    for row in rows:
        ending = {None: "", True: " (converged)", False: " (not converged)"}[row.converged]
        over = row.excess_over_inner
        lines.append(
            {
                "Method": label(row.method) + ending,
                "Width": f"{row.width:.4g}",
                "× samples": None if row.times_samples is None else times(row.times_samples),
                "Over inner": None if over is None else excess(over),
                "Time": None if row.seconds is None else _duration(row.seconds),
                "Outside": None if row.samples_outside is None else str(row.samples_outside),
            }
            | {str(i): boxes.span(row.lower[i], row.upper[i]) for i in outputs}
        )
    frame = pd.DataFrame(lines).dropna(axis=1, how="all").fillna("")
    about = {name: st.column_config.Column(help=words) for name, words in _ABOUT.items()}
    about |= {str(i): st.column_config.Column(names.output(i, unit=True)) for i in outputs}
    st.dataframe(frame, hide_index=True, column_config=about, alt="The boxes, compared")


def _legend() -> str:
    methods = "\n".join(f"    - **{x.label}**: {x.summary}." for x in METHODS.values())
    return f"""
- **Sampled**, in grey: each dot or thin curve is one network, with its errors drawn at random.
  Samples show what can happen, and prove nothing. *Sample at corners* makes every error as large
  as it may be.
- **Proved**: a box or a band holds every output of every network within the tolerances. It may be
  wider than it need be, and the methods differ in how much:
{methods}
- **Attained**, in gold: each diamond is a *witness*, a real network and input that a search has
  found. They span the *inner box*. The true edge lies between that and the tightest proved box.
- **The network**'s edges are as thick as their weights, and dashed where those are negative. A halo
  shows a radius.
- **The cross** is the network with no errors. *Input range alone* outlines its samples, so whatever
  lies outside that line is added by the weights.
- **Outline** proves bounds in 32 directions, which show what a box cannot.
"""
