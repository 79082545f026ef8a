"""The live picture on a page. Its sliders change the scenario."""

import threading
from collections.abc import Callable
from functools import cache, partial

import streamlit as st

from pages.session import state
from pages.session.cache import cached
from reach import live
from reach.analysis.scenario import Scenario
from reach.live.frames import Frame
from reach.live.sliders import Slider
from reach.live.views import View

_KEY, _REQUEST, _PROBLEMS = "live picture", "live request", "live problems"
_REELING = threading.Lock()
_Clicked = Callable[[tuple[float, float]], None]


@cache
def _sources() -> tuple[str, str]:
    return live.source("picture.css"), live.script("streamlit.js")


def _reel(scenario: Scenario, view: View, slider: Slider) -> live.Reel:
    """One at a time, so that a class's reels do not crowd out its pages."""
    with _REELING:
        return live.reel(scenario, view, slider)


def _requested(view: View, kind: str, clicked: _Clicked | None) -> None:
    request = st.session_state[_REQUEST] = live.Request.read(st.session_state[_KEY]["request"])
    if request.values:
        new, problems = live.moved(state.scenario(), kind, request.values, view.of_loop)
        state.attempt(lambda old: new)
        st.session_state[_PROBLEMS] = new, problems
    if request.click and clicked:
        clicked(request.click)


def draw(
    scenario: Scenario,
    view: View,
    kind: str,
    frame: Frame,
    clicked: _Clicked | None = None,
    searching: bool = False,
    take: int = 0,
) -> None:
    """`kind` is that of the tolerance which the sliders set. While the page is `searching`, no
    reels are on offer: a request for one would end the search."""
    request = st.session_state.get(_REQUEST, live.Request())
    st.session_state[_REQUEST] = live.Request(request.turn)  # a reel is sent only once
    refused_in, problems = st.session_state.get(_PROBLEMS, (None, {}))
    problems = problems if refused_in is scenario else {}
    make_reel = None if searching else partial(cached, _reel)
    data = live.state(scenario, view, kind, frame, request, problems, make_reel, take)
    _component()(key=_KEY, data=data, on_request_change=partial(_requested, view, kind, clicked))


def preview(scenario: Scenario, view: View, frame: Frame) -> None:
    """The picture alone, while the page searches for its answer."""
    wordless = Frame(frame.data and frame.data | {"lead": "", "answer": ""})
    data = live.state(scenario, view, "rel", wordless, live.Request(), {}, None)
    _component()(key=f"{_KEY} preview", data=data | {"sliders": []})


def _component() -> Callable[..., object]:
    css, script = _sources()
    return st.components.v2.component("reach_live", css=css, js=script)
