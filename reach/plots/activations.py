"""An activation, its derivative, and what the methods make of them on a range."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from reach.activations import Activation, as_activation
from reach.activations.custom.expression import parse
from reach.activations.relaxation import parallel_lines
from reach.floats import Array, quietly
from reach.model.interval import Interval, as_interval
from reach.plots.style import ATTAINED, GREY, INK, RED, class_colour, faded, finished, line, style
from reach.teaching.inside import proposition_one

_CURVE = {"color": INK, "width": 3}


def _grid(lower: float, upper: float, extra: tuple[float, ...] = ()) -> Array:
    start, stop = min(lower - 1, -6), max(upper + 1, 6)
    beside = [z + step for z in extra if start < z < stop for step in (-1e-9, 0, 1e-9)]
    return np.unique([*np.linspace(start, stop, 481), lower, upper, *beside])


def _gaps(values: Array) -> Array:
    return np.where(np.abs(values) < 1e150, values, np.nan)


def _between(span: Array, low: Array, high: Array, name: str, method: str) -> list[go.Scatter]:
    """Two lines over `span`, with the gap shaded."""
    looks = {"x": span, "mode": "lines", "line": line(method, 2), "name": name, "legendgroup": name}
    shade = {"fill": "tonexty", "fillcolor": faded(style(method).colour, 0.16)}
    return [
        go.Scatter(y=_gaps(np.resize(low, 2)), showlegend=False, **looks),
        go.Scatter(y=_gaps(np.resize(high, 2)), **shade, **looks),
    ]


def _two_panels(height: int, figure: go.Figure) -> go.Figure:
    finished(figure, height)
    figure.update_yaxes(title_text="Φ(z)", row=1)
    figure.update_yaxes(title_text="Φ′(z)", row=2)
    return figure.update_xaxes(title_text="Pre-activation z", row=2)


@quietly
def activation(activation: Activation | str, lower: float = -2, upper: float = 1) -> go.Figure:
    """Φ between ESIP's two lines, and Φ' in its three pieces between MM's bounds, on a range."""
    phi, box = as_activation(activation), as_interval(Interval([lower], [upper]))
    z = _grid(lower, upper, (*phi.kinks, phi.argmin, phi.argmax))
    span = np.array([lower, upper])
    figure = make_subplots(2, 1, shared_xaxes=True, vertical_spacing=0.05)
    top, bottom = {"row": 1, "col": 1}, {"row": 2, "col": 1}

    slope, below, above = parallel_lines(phi, box.lower, box.upper)
    lines = slope * span + below, slope * span + above
    figure.add_traces(_between(span, *lines, "ESIP's two lines", "esip"), rows=1, cols=1)
    levels = phi.slopes(box.lower, box.upper)
    figure.add_traces(_between(span, *levels, "MM's bounds on Φ′", "mm"), rows=2, cols=1)
    figure.add_scatter(x=z, y=_gaps(phi(z)), name="Φ", mode="lines", line=_CURVE, **top)

    cuts, named = (-np.inf, phi.argmin, phi.argmax, np.inf), set()
    for start, stop, rising in zip(cuts, cuts[1:], (False, True, False), strict=False):
        if (piece := z[(z >= start) & (z <= stop)]).size:
            name = "Φ′ never falls" if rising else "Φ′ never rises"
            stroke = {"color": class_colour(0 if rising else 1), "width": 3}
            stroke |= {"dash": "solid" if rising else "6px,3px"}
            legend = {"name": name, "legendgroup": name, "showlegend": name not in named}
            y = _gaps(phi.derivative(piece))
            figure.add_scatter(x=piece, y=y, mode="lines", line=stroke, **legend, **bottom)
            named.add(name)
    for name, point in ("argmin", phi.argmin), ("argmax", phi.argmax):
        if z[0] <= point <= z[-1]:
            y = phi.derivative(np.array([point]))
            looks = {
                "mode": "markers+text",
                "marker": {"size": 10, "color": GREY},
                "cliponaxis": False,
            }
            text = {
                "text": f"{name} {point:.5g}",
                "textposition": "top center",
                "showlegend": False,
            }
            figure.add_scatter(x=[point], y=y, name=name, **looks, **text, **bottom)
    _show_range(figure, phi, z[(lower <= z) & (z <= upper)], np.ravel(lines))
    return _two_panels(440, figure)


