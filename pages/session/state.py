"""The session's one scenario. Widgets show it, and change it only through `attempt`."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import streamlit as st

import reach
from pages.session import reload_store
from pages.session.changes import reverted
from reach import limits
from reach.analysis.scenario import Scenario
from reach.errors import ReachError
from reach.examples import HOME, OPENING, Origin, Recipe, random_scenario
from reach.examples.link import read_link, write_link
from reach.model.editing import same_parameters
from reach.model.network import Network, parameter_count
from reach.model.spec import Spec

_UNDO_STEPS, _UNDO_PARAMETERS = 10, 1_000_000  # beyond the latest step
_TOKEN = "own"  # in the address, for the work that is kept on the server
_STAND_INS = {
    "tolerance": OPENING,
    "loop": "loop-pendulum",
    "accuracy": "digits",
    "bits": "pendulum",
    "repair": "repair",
}
"""The example that a page shows until the visitor has chosen a network. It stays on that page."""
Changed = Scenario | tuple[Scenario, Origin]
"""A change that brings other weights may say where they came from."""


@dataclass
class Session:
    scenario: Scenario
    origin: Origin = None
    own: Scenario | None = None
    """The last scenario with a network that the visitor made, edited or uploaded."""
    history: list[tuple[Scenario, Origin, Scenario | None]] = field(default_factory=list)
    """`scenario`, `origin` and `own` from before each change of network."""
    extras: dict[str, Any] = field(default_factory=dict)
    """What else should outlive a reload, such as a data set. Replace values; never alter them."""
    problems: dict[str, str] = field(default_factory=dict)
    refused: tuple[str, str] | None = None
    """The key of a text field whose text was refused and stays in it, and the reason."""
    revision: int = 0
    """Part of the key of each editable table: raising it makes them show the scenario afresh."""
    chosen: bool = True
    """Whether the visitor has picked, changed or brought a network, by hand or by a link."""
    zero_accepted: bool = False
    stand_ins: dict[str, Scenario] = field(default_factory=dict)
    """By example: a page's own, with the settings that the visitor has given it there."""


def session() -> Session:
    if "session" not in st.session_state:
        st.session_state["session"] = _from_url(st.query_params.to_dict())
    current: Session = st.session_state["session"]
    return current


def _from_url(query: dict[str, str]) -> Session:
    token = query.pop(_TOKEN, None)
    work = reload_store.restored(token) if token else None
    try:
        if work is not None and not query:
            return _snapshot(work)
        if token and not query:
            raise ReachError(
                "This address is for a network that someone edited or uploaded. It opens only in "
                f"their browser, for up to {limits.KEPT_HOURS} hours, and until the server "
                "restarts. Open the network's or the scenario's file on the Network page."
            )
        linked, source = read_link(query or {"example": HOME})
    except ReachError as error:
        problems = {"top": f"{error} The first example is open."}
        return Session(reach.example(HOME), HOME, problems=problems, chosen=False)
    restored = Session(linked) if work is None else _snapshot(work)
    restored.scenario, restored.origin = linked, source
    asks = linked.requirement or linked.loop
    restored.chosen = source != HOME or bool(asks) or linked.network != reach.example(HOME).network
    restored.own = linked if _is_own(linked, source) else restored.own
    return restored


def _snapshot(current: Session, undo: bool = True) -> Session:
    """A copy that later changes leave alone, without the families that scenarios cache."""

    def lean(scenario: Any) -> Any:
        if (new := copy(scenario)) is not None:
            for cached in vars(new).keys() - Scenario.__dataclass_fields__.keys():
                del vars(new)[cached]
        return new

    shown = lean(current.scenario)
    return replace(
        current,
        scenario=shown,
        own=shown if current.own is current.scenario else lean(current.own),
        history=[(lean(step), source, lean(own)) for step, source, own in current.history if undo],
        extras=dict(current.extras),
        stand_ins={},
        problems={},
        refused=None,
    )


def _stand_in() -> str | None:
    return None if session().chosen else _STAND_INS.get(st.session_state.get("page", ""))


