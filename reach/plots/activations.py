"""An activation, its derivative, and what the methods make of them on a range."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from reach.activations import Activation, as_activation
from reach.activations.relaxation import parallel_lines
from reach.floats import Array, quietly
from reach.formula import parse
from reach.model.interval import Interval, as_interval
from reach.plots.canvas import Canvas
from reach.plots.style import (
    ATTAINED,
    GREY,
    INK,
    LIMIT,
    LIMIT_LINE,
    class_colour,
    faded,
    line,
    style,
)
from reach.teaching.inside import proposition_one

_UPPER, _LOWER = 1, 2  # panels
_CURVE = {"color": INK, "width": 3}


def _grid(lower: float, upper: float, extra: tuple[float, ...] = ()) -> Array:
    start, stop = min(lower - 1, -6), max(upper + 1, 6)
    beside = [z + step for z in extra if start < z < stop for step in (-1e-9, 0, 1e-9)]
    return np.unique([*np.linspace(start, stop, 481), lower, upper, *beside])


def _gaps(values: Array) -> Array:
    return np.where(np.abs(values) < 1e150, values, np.nan)


def _between(canvas: Canvas, span: Array, low: Array, high: Array, name: str, method: str) -> None:
    """Two lines over `span`, with the gap shaded."""
    looks = {"mode": "lines", "line": line(method, 2), "legendgroup": name}
    shade = {"fill": "tonexty", "fillcolor": faded(style(method).colour, 0.16)}
    canvas.add(name, span, _gaps(np.resize(low, 2)), showlegend=False, **looks)
    canvas.add(name, span, _gaps(np.resize(high, 2)), **shade, **looks)


def _two_panels() -> Canvas:
    """Φ above Φ', on one axis of z."""
    canvas = Canvas(rows=2)
    canvas.panel = _LOWER
    canvas.axis("x", "Pre-activation z")
    canvas.axis("y", "Φ′(z)")
    canvas.panel = _UPPER
    canvas.axis("x", matches="x2", showticklabels=False)
    canvas.axis("y", "Φ(z)")
    return canvas


@quietly
def activation(activation: Activation | str, lower: float = -2, upper: float = 1) -> go.Figure:
    """Φ between ESIP's two lines, and Φ' in its three pieces between MM's bounds, on a range."""
    phi, box = as_activation(activation), as_interval(Interval([lower], [upper]))
    z = _grid(lower, upper, (*phi.kinks, phi.argmin, phi.argmax))
    span = np.array([lower, upper])
    slope, below, above = parallel_lines(phi, box.lower, box.upper)
    lines = slope * span + below, slope * span + above
    canvas = _two_panels()
    # The legend follows this order: both methods, then the curves.
    _between(canvas, span, *lines, "ESIP's two lines", "esip")
    canvas.panel = _LOWER
    _between(canvas, span, *phi.slopes(box.lower, box.upper), "MM's bounds on Φ′", "mm")
    canvas.panel = _UPPER
    canvas.add("Φ", z, _gaps(phi(z)), mode="lines", line=_CURVE)
    _show_range(canvas, phi, z[(lower <= z) & (z <= upper)], np.ravel(lines))
    canvas.panel = _LOWER
    _add_derivative(canvas, phi, z)
    return canvas.figure(440)


def _add_derivative(canvas: Canvas, phi: Activation, z: Array) -> None:
    """Its three pieces, and the two points between them."""
    cuts, named = (-np.inf, phi.argmin, phi.argmax, np.inf), set()
    for start, stop, rising in zip(cuts, cuts[1:], (False, True, False), strict=False):
        if (piece := z[(z >= start) & (z <= stop)]).size:
            name = "Φ′ never falls" if rising else "Φ′ never rises"
            stroke = {"color": class_colour(0 if rising else 1), "width": 3}
            stroke |= {"dash": "solid" if rising else "6px,3px"}
            legend = {"legendgroup": name, "showlegend": name not in named}
            canvas.add(
                name, piece, _gaps(phi.derivative(piece)), mode="lines", line=stroke, **legend
            )
            named.add(name)
    for name, point in ("argmin", phi.argmin), ("argmax", phi.argmax):
        if z[0] <= point <= z[-1]:
            canvas.add(
                name,
                [point],
                phi.derivative(np.array([point])),
                mode="markers+text",
                marker={"size": 10, "color": GREY},
                text=f"{name} {point:.5g}",
                textposition="top center",
                cliponaxis=False,
                showlegend=False,
            )


