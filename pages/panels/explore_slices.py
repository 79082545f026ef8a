"""Explore's views of the function itself: along an input, and over two."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar

import plotly.graph_objects as go
import streamlit as st

from pages.panels import explore_script
from pages.panels.explore_controls import pick
from pages.panels.explore_stage import Stage
from pages.session import state
from pages.session.cache import cached
from pages.session.changes import with_centre
from pages.session.findings import findings
from pages.widgets import common, jobs, text, tour
from reach import limits
from reach.analysis import bands, maps
from reach.analysis.comparison import INNER, is_quick, is_small
from reach.analysis.scenario import Scenario, allowed
from reach.answers.findings import ask
from reach.engine.clock import Progress
from reach.examples import domain
from reach.model.interval import Interval, contains
from reach.model.network import names_of
from reach.plots.bands import CURVES, along_of
from reach.plots.maps import map_of
from reach.present import explore

_T = TypeVar("_T")
_SLICES = [1, 2, 3, 5, 10, 20, 40, 100, 200, 500, limits.SLICES]
_SIDES = [16, 32, 64, 128, 256, limits.MAP_SIDE]
_FILM_SLICES, _FILM_SIDE = 200, 64
_MANY_INPUTS = 8


def _by_range(scenario: Scenario) -> list[int]:
    """The inputs, those that have a range first. Of many, those with large weights come first,
    for the corner of an image may do nothing."""
    radius = scenario.box.radius
    pull = abs(scenario.network.layers[0].weights.centre).max(0) * (len(radius) > _MANY_INPUTS)
    return sorted(range(len(radius)), key=lambda i: (not radius[i], -pull[i]))


def _wide(scenario: Scenario) -> Interval:
    """What surrounds the input box. It stays while the box moves about in it."""
    now = hash(scenario.network), scenario.inputs.radius.round(9).tobytes()
    before, wide = st.session_state.get("surroundings", (None, None))
    if before != now or not contains(wide, scenario.box.centre):
        wide = bands.surroundings(scenario.inputs, domain(scenario, state.origin()))
        st.session_state["surroundings"] = now, wide
    found: Interval = wide
    return found


def _covered(scenario: Scenario, varying: Sequence[int]) -> tuple[Interval, bool]:
    """Asks what the picture is to cover. Also says whether that is more than the input box."""
    box, ranged = scenario.box, bool(scenario.inputs.radius[varying].all())
    key = "zoomed out from ranges" if ranged else "zoomed out"
    wide = not box.radius[varying].all() or st.toggle(
        "Zoom out", not ranged, key=key, persist_state="session"
    )
    ranging = (box.radius > 0).sum() > (box.radius[varying] > 0).sum()
    if not (ranging and st.toggle("Other inputs vary too", key="others", persist_state="session")):
        box = bands.held(box, varying)
    return (bands.spanning(box, varying, _wide(scenario)) if wide else box), wide


def _computed(stage: Stage, quick: bool, work: Callable[..., _T], *problem: Hashable) -> _T | None:
    """At once or, if that would hold up the page, from a button."""
    if quick:
        return cached(work, *problem)
    question = ask(_pictures, work, *problem)
    with stage.work:
        if not findings().best(question):
            st.markdown("This picture takes a while to compute. A coarser one is quicker.")
            start = partial(st.session_state.update, computing=True)
            st.button("Compute the picture", type="primary", on_click=start)
            if st.session_state.pop("computing", False) and jobs.run(question, "Bounding…"):
                st.rerun()
    done: list[_T] | None = findings().best(question)
    return done[0] if done else None


def _pictures(
    work: Callable[..., Any], *problem: Hashable, progress: Progress[list[Any]]
) -> list[Any]:
    """`work` as a long job. It has no picture until the end, and then one."""
    return [work(*problem, tick=lambda share: progress(share, []))]


def along(stage: Stage, shown: Sequence[str]) -> None:
    scenario, names = stage.scenario, names_of(stage.scenario.network)
    family, (inputs, *_, outputs) = scenario.family, scenario.network.sizes
    with stage.tools:
        axis = pick("Along", "along", range(inputs), _by_range(scenario)[0], names.input)
        first = explore.nominal_winner(scenario) or 0
        output = pick("Show", "along output", range(outputs), first, names.output)
        # Fine slices show what the weights add. The tour's coarse ones show that they are boxes.
        fine = is_quick(family, 10_000) and not tour.is_here("explore")
        with st.container(key="slicing", width=230):
            count = common.choice(_slider, "Slices", "slices", _SLICES, 200 if fine else 40)
        box, wide = _covered(scenario, [axis])
    methods = []
    for name in shown:
        if name != INNER and (reason := bands.refusal(family, name, count)):
            with stage.work:
                text.warning(reason)
        elif name != INNER:
            methods.append(name)
    problem = box, tuple(methods), axis
    graph = _computed(
        stage, is_quick(family, count // 3 + 2), bands.graph, family, *problem, count, CURVES
    )
    if graph is None:
        return

    def figure(graph: bands.Graph) -> go.Figure:
        titles = names.input(axis, unit=True), names.output(output, unit=True)
        stretch = (scenario.box.lower[axis], scenario.box.upper[axis]) if wide else None
        return along_of(graph.bands, graph.curves, output, titles, allowed(scenario), stretch)

    def still(other: Scenario) -> go.Figure:
        return figure(bands.graph(other.family, *problem, min(count, _FILM_SLICES), CURVES))

    stage.show(
        (scenario.inputs, methods, axis, output, wide, st.session_state.get("others")),
        partial(figure, graph),
        explore.band_answer(scenario, box, graph.bands, axis, output),
        still if is_small(family) and is_quick(family, 10 * count) else None,
    )
    words = explore.splitting_words(graph.bands, graph.wholes, output)
    if INNER in shown:
        words += " The inner box is only drawn in Plane and Ranges."
    stage.caption(words)
    arguments = f"{axis}, {output}, methods={methods}, slices={count}"
    with common.row():
        explore_script.download(scenario, partial(explore_script.view, "along", box, arguments))


def _slider(name: str, options: Sequence[int], **rest: Any) -> int:
    return st.select_slider(name, options, **rest)


def _shows(scenario: Scenario) -> int | str:
    """What a map is of: a decision, or an output's width."""
    name, outputs = names_of(scenario.network).output, scenario.network.sizes[-1]
    decisions = ["highest", "lowest"] if explore.can_decide(scenario) else []
    options: list[int | str] = [*decisions, *range(outputs)]
    if len(options) == 1:
        return 0

    def words(x: int | str) -> str:
        return f"The {x} output wins" if isinstance(x, str) else f"Width of {name(x)}"

    looks = {"format_func": words, "label_visibility": "collapsed", "width": 215}
    first = explore.winning(scenario) or 0
    return common.choice(st.selectbox, "The map shows", "map shows", options, first, **looks)