def _show_range(figure: go.Figure, phi: Activation, z: Array, lines: Array) -> None:
    """Fit the upper panel to Φ on the range, so that a small dip shows; and point one out."""
    values = phi(z)
    if not (np.abs(heights := np.append(values, lines)) < 1e150).all() or not np.ptp(heights):
        return
    room = 0.25 * np.ptp(heights)
    figure.update_yaxes(range=[heights.min() - room, heights.max() + room], row=1)
    if values.min() < min(values[0], values[-1]) - 0.01 * room:
        place = {"x": z[values.argmin()], "y": values.min(), "row": 1, "col": 1}
        arrow = {"ax": 0, "ay": 24, "arrowcolor": GREY, "font_color": INK}
        figure.add_annotation(text="The least value is inside", **place, **arrow)


@quietly
def formula(function: str, derivative: str, place: float | None = None) -> go.Figure:
    """Typed formulas as they are, beside the function's measured slope. `place` gets a mark."""
    centre = place if place is not None and abs(place) > 5 else 0.0
    z = centre + np.linspace(-6, 6, 961) * max(1, abs(centre) * 1e-6)
    values, given = _gaps(parse(function)(z)), _gaps(parse(derivative)(z))
    figure = make_subplots(2, 1, shared_xaxes=True, vertical_spacing=0.05)
    figure.add_scatter(x=z, y=values, name="Your function", line=_CURVE, row=1, col=1)
    measured = {"name": "Its measured slope", "line": {"color": GREY, "dash": "dot", "width": 3}}
    slope = np.gradient(values, z)
    figure.add_scatter(x=z, y=slope, **measured, row=2, col=1)
    if (known := np.append(slope, given)[np.isfinite([*slope, *given])]).size:
        low, high = np.percentile(known, [1, 99])  # a jump's spike would flatten the rest
        room = 0.25 * (high - low) or 1.0
        figure.update_yaxes(range=[low - room, high + room], row=2)
    figure.add_scatter(
        x=z, y=given, name="Your derivative", line_color=class_colour(0), row=2, col=1
    )
    if place is not None:
        figure.add_vline(place, line={"color": RED, "width": 2})
        figure.add_annotation(
            x=place,
            y=1,
            yref="y domain",
            text="Fails here",
            showarrow=False,
            xanchor="left",
            font_color=RED,
        )
    return _two_panels(470, figure)


@quietly
def proposition(activation: Activation | str, lower: float = -3, upper: float = 0.5) -> go.Figure:
    """Proposition 1 for one variable: two corner values, widened by the error term."""
    phi = as_activation(activation)
    partial, (least, most) = proposition_one(phi, lower, upper)
    z = _grid(lower, upper, phi.kinks)
    z = z[(z >= lower - 1) & (z <= upper + 1)]
    span = np.array([lower, upper])
    figure = go.Figure(_between(span, *partial.box, "The bound", "mm"))
    figure.add_scatter(x=z, y=_gaps(phi(z)), name="f", mode="lines", line=_CURVE)
    # From each corner, f cannot run against the trend faster than the error term allows.
    first, last = span if least + most >= 0 else span[::-1]
    low, high = partial.low_corner[0], partial.high_corner[0]
    figure.add_scatter(
        x=[first, last, None, last, first],
        y=_gaps(np.array([low, partial.box[0][0], np.nan, high, partial.box[1][0]])),
        name="Steepest slope against the trend",
        mode="lines",
        line={"color": style("mm").colour, "dash": "dot", "width": 2},
    )
    corner = {"size": 12, "color": ATTAINED, "symbol": "diamond"}
    figure.add_scatter(
        x=[first, last], y=[low, high], name="Corners", mode="markers", marker=corner
    )
    return finished(figure, 340, "x", "f(x)")
