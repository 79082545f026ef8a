"""A number for every weight and bias: as a diagram of a small network, or as heat maps."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import plotly.graph_objects as go

from reach.activations.catalogue import label
from reach.analysis.witness import Witness
from reach.floats import Array, quietly
from reach.model.editing import parameters
from reach.model.network import Network, names_of
from reach.plots.canvas import Canvas
from reach.plots.style import DIVERGING, GREY, INK, NEGATIVE, POSITIVE, SEQUENTIAL, escaped

_MOST_NEURONS, _MOST_EDGES = 24, 1500
_MOST_CELLS, _MAPS_A_ROW = 128, 8
_MOST_LABELS, _LABEL_LENGTH = 12, 20


def network(network: Network) -> go.Figure:
    """Weights by sign and size, and biases as the neurons' colours. Heat maps if it is large."""
    tables = [parameters(layer).centre for layer in network.layers]
    return _diagram(network, tables, ("Positive", "Negative"), "Weight")


@quietly
def witness(family: Network, witness: Witness) -> go.Figure:
    """Which parameters a witness pushes up and down, as a share of their radius."""
    tables = []
    for allowed, chosen in zip(family.layers, witness.network.layers, strict=True):
        room = parameters(allowed)
        moved = (parameters(chosen).centre - room.centre) / room.radius
        tables.append(np.where(room.radius > 0, moved, 0.0))
    return _diagram(family, tables, ("Pushed up", "Pushed down"), "Push", heaviest=1.6)


def sized(network: Network, tables: Sequence[Array], quantity: str) -> go.Figure:
    """A finite size, 0 or more, for each weight. Each layer's table has the biases last."""
    top = max(table[:, :-1].max() for table in tables)
    return _diagram(network, tables, (f"{quantity}: thicker is more, up to {top:.3g}",), quantity)


def _diagram(
    network: Network,
    tables: Sequence[Array],
    signs: Sequence[str],
    quantity: str,
    heaviest: float = 4.5,
) -> go.Figure:
    sizes = network.sizes
    if max(sizes) > _MOST_NEURONS or sum(a * b for a, b in pairwise(sizes)) > _MOST_EDGES:
        return heat_maps(dict(enumerate(tables, 1)), quantity, signed=len(signs) > 1)
    heights = [((n - 1) / 2 - np.arange(n)) / max(n, 0.5 * max(sizes), 3) for n in sizes]
    largest = max(np.abs(table[:, :-1]).max() for table in tables) or 1.0
    canvas = Canvas()
    # Plotly gives a trace one line width, so edges are grouped into a few widths.
    for name, (sign, dash) in zip(signs, [(1, "solid"), (-1, "5px,3px")], strict=False):
        for level in range(5, 0, -1):
            x: list[float | None] = [None]
            y: list[float | None] = [None]
            for i, table in enumerate(tables):
                levels = np.ceil(5 * sign * table[:, :-1] / largest - 1e-9)
                for neuron, source in np.argwhere(levels == level):
                    x += [i, i + 1, None]
                    y += [heights[i][source], heights[i + 1][neuron], None]
            width = max(0.6, heaviest * (level / 5) ** 1.5)
            stroke = {"color": INK, "dash": dash, "width": width}
            looks = {"line": stroke, "opacity": 0.15 + 0.12 * level, "showlegend": level == 5}
            canvas.draw(name, x, y, mode="lines", **looks)
    _add_neurons(canvas, network, tables, heights)
    _add_names(canvas, network, heights)
    names = ["Input"]
    for number, layer in enumerate(network.layers, 1):
        activation = "custom" if layer.activation.custom else label(layer.activation)
        title = f"Layer {number} (fixed)" if layer.fixed else f"Layer {number}"
        names.append(f"{title}<br>{activation}")
    canvas.axis("x", tickvals=list(range(len(sizes))), ticktext=names, showgrid=False)
    return canvas.figure(330)


def _add_names(canvas: Canvas, network: Network, heights: Sequence[Array]) -> None:
    """As the ticks of an axis at each side, for which Plotly makes room."""
    names = names_of(network)
    _name_axis(canvas, names.input, heights[0])
    canvas.panel = 2  # only a second y axis, laid over the first; Plotly shows it if it has a trace
    canvas.add(None, [None], [None], xaxis="x", showlegend=False)
    canvas.axis("y", overlaying="y", side="right")
    _name_axis(canvas, names.output, heights[-1])
    canvas.panel = 1


