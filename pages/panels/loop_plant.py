"""The Loop page's plant: picked, typed or uploaded."""

from typing import Any

import streamlit as st

import reach
from pages.session import equations, state
from pages.widgets import common, text
from reach.analysis.scenario import Scenario
from reach.errors import ReachError
from reach.examples import LOOPS

_OWN, _CHOICE, _TEXT, _FILE = "own", "loop plant", "loop text", "loop file"
_OPEN = "loop equations"
_KEYS = (
    "`[rate]` has each state's derivative; `[next]` is for a plant in discrete time. `observe` "
    "gives the network's inputs, and `controls` names its outputs. There are also `[constants]`, "
    "`[noise]` and `[define]`. A range is written `[low, high]`."
)


def draw_choice(scenario: Scenario) -> None:
    names = dict(LOOPS)
    current = next((x for x in LOOPS if reach.example(x).loop == scenario.loop), None)
    if current is None and scenario.loop is not None:
        current = _OWN
    names[_OWN] = "Your equations"
    looks = {"label_visibility": "collapsed", "placeholder": "Pick a plant", "width": 175}
    options = common.labelled(names) | looks | {"index": None if current is None else 0}
    common.synced(st.selectbox, "Plant", _CHOICE, current, _picked, _CHOICE, **options)


def draw_refusal(scenario: Scenario) -> None:
    common.show_problem(_CHOICE)
    with st.empty():
        if scenario.loop and equations.current(scenario).problem:
            st.warning("Your new equations were refused: see below. These are the earlier ones.")


def _picked(scenario: Scenario, name: str | None) -> state.Changed:
    """An example brings its own controller, unless the visitor has one."""
    if name is None or name not in LOOPS:
        st.session_state[_OPEN] = True
        return scenario
    example = reach.example(name)
    own, wanted = scenario.network.sizes, example.network.sizes
    if state.is_own() and (own[0], own[-1]) != (wanted[0], wanted[-1]):
        raise ReachError(
            f"Your network does not fit this plant, which needs {_ends(wanted)}: it has "
            f"{_ends(own)}. Type equations that fit it, or choose {example.name} under Network "
            "to see this plant with its own controller."
        )
    equations.forget()
    assert example.loop is not None
    return equations.with_loop(scenario, example.loop) if state.is_own() else (example, name)


def _ends(sizes: tuple[int, ...]) -> str:
    counts = {"input": sizes[0], "output": sizes[-1]}
    return " and ".join(f"{n:,} {side}{'' if n == 1 else 's'}" for side, n in counts.items())


def _typed() -> None:
    equations.use(st.session_state[_TEXT])


def _uploaded() -> None:
    if (file := st.session_state[_FILE]) is not None:
        equations.use(file.getvalue(), file.name)


def draw_equations(scenario: Scenario) -> None:
    shown, problem = equations.current(scenario)
    st.session_state[_TEXT] = shown
    if problem or scenario.loop is None:
        st.session_state[_OPEN] = True
    label = "Equations: type your own, or open a file"
    with st.expander(label, key=_OPEN, on_change="rerun", icon=":material/function:"):
        typing, rest = st.columns([3, 2])
        with typing:
            looks: dict[str, Any] = {"height": 340, "label_visibility": "collapsed"}
            st.text_area("Equations", key=_TEXT, on_change=_typed, **looks)
        with rest:
            st.button("Use these equations", type="primary", on_click=_typed)
            with st.empty():
                if problem:
                    text.error(problem)
            st.caption(_KEYS)
            st.file_uploader("Open a loop's file (.toml)", key=_FILE, on_change=_uploaded)
            common.download("Save the equations", "loop.toml", lambda: shown)
