"""Inside the algorithms: widths by layer, and the parts of one neuron's bound."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from reach.analysis.comparison import SAMPLES, label, sample_count
from reach.analysis.sample import sampled_boxes
from reach.methods import bound
from reach.model.interval import Interval
from reach.model.network import Network, input_box
from reach.plots.canvas import LEGEND, Canvas
from reach.plots.style import BLUE, GREY, INK, NOMINAL_LINE, ORANGE, faded, line, marker, positive
from reach.teaching import inside
from reach.teaching.inside import ESIPParts, MMParts

_SHARES = 10


def widths(
    network: Network,
    inputs: Interval | ArrayLike,
    methods: Sequence[str] = ("mm", "esip", "ibp", "crown"),
) -> go.Figure:
    """Each method's box width after each layer, on a log axis, beside that of the samples."""
    box = input_box(network, inputs)
    layers = {method: bound(network, box, method).layers for method in methods}
    return widths_of({**layers, SAMPLES: sampled_boxes(network, box, sample_count(network))})


def widths_of(boxes: Mapping[str, Sequence[Interval]], chosen: int | None = None) -> go.Figure:
    canvas = Canvas()
    for method, layers in boxes.items():
        canvas.add(
            label(method),
            list(range(1, len(layers) + 1)),
            positive([box.width for box in layers]),
            mode="lines+markers",
            line=line(method),
            marker=marker(method),
        )
    depth = max(map(len, boxes.values()))
    if chosen is not None:
        canvas.zone(chosen - 0.12, chosen + 0.12, faded(GREY, 0.15), layer="above")
    canvas.axis("x", "Layer", [0.7, depth + 0.3], dtick=math.ceil(depth / 16))
    canvas.log_y_axis("Box width")
    return canvas.figure(290)


def mm_parts(network: Network, inputs: Interval | ArrayLike, layer: int, neuron: int) -> go.Figure:
    """MM's triangle of partial networks, and what each gives for a neuron. Both count from 1."""
    return mm_parts_of(inside.mm_parts(inside.mm_steps(network, inputs), layer, neuron))


def mm_parts_of(parts: MMParts) -> go.Figure:
    canvas = Canvas(2, gap=0.13, widths=[0.42, 0.58])
    _add_wins(canvas, parts)
    canvas.panel = 2
    _add_candidates(canvas, parts)
    return _titled(canvas, "Which bound wins", "This neuron")


def _add_wins(canvas: Canvas, parts: MMParts) -> None:
    layer, depth = len(parts.candidates) - 1, len(parts.wins)
    canvas.add(
        None,
        ["Image", *(f"k = {k}" for k in range(1, depth + 1))],
        [f"l = {number}" for number in range(1, depth + 1)],
        type="heatmap",
        z=parts.wins,
        text=[["" if np.isnan(count) else f"{count:.0f}" for count in row] for row in parts.wins],
        texttemplate="%{text}" if depth <= 12 else None,
        textfont={"color": INK},
        colorscale=[[0, faded(GREY, 0.2)], [1, faded(BLUE, 0.65)]],
        zmin=0,
        showscale=False,
        hoverongaps=False,
        hovertemplate="%{x}, %{y}: %{z} ends<extra></extra>",
        xgap=2,
        ygap=2,
    )
    canvas.shape("rect", (-0.5, layer + 0.5), (layer - 1.5, layer - 0.5), line=NOMINAL_LINE)
    canvas.axis("x", showgrid=False)


