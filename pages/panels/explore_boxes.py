"""Explore's Plane and Ranges: each method's box over Monte Carlo samples."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import plotly.graph_objects as go
import streamlit as st

import reach
from pages.panels import explore_script
from pages.panels.explore_controls import PLANE, pick, show_inner
from pages.panels.explore_stage import Stage
from pages.session import text
from pages.session.cache import cached
from pages.widgets import common, jobs, results
from reach import plots
from reach.analysis import comparison
from reach.analysis.comparison import INNER, Row
from reach.analysis.inner_bound import InnerBound
from reach.analysis.scenario import Scenario, allowed
from reach.engine.result import Bound
from reach.floats import Array
from reach.formats.results import rows_csv, rows_json, witness_file
from reach.methods import METHODS
from reach.model.network import names_of
from reach.plots.outputs import thinned
from reach.present import explore
from reach.quantisation.deployed import Deployed

_SLOW = [name for name, method in METHODS.items() if method.refine]
_RANGES_AT_ONCE = 10
_DOTS = 500  # the time from a slider to the picture goes mostly into drawing them
_BUDGET = "explore budget"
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
    refined, outline = _searches(stage, layout.get("pair"))
    corners = stage.tools.toggle("Sample at corners", key="corners", persist_state="session")

    count = comparison.sample_count(family)
    samples = cached(reach.sample, family, box, count, corners=corners)
    exact = cached(comparison.exact_outputs, scenario.network, box) if box.radius.any() else None
    with stage.work:
        bounds = results.bounds(scenario, methods) + refined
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
    if isinstance(family, Deployed):  # its errors follow from its input
        causes = ""
    stage.caption(f"{causes} {comparison.summary(rows)}{_few_samples(samples)}")
    with st.container(key="witness-panel"):
        if inner:
            _witness(scenario, inner)
    with st.expander("The boxes in numbers"):
        results.table(rows, outputs, names)
    with common.row():
        _downloads(scenario, rows)
        seconds = st.session_state[_BUDGET]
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


def _searches(stage: Stage, pair: tuple[int, int] | None) -> tuple[list[Bound], Array | None]:
    """Buttons for the slow work. Gives what it has found for this very scenario."""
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
        seconds = common.budget(_BUDGET, first=2)
    with stage.work:
        for name in pressed:
            work = partial(reach.bound, family, box, name, seconds)
            jobs.run(name, (family, box), f"{METHODS[name].label} is tightening the box…", work)
        if outlining and pair:
            drawing = partial(reach.outline, family, box, pair, seconds)
            jobs.run("outline", (family, box, pair), "Bounding in many directions…", drawing)
        for name in _SLOW:
            jobs.note_if_stopped(name, (family, box))
        jobs.note_if_stopped("outline", (family, box, pair))
    found = [jobs.latest(name, (family, box)) for name in _SLOW]
    return [box for box in found if box], jobs.latest("outline", (family, box, pair))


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
    return f" The network is large, so there are only {count:,} samples." * (count < 2000)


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
        results.witness_download(scenario, "This witness", lambda: witness_file(witness))
    common.chart(plots.witness(scenario.family, witness), "pushes", "The witness's weights")
    st.caption(results.witness_words(witness))
    if st.session_state.pop("witness clicked", False):
        st.html(_SCROLL.format(face), unsafe_allow_javascript=True)


def _downloads(scenario: Scenario, rows: Sequence[Row]) -> None:
    common.download("Results (CSV)", "results.csv", lambda: rows_csv(rows, scenario))
    common.download("Results (JSON)", "results.json", lambda: rows_json(rows, scenario))