def scenario() -> Scenario:
    if example := _stand_in():
        return session().stand_ins.get(example) or reach.example(example)
    return session().scenario


def origin() -> Origin:
    return _stand_in() or session().origin


def choose() -> None:
    """Make what is on show the visitor's choice, which every page then shares."""
    current = session()
    current.scenario, current.origin, current.chosen = scenario(), origin(), True


def is_own() -> bool:
    """Whether the network is one that the visitor made, edited or uploaded."""
    return _is_own(scenario(), origin())


def needs_ranges() -> bool:
    """Whether the visitor's network is still on the point 0, for want of an input box."""
    current, box = session(), scenario().box
    if origin() is not None or isinstance(current.scenario.requirement, Spec):
        return False
    return not (current.zero_accepted or box.lower.any() or box.upper.any())


def accept_zero() -> None:
    session().zero_accepted = True


def write_url() -> bool:
    """Make the address one that a reload comes back from. False if the work is too large."""
    current = session()
    linked = current.scenario, current.origin
    if _stand_in() in current.stand_ins:  # the visitor has changed its settings
        linked = scenario(), origin()
    try:
        query = write_link(*linked)
    except ReachError:
        query = {}
    fits = True
    if not query or current.extras or not (current.own is None or current.own is current.scenario):
        token = reload_store.keep(_snapshot(current)) or reload_store.keep(
            _snapshot(current, undo=False)
        )
        query[_TOKEN], fits = token or "network", token is not None
    if st.query_params.to_dict() != query:
        st.query_params.from_dict(query)
    return fits


def attempt(change: Callable[[Scenario], Changed], place: str = "top", cell: bool = False) -> None:
    """Apply a change or, if it is refused, keep the scenario and show the reason at `place`.

    A change that is a `cell` of a table leaves the tables as they are, with their cursor.
    """
    applied(change, place, cell)


def applied(change: Callable[[Scenario], Changed], place: str, cell: bool = False) -> bool:
    """`attempt`, and whether the change went through."""
    current = session()
    current.refused = None
    try:
        new = change(old := scenario())
    except ReachError as error:
        current.problems[place] = str(error)
        current.revision += 1
        return False
    if isinstance(new, tuple):
        (new, source), picked = new, True
    else:
        same = new.name == old.name and same_parameters(new.network, old.network)
        source = origin() if same else None
        picked = not same or (new.network, new.loop) != (old.network, old.loop)
    if picked:
        choose()
    elif example := _stand_in():
        current.stand_ins[example] = new
        current.revision += not cell
        return True
    if new.network != old.network or new.name != old.name:
        history = current.history[1 - _UNDO_STEPS :]
        while sum(parameter_count(step.network) for step, _, _ in history) > _UNDO_PARAMETERS:
            del history[0]
        current.history = [*history, (old, current.origin, current.own)]
    current.zero_accepted &= new.name == old.name
    _keep(new, source, current.own)
    current.revision += not cell
    return True


def _is_own(scenario: Scenario, source: Origin) -> bool:
    """A random network is the visitor's own once they have named it."""
    if isinstance(source, Recipe):
        return scenario.name != random_scenario(source).name
    return source is None


def _keep(new: Scenario, source: Origin, own: Scenario | None) -> None:
    current = session()
    current.scenario, current.origin = new, source
    current.own = new if _is_own(new, source) else own


def open_example(name: str) -> None:
    attempt(lambda old: (reach.example(name), name))


def adopt(network: Network, name: str, **changes: Any) -> None:
    """Put another version of the network in the scenario. The rest stays, but for `changes`."""
    attempt(lambda old: (replace(old, network=network, name=name, **changes), None))


def earlier() -> Scenario | None:
    """The scenario that `undo` goes back to."""
    return session().history[-1][0] if session().history else None


def undo() -> None:
    if session().history:
        before, source, own = session().history.pop()
        _keep(reverted(session().scenario, before), source, own)
        session().revision += 1
        session().refused = None
