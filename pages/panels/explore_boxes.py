"""Explore's Plane and Ranges: each method's box over Monte Carlo samples."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

import reach
from pages.panels import explore_script
from pages.panels.explore_controls import PLANE, pick, show_inner
from pages.panels.explore_stage import Stage
from pages.session.cache import cached
from pages.session.findings import findings
from pages.widgets import boxes, common, files, jobs, results, text
from reach import plots
from reach.analysis import comparison
from reach.analysis.comparison import INNER, Row, label
from reach.analysis.inner_bound import InnerBound
from reach.analysis.scenario import Scenario, allowed
from reach.answers.findings import ask
from reach.description import describe
from reach.floats import Array
from reach.methods import METHODS
from reach.methods.result import Bound
from reach.model.metadata import Names
from reach.model.network import names_of, rounds
from reach.model.wording import excess, times
from reach.plots.outputs import thinned
from reach.present import explore
from reach.present.downloads import rows_csv, rows_json, witness_file

_SLOW = [name for name, method in METHODS.items() if method.refine]
_RANGES_AT_ONCE = 10
_DOTS = 500  # the time from a slider to the picture goes mostly into drawing them
_ABOUT = {
    "Width": "The length of the box's diagonal, over all outputs.",
    "× samples": "The width, divided by that of the box around the samples.",
    "Over inner": "How much wider than the inner box, which real networks attain.",
    "Outside": "How many samples lie outside the box. For a sound method, always 0.",
}
# A script runs again only if its text has changed, so this one names the witness.
_SCROLL = """<script>/* witness {} */
document.querySelector(".st-key-witness-panel")
  ?.scrollIntoView({{behavior: "smooth", block: "end"}});
</script>"""


def draw(stage: Stage, view: str, shown: Sequence[str]) -> None:
    scenario, methods = stage.scenario, [name for name in shown if name != INNER]
    family, box, names = scenario.family, scenario.box, names_of(scenario.network)
    with stage.tools:
        outputs, layout = _pair(scenario) if view == PLANE else _rows(scenario)
    refined, outline, seconds = _searches(stage, layout.get("pair"))
    corners = stage.tools.toggle("Sample at corners", key="corners", persist_state="session")

    count = comparison.sample_count(family)
    samples = cached(reach.sample, family, box, count, corners=corners)
    exact = cached(comparison.exact_outputs, scenario.network, box) if box.radius.any() else None
    with stage.work:
        bounds = boxes.computed(scenario, methods) + refined
        inner = _inner(scenario) if INNER in shown else None

    def figure(bounds: Sequence[Bound], samples: Array, **more: Any) -> go.Figure:
        more |= {"nominal": family(box.centre), "allowed": allowed(scenario), "exact": exact}
        if view != PLANE:
            return plots.ranges(bounds, samples, network=family, **layout, **more)
        dots = thinned(samples, layout["pair"], _DOTS)
        return plots.plane(bounds, dots, network=family, **layout, **more)

    def still(other: Scenario) -> go.Figure:
        own = [reach.bound(other.family, box, x.method) for x in bounds if x.method in methods]
        return figure(own, reach.sample(other.family, box, _DOTS, corners=corners))

    outlined = {} if outline is None else {"outline": outline}
    stage.show(
        (scenario.inputs, methods, layout, len(bounds) - len(refined)),
        partial(figure, bounds, samples, inner=inner, **outlined),
        explore.box_answer(scenario, bounds, outputs, samples, inner),
        still if comparison.is_small(family) else None,
        on_select=_pick_witness if inner else "ignore",
        selection_mode="points",
    )
    rows = comparison.compare(bounds, samples, inner)
    at_centre = cached(reach.sample, family, reach.Interval(box.centre, box.centre), count // 4)
    causes = explore.causes(names, layout.get("winner") or outputs[0], exact, at_centre)
    if rounds(family):  # its errors follow from its input
        causes = ""
    stage.caption(f"{causes} {explore.summary(rows)}{_few_samples(samples)}")
    with st.container(key="witness-panel"):
        if inner:
            _witness(scenario, inner)
    with st.expander("The boxes in numbers"):
        _table(rows, outputs, names)
    with common.row():
        _downloads(scenario, rows)
        drawing = rows, count, corners, seconds, layout, outline is not None
        explore_script.download(scenario, partial(explore_script.boxes, scenario, *drawing))


def _pair(scenario: Scenario) -> tuple[list[int], dict[str, Any]]:
    """The outputs to show, and the figure's arguments that say so."""
    count, name, x, y = scenario.network.sizes[-1], names_of(scenario.network).output, 0, 1
    if count > 2:
        x = pick("Across", "across", range(count), 0, name)
        others = [i for i in range(count) if i != x]
        y = pick("Up", "up", others, others[0], name)
    return [x, y], {"pair": (x, y)}


