"""Inside the algorithms: widths by layer, and the parts of one neuron's bound."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike
from plotly.subplots import make_subplots

from reach.analysis.comparison import SAMPLES, label, sample_count
from reach.analysis.sample import sampled_boxes
from reach.methods import bound
from reach.model.interval import Interval
from reach.model.network import Network, input_box
from reach.plots.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    faded,
    finished,
    line,
    log_height,
    marker,
    positive,
)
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
    figure = go.Figure()
    for method, layers in boxes.items():
        figure.add_scatter(
            x=list(range(1, len(layers) + 1)),
            y=positive([box.width for box in layers]),
            name=label(method),
            mode="lines+markers",
            line=line(method),
            marker=marker(method),
        )
    depth = max(map(len, boxes.values()))
    if chosen is not None:
        figure.add_vrect(chosen - 0.12, chosen + 0.12, fillcolor=faded(GREY, 0.15), line_width=0)
    figure.update_xaxes(dtick=-(-depth // 16), range=[0.7, depth + 0.3])
    return finished(log_height(figure), 290, "Layer", "Box width")


def mm_parts(network: Network, inputs: Interval | ArrayLike, layer: int, neuron: int) -> go.Figure:
    """MM's triangle of partial networks, and what each gives for a neuron. Both count from 1."""
    return mm_parts_of(inside.mm_parts(inside.mm_steps(network, inputs), layer, neuron))


def mm_parts_of(parts: MMParts) -> go.Figure:
    layer, depth = len(parts.candidates) - 1, len(parts.wins)
    titles = "Which bound wins", "This neuron"
    figure = make_subplots(
        1, 2, column_widths=[0.42, 0.58], horizontal_spacing=0.13, subplot_titles=titles
    )
    figure.add_heatmap(
        z=parts.wins,
        x=["Image", *(f"k = {k}" for k in range(1, depth + 1))],
        y=[f"l = {number}" for number in range(1, depth + 1)],
        text=[["" if np.isnan(count) else f"{count:.0f}" for count in row] for row in parts.wins],
        texttemplate="%{text}" if depth <= 12 else None,
        textfont_color=INK,
        colorscale=[[0, faded(GREY, 0.2)], [1, faded(BLUE, 0.65)]],
        zmin=0,
        showscale=False,
        hoverongaps=False,
        hovertemplate="%{x}, %{y}: %{z} ends<extra></extra>",
        xgap=2,
        ygap=2,
    )
    frame = {"line": {"color": INK, "width": 2}, "row": 1, "col": 1}
    figure.add_shape(type="rect", x0=-0.5, x1=layer + 0.5, y0=layer - 1.5, y1=layer - 0.5, **frame)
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
        _add_spans(figure, name, colour, spans, view, column=2)
    for end in np.clip([low, high], *view):
        figure.add_vline(end, line={"color": INK, "width": 2}, row=1, col=2)
    figure.update_xaxes(range=view, col=2)
    figure.update_xaxes(showgrid=False, col=1)
    figure.update_yaxes(categoryorder="array", categoryarray=names, col=2)
    return _with_titles(figure)


def _with_titles(figure: go.Figure) -> go.Figure:
    finished(figure.update_yaxes(autorange="reversed", showgrid=False), 330)
    figure.update_annotations(font_size=14)
    below = {"yref": "container", "y": 0, "yanchor": "bottom"}  # clear of the ticks, however tall
    return figure.update_layout(barmode="overlay", legend=below)


def _view(spans: Sequence[tuple[float, float]], low: float, high: float) -> tuple[float, float]:
    """All the spans, unless they dwarf the one from `low` to `high`."""
    if not np.abs([low, high]).max() < 1e150:
        return -1.0, 1.0
    width = max(high - low, 1e-9 * max(abs(low), abs(high), 1e-3))
    start, stop = max(np.min(spans), low - 4 * width), min(np.max(spans), high + 4 * width)
    return min(start, low) - 0.1 * width, max(stop, high) + 0.1 * width


def _add_spans(
    figure: go.Figure,
    name: str,
    colour: str,
    spans: Sequence[tuple[str, float, float]],
    view: tuple[float, float],
    column: int,
) -> None:
    if not spans:
        return
    rows, starts, stops = zip(*spans, strict=True)
    start, stop = np.clip(starts, *view), np.clip(stops, *view)
    figure.add_bar(
        y=rows,
        base=start,
        x=stop - start,
        orientation="h",
        width=0.55,
        name=name,
        marker_color=colour,
        hovertext=[f"{a:.5g} to {b:.5g}" for a, b in zip(starts, stops, strict=True)],
        hoverinfo="name+text",
        row=1,
        col=column,
    )


def esip_parts(
    network: Network, inputs: Interval | ArrayLike, layer: int, neuron: int
) -> go.Figure:
    """A neuron's pre-activation under ESIP, and where its error comes from. Both count from 1."""
    return esip_parts_of(inside.esip_parts(network, inputs, layer, neuron))


def esip_parts_of(parts: ESIPParts) -> go.Figure:
    titles = "Pre-activation", "Shares of the error"
    figure = make_subplots(1, 2, horizontal_spacing=0.2, subplot_titles=titles)
    view = _view([parts.pre_activation, parts.symbolic], *parts.pre_activation)
    _add_spans(figure, "Symbolic part", ORANGE, [("z", *parts.symbolic)], view, column=1)
    flanks = [("z", *pair) for pair in zip(parts.pre_activation, parts.symbolic, strict=True)]
    _add_spans(figure, "Error part", faded(ORANGE, 0.35), flanks, view, column=1)
    bent = [share for share in parts.shares if share[3] - share[2] > 1e-12]
    shares = [(f"Layer {k}, neuron {i}", a, b) for k, i, a, b in bent[:_SHARES]]
    if rest := bent[_SHARES:]:
        shares.append((f"{len(rest)} others", sum(x[2] for x in rest), sum(x[3] for x in rest)))
    hull = min((x[1] for x in shares), default=0.0), max((x[2] for x in shares), default=0.0)
    _add_spans(figure, "Share of the error", GREY, shares, _view([hull], *hull), column=2)
    figure.update_xaxes(range=view, col=1)
    return _with_titles(figure)
