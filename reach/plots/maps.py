"""Maps over two inputs: where a decision is proved, or how far an output can move."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from reach.analysis.maps import UNDECIDED, Chart, Map, chart
from reach.floats import Array, Mask, quietly
from reach.model.interval import Interval
from reach.model.metadata import Names
from reach.model.network import Network, input_box, names_of
from reach.plots import framing
from reach.plots.canvas import Canvas, gapped
from reach.plots.style import (
    ATTAINED_MARKER,
    INK,
    NOMINAL,
    NOMINAL_LINE,
    PROVED,
    UNKNOWN_PATTERN,
    class_colour,
    escaped,
    faded,
)

STRIP = "May change"
TARGETS = "Click targets"
_TARGETS = 33  # a side
_LABELS = 10


def over(
    network: Network,
    inputs: Interval | ArrayLike,
    pair: tuple[int, int] = (0, 1),
    show: int | str = 0,
    *,
    cells: int = 128,
) -> go.Figure:
    """A map over a pair of inputs, with the others anywhere in their ranges.

    `show` is an output's index, for how wide it can be at each place; or "highest" or "lowest",
    for where one output is proved to win. The map has `cells` a side.
    """
    return map_of(chart(network, input_box(network, inputs), pair, cells, show), names_of(network))


def map_of(found: Chart, names: Names, marked: Interval | None = None) -> go.Figure:
    if isinstance(found.show, str):
        return decisions_of(found.map, names, found.boundary, marked)
    title = f"Width of {names.output(found.show, unit=True)}, at most"
    return heights_of(found.map, names, title, marked)


@quietly
def decisions_of(
    found: Map, names: Names, edge: Array | None = None, marked: Interval | None = None
) -> go.Figure:
    """`edge` is the nominal `boundary`. `marked` is an input box, to be moved by a click."""
    canvas = Canvas()
    draw_decisions(canvas, found, names, edge, marked)
    return canvas.live_figure()


def draw_decisions(
    canvas: Canvas, found: Map, names: Names, edge: Array | None, marked: Interval | None
) -> None:
    area: dict[str, Any] = {"fill": "toself", "line": {"width": 0}, "mode": "lines"}
    classes = np.unique(found.values[found.values != UNDECIDED]).astype(int).tolist()
    for i in classes:
        region, name = found.values == i, escaped(names.output(i))
        canvas.draw(name, *_runs(found, region), fillcolor=faded(class_colour(i), 0.6), **area)
        if len(classes) <= _LABELS and (place := _deepest(found, region)):
            canvas.label(f"<b>{name}</b>", *place)
    strip = _runs(found, found.values == UNDECIDED)
    canvas.draw(STRIP, *strip, fillpattern=UNKNOWN_PATTERN, **area)
    if edge is not None:
        x, y = (gapped(*edge[..., axis].T) for axis in (0, 1))
        canvas.draw("Nominal", x, y, mode="lines", line=NOMINAL_LINE | {"width": 1.2})
    _frame(canvas, found, names, marked, square=True)


@quietly
def heights_of(
    found: Map,
    names: Names,
    title: str,
    marked: Interval | None = None,
    worst: ArrayLike | None = None,
) -> go.Figure:
    """Proved upper bounds, under the plain text `title`. `worst` is an input to point out."""
    canvas, values = Canvas(), np.minimum(found.values, 1e30)
    top = values[values < 1e30].max(initial=0) or 1.0
    ((_, (top,)),) = framing.frames([(np.zeros(1), np.array([top]))], most=1)
    scale = [[0, faded(PROVED, 0.02)], [0.4, faded(PROVED, 0.25)], [1, faded(PROVED, 1)]]
    bar = {
        "thickness": 12,
        "tickfont": {"size": 12},
        "x": 1,
        "y": 0,
        "yanchor": "bottom",
        "len": 0.55,
    }
    canvas.corner(escaped(title), 1, 1, yshift=24)
    looks: dict[str, Any] = {"zmin": 0, "zmax": top, "colorscale": scale, "colorbar": bar}
    if marked is None:
        looks |= {"hoverinfo": "all", "hovertemplate": "At most about %{z:.3g}<extra></extra>"}
    z = values.T.astype(np.float32)
    canvas.draw("Proved", found.x, found.y, type="heatmap", z=z, showlegend=False, **looks)
    if values.max() > top:
        canvas.warn("The greenest cells are off the scale")
    if worst is not None:
        x, y = np.asarray(worst)[list(found.pair), None].tolist()
        dot = {"marker": ATTAINED_MARKER, "hoverinfo": "x+y+name", "cliponaxis": False}
        canvas.draw("Worst found", x, y, mode="markers", **dot)
    _frame(canvas, found, names, marked)
    return canvas.live_figure()


def _runs(found: Map, region: Mask) -> tuple[Array, Array]:
    """The region as rectangles: one for each run of cells up a column."""
    columns, turns = np.nonzero(np.diff(region, axis=1, prepend=False, append=False))
    left, right = found.x[columns[::2]], found.x[columns[::2] + 1]
    bottom, top = found.y[turns[::2]], found.y[turns[1::2]]
    return gapped(left, right, right, left), gapped(bottom, bottom, top, top)


def _deepest(found: Map, region: Mask) -> tuple[float, float] | None:
    """A place well inside the region, if it has room for a label."""
    depth = 0
    while (inner := _eroded(region)).any():
        region, depth = inner, depth + 1
    cells = np.argwhere(region)
    i, j = cells[len(cells) // 2]
    return (found.x[i], found.y[j]) if depth > len(region) / 25 else None


def _eroded(region: Mask) -> Mask:
    wide = np.pad(region, 1)
    return region & wide[:-2, 1:-1] & wide[2:, 1:-1] & wide[1:-1, :-2] & wide[1:-1, 2:]


def _frame(
    canvas: Canvas, found: Map, names: Names, marked: Interval | None, square: bool = False
) -> None:
    """With `square`, inputs with one unit and like ranges get equal scales."""
    spans = [framing.visible((edges[:1], edges[-1:])) for edges in (found.x, found.y)]
    if marked is not None:
        _mark(canvas, marked.lower[list(found.pair)], marked.upper[list(found.pair)], spans)
    looks: dict[str, Any] = {"showgrid": False, "constrain": "domain"}
    canvas.axis("x", names.input(found.pair[0], unit=True), spans[0], **looks)
    units = {names.input_unit(axis) for axis in found.pair}
    if square and len(units) == 1 and 0.5 <= np.ptp(spans[0]) / np.ptp(spans[1]) <= 2:
        looks["scaleanchor"] = canvas.ref("x")
    if canvas.panel == 1:
        canvas.axis("y", names.input(found.pair[1], unit=True), spans[1], **looks)
    else:  # the first panel's title and numbers serve
        canvas.axis("y", span=spans[1], showticklabels=False, **looks)


def _mark(canvas: Canvas, low: Array, high: Array, spans: Sequence[ArrayLike]) -> None:
    """The input box, and unseen points all over the map: only points report a click."""
    ring = [[low[0], high[0], high[0], low[0], low[0]], [low[1], low[1], high[1], high[1], low[1]]]
    stroke = {"color": INK, "width": 2}
    canvas.path("Input box", ring, line=stroke, showlegend=False)
    if np.array_equal(low, high):
        canvas.draw("Input", low[:1], low[1:], mode="markers", marker=NOMINAL, cliponaxis=False)
    else:
        canvas.label("Input box", low[0] / 2 + high[0] / 2, high[1], yanchor="bottom", yshift=3)
    ticks = []
    for span in spans:
        digits = 2 - int(np.floor(np.log10(np.ptp(span))))
        ticks.append(np.linspace(np.min(span), np.max(span), _TARGETS).round(digits))
    x, y = np.meshgrid(*ticks)
    unseen = {"marker": {"opacity": 0}}
    looks = {"selected": unseen, "unselected": unseen, "showlegend": False, "hoverinfo": "none"}
    canvas.draw(TARGETS, x.ravel(), y.ravel(), mode="markers", **unseen, **looks)
