"""The Loop page's plant: picked, typed or uploaded."""

from dataclasses import replace

import streamlit as st

import reach
from pages.session import state
from pages.widgets import common, text
from reach.analysis.scenario import Scenario
from reach.errors import ReachError
from reach.examples import LOOPS
from reach.formats.loop import read_loop, write_loop
from reach.loop.definition import Loop, check_fit
from reach.model.network import Network

_OWN, _CHOICE, _TEXT, _FILE = "own", "loop plant", "loop text", "loop file"
_TYPED = "loop typed"
_KEYS = (
    "`[rate]` has each state's derivative; `[next]` is for a plant in discrete time. `observe` "
    "gives the network's inputs, and `controls` names its outputs. There are also `[constants]`, "
    "`[noise]` and `[define]`. A range is written `[low, high]`."
)


def draw_choice(scenario: Scenario) -> None:
    names = dict(LOOPS)
    current = next((x for x in LOOPS if reach.example(x).loop == scenario.loop), None)
    if current is None and scenario.loop is not None:
        current, names[_OWN] = _OWN, "Your equations"
    looks = {"label_visibility": "collapsed", "placeholder": "Pick a plant", "width": 175}
    options = common.labelled(names) | looks | {"index": None if current is None else 0}
    common.synced(st.selectbox, "Plant", _CHOICE, current, _picked, _CHOICE, **options)


def draw_refusal() -> None:
    common.show_problem(_CHOICE)


def _picked(scenario: Scenario, name: str | None) -> state.Changed:
    """An example brings its own controller, unless the visitor has one."""
    if name is None or name not in LOOPS:
        return scenario
    example = reach.example(name)
    if not state.is_own():
        return example, name
    own, wanted = scenario.network.sizes, example.network.sizes
    if (own[0], own[-1]) != (wanted[0], wanted[-1]):
        raise ReachError(
            f"Your network does not fit this plant, which needs {_ends(wanted)}: it has "
            f"{_ends(own)}. Type equations that fit it, or choose {example.name} under Network "
            "to see this plant with its own controller."
        )
    assert example.loop is not None
    return _closed(scenario, example.loop)


def _ends(sizes: tuple[int, ...]) -> str:
    counts = {"input": sizes[0], "output": sizes[-1]}
    return " and ".join(f"{n:,} {side}{'' if n == 1 else 's'}" for side, n in counts.items())


def _closed(scenario: Scenario, loop: Loop) -> Scenario:
    check_fit(scenario.network, loop)
    return replace(scenario, loop=loop)


def template(network: Network) -> str:
    """A stable plant with a state for each input, as a start for the visitor's own."""
    states = [f"x{i + 1}" for i in range(network.sizes[0])]
    controls = [f"u{i + 1}" for i in range(network.sizes[-1])]
    rates = [f'{x} = "-{x} + 0.1*{controls[i % len(controls)]}"' for i, x in enumerate(states)]
    lines = [
        "period = 0.05  # the time between two control instants",
        "steps = 20",
        f"observe = {states}  # the network's inputs".replace("'", '"', 2 * len(states)),
        f"controls = {controls}  # names for its outputs".replace("'", '"'),
        *("", "[start]", *(f"{x} = [-0.1, 0.1]" for x in states)),
        *("", "[rate]  # each state's derivative", *rates),
        *("", "[[require]]", 'holds = "-1 <= x1 <= 1"'),
    ]
    return "\n".join(lines) + "\n"


def _use(name: str, content: bytes) -> None:
    """The text stays as it was written, with its comments, whether or not it is refused."""
    state.attempt(lambda old: _closed(old, read_loop(name, content)), _TEXT)
    problem = state.session().problems.pop(_TEXT, "")
    st.session_state[_TYPED] = _subject(state.scenario()), content.decode("utf-8-sig", "replace"), problem


def _subject(scenario: Scenario) -> object:
    """What typed text belongs to."""
    return scenario.loop or (scenario.network.sizes[0], scenario.network.sizes[-1])


def _typed() -> None:
    _use("Equations", st.session_state[_TEXT].encode(errors="replace"))


def _uploaded() -> None:
    if (file := st.session_state[_FILE]) is not None:
        _use(file.name, file.getvalue())


def draw_equations(scenario: Scenario) -> None:
    subject, shown, problem = st.session_state.get(_TYPED, (None, "", ""))
    if subject != _subject(scenario):
        shown = write_loop(scenario.loop) if scenario.loop else template(scenario.network)
        problem = ""
    st.session_state[_TEXT] = shown
    label = "Equations: type your own, or open a file"
    with st.expander(label, expanded=scenario.loop is None, icon=":material/function:"):
        typing, rest = st.columns([3, 2])
        with typing:
            looks = {"height": 340, "label_visibility": "collapsed", "on_change": _typed}
            st.text_area("Equations", key=_TEXT, **looks)
        with rest:
            st.button("Use these equations", type="primary", on_click=_typed)
            with st.empty():
                if problem:
                    text.error(problem)
            st.caption(_KEYS)
            st.file_uploader("Open a loop's file (.toml)", key=_FILE, on_change=_uploaded)
            common.download("Save the equations", "loop.toml", lambda: shown)
