"""The editor for a custom activation. A draft reaches the scenario once it passes the check."""

from dataclasses import replace

import streamlit as st

from pages.shared import state, text
from reach.activations import Activation
from reach.activations.base import Source
from reach.activations.custom import CUSTOM_CAVEAT, EXAMPLES, custom_activation
from reach.analysis.scenario import Scenario
from reach.editing import custom_in, with_activation, with_custom
from reach.errors import ReachError

_FIELDS = Source._fields
_FIRST = EXAMPLES["Softsign"]


def _fill(source: Source) -> None:
    for name, value in source._asdict().items():
        st.session_state[f"custom {name}"] = value if isinstance(value, str) else f"{value:.6g}"


def draft() -> list[str]:
    """The four fields. They follow the scenario whenever it gets another custom activation."""
    custom = custom_in(state.scenario().network)
    source = custom.source if custom else None
    seen = None, st.session_state.get("custom seen")
    if "custom function" not in st.session_state or source not in seen:
        _fill(source or _FIRST)
        st.session_state["custom seen"] = source
    return [st.session_state.get(f"custom {name}", "") for name in _FIELDS]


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


def draw() -> Activation | ReachError:
    draft()
    st.selectbox(
        "Start from",
        EXAMPLES,
        index=None,
        placeholder="An example",
        key="custom example",
        on_change=lambda: _take(EXAMPLES.get(st.session_state["custom example"])),
    )

    def field(label: str, name: str, about: str) -> None:
        key = f"custom {name}"
        st.text_input(label, key=key, help=about, on_change=_edited, persist_state="session")

    field("Function Φ(x)", "function", "Such as x^2, np.exp(x), max(0, x) or where(x > 0, x, 0).")
    field("Derivative Φ′(x)", "derivative", "At a kink, either one-sided value will do.")
    left, right = st.columns(2, wrap=False)
    with left:
        field("argmin", "argmin", "Where Φ′ is least; -inf is allowed. Leave it empty to find it.")
    with right:
        field(
            "argmax", "argmax", "Where Φ′ is greatest; inf is allowed. Leave it empty to find it."
        )

    result = checked()
    if isinstance(result, ReachError):
        text.error(result)
        if found := _found():
            st.button("Find argmin and argmax", on_click=_take, args=(found,), type="primary")
    else:
        turns = f"argmin {result.argmin:.8g}, argmax {result.argmax:.8g}"
        st.caption(f":green[:material/check_circle: Passes the check:] {turns}. {CUSTOM_CAVEAT}")
        if result != custom_in(state.scenario().network):
            st.button("Use it in the network", on_click=_apply, type="primary")
    return result