def _add_candidates(canvas: Canvas, parts: MMParts) -> None:
    layer = len(parts.candidates) - 1
    names = [f"({each.first}, {layer})" if each.first else "Image" for each in parts.candidates]
    pieces: dict[str, list[tuple[str, float, float]]] = {
        "Between the corners": [],
        "Error term": [],
        "Interval image": [],
    }
    for name, each in zip(names, parts.candidates, strict=True):
        if each.corners is None:
            pieces["Error term" if each.first else "Interval image"].append((name, *each.bounds))
        else:
            pieces["Between the corners"].append((name, *each.corners))
            pieces["Error term"] += [
                (name, *pair) for pair in zip(each.bounds, each.corners, strict=True)
            ]
    low, high = parts.setter(0).bounds[0], parts.setter(1).bounds[1]
    view = _view([each.bounds for each in parts.candidates], low, high)
    for (name, spans), colour in zip(pieces.items(), (BLUE, faded(BLUE, 0.3), GREY), strict=True):
        _add_spans(canvas, name, colour, spans, view)
    for end in np.clip([low, high], *view):
        canvas.vertical(end, NOMINAL_LINE)
    canvas.axis("x", span=view)
    canvas.axis("y", categoryorder="array", categoryarray=names)


def _titled(canvas: Canvas, *titles: str) -> go.Figure:
    for canvas.panel, title in enumerate(titles, 1):
        canvas.heading(title, size=14)
        canvas.axis("y", autorange="reversed", showgrid=False)
    below = {"yref": "container", "y": 0, "yanchor": "bottom"}  # clear of the ticks, however tall
    return canvas.figure(330, barmode="overlay", legend=LEGEND | below)


def _view(spans: Sequence[tuple[float, float]], low: float, high: float) -> tuple[float, float]:
    """All the spans, unless they dwarf the one from `low` to `high`."""
    if not np.abs([low, high]).max() < 1e150:
        return -1.0, 1.0
    width = max(high - low, 1e-9 * max(abs(low), abs(high), 1e-3))
    start, stop = max(np.min(spans), low - 4 * width), min(np.max(spans), high + 4 * width)
    return min(start, low) - 0.1 * width, max(stop, high) + 0.1 * width


def _add_spans(
    canvas: Canvas,
    name: str,
    colour: str,
    spans: Sequence[tuple[str, float, float]],
    view: tuple[float, float],
) -> None:
    if not spans:
        return
    rows, starts, stops = zip(*spans, strict=True)
    start, stop = np.clip(starts, *view), np.clip(stops, *view)
    canvas.bars(
        name,
        stop - start,
        rows,
        base=start,
        width=0.55,
        marker={"color": colour},
        hovertext=[f"{a:.5g} to {b:.5g}" for a, b in zip(starts, stops, strict=True)],
        hoverinfo="name+text",
    )


def esip_parts(
    network: Network, inputs: Interval | ArrayLike, layer: int, neuron: int
) -> go.Figure:
    """A neuron's pre-activation under ESIP, and where its error comes from. Both count from 1."""
    return esip_parts_of(inside.esip_parts(network, inputs, layer, neuron))


def esip_parts_of(parts: ESIPParts) -> go.Figure:
    canvas = Canvas(2, gap=0.2)
    view = _view([parts.pre_activation, parts.symbolic], *parts.pre_activation)
    _add_spans(canvas, "Symbolic part", ORANGE, [("z", *parts.symbolic)], view)
    flanks = [("z", *pair) for pair in zip(parts.pre_activation, parts.symbolic, strict=True)]
    _add_spans(canvas, "Error part", faded(ORANGE, 0.35), flanks, view)
    canvas.axis("x", span=view)
    canvas.panel = 2
    bent = [share for share in parts.shares if share[3] - share[2] > 1e-12]
    shares = [(f"Layer {k}, neuron {i}", a, b) for k, i, a, b in bent[:_SHARES]]
    if rest := bent[_SHARES:]:
        shares.append((f"{len(rest)} others", sum(x[2] for x in rest), sum(x[3] for x in rest)))
    hull = min((x[1] for x in shares), default=0.0), max((x[2] for x in shares), default=0.0)
    _add_spans(canvas, "Share of the error", GREY, shares, _view([hull], *hull))
    return _titled(canvas, "Pre-activation", "Shares of the error")