def _name_axis(canvas: Canvas, name: Callable[[int], str], places: Array) -> None:
    texts = map(name, range(len(places)))
    short = [x if len(x) <= _LABEL_LENGTH else x[: _LABEL_LENGTH - 1] + "…" for x in texts]
    canvas.axis("y", span=[-0.56, 0.56], tickvals=places, ticktext=[*map(escaped, short)])
    canvas.axis("y", visible=len(places) <= _MOST_LABELS, showgrid=False, fixedrange=True)


def _add_neurons(
    canvas: Canvas, network: Network, tables: Sequence[Array], heights: Sequence[Array]
) -> None:
    names = names_of(network)
    biases = [np.zeros(len(heights[0])), *(table[:, -1] for table in tables)]
    texts = [escaped(names.input(i, unit=True)) for i in range(len(biases[0]))]
    for number, values in enumerate(biases[1:], 1):
        for i, bias in enumerate(values):
            last, place = number == len(tables), f"Layer {number}, neuron {i + 1}"
            texts += [
                f"{escaped(names.output(i, unit=True)) if last else place}<br>bias {bias:.3g}"
            ]
    colours = np.concatenate(biases)
    top = np.abs(colours).max() or 1.0
    canvas.add(
        None,
        np.repeat(range(len(heights)), [len(column) for column in heights]),
        np.concatenate(heights),
        mode="markers",
        marker={
            "size": min(20, 210 / max(map(len, heights))),
            "color": colours,
            "colorscale": [[0, NEGATIVE], [0.5, "#e6e9ee"], [1, POSITIVE]],
            "cmin": -top,
            "cmax": top,
            "line": {"color": GREY, "width": 1.5},
        },
        hovertext=texts,
        hoverinfo="text",
        showlegend=False,
    )


def _pooled(table: Array) -> tuple[Array, int, int]:
    """A large table in blocks, each showing its entry of the largest size; and a block's shape."""
    tall, wide = (math.ceil(n / _MOST_CELLS) for n in table.shape)
    padded = np.pad(table, [(0, -table.shape[0] % tall), (0, -table.shape[1] % wide)])
    blocks = padded.reshape(-1, tall, padded.shape[1] // wide, wide)
    high, low = blocks.max((1, 3)), blocks.min((1, 3))
    return np.where(high >= -low, high, low), tall, wide


def heat_maps(tables: dict[int, Array], quantity: str, signed: bool = True) -> go.Figure:
    """A map for each layer number, with the biases in its last column."""
    columns = min(len(tables), _MAPS_A_ROW)
    rows = math.ceil(len(tables) / columns)
    canvas = Canvas(columns, rows, gap=max(0.2 / max(columns, 3), 0.04), row_gap=0.3 / rows)
    heights = [len(table) for table in tables.values()]
    for i, (number, table) in enumerate(tables.items()):
        canvas.panel, column = i + 1, i % columns
        cells, tall, wide = _pooled(table)
        where = "neuron %{y}, input %{x}" if tall * wide == 1 else "near neuron %{y}, input %{x}"
        grid = {"x0": 1, "y0": 1, "dx": wide, "dy": tall, "coloraxis": "coloraxis"}
        hover = f"{quantity} %{{z:.3g}}, {where}<extra></extra>"
        z = cells.clip(-1e30, 1e30).astype("f4")
        canvas.add(None, None, None, type="heatmap", z=z, hovertemplate=hover, **grid)
        canvas.heading(f"Layer {number}", size=16)
        for letter, count in zip("yx", table.shape, strict=True):
            canvas.axis(letter, dtick=1 if count < 7 else None, showgrid=False)
        canvas.axis("y", autorange="reversed")
        if column > 0 and heights[i] == heights[i - 1]:  # its neighbour's numbers serve
            canvas.axis("y", showticklabels=False)
        elif 0 < column == columns - 1:  # where they cover no other map
            canvas.axis("y", side="right")
        if i == 0:
            canvas.axis("y", "Neuron")
        if i == (rows - 1) * columns:
            canvas.axis("x", "Input, then bias")
    # A few large weights would leave all others blank.
    sizes = np.concatenate([np.abs(table[table != 0]) for table in tables.values()])
    top = float(np.quantile(sizes, 0.95 if signed else 1)) if sizes.size else 1.0
    colours = {
        "colorscale": DIVERGING if signed else SEQUENTIAL,
        "cmin": -top if signed else 0,
        "cmax": top,
        "colorbar": {"title": {"text": quantity, "side": "right"}, "thickness": 12, "xpad": 24},
    }
    return canvas.figure(150 + 170 * rows, coloraxis=colours)