def _rows(scenario: Scenario) -> tuple[list[int], dict[str, Any]]:
    count, winner = scenario.network.sizes[-1], explore.nominal_winner(scenario)
    starts, name = range(0, count, _RANGES_AT_ONCE), names_of(scenario.network).output
    start = pick("From", "from", starts, starts[(winner or 0) // _RANGES_AT_ONCE], name)
    outputs = list(range(start, min(start + _RANGES_AT_ONCE, count)))
    centred = count > 1 and st.toggle("Centre on nominal", key="centred", persist_state="session")
    return outputs, {"outputs": outputs, "winner": winner, "centred": centred}


def _searches(stage: Stage, pair: tuple[int, int] | None) -> tuple[list[Bound], Array | None, int]:
    """Buttons for the slow work. Gives what it has found for this very scenario, and its budget."""
    family, box, pressed = stage.scenario.family, stage.scenario.box, []
    with stage.tools:
        for name in _SLOW:
            method, main = METHODS[name], name == "best"
            reason = method.refusal(family)
            if st.button(
                "Find the true edge" if main else method.label,
                type="primary" if main else "secondary",
                disabled=reason is not None,
                help=reason and text.plain(reason),
                on_click=show_inner,
            ):
                pressed.append(name)
        outlining = pair is not None and st.button("Outline")
        seconds = jobs.budget("explore", first=2)
    refinements = {name: ask(reach.bound, family, box, name) for name in _SLOW}
    outline = ask(reach.outline, family, box, pair)
    with stage.work:
        for name in pressed:
            doing = f"{METHODS[name].label} is tightening the box…"
            jobs.run(refinements[name], doing, seconds=seconds)
        if outlining:
            jobs.run(outline, "Bounding in many directions…", seconds=seconds)
        for question in refinements.values():
            jobs.note_if_stopped(question)
        jobs.note_if_stopped(outline)
    found = map(findings().best, refinements.values())
    return [bound for bound in found if bound], findings().best(outline), seconds


def _inner(scenario: Scenario) -> InnerBound | None:
    try:
        with st.spinner("Searching for witnesses…"):
            return cached(reach.inner_bound, scenario.family, scenario.box)
    except reach.ReachError as error:
        text.warning(error)
        return None


def _few_samples(samples: Array) -> str:
    count, usable = len(samples), len(comparison.finite_rows(samples))
    if usable < count:
        return f" {count - usable:,} of the {count:,} samples overflowed, and are left out."
    return f" The network is large, so there are only {count:,} samples." if count < 2000 else ""


def _pick_witness() -> None:
    """A click on a witness in the chart chooses it."""
    for point in st.session_state["outputs"].selection.points:
        if isinstance(face := point.get("customdata"), int):
            st.session_state.update({"witness": face, "witness clicked": True})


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
    common.chart(plots.witness(scenario.family, witness), "pushes", "The witness's weights")
    results.witness(describe(witness))
    if st.session_state.pop("witness clicked", False):
        st.html(_SCROLL.format(face), unsafe_allow_javascript=True)


def _downloads(scenario: Scenario, rows: Sequence[Row]) -> None:
    common.download("Results (CSV)", "results.csv", lambda: rows_csv(rows, scenario))
    common.download("Results (JSON)", "results.json", lambda: rows_json(rows, scenario))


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
