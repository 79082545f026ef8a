"""The one kind of long job: a search for the answer to a `Question`, kept in the findings.

An answer gets a first look at once, and a longer search from a button. That runs in the page's own
thread. Any click makes Streamlit end the run at its next drawing call, which is the progress bar;
the partial result has been kept just before.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import streamlit as st

from pages.session.cache import cached
from pages.session.findings import findings
from pages.widgets import text
from reach import limits
from reach.analysis.comparison import is_quick
from reach.answers.findings import Question
from reach.errors import ReachError
from reach.model.network import Network

_T = TypeVar("_T")
FIRST_LOOK = 1.5  # seconds
_SLOTS = threading.BoundedSemaphore(limits.PAGE_SEARCHES)


def first_look(
    question: Question[_T],
    doing: str = "Searching…",
    seconds: float | None = None,
    again: bool = False,
) -> _T | None:
    """The best that is known, after a short search that sessions share. There is none if the
    question's network, its first argument, is large. It is made once, unless asked for `again`."""
    network = question.arguments[0]
    assert isinstance(network, Network)
    if (again or findings().needs_a_look(question)) and is_quick(network):
        options = dict(question.options, seconds=seconds or FIRST_LOOK)
        with st.spinner(doing):
            findings().add(question, cached(question.function, *question.arguments, **options))
    return findings().best(question)


def offer(
    question: Question[_T],
    label: str,
    name: str,
    *,
    primary: bool | None = None,
    doing: str = "Searching…",
    preview: Callable[[_T], object] | None = None,
) -> None:
    """A button for a longer search, known by `name` on its page.

    By default the button is `primary` for as long as nothing is known.
    """
    if primary is None:
        primary = findings().best(question) is None
    controls = st.empty()
    if controls.button(label, key=f"search {name}", type="primary" if primary else "secondary"):
        controls.empty()
        if run(question, doing, preview, seconds=budget(question)):
            st.rerun()  # other answers on the page may gain from this one
    note_if_stopped(question)


def was_pressed(name: str) -> bool:
    """Whether the search on offer under this name will run in this pass over the page."""
    return bool(st.session_state.get(f"search {name}"))


def budget(question: Question[Any], first: int = 20) -> int:
    """The seconds for a search that is about to start: three times those of its last one."""
    earlier = st.session_state.setdefault("budgets", {})
    seconds = earlier[hash(question)] = min(
        3 * earlier.get(hash(question), 0) or first, limits.PAGE_SECONDS
    )
    return int(seconds)


def run(
    question: Question[_T],
    doing: str,
    preview: Callable[[_T], object] | None = None,
    **how: Any,
) -> bool:
    """Search here on the page, with progress and Stop. False if the question was refused.

    `preview` draws a partial result, and `how` is for `Findings.search`.
    """
    slot = st.empty()
    with slot.container():
        with st.container(horizontal=True, vertical_alignment="center"):
            bar = st.progress(0.0, doing)
            st.button("Stop", key=f"stop {doing}", icon=":material/stop:")
        stage = st.empty()

    def progress(share: float, so_far: _T) -> None:
        bar.progress(min(share, 1.0), doing)
        if preview is not None:
            with stage:
                preview(so_far)

    while not _SLOTS.acquire(timeout=0.3):
        bar.progress(0.0, "Waiting for other people's searches to end…")
    try:
        findings().search(question, progress, **how)
    except ReachError as error:
        with slot:
            text.error(error)
        return False
    finally:
        _SLOTS.release()
    slot.empty()
    return True


def stop_was_pressed(doing: str) -> bool:
    """Whether Stop, and no other control, has just ended the job that was `doing` this."""
    return bool(st.session_state.get(f"stop {doing}"))


def note_if_stopped(question: Question[Any]) -> None:
    if findings().was_stopped(question):
        st.caption(":material/stop_circle: Stopped early. What was found until then stands.")
