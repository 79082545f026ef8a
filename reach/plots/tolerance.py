"""How much tolerance a network takes, and where."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from reach.analysis.max_tolerance import Bracket
from reach.analysis.max_tolerance.margins import MarginCurve, Shape, margin_curve, sensitivities
from reach.floats import Array, down, up
from reach.model.network import Network, per_layer
from reach.model.spec import Spec
from reach.plots.style import (
    ATTAINED_LINE,
    ATTAINED_MARKER,
    GREY,
    LIMIT,
    LIMIT_LINE,
    PROVED,
    PROVED_LINE,
    faded,
    finished,
)
from reach.plots.weights import heat_maps


def margins(network: Network, spec: Spec, shape: Shape, bracket: Bracket) -> go.Figure:
    """The proved and the attained margin against the tolerance, with the bracket marked."""
    relative = not any(own.weight_abs or own.bias_abs for own in per_layer(network, shape))
    unit = max(max(vars(own).values()) for own in per_layer(network, shape)) == 1
    curve = margin_curve(network, spec, shape, bracket)
    return margins_of(curve, curve.bracket, relative and unit)


def _axis(percent: bool) -> tuple[int, str]:
    return (100, "%") if percent else (1, "")


def margins_of(
    curve: MarginCurve, bracket: Bracket, percent: bool, current: float | None = None
) -> go.Figure:
    scale, unit = _axis(percent)
    x, end = scale * curve.multiples, scale * curve.multiples[-1]
    figure = go.Figure()
    # A proved margin far below the attained one only says that its search was short, and is left
    # out, as is a line with gaps or too few points. Where the bracket has since found a
    # counterexample, a margin above 0 is out of date.
    close = curve.proved > np.maximum(curve.attained / 2, 0)
    close &= close[curve.multiples < 0.9 * bracket.certified].all() and close.sum() > 2
    fresh = (curve.multiples < bracket.broken) | (curve.attained <= 0)
    lines = (
        ("Attained margin", curve.attained, fresh, ATTAINED_LINE, ATTAINED_MARKER | {"size": 9}),
        ("Proved margin", curve.proved, close, PROVED_LINE, {"size": 6}),
    )
    for name, values, shown, line, marker in lines:
        if (known := shown & (np.abs(values) < 1e150)).any():
            looks = {"mode": "lines+markers", "line": line, "marker": marker, "showlegend": True}
            figure.add_scatter(x=x[known], y=values[known], name=name, cliponaxis=False, **looks)
    zones = [
        ("Proved safe", 0, bracket.certified, PROVED),
        ("Broken", bracket.broken, np.inf, LIMIT),
    ]
    for text, start, stop, colour in zones:
        if (left := scale * start) < (right := min(scale * stop, end)):
            note = {"text": text, "font": {"color": colour}}
            where = "bottom left" if colour == PROVED else "top right"
            shade = {"fillcolor": faded(colour, 0.1), "line_width": 0, "layer": "below"}
            figure.add_vrect(left, right, annotation=note, annotation_position=where, **shade)
    figure.add_hline(0, line=LIMIT_LINE | {"width": 1})
    if current is not None and 0 < scale * current <= end:
        stroke = {"color": GREY, "dash": "dot", "width": 2}
        figure.add_vline(scale * current, line=stroke, name="Now", showlegend=True)
    if (attained := curve.attained[np.abs(curve.attained) < 1e150]).size:
        low, high = min(attained.min(), 0), max(attained.max(), 0)
        span = (high - low) or 1.0
        figure.update_yaxes(range=[low - 0.15 * span, max(high + 0.12 * span, 0.2 * span)])
    figure.update_xaxes(ticksuffix=unit, range=[0, end])
    return finished(figure, 255, "Tolerance on weights and biases", "Margin")


def layer_brackets(brackets: Mapping[int, Bracket], percent: bool = True) -> go.Figure:
    """The result of `reach.layer_brackets`."""
    scale, unit = _axis(percent)
    names = [f"Layer {number}" for number in brackets]
    proved = scale * np.array([bracket.certified for bracket in brackets.values()])
    broken = scale * np.array([bracket.broken for bracket in brackets.values()])
    found = np.isfinite(broken)
    end = 1.25 * (broken[found].max(initial=0) or proved.max(initial=0) or 1.0)
    figure = go.Figure()
    figure.add_bar(
        x=np.minimum(proved, end),
        y=names,
        orientation="h",
        name="Proved safe",
        marker_color=faded(PROVED, 0.55),
        text=[f"{down(value, 3)}{unit}" for value in proved],
        textposition="inside",
        insidetextanchor="start",
        hoverinfo="name+text",
    )
    figure.add_scatter(
        x=broken[found],
        y=np.array(names)[found],
        name="Broken",
        mode="markers+text",
        marker={"color": LIMIT, "symbol": "x", "size": 11},
        text=[f" {up(value, 3)}{unit}" for value in broken[found]],
        textposition="middle right",
    )
    figure.update_xaxes(ticksuffix=unit, range=[0, end]).update_yaxes(autorange="reversed")
    return finished(figure, 110 + 34 * len(names), "Tolerance on that layer alone")


def sensitivity(network: Network, spec: Spec, shape: Shape) -> go.Figure:
    """First-order estimates of the margin that each parameter costs under the tolerance `shape`."""
    return sensitivity_of(network, sensitivities(network, spec, shape))


def sensitivity_of(network: Network, costs: Sequence[Array]) -> go.Figure:
    trained = {i: cost for i, cost in enumerate(costs, 1) if not network.layers[i - 1].fixed}
    return heat_maps(trained or dict(enumerate(costs, 1)), "First-order estimate", signed=False)
