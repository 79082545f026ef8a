"""Explore's controls: which boxes to show, of which outputs, and the searches to start."""

from dataclasses import dataclass
from functools import partial

import streamlit as st

import reach
from pages.shared import jobs, state, text, widgets
from pages.shared.cache import cached
from reach.analysis.comparison import INNER, label
from reach.analysis.inner import InnerBound
from reach.analysis.scenario import Scenario
from reach.engine.result import Bound
from reach.examples import EXAMPLES
from reach.methods import METHODS
from reach.plots.framing import Frames
from reach.rounding import Array

_FAST = [name for name, method in METHODS.items() if method.steps]
_SLOW = [name for name, method in METHODS.items() if method.refine]
_RANGES_AT_ONCE = 10
BUDGET = "explore budget"


@dataclass(frozen=True)
class View:
    methods: list[str]
    inner: bool
    outputs: list[int]
    pair: tuple[int, int] | None
    corners: bool


def _methods(scenario: Scenario) -> list[str]:
    """Opening an example whose point needs the inner box switches that on."""
    shown = st.session_state.setdefault("shown", ["mm", "esip"])
    origin = state.origin()
    if st.session_state.get("shown for") != origin:
        st.session_state["shown for"] = origin
        if origin in EXAMPLES and EXAMPLES[str(origin)].page:
            st.session_state["shown"] = ["mm", "esip", *[INNER] * EXAMPLES[str(origin)].witnesses]
    about = [f"**{METHODS[name].label}**: {METHODS[name].summary}." for name in _FAST]
    about.append(f"**{INNER}**: outputs that real networks inside the tolerances attain.")
    shown = st.pills(
        "Boxes",
        [*_FAST, INNER],
        selection_mode="multi",
        format_func=label,
        key="shown",
        wrap=True,
        persist_state="session",
        help="\n\n".join(about),
    )
    return [name for name in (*_FAST, INNER) if name in shown]


def _outputs(count: int) -> tuple[list[int], tuple[int, int] | None]:
    """The outputs to show, and the same as a pair if they are to be shown in a plane."""
    if count == 1:
        return [0], None
    first = "Plane" if count < 4 else "Ranges"
    looks = {"label_visibility": "collapsed", "width": 150}
    if widgets.switch("View", f"view {first}", ["Plane", "Ranges"], first) == "Ranges":
        start = 0
        if count > _RANGES_AT_ONCE:
            starts, named = range(0, count, _RANGES_AT_ONCE), lambda i: f"Outputs from {i + 1}"
            start = widgets.choice(
                st.selectbox, "Outputs", "from", starts, 0, format_func=named, **looks
            )
        return list(range(start, min(start + _RANGES_AT_ONCE, count))), None
    x, y = 0, 1
    if count > 2:
        looks["format_func"] = lambda i: f"Output {i + 1}"
        x = widgets.choice(st.selectbox, "Across", "across", range(count), 0, **looks)
        others = [i for i in range(count) if i != x]
        y = widgets.choice(st.selectbox, "Up", "up", others, others[0], **looks)
    return [x, y], (x, y)


def view(scenario: Scenario) -> View:
    with widgets.row():
        shown = _methods(scenario)
        st.space("stretch")
        outputs, pair = _outputs(scenario.network.sizes[-1])
    methods = [name for name in shown if name != INNER]
    return View(methods, INNER in shown, outputs, pair, st.session_state.get("corners", False))


def _show_inner() -> None:
    st.session_state["shown"] = list({*st.session_state["shown"], INNER})


def searches(scenario: Scenario, chosen: View) -> tuple[list[Bound], Array | None]:
    """Buttons for the slow work. Gives what it has found for this very scenario."""
    family, box, pair = scenario.family, scenario.box, chosen.pair
    with st.container(horizontal=True, vertical_alignment="center"):
        pressed = []
        for name in _SLOW:
            method, main = METHODS[name], name == "best"
            reason = method.refusal(family)
            if st.button(
                "Find the true edge" if main else method.label,
                type="primary" if main else "secondary",
                disabled=reason is not None,
                help=text.plain(reason or f"{method.label}: {method.summary}."),
                on_click=_show_inner,
            ):
                pressed.append(name)
        about = "Bounds in 32 directions, which show what a box cannot."
        outlining = pair is not None and st.button("Outline", help=about)
        seconds = widgets.budget(BUDGET, first=2)
        st.space("stretch")
        about = "Put every number at one end of its interval, in place of uniformly inside it."
        st.toggle("Sample at corners", key="corners", help=about, persist_state="session")
    with st.container():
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


def inner(scenario: Scenario) -> InnerBound | None:
    try:
        with st.spinner("Searching for witnesses…"):
            return cached(reach.inner_bound, scenario.family, scenario.box)
    except reach.ReachError as error:
        text.warning(error)
        return None


def pick_witness() -> None:
    """A click on a witness in the chart chooses it."""
    for point in st.session_state["outputs"].selection.points:
        if isinstance(face := point.get("customdata"), int):
            st.session_state["witness"] = face
            st.toast("That witness's weights are shown below the table.")


def frames(scenario: Scenario, chosen: View) -> Frames:
    """The chart's axes. They hold still until the network or the view is another."""
    showing = hash(scenario.network), chosen.outputs, chosen.pair
    if st.session_state.get("frames for") != showing:
        st.session_state["frames for"], st.session_state["frames"] = showing, []
    memory: Frames = st.session_state["frames"]
    return memory
