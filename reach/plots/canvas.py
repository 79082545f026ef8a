"""A figure put together from plain dictionaries, which is five times as fast as Plotly's methods.

It is for the figures that a slider redraws.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from reach.floats import Ends
from reach.plots.style import AXIS, GREY, INK, LAYOUT, escaped

HEIGHT = 455
_MARGIN = {"l": 70, "r": 30, "t": 40, "b": 60}  # where these are too small, Plotly draws twice
_GAP = 0.08


class Canvas:
    """Panels side by side. Traces and labels go to the current `panel`, counted from 1."""

    def __init__(self, panels: int = 1) -> None:
        self.panel, self._panels = 1, panels
        self._traces: list[dict[str, Any]] = []
        self._labels: list[dict[str, Any]] = []
        self._axes: dict[str, Any] = {}

    def _axis(self, letter: str) -> str:
        return letter + str(self.panel) * (self.panel > 1)

    def add(self, name: str, x: ArrayLike, y: ArrayLike, **looks: Any) -> None:
        trace = {"name": name, "x": x, "y": y, "xaxis": self._axis("x"), "yaxis": self._axis("y")}
        trace |= {"type": "scatter", "legendgroup": name, "showlegend": self.panel == 1}
        self._traces.append(trace | {"hoverinfo": "skip"} | looks)

    def path(self, name: str, points: ArrayLike, **looks: Any) -> None:
        """Through a row of x and a row of y. NaN makes a gap."""
        x, y = np.asarray(points).tolist()
        self.add(name, x, y, mode="lines", **looks)

    def label(self, text: str, x: float, y: float, colour: str = INK, **looks: Any) -> None:
        place = {"x": x, "y": y, "xref": self._axis("x"), "yref": self._axis("y")}
        font = {"color": colour, "size": 13}
        self._labels.append({"text": text, "showarrow": False, "font": font} | place | looks)

    def pointer(self, text: str, x: float, y: float, frame: Ends) -> None:
        """A label in the bottom left corner, with a line to a point."""
        tail = {"axref": self._axis("x"), "ayref": self._axis("y")}
        arrow: dict[str, Any] = {"showarrow": True, "arrowcolor": GREY, "arrowwidth": 1, **tail}
        place = {"ax": frame[0][0], "ay": frame[0][1], "xanchor": "left", "yanchor": "bottom"}
        self.label(text, x, y, align="left", standoff=2, **arrow | place)

    def corner(self, text: str, x: int, y: int, colour: str = INK, **looks: Any) -> None:
        """A label in a corner of the panel: 0 is left or bottom, and 1 right or top."""
        place = {"xref": f"{self._axis('x')} domain", "yref": f"{self._axis('y')} domain"}
        anchors = {"xanchor": ("left", "right")[x], "yanchor": ("bottom", "top")[y]}
        self.label(text, x, y, colour, **place, **anchors, **looks)

    def warn(self, text: str) -> None:
        self.corner(text, 0, 1, "white", bgcolor="#5b6472", borderpad=4)

    def say_off_chart(self, names: Sequence[str]) -> None:
        if names:
            listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
            self.warn(f"{listed} run{'s' * (len(names) == 1)} off the chart")

    def axis(self, letter: str, title: str, span: ArrayLike, **looks: Any) -> None:
        """`title` is plain text."""
        if letter == "x":
            share = (1 + _GAP) / self._panels
            looks["domain"] = [share * (self.panel - 1), min(share * self.panel - _GAP, 1)]
        looks |= {"title": {"text": escaped(title)}, "range": np.ravel(span).tolist()}
        looks["anchor"] = self._axis("y" if letter == "x" else "x")
        self._axes[self._axis(f"{letter}axis")] = AXIS | looks

    def figure(self, **layout: Any) -> go.Figure:
        own = {"height": HEIGHT, "annotations": self._labels, **self._axes}
        own["margin"] = _MARGIN
        return go.Figure(self._traces, LAYOUT | own | layout)


def gapped(*points: ArrayLike) -> np.ndarray:
    """One coordinate of many short paths, from its value at each path's first point, second, ..."""
    return np.ravel(np.broadcast_arrays(*points, np.nan), order="F")
