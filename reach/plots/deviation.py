"""How far an output moves: where in the input box, and for a network that rounds, why.

Sections go through the worst input that was found. The inputs that a figure does not show are held
at that input's values.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import plotly.graph_objects as go

from reach.analysis.bands import Curves, band, curves
from reach.analysis.deviation import Deviation, deviation_boxes, worst_witness
from reach.analysis.maps import height_map
from reach.analysis.rounding_error import Source, extremes
from reach.floats import Array, Ends, magnitude, quietly
from reach.model.interval import Interval
from reach.model.network import Network, is_family, names_of
from reach.plots import style
from reach.plots.bands import CURVES, along_of
from reach.plots.canvas import Canvas, gapped
from reach.plots.maps import heights_of

_SLICES, _CELLS = 60, 32
_FAR = 4  # a limit so many times as far out as the band would flatten it


def varying(box: Interval) -> list[int]:
    """The inputs that a figure can run along."""
    return np.flatnonzero(box.lower < box.upper).tolist()


def _section(box: Interval, through: Array, axes: Sequence[int]) -> Interval:
    free = np.isin(np.arange(box.shape[0]), axes)
    return Interval(np.where(free, box.lower, through), np.where(free, box.upper, through))


def _boxes(network: Network, reference: Network, found: Deviation, low: Array, high: Array) -> Ends:
    """What is proved of the whole box holds for each part."""
    lower, upper = deviation_boxes(network, reference, low, high)
    return np.maximum(lower, found.lower), np.minimum(upper, found.upper)


@quietly
def deviation_along(
    network: Network,
    reference: Network,
    box: Interval,
    found: Deviation,
    output: int,
    axis: int,
    allowed: Interval | None = None,
) -> go.Figure:
    worst, names = worst_witness(found, output), names_of(network)
    section = _section(box, worst.input, [axis])
    proved = band(partial(_boxes, network, reference, found), section, axis, _SLICES)
    many = is_family(network)
    drawn = curves(network, section, axis, CURVES if many else 0)
    points = np.tile(worst.input, (len(drawn.x), 1))
    points[:, axis] = drawn.x
    base = reference(points)
    moved = Curves(drawn.x, drawn.nominal - base, drawn.sampled - base)
    size = magnitude(found.lower, found.upper)[output]
    if allowed is not None and allowed.upper[output] > _FAR * size:
        allowed = None
    titles = names.input(axis, unit=True), f"Change in {names.output(output, unit=True)}"
    place = worst.input[axis], (worst.output - reference(worst.input))[output]
    figure = along_of({"Proved": proved}, moved, output, titles, allowed, worst=place)
    if not many:
        figure.update_traces({"name": "Difference"}, {"name": "Nominal"})
    return figure


@quietly
def deviation_over(
    network: Network,
    reference: Network,
    box: Interval,
    found: Deviation,
    output: int,
    pair: tuple[int, int],
) -> go.Figure:
    def measure(lower: Array, upper: Array) -> Array:
        return magnitude(*_boxes(network, reference, found, lower, upper))[:, output]

    worst, names = worst_witness(found, output).input, names_of(network)
    heights = height_map(measure, _section(box, worst, pair), pair, _CELLS)
    return heights_of(heights, names, "Moves by at most", worst=worst)


def deviation_at(network: Network, found: Deviation) -> go.Figure:
    """Every output's, for a single input, where a band has no length."""
    canvas, rows = Canvas(), np.arange(len(found.lower))
    low, high = style.drawable([found.lower, found.upper])
    canvas.path("Proved", [gapped(low, high), gapped(rows, rows)], line=style.line("best", 5))
    attained = np.append(found.attained.lower, found.attained.upper)
    canvas.add("Attained", attained, np.tile(rows, 2), mode="markers", marker=style.ATTAINED_MARKER)
    canvas.vertical(0, style.NOW_LINE)
    names = [style.escaped(names_of(network).output(i, unit=True)) for i in range(len(rows))]
    canvas.axis("x", "Change in the output")
    canvas.axis("y", "", [len(rows) - 0.5, -0.5], tickvals=rows, ticktext=names)
    return canvas.figure(min(130 + 30 * len(rows), 900))


def common_limit(allowed: Interval | None) -> float | None:
    """The limit on the deviation, if every output has the same."""
    if allowed is None or allowed.upper.min() != allowed.upper.max():
        return None
    return float(allowed.upper[0])


def error_by_width(
    found: Mapping[int, Deviation], bits: float, allowed: float | None = None, height: int = 300
) -> go.Figure:
    """`found` is from `by_width`, for a network with this many `bits` a weight."""
    x = [round(bits + more, 1) for more in found]
    proved, seen = map(style.positive, np.transpose([*map(extremes, found.values())]))
    canvas = Canvas()
    same = {"mode": "lines+markers", "hovertemplate": "%{y:.3g} with %{x} bits"}
    diamond = style.ATTAINED_MARKER | {"size": 9}
    canvas.add("Proved", x, proved, line=style.PROVED_LINE, **same)
    canvas.add("Attained", x, seen, line=style.ATTAINED_LINE, marker=diamond, **same)
    if allowed:
        canvas.add("Limit", [min(x), max(x)], [allowed] * 2, mode="lines", line=style.LIMIT_LINE)
    canvas.vertical(round(bits, 1), style.NOW_LINE)
    canvas.axis("x", "Bits a weight", tickvals=x)
    canvas.log_y_axis("Largest error")
    if (shown := [y for y in (*proved, *seen, allowed) if y]) and max(shown) < 10 * min(shown):
        # A flat curve should look flat: more bits after the point do not mend an overflow.
        span = np.log10([max(shown) / 20, 2 * max(shown)])
        canvas.axis("y", span=span, tickformat=".1g", dtick="D2")
    return canvas.figure(height)


def error_by_layer(parts: Sequence[Source], height: int = 300) -> go.Figure:
    """The bars are sampled, so all are grey."""
    edge = {"color": style.SAMPLED, "width": 1}
    looks = {
        "weights": {"color": style.SAMPLED_FILL, "line": edge},
        "rounding": {"color": style.SAMPLED},
        "overflow": {
            "color": style.SAMPLED_FILL,
            "line": edge | {"color": style.LIMIT, "width": 2},
        },
    }
    canvas, places = Canvas(), [part.place for part in parts]
    for cause, marker in looks.items():
        sizes = [getattr(part, cause) for part in parts]
        if any(sizes) or cause != "overflow":
            canvas.bars(cause.title(), sizes, places, marker=marker, hovertemplate="%{x:.3g}")
    canvas.axis("x", "Largest error sampled")
    canvas.axis("y", autorange="reversed")
    return canvas.figure(height)
