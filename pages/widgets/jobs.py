"""Slow work: it starts from a button, shows progress, and keeps its partial result when stopped.

It runs in the page's own thread. Any click makes Streamlit end that run at its next drawing call,
which is the progress bar; the partial result has been stored just before.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import streamlit as st

from pages.session import text
from reach import limits
from reach.answers.merging import merged
from reach.errors import ReachError

_T = TypeVar("_T")
_SLOTS = threading.BoundedSemaphore(limits.PAGE_SEARCHES)


@dataclass
class Outcome(Generic[_T]):
    problem: object
    result: _T | None = None
    finished: bool = False


def _outcomes() -> dict[str, Outcome[Any]]:
    outcomes: dict[str, Outcome[Any]] = st.session_state.setdefault("outcomes", {})
    return outcomes


def latest(name: str, problem: object) -> Any:
    """The job's result, whole or partial, if it is for this problem; else None."""
    outcome = _outcomes().get(name)
    return outcome.result if outcome and outcome.problem == problem else None


def forget(name: str) -> None:
    _outcomes().pop(name, None)


def note_if_stopped(name: str, problem: object) -> None:
    if latest(name, problem) is not None and not _outcomes()[name].finished:
        st.caption(":material/stop_circle: Stopped early. What was found until then stands.")


def run(
    name: str,
    problem: object,
    doing: str,
    work: Callable[..., _T],
    preview: Callable[[_T], object] | None = None,
    known: _T | None = None,
    merge: Callable[[_T, _T], _T] = merged,
) -> None:
    """Do `work(progress=...)` here on the page. `preview` draws a partial result.

    What an earlier run found, or what is `known`, is never lost to a later one: `merge` makes
    one result of the new and the old.
    """
    earlier = latest(name, problem) if known is None else known
    outcome = _outcomes()[name] = Outcome(problem, earlier)

    def keep(result: _T) -> _T:
        outcome.result = kept = result if earlier is None else merge(result, earlier)
        return kept

    slot = st.empty()
    with slot.container():
        with st.container(horizontal=True, vertical_alignment="center"):
            bar = st.progress(0.0, doing)
            st.button("Stop", key=f"stop {name}", icon=":material/stop:")
        stage = st.empty()

    def progress(share: float, partial: _T) -> None:
        partial = keep(partial)
        bar.progress(min(share, 1.0), doing)
        if preview is not None:
            with stage:
                preview(partial)

    while not _SLOTS.acquire(timeout=0.3):
        bar.progress(0.0, "Waiting for other people's searches to end…")
    try:
        keep(work(progress=progress))
        outcome.finished = True
    except ReachError as error:
        with slot:
            text.error(error)
        return
    finally:
        _SLOTS.release()
    slot.empty()