def over(stage: Stage) -> None:
    scenario, names = stage.scenario, names_of(stage.scenario.network)
    family, inputs, order = scenario.family, scenario.network.sizes[0], _by_range(scenario)
    finest, pair = maps.quick_side(family), (0, 1)
    with stage.tools:
        show = _shows(scenario)
        if inputs > 2:
            x = pick("Across", "map x", range(inputs), order[0], names.input)
            others = [i for i in order if i != x]
            pair = x, pick("Up", "map y", sorted(others), others[0], names.input)
        looks = {
            "format_func": "{0} × {0} cells".format,
            "label_visibility": "collapsed",
            "width": 160,
        }
        side = common.choice(
            st.selectbox, "Cells", f"cells {finest}", _SIDES, finest or 16, **looks
        )
        box, wide = _covered(scenario, list(pair))
    chart = _computed(stage, side <= finest, maps.chart, family, box, pair, side, show)
    if chart is None:
        return

    def figure(chart: maps.Chart) -> go.Figure:
        return map_of(chart, names, scenario.box if wide else None)

    def still(other: Scenario) -> go.Figure:
        return figure(maps.chart(other.family, box, pair, min(finest // 2, _FILM_SIDE), show))

    def move_box() -> None:
        for point in st.session_state["outputs"].selection.points[:1]:
            centre = state.scenario().inputs.centre.copy()
            centre[list(pair)] = point["x"], point["y"]
            state.attempt(lambda old: with_centre(old, centre))  # noqa: B023 (it is called at once)

    if isinstance(show, str):
        answer = explore.decision_answer(scenario, box, chart.map)
        words = (
            "In each colour, one output wins for every network. In the hatched strip that is not "
            "proved. The line is where the network with no errors changes its mind."
        )
    else:
        answer = explore.width_answer(names, box, chart.map, show)
        words = "The greener a place, the further apart two possible networks may put the output."
    stage.show(
        (pair, show, wide),
        partial(figure, chart),
        answer,
        still if finest >= 32 else None,
        frames=20,
        on_select=move_box if wide else "ignore",
        selection_mode="points",
    )
    stage.caption(f"{words} Click to move the input box." if wide else words)
    arguments = f"{pair}, {show!r}, cells={side}"
    with common.row():
        explore_script.download(scenario, partial(explore_script.view, "over", box, arguments))
