"""The session's one scenario. Widgets show it, and change it only through `attempt`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import streamlit as st

import reach
from pages.shared import text
from pages.shared.changes import reverted
from reach.analysis.scenario import Scenario
from reach.editing import same_parameters
from reach.errors import ReachError
from reach.examples import OPENING, Origin
from reach.examples.link import read_link, write_link
from reach.network import Network, parameter_count

_UNDO_STEPS, _UNDO_PARAMETERS = 10, 1_000_000  # beyond the latest step
_UNSAVED = {"own": "network"}  # stands in the URL where it cannot hold the scenario
Changed = Scenario | tuple[Scenario, Origin]
"""A change that brings other weights may say where they came from."""


@dataclass
class Session:
    scenario: Scenario
    origin: Origin = None
    own: Scenario | None = None
    """The last scenario with edited or uploaded weights, to come back to."""
    history: list[tuple[Scenario, Origin, Scenario | None]] = field(default_factory=list)
    """`scenario`, `origin` and `own` from before each change of network."""
    problems: dict[str, str] = field(default_factory=dict)
    revision: int = 0
    """Part of the key of each editable table: raising it makes them show the scenario afresh."""
    chosen: bool = True
    """Whether the visitor has changed anything, or came by a link."""


def session() -> Session:
    if "session" not in st.session_state:
        st.session_state["session"] = _from_url(st.query_params.to_dict())
    current: Session = st.session_state["session"]
    return current


def _from_url(query: dict[str, str]) -> Session:
    try:
        if query == _UNSAVED:
            raise ReachError(
                "This address was for edited or uploaded weights, which a link cannot hold. "
                "Open the scenario's file on the Network page."
            )
        return Session(*read_link(query), chosen=bool(query))
    except ReachError as error:
        return Session(
            reach.example(), OPENING, problems={"top": f"{error} The first example is open."}
        )


def scenario() -> Scenario:
    return session().scenario


def origin() -> Origin:
    return session().origin


def write_url() -> None:
    try:
        query = write_link(scenario(), origin())
    except ReachError:
        query = _UNSAVED
    if st.query_params.to_dict() != query:
        st.query_params.from_dict(query)


def attempt(change: Callable[[Scenario], Changed], place: str = "top", cell: bool = False) -> None:
    """Apply a change or, if it is refused, keep the scenario and show the reason at `place`.

    A change that is a `cell` of a table leaves the tables as they are, with their cursor.
    """
    current = session()
    try:
        new = change(old := current.scenario)
    except ReachError as error:
        current.problems[place] = str(error)
        current.revision += 1
        return
    if isinstance(new, tuple):
        new, source = new
    else:
        kept = new.name == old.name and same_parameters(new.network, old.network)
        source = current.origin if kept else None
    if new.network != old.network:
        history = current.history[1 - _UNDO_STEPS :]
        while sum(parameter_count(step.network) for step, _, _ in history) > _UNDO_PARAMETERS:
            del history[0]
        current.history = [*history, (old, current.origin, current.own)]
    _keep(new, source, current.own)
    current.revision += not cell
    current.chosen = True


def _keep(new: Scenario, source: Origin, own: Scenario | None) -> None:
    current = session()
    current.scenario, current.origin, current.own = new, source, new if source is None else own


def open_example(name: str) -> None:
    attempt(lambda old: (reach.example(name), name))


def offer_example(name: str) -> None:
    """Open an example that the visitor did not ask for."""
    chosen = session().chosen
    open_example(name)
    session().chosen = chosen


def adopt(network: Network, name: str, **changes: Any) -> None:
    """Put another version of the network in the scenario. The rest stays, but for `changes`."""
    attempt(lambda old: (replace(old, network=network, name=name, **changes), None))


def earlier() -> Scenario | None:
    """The scenario that `undo` goes back to."""
    return session().history[-1][0] if session().history else None


def way_back(key: str = "way back") -> None:
    """A button that takes back the last change of network, if there has been one."""
    if (before := earlier()) is not None:
        label = f"Back to {text.plain(before.name)}"
        st.button(label, key=key, icon=":material/undo:", on_click=undo)


def undo() -> None:
    if session().history:
        before, source, own = session().history.pop()
        _keep(reverted(scenario(), before), source, own)
        session().revision += 1


def show_problem(place: str) -> None:
    """Always takes up one slot, so that what follows keeps its place on the page."""
    slot = st.empty()
    if problem := session().problems.pop(place, None):
        with slot:
            text.error(problem)


def synced(
    widget: Callable[..., Any],
    label: str,
    key: str,
    current: object,
    change: Callable[[Scenario, Any], Changed],
    place: str = "top",
    **options: Any,
) -> None:
    """A widget that shows a part of the scenario. `change(scenario, value)` gives the new one."""
    if key not in st.session_state or st.session_state[key] != current:
        st.session_state[key] = current

    def changed() -> None:
        attempt(lambda old: change(old, st.session_state[key]), place)

    widget(label, key=key, on_change=changed, persist_state="session", **options)
