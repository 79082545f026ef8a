"""A loop's text, as it was typed or uploaded. It keeps its comments, and stays if it is refused."""

from dataclasses import replace
from typing import NamedTuple

import streamlit as st

from pages.session import state
from reach.analysis.scenario import Scenario
from reach.formats.properties.loop import read_loop, write_loop
from reach.formats.text import decode
from reach.loop.definition import Loop, check_fit
from reach.model.network import Network

_KEY = "equations"
_SHOWN = 20_000  # the most characters of a file that are shown as they are


class Typed(NamedTuple):
    text: str
    problem: str = ""


def with_loop(scenario: Scenario, loop: Loop) -> Scenario:
    check_fit(scenario.network, loop)
    return replace(scenario, loop=loop)


def _subject(scenario: Scenario) -> object:
    """What a text belongs to."""
    return scenario.loop or (scenario.network.sizes[0], scenario.network.sizes[-1])


def use(content: str | bytes, name: str = "") -> None:
    """Typed text, or a file with this name."""
    text = [content] if isinstance(content, str) else []

    def change(old: Scenario) -> Scenario:
        if isinstance(content, bytes):
            text.append(decode(content))
        return with_loop(old, read_loop(content, name))

    state.attempt(change, _KEY)
    problem, scenario = state.session().problems.pop(_KEY, ""), state.scenario()
    readable = text and (not name or len(text[0]) <= _SHOWN)
    shown = text[0] if readable else _written(scenario)
    st.session_state[_KEY] = _subject(scenario), Typed(shown, problem), bool(readable)


def refused_text() -> str | None:
    """Equations that may only be waiting for the controller that fits them."""
    subject, typed, is_theirs = st.session_state.get(_KEY, (None, None, False))
    waiting = is_theirs and typed.problem and subject == _subject(state.scenario())
    return typed.text if waiting else None


def current(scenario: Scenario) -> Typed:
    subject, typed, _ = st.session_state.get(_KEY, (None, None, False))
    return Typed(*typed) if subject == _subject(scenario) else Typed(_written(scenario))


def forget() -> None:
    st.session_state.pop(_KEY, None)


def _written(scenario: Scenario) -> str:
    return write_loop(scenario.loop) if scenario.loop else template(scenario.network)


def template(network: Network) -> str:
    """A stable plant with a state for each input, as a start for the visitor's own."""
    states = [f"x{i + 1}" for i in range(network.sizes[0])]
    controls = [f"u{i + 1}" for i in range(network.sizes[-1])]
    rates = [f'{x} = "-{x} + 0.1*{controls[i % len(controls)]}"' for i, x in enumerate(states)]
    lines = [
        "period = 0.05  # the time between two control instants",
        "steps = 20",
        f"observe = {states}  # the inputs of the network".replace("'", '"'),
        f"controls = {controls}  # names for its outputs".replace("'", '"'),
        *("", "[start]", *(f"{x} = [-0.1, 0.1]" for x in states)),
        *("", "[rate]  # each state's derivative", *rates),
        *("", "[[require]]", 'holds = "-1 <= x1 <= 1"'),
    ]
    return "\n".join(lines) + "\n"
