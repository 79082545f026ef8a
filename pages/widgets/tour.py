"""The gallery as a tour: a page's first line, with Back and Next while one of its stops is open."""

from typing import Any

import streamlit as st

from pages.session import state
from pages.widgets import shell, text
from reach.examples import EXAMPLES, TOUR, story

_STOPS, _LATEST = [*TOUR], "tour stop"
OPENED = "tour stops opened"
"""Counts up, so that a page knows to set its controls for a stop, even for the same one again."""


def go(name: str) -> None:
    state.open_example(name)
    st.session_state[OPENED] = st.session_state.get(OPENED, 0) + 1
    st.session_state[_LATEST] = name
    st.switch_page(shell.page(str(EXAMPLES[name].page)))


def is_here(page: str) -> bool:
    """Whether the open example makes its point on this page."""
    origin = state.origin()
    return isinstance(origin, str) and origin in EXAMPLES and EXAMPLES[origin].page == page


def is_at(name: str) -> bool:
    """Whether the tour has led to this example, which is still open."""
    return state.session().chosen and st.session_state.get(_LATEST) == name == state.origin()


def arrived(page: str) -> bool:
    """True once, when a stop on this page has been opened: the time to set its controls."""
    now = st.session_state.get(OPENED), state.origin()
    before, st.session_state[f"{page} stop"] = st.session_state.get(f"{page} stop"), now
    return is_here(page) and before != now


def heading(page: str, question: str, on_topic: bool = True) -> None:
    """`question` is Markdown. A stop's own point takes its place, for as long as the scenario is
    unchanged and the page is `on_topic`."""
    scenario, origin = state.scenario(), state.origin()
    if on_topic and is_here(page) and (point := story(scenario, origin, page)):
        question = f"**{text.plain(scenario.name)}.** {point}"
    if not (is_here(page) and origin in TOUR):
        st.markdown(question)
        return
    words, steps = st.columns([7, 2], vertical_alignment="center", gap="xsmall")
    words.markdown(question)
    looks: dict[str, Any] = {"vertical_alignment": "center", "horizontal_alignment": "right"}
    with steps, st.container(horizontal=True, gap="xsmall", **looks):
        _steps(_STOPS.index(str(origin)))


def _steps(place: int) -> None:
    if st.button("Back", key="tour back", type="tertiary", disabled=not place):
        go(_STOPS[place - 1])
    st.caption(f"{place + 1} / {len(TOUR)}", width="content")
    looks: dict[str, Any] = {
        "key": "tour next",
        "icon": ":material/arrow_forward:",
        "icon_position": "right",
    }
    if place + 1 == len(TOUR):
        shell.button("Finish", "gallery", **looks)
    elif st.button("Next", **looks):
        go(_STOPS[place + 1])
