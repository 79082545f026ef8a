"""Explore's choices: the view, and whose bounds to show in it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import streamlit as st

from pages.session import state
from pages.widgets import common, error_controls, tour
from reach.analysis.comparison import INNER, label
from reach.analysis.scenario import Scenario
from reach.examples import ALONG, EXAMPLES, OVER
from reach.methods import METHODS
from reach.model.tolerance import amount
from reach.present.explore import winning

PLANE, RANGES = "Plane", "Ranges"
_DECISIONS = "decisions asked for"
_FAST = [name for name, method in METHODS.items() if method.steps]
_PHONE_RADII = (0.0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5, 1.0)
_FOR_ONE_NETWORK = (
    *("along", "along output", "slices"),
    *("across", "up", "from"),
    *("map x", "map y", "map shows"),
)
_FOR_ONE_STOP = (
    "zoomed out",
    "zoomed out from ranges",
    "others",
    "corners",
    "centred",
    "frames for",
)


def _usual_view(scenario: Scenario) -> str:
    inputs, *_, outputs = scenario.network.sizes
    if inputs == 1:
        return ALONG
    return PLANE if 1 < outputs < 4 and not winning(scenario) else RANGES


def _set_up(scenario: Scenario) -> None:
    """Another example, or a network of other sizes, opens on the view that suits it."""
    origin, sizes = state.origin(), scenario.network.sizes
    example = EXAMPLES.get(origin) if isinstance(origin, str) else None
    now = sizes[0], sizes[-1], st.session_state.get(tour.OPENED), origin if example else None
    before, st.session_state["set up for"] = st.session_state.get("set up for"), now
    st.session_state.setdefault("shown", ["mm", "esip"])
    if before == now or (before and not example and before[:3] == now[:3]):
        return
    st.session_state["view"] = (example and example.view) or _usual_view(scenario)
    stop = example is not None and example.page is not None
    if before:
        for key in (*_FOR_ONE_NETWORK, *_FOR_ONE_STOP) if stop else _FOR_ONE_NETWORK:
            st.session_state.pop(key, None)
    if example and stop:
        st.session_state["shown"] = ["mm", "esip", INNER] if example.witnesses else ["mm", "esip"]


def choices(scenario: Scenario) -> tuple[str, list[str]]:
    """The view, and the methods to show; the inner box counts as one."""
    _set_up(scenario)
    inputs, *_, outputs = scenario.network.sizes
    if end := st.session_state.pop(_DECISIONS, None):
        st.session_state.update({"view": OVER if inputs > 1 else ALONG, "map shows": end})
    views = [PLANE, RANGES, ALONG] if outputs > 1 else [RANGES, ALONG]
    if inputs > 1:
        views.append(OVER)
    view = common.switch("View", "view", views, _usual_view(scenario))
    if view == OVER:
        return view, []
    st.space("stretch")
    shown = st.pills(
        "Boxes",
        [*_FAST, INNER],
        selection_mode="multi",
        format_func=label,
        key="shown",
        wrap=True,
        persist_state="session",
        label_visibility="collapsed",
    )
    return view, [name for name in (*_FAST, INNER) if name in shown]


def phone_slider(scenario: Scenario) -> None:
    """The sidebar's main control again, with fewer stops.

    Each value gets a slider of its own. If one slider were set to follow the sidebar's, a browser
    that has not yet heard of one move would send the old value with the next, and undo it.
    """
    if (field := error_controls.weight_field(scenario)) is None:
        error_controls.weight_slider(scenario, "phone")
        return
    value, kind = getattr(scenario.tolerance, field), field.partition("_")[2]
    key = f"phone {field} {value}"

    def moved() -> None:
        radius = {field: st.session_state[key]}
        state.attempt(lambda old: replace(old, tolerance=replace(old.tolerance, **radius)))

    options, words = sorted({*_PHONE_RADII, value}), partial(amount, kind=kind)
    st.select_slider("Weight radius", options, value, words, key=key, on_change=moved)


def show_decisions(end: str) -> None:
    """From another page: open on the map of where the "highest" or "lowest" output wins."""
    st.session_state[_DECISIONS] = end


def show_inner() -> None:
    st.session_state["shown"] = list({*st.session_state["shown"], INNER})


def pick(
    name: str, key: str, options: Sequence[int], first: int, words: Callable[[int], str]
) -> int:
    """One of the inputs or outputs. With a single option there is nothing to ask."""
    if len(options) == 1:
        return options[0]
    looks = {"label_visibility": "collapsed", "width": 190}
    looks["format_func"] = lambda i: f"{name}: {words(i)}"
    return common.choice(st.selectbox, name, key, options, first, **looks)


def legend() -> str:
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
- **Nominal** is the network with no errors. *Input range alone* outlines its samples, so whatever
  lies outside that line is added by the weights.
- **Outline** proves bounds in 32 directions, which show what a box cannot.
"""