def _show_range(canvas: Canvas, phi: Activation, z: Array, lines: Array) -> None:
    """Fit the upper panel to Φ on the range, so that a small dip shows; and point one out."""
    values = phi(z)
    if not (np.abs(heights := np.append(values, lines)) < 1e150).all() or not np.ptp(heights):
        return
    room = 0.25 * np.ptp(heights)
    canvas.axis("y", span=[heights.min() - room, heights.max() + room])
    if values.min() < min(values[0], values[-1]) - 0.01 * room:
        x, y = z[values.argmin()], values.min()
        arrow: dict[str, Any] = {"showarrow": True, "ax": 0, "ay": 24, "arrowcolor": GREY}
        canvas.label("The least value is inside", x, y, font={"color": INK}, **arrow)


@quietly
def formula(function: str, derivative: str, place: float | None = None) -> go.Figure:
    """Typed formulas as they are, beside the function's measured slope. `place` gets a mark."""
    centre = place if place is not None and abs(place) > 5 else 0.0
    z = centre + np.linspace(-6, 6, 961) * max(1, abs(centre) * 1e-6)
    values, given = _gaps(parse(function)(z)), _gaps(parse(derivative)(z))
    slope = np.gradient(values, z)
    canvas = _two_panels()
    canvas.add("Your function", z, values, line=_CURVE)
    canvas.panel = _LOWER
    canvas.add("Its measured slope", z, slope, line={"color": GREY, "dash": "dot", "width": 3})
    canvas.add("Your derivative", z, given, line={"color": class_colour(0)})
    if (known := np.append(slope, given)[np.isfinite([*slope, *given])]).size:
        low, high = np.percentile(known, [1, 99])  # a jump's spike would flatten the rest
        room = 0.25 * (high - low) or 1.0
        canvas.axis("y", span=[low - room, high + room])
    if place is not None:
        for canvas.panel in _UPPER, _LOWER:
            canvas.vertical(place, LIMIT_LINE)
        canvas.panel = _UPPER
        canvas.note("Fails here", place, 1, LIMIT, xanchor="left")
    return canvas.figure(470)


@quietly
def proposition(activation: Activation | str, lower: float = -3, upper: float = 0.5) -> go.Figure:
    """Proposition 1 for one variable: two corner values, widened by the error term."""
    phi = as_activation(activation)
    partial, (least, most) = proposition_one(phi, lower, upper)
    z = _grid(lower, upper, phi.kinks)
    z = z[(z >= lower - 1) & (z <= upper + 1)]
    span = np.array([lower, upper])
    canvas = Canvas()
    _between(canvas, span, *partial.box, "The bound", "mm")
    canvas.add("f", z, _gaps(phi(z)), mode="lines", line=_CURVE)
    # From each corner, f cannot run against the trend faster than the error term allows.
    first, last = span if least + most >= 0 else span[::-1]
    low, high = partial.low_corner[0], partial.high_corner[0]
    canvas.add(
        "Steepest slope against the trend",
        [first, last, None, last, first],
        _gaps(np.array([low, partial.box[0][0], np.nan, high, partial.box[1][0]])),
        mode="lines",
        line={"color": style("mm").colour, "dash": "dot", "width": 2},
    )
    corner = {"size": 12, "color": ATTAINED, "symbol": "diamond"}
    canvas.add("Corners", [first, last], [low, high], mode="markers", marker=corner)
    canvas.axis("x", "x")
    canvas.axis("y", "f(x)")
    return canvas.figure(340)
