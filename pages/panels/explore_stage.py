"""Where each of Explore's views puts its answer, picture and tools; steady axes; and Play."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from pages.session import state
from pages.session.internals import DeltaGenerator
from pages.widgets import common, error_controls, text
from reach.analysis.scenario import Scenario
from reach.model.tolerance import amount
from reach.plots.film import film
from reach.plots.framing import Frames, remembering

Still = Callable[[Scenario], go.Figure]
"""Draws the view for a scenario with another weight radius."""

_SWEEP, _LEAST_TOP = 5, 0.1  # Play goes to so many times the radius, and at least this far
# Streamlit cannot start a chart's animation, so this presses the chart's own button.
_START = """<script>
(function press(tries) {
  const button = document.querySelector(".st-key-film .updatemenu-button");
  if (button) setTimeout(() => button.dispatchEvent(new MouseEvent("click")), 250);
  else if (tries) setTimeout(press, 100, tries - 1);
})(300);
</script>"""


def _start() -> None:
    st.session_state["playing"] = True


def is_playing() -> bool:
    """Whether the next Stage is to play."""
    return "playing" in st.session_state


def _forget_axes() -> None:
    st.session_state.pop("frames for", None)


class Stage:
    def __init__(self, scenario: Scenario, answer: DeltaGenerator) -> None:
        self.scenario, self._answer = scenario, answer
        self.work, self._picture = st.container(key="work"), st.container()
        self.tools = st.container(horizontal=True, vertical_alignment="center", gap="xsmall")
        self._caption, self._playing = st.container(), st.session_state.pop("playing", False)
        self._first_tools = self.tools.container(horizontal=True, gap="xsmall", width="content")

    def show(
        self,
        showing: object,
        draw: Callable[[], go.Figure],
        answer: str,
        still: Still | None,
        frames: int = 25,
        **options: Any,
    ) -> None:
        """The axes hold still for as long as the network and what it is `showing` stay the same."""
        field = error_controls.weight_field(self.scenario)
        if still and field and self._playing:
            self._play(still, field, frames)
        else:
            lead, colon, rest = answer.partition(": ")
            bold = f"**{text.plain(lead)}:** {text.plain(rest)}" if colon else text.plain(answer)
            self._answer.markdown(bold)
            with remembering(self._frames(showing)), self._picture:
                common.chart(draw(), "outputs", answer, **options)
        with self._first_tools:
            if self._playing:
                st.button("Back to the picture", icon=":material/undo:")
            else:
                if still and field:
                    st.button("Play", on_click=_start, icon=":material/play_arrow:")
                if st.session_state.get("frames"):
                    st.button("Fit axes", on_click=_forget_axes, icon=":material/fit_screen:")

    def caption(self, words: str) -> None:
        if not self._playing:
            self._caption.caption(text.plain(words))

    def _frames(self, showing: object) -> Frames:
        now = hash(self.scenario.network), state.origin(), showing
        if st.session_state.get("frames for") != now:
            st.session_state["frames for"], st.session_state["frames"] = now, []
        memory: Frames = st.session_state["frames"]
        return memory

    def _play(self, still: Still, field: str, count: int) -> None:
        """The frames are made on this press, so that they cost a slider nothing."""
        scenario, kind = self.scenario, field.partition("_")[2]
        top = max(_SWEEP * getattr(scenario.tolerance, field), _LEAST_TOP)
        radii = [float(f"{top * step / count:.3g}") for step in range(1, count + 1)]
        self._answer.markdown(
            f"**The weight radius grows** from {amount(radii[0], kind)} to {amount(top, kind)}, "
            "on axes that hold still. Drag the handle to look at any step."
        )
        tolerances = [replace(scenario.tolerance, **{field: radius}) for radius in radii]
        # The widest is drawn first, and sets the axes.
        with self._caption, st.spinner("Drawing the frames…"), remembering([], room=0.08):
            figures = [still(replace(scenario, tolerance=x)) for x in reversed(tolerances)]
        figure = film(figures[::-1], [amount(radius, kind) for radius in radii], "Weight radius ")
        with self._picture:
            common.chart(figure, "film", "The picture as the weight radius grows")
        self._caption.html(_START, unsafe_allow_javascript=True)
