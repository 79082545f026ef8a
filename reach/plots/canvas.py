"""The one way to build a figure, and the layout that all figures share.

A `Canvas` collects plain dictionaries, which is five times as fast as Plotly's own methods.
Any `looks` are Plotly's attributes for that trace, shape, label or axis.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from reach.floats import Ends
from reach.plots.style import GREY, INK, escaped

_Span = tuple[float, float]

_AXIS = {"automargin": True, "exponentformat": "power", "zeroline": False}
MARGIN = {"l": 10, "r": 30, "t": 36, "b": 10}
"""The toolbar stands in the right margin, clear of the legend and the data."""
LEGEND = {
    "orientation": "h",
    "x": 0,
    "y": 1,
    "yanchor": "bottom",
    "font": {"size": 13},
    "bgcolor": "rgba(0,0,0,0)",  # or it would cut off the top tick's label
}
_LAYOUT = {
    "margin": MARGIN,
    "legend": LEGEND,
    "modebar": {"orientation": "v"},
    "font": {"size": 14},
    "hoverlabel": {"namelength": -1},
}


class Canvas:
    """A grid of panels. Everything goes to the current `panel`, counted from 1 along the rows.

    `gap` and `row_gap` are shares of the whole figure. `widths` are the columns' proportions.
    """

    def __init__(
        self,
        columns: int = 1,
        rows: int = 1,
        *,
        gap: float = 0.08,
        row_gap: float = 0.05,
        widths: Sequence[float] | None = None,
    ) -> None:
        self._traces: list[dict[str, Any]] = []
        self._shapes: list[dict[str, Any]] = []
        self._labels: list[dict[str, Any]] = []
        self._axes: dict[str, dict[str, Any]] = {}
        self._first_panels: dict[str, int] = {}  # of each name that was drawn
        across, upward = _domains(widths or [1] * columns, gap), _domains([1] * rows, row_gap)
        for self.panel, (y, x) in enumerate(product(reversed(upward), across), 1):
            self._axes[self.ref("xaxis")] = _AXIS | {"domain": x, "anchor": self.ref("y")}
            self._axes[self.ref("yaxis")] = _AXIS | {"domain": y, "anchor": self.ref("x")}
        self.panel = 1

    def ref(self, axis: str) -> str:
        """Plotly's name for an axis of the current panel: "x" in the first, then "x2"."""
        return axis if self.panel == 1 else f"{axis}{self.panel}"

    # Traces

    def add(self, name: str | None, x: Any, y: Any, **looks: Any) -> None:
        """A trace that shows its values under the pointer. By default its `type` is "scatter"."""
        place = {"x": x, "y": y, "xaxis": self.ref("x"), "yaxis": self.ref("y")}
        self._traces.append({"type": "scatter", "name": name} | place | looks)

    def bars(self, name: str, lengths: Any, rows: Any, **looks: Any) -> None:
        self.add(name, lengths, rows, type="bar", orientation="h", **looks)

    def draw(self, name: str, x: Any, y: Any, **looks: Any) -> None:
        """A trace that ignores the pointer. Its like in later panels share its legend entry."""
        first = self._first_panels.setdefault(name, self.panel) == self.panel
        quiet = {"legendgroup": name, "showlegend": first, "hoverinfo": "skip"}
        self.add(name, x, y, **quiet | looks)

    def path(self, name: str, points: ArrayLike, **looks: Any) -> None:
        """Draw a line through a row of x and a row of y. NaN makes a gap."""
        x, y = np.asarray(points).tolist()
        self.draw(name, x, y, mode="lines", **looks)

    # Shapes

    def shape(self, kind: str, x: _Span | None, y: _Span | None, **looks: Any) -> None:
        """A "line" or a "rect". A span of None crosses the whole panel."""
        shape = {"type": kind, **looks}
        for letter, span in ("x", x), ("y", y):
            shape[f"{letter}ref"] = self.ref(letter) if span else f"{self.ref(letter)} domain"
            shape[f"{letter}0"], shape[f"{letter}1"] = span or (0, 1)
        self._shapes.append(shape)

    def vertical(self, x: float, line: dict[str, Any], **looks: Any) -> None:
        self.shape("line", (x, x), None, line=line, **looks)

    def horizontal(self, y: float, line: dict[str, Any]) -> None:
        self.shape("line", None, (y, y), line=line)

    def zone(self, left: float, right: float, fill: str, layer: str = "below") -> None:
        self.shape("rect", (left, right), None, fillcolor=fill, line={"width": 0}, layer=layer)

    # Labels

    def label(self, text: str, x: float, y: float, colour: str = INK, **looks: Any) -> None:
        place = {"x": x, "y": y, "xref": self.ref("x"), "yref": self.ref("y")}
        font = {"color": colour, "size": 13}
        self._labels.append({"text": text, "showarrow": False, "font": font} | place | looks)

    def note(self, text: str, x: float, y: int, colour: str, **looks: Any) -> None:
        """A label for a zone or a vertical line at `x`: at the bottom if `y` is 0, or the top."""
        place = {"yref": f"{self.ref('y')} domain", "yanchor": ("bottom", "top")[y]}
        self.label(text, x, y, font={"color": colour}, **place | looks)

    def heading(self, text: str, size: int) -> None:
        """A title above the panel."""
        left, right = self._axes[self.ref("xaxis")]["domain"]
        _, top = self._axes[self.ref("yaxis")]["domain"]
        place: dict[str, Any] = {"xref": "paper", "yref": "paper"}
        place |= {"xanchor": "center", "yanchor": "bottom"}
        self.label(text, (left + right) / 2, top, font={"size": size}, **place)

    def pointer(self, text: str, x: float, y: float, frame: Ends) -> None:
        """A label in the bottom left corner, with a line to a point."""
        tail = {"axref": self.ref("x"), "ayref": self.ref("y")}
        arrow: dict[str, Any] = {"showarrow": True, "arrowcolor": GREY, "arrowwidth": 1, **tail}
        place = {"ax": frame[0][0], "ay": frame[0][1], "xanchor": "left", "yanchor": "bottom"}
        self.label(text, x, y, align="left", standoff=2, **arrow | place)

    def corner(self, text: str, x: int, y: int, colour: str = INK, **looks: Any) -> None:
        """A label in a corner of the panel: 0 is left or bottom, and 1 right or top."""
        place = {"xref": f"{self.ref('x')} domain", "yref": f"{self.ref('y')} domain"}
        anchors = {"xanchor": ("left", "right")[x], "yanchor": ("bottom", "top")[y]}
        self.label(text, x, y, colour, **place, **anchors, **looks)

    def warn(self, text: str) -> None:
        self.corner(text, 0, 1, "white", bgcolor="#5b6472", borderpad=4)

    def say_off_chart(self, names: Sequence[str]) -> None:
        if len(names) == 1:
            self.warn(f"{names[0]} runs off the chart")
        elif names:
            self.warn(f"{', '.join(names[:-1])} and {names[-1]} run off the chart")

    # Axes, and the figure

    def axis(
        self, letter: str, title: str | None = None, span: ArrayLike | None = None, **looks: Any
    ) -> None:
        """Set an axis of the panel, or add to its settings. `title` is plain text."""
        if title is not None:
            looks["title"] = {"text": escaped(title)}
        if span is not None:
            looks["range"] = np.ravel(span).tolist()
        self._axes.setdefault(self.ref(f"{letter}axis"), dict(_AXIS)).update(looks)

    def log_y_axis(self, title: str) -> None:
        """Call it after the traces: over a few decades, Plotly would crowd it with small digits."""
        values = [y for trace in self._traces for y in trace["y"] if y] or [1.0]
        decades = np.log10(max(values)) - np.log10(min(values))
        self.axis("y", title, type="log", dtick=1 if 1 < decades < 7 else None)

    def figure(self, height: int, **layout: Any) -> go.Figure:
        own = {"height": height, "annotations": self._labels, "shapes": self._shapes}
        return go.Figure(self._traces, _LAYOUT | own | self._axes | layout)

    def live_figure(self, height: int = 455) -> go.Figure:
        """For a figure that a slider redraws. Where margins are too small, Plotly draws twice."""
        return self.figure(height, margin={"l": 70, "r": 30, "t": 40, "b": 60})


def _domains(sizes: Sequence[float], gap: float) -> list[_Span]:
    """The stretch from 0 to 1, in parts of these proportions with gaps between them."""
    scale = (1 - gap * (len(sizes) - 1)) / sum(sizes)
    domains, start = [], 0.0
    for size in sizes:
        domains.append((start, min(start + scale * size, 1.0)))
        start += scale * size + gap
    return domains


def gapped(*points: ArrayLike) -> np.ndarray:
    """One coordinate of many short paths, from its value at each path's first point, second, ..."""
    return np.ravel(np.broadcast_arrays(*points, np.nan), order="F")
