"""The editor for a custom activation. A draft reaches the scenario once it passes the check."""

from dataclasses import replace
from typing import Any

import streamlit as st

from pages.session import state
from pages.widgets import text
from reach.activations import Activation
from reach.activations.base import Source
from reach.activations.custom import CUSTOM_CAVEAT, EXAMPLES, custom_activation
from reach.analysis.scenario import Scenario
from reach.errors import ReachError
from reach.model.editing import custom_in, with_activation, with_custom

_FIELDS = Source._fields
_FIRST = EXAMPLES["Softsign"]


def _fill(source: Source) -> None:
    st.session_state["custom draft"] = [x if isinstance(x, str) else f"{x:.6g}" for x in source]
    st.session_state["custom turns typed"] = False


def draft() -> list[str]:
    """The four fields. They follow the scenario whenever it gets another custom activation."""
    custom = custom_in(state.scenario().network)
    source = custom.source if custom else None
    seen = None, st.session_state.get("custom seen")
    if "custom draft" not in st.session_state or source not in seen:
        _fill(source or _FIRST)
        st.session_state["custom seen"] = source
    fields: list[str] = st.session_state["custom draft"]
    return fields


def checked() -> Activation | ReachError:
    try:
        return custom_activation(*draft())
    except ReachError as error:
        return error


def usable() -> Activation:
    """The draft if it passes, else the first example."""
    result = checked()
    return custom_activation(*_FIRST) if isinstance(result, ReachError) else result


def use(scenario: Scenario, activation: Activation | str) -> Scenario:
    return replace(scenario, network=with_activation(scenario.network, activation))


def _apply() -> None:
    if isinstance(activation := checked(), Activation):
        state.attempt(lambda old: replace(old, network=with_custom(old.network, activation)))
        st.session_state["custom seen"] = activation.source


def _edited() -> None:
    if custom_in(state.scenario().network):
        _apply()


def warn_if_unused() -> None:
    """In the sidebar the editor's own message may be out of sight."""
    if isinstance(problem := checked(), ReachError):
        text.warning(f"The network keeps its last good formula. {problem}")


def _found() -> Source | None:
    """The draft with argmin and argmax found, if that is all it lacks."""
    function, derivative, *_ = draft()
    try:
        return custom_activation(function, derivative).source
    except ReachError:
        return None


def _take(source: Source | None) -> None:
    if source is not None:
        _fill(source)
        _edited()


def _typed(name: str, key: str) -> None:
    """A new formula has turning points of its own: unless they were typed, they are found anew."""
    fields = draft()
    fields[_FIELDS.index(name)] = st.session_state[key]
    if name in _FIELDS[2:]:
        st.session_state["custom turns typed"] = True
    elif not st.session_state["custom turns typed"]:
        fields[2:] = "", ""
    _edited()


def _example_chosen(key: str) -> None:
    _take(EXAMPLES.get(st.session_state[key]))
    st.session_state[key] = None


def draw(place: str = "page") -> Activation | ReachError:
    example = f"custom example {place}"
    looks: dict[str, Any] = {"index": None, "placeholder": "An example", "key": example}
    st.selectbox("Start from", EXAMPLES, on_change=_example_chosen, args=(example,), **looks)

    def field(label: str, name: str, **looks: Any) -> None:
        key, current = f"custom {name} {place}", draft()[_FIELDS.index(name)]
        if st.session_state.get(key) != current:
            st.session_state[key] = current
        st.text_input(label, key=key, on_change=_typed, args=(name, key), **looks)

    field("Function Φ(x)", "function", help="Such as x^2, np.exp(x) or where(x > 0, x, 0).")
    field("Derivative Φ′(x)", "derivative", help="At a kink, either one-sided value will do.")
    for column, name in zip(st.columns(2, wrap=False), _FIELDS[2:], strict=True):
        with column:
            field(f"{name} of Φ′", name, placeholder="automatic")
    st.caption("Where the derivative is least and greatest. Either may be ±inf.")

    result = checked()
    if isinstance(result, ReachError):
        text.error(result)
        if found := _found():
            st.button("Find argmin and argmax", on_click=_take, args=(found,), type="primary")
    else:
        turns = f"Φ′ has argmin {result.argmin:.8g}, argmax {result.argmax:.8g}"
        st.caption(f":green[:material/check_circle: Passes the check:] {turns}. {CUSTOM_CAVEAT}")
        if result != custom_in(state.scenario().network):
            st.button("Use it in the network", on_click=_apply, type="primary")
    return result
