"""Small pieces that several pages draw."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from pages.session import state
from pages.widgets import text
from reach.activations import Activation
from reach.activations.catalogue import CATALOGUE, label
from reach.analysis.scenario import Scenario
from reach.errors import ReachError
from reach.model.network import Network, names_of

_T = TypeVar("_T")
_CONFIG = {"displaylogo": False, "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"]}
CUSTOM = "custom"


def chart(
    figure: go.Figure,
    key: str | None,
    about: str,
    static: bool = False,
    toolbar: bool = True,
    **options: Any,
) -> None:
    config = _CONFIG | {"staticPlot": static, "displayModeBar": toolbar and not static and "hover"}
    st.plotly_chart(figure, key=key, alt=about, config=config, **options)


def names_frame(network: Network, side: str) -> pd.DataFrame:
    """The name and unit of each entry on the "input" or "output" side."""
    names, entries = names_of(network), range(network.sizes[-1 if side == "output" else 0])
    name, unit = getattr(names, side), getattr(names, f"{side}_unit")
    return pd.DataFrame({"Name": [*map(name, entries)], "Unit": [*map(unit, entries)]})


def table(
    frame: pd.DataFrame,
    place: str,
    change: Callable[[Scenario, Mapping[int, Mapping[str, Any]]], Scenario],
    columns: Mapping[str, Any] | None = None,
) -> None:
    """An editable table. `change` gets every cell that has been typed in, by row and column."""
    # What is typed in one table makes every other start afresh, for they may show the same thing.
    edits = st.session_state.setdefault("table edits", {})
    key = f"{place} {state.session().revision} {sum(edits.values()) - edits.get(place, 0)}"

    def edited() -> None:
        rows = {int(i): cells for i, cells in st.session_state[key]["edited_rows"].items()}
        state.attempt(lambda old: change(old, rows), place, cell=True)
        edits[place] = edits.get(place, 0) + 1

    looks: dict[str, Any] = {"hide_index": True, "height": min(35 * len(frame) + 38, 248)}
    st.data_editor(frame, key=key, on_change=edited, column_config=columns, **looks)
    show_problem(place)


def row() -> Any:
    return st.container(horizontal=True, vertical_alignment="bottom")


def choice(
    widget: Callable[..., Any], name: str, key: str, options: Sequence[_T], first: _T, **rest: Any
) -> _T:
    """A choice that outlives a page change, and falls back to `first` if its option has gone."""
    if st.session_state.get(key) not in options:
        st.session_state[key] = first
    chosen: _T = widget(name, options, key=key, persist_state="session", **rest)
    return chosen


def switch(name: str, key: str, options: Sequence[_T], first: _T | None = None, **rest: Any) -> _T:
    rest = {"required": True, "label_visibility": "collapsed"} | rest
    return choice(st.segmented_control, name, key, options, first or options[0], **rest)


def download(
    name: str, file_name: str, content: Callable[[], str | bytes], large: bool = False, **looks: Any
) -> None:
    """A download whose content is made on the click. One that may be too `large` to make, or may
    be refused, is made from a button first, so that there is a place for the message."""
    looks = {"icon": ":material/download:", "on_click": "ignore"} | looks
    if not large:
        st.download_button(name, content, file_name, key=f"download {name} {file_name}", **looks)
    elif st.button(f"Prepare: {name}", key=f"prepare {name} {file_name}"):
        try:
            st.download_button(name, content(), file_name, **looks)
        except ReachError as error:
            text.error(error)


def labelled(names: dict[str, str]) -> dict[str, Any]:
    """A selectbox's options, from keys and their labels."""
    return {"options": list(names), "format_func": names.__getitem__}


def activation_names(current: Activation) -> dict[str, str]:
    """The catalogue, the current activation if it is not in it, and a custom formula."""
    names = {name: entry[0] for name, entry in CATALOGUE.items()}
    names.setdefault(activation_key(current), label(current))
    return names | {CUSTOM: "Custom formula"}


def activation_key(activation: Activation) -> str:
    return CUSTOM if activation.custom else activation.name


def z_range(name: str, key: str, first: tuple[float, float]) -> tuple[float, float]:
    chosen = st.slider(name, -6.0, 6.0, first, 0.1, "%.1f", key=key, persist_state="session")
    return chosen[0], chosen[1]


def way_back(key: str = "way back") -> None:
    """A button that takes back the last change of network, if there has been one."""
    if (before := state.earlier()) is not None:
        label = f"Back to {text.plain(before.name)}"
        st.button(label, key=key, icon=":material/undo:", on_click=state.undo)


def show_problem(place: str) -> None:
    """Always takes up one slot, so that what follows keeps its place on the page."""
    slot = st.empty()
    if problem := state.session().problems.pop(place, None):
        with slot:
            text.error(problem)


def synced(
    widget: Callable[..., Any],
    label: str,
    key: str,
    current: object,
    change: Callable[[Scenario, Any], state.Changed],
    place: str = "top",
    **options: Any,
) -> None:
    """A widget that shows a part of the scenario. `change(scenario, value)` gives the new one.

    Text that is refused stays in its field, with the reason on show, until the next change.
    """
    # On another page it is a new widget, which would show its default and then send that back.
    refused, page = state.session().refused, st.session_state.get("page")
    drawn_on = st.session_state.setdefault("drawn on", {})
    moved, drawn_on[key] = drawn_on.get(key) != page, page
    if refused and refused[0] == key and key in st.session_state:
        state.session().problems[place] = refused[1]
    elif moved or key not in st.session_state or st.session_state[key] != current:
        st.session_state[key] = current

    def changed() -> None:
        accepted = state.applied(lambda old: change(old, st.session_state[key]), place)
        if not accepted and widget.__name__ in ("text_input", "text_area"):
            state.session().refused = key, state.session().problems[place]

    widget(label, key=key, on_change=changed, persist_state="session", **options)
