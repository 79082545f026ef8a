"""How much tolerance a network takes, and where."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from reach.analysis.max_tolerance import Bracket, max_tolerance
from reach.analysis.max_tolerance.margins import MarginCurve, margin_curve, sensitivities
from reach.analysis.requirement import Requirement, as_spec
from reach.floats import Array, down, up
from reach.model.interval import Interval
from reach.model.network import Network, per_layer
from reach.model.spec import Spec
from reach.model.tolerance import Tolerances
from reach.plots.canvas import Canvas
from reach.plots.style import (
    ATTAINED_LINE,
    ATTAINED_MARKER,
    LIMIT,
    LIMIT_LINE,
    NOW_LINE,
    PROVED,
    PROVED_LINE,
    faded,
)
from reach.plots.weights import heat_maps


def margins(
    network: Network,
    spec: Spec | Requirement,
    shape: Tolerances = 1,
    bracket: Bracket | None = None,
    *,
    inputs: Interval | ArrayLike | None = None,
) -> go.Figure:
    """The proved and the attained margin against the tolerance, with the bracket marked.

    With no `bracket`, it searches for one for two seconds.
    """
    spec, shapes = as_spec(network, spec, inputs), per_layer(network, shape, is_shape=True)
    relative = not any(own.weight_abs or own.bias_abs for own in shapes)
    unit = max(max(vars(own).values()) for own in shapes) == 1
    curve = margin_curve(network, spec, shapes, bracket or max_tolerance(network, spec, shapes, 2))
    return margins_of(curve, curve.bracket, relative and unit)


def _axis(percent: bool) -> tuple[int, str]:
    return (100, "%") if percent else (1, "")


def margins_of(
    curve: MarginCurve, bracket: Bracket, percent: bool, current: float | None = None
) -> go.Figure:
    scale, unit = _axis(percent)
    x, end = scale * curve.multiples, scale * curve.multiples[-1]
    canvas = Canvas()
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
            canvas.add(name, x[known], values[known], cliponaxis=False, **looks)
    if (safe_to := min(scale * bracket.certified, end)) > 0:
        canvas.zone(0, safe_to, faded(PROVED, 0.1))
        canvas.note("Proved safe", 0, 0, PROVED, xanchor="left")
    if (broken_from := scale * bracket.broken) < end:
        canvas.zone(broken_from, end, faded(LIMIT, 0.1))
        canvas.note("Broken", end, 1, LIMIT, xanchor="right")
    canvas.horizontal(0, LIMIT_LINE | {"width": 1})
    if current is not None and 0 < scale * current <= end:
        canvas.vertical(scale * current, NOW_LINE | {"width": 2}, name="Now", showlegend=True)
    if (attained := curve.attained[np.abs(curve.attained) < 1e150]).size:
        low, high = min(attained.min(), 0), max(attained.max(), 0)
        span = (high - low) or 1.0
        canvas.axis("y", span=[low - 0.15 * span, max(high + 0.12 * span, 0.2 * span)])
    canvas.axis("x", "Tolerance on weights and biases", [0, end], ticksuffix=unit)
    canvas.axis("y", "Margin")
    return canvas.figure(255)


def layer_brackets(brackets: Mapping[int, Bracket], percent: bool = True) -> go.Figure:
    """The result of `reach.layer_brackets`."""
    scale, unit = _axis(percent)
    names = [f"Layer {number}" for number in brackets]
    proved = scale * np.array([bracket.certified for bracket in brackets.values()])
    broken = scale * np.array([bracket.broken for bracket in brackets.values()])
    found = np.isfinite(broken)
    end = 1.25 * (broken[found].max(initial=0) or proved.max(initial=0) or 1.0)
    canvas = Canvas()
    canvas.bars(
        "Proved safe",
        np.minimum(proved, end),
        names,
        marker={"color": faded(PROVED, 0.55)},
        text=[f"{down(value, 3)}{unit}" for value in proved],
        textposition="inside",
        insidetextanchor="start",
        hoverinfo="name+text",
    )
    canvas.add(
        "Broken",
        broken[found],
        np.array(names)[found],
        mode="markers+text",
        marker={"color": LIMIT, "symbol": "x", "size": 11},
        text=[f" {up(value, 3)}{unit}" for value in broken[found]],
        textposition="middle right",
    )
    canvas.axis("x", "Tolerance on that layer alone", [0, end], ticksuffix=unit)
    canvas.axis("y", autorange="reversed")
    return canvas.figure(110 + 34 * len(names))


def sensitivity(
    network: Network,
    spec: Spec | Requirement,
    shape: Tolerances = 0.01,
    *,
    inputs: Interval | ArrayLike | None = None,
) -> go.Figure:
    """First-order estimates of the margin that each parameter costs under the tolerance `shape`."""
    spec, shapes = as_spec(network, spec, inputs), per_layer(network, shape, is_shape=True)
    return sensitivity_of(network, sensitivities(network, spec, shapes))


def sensitivity_of(network: Network, costs: Sequence[Array]) -> go.Figure:
    trained = {i: cost for i, cost in enumerate(costs, 1) if not network.layers[i - 1].fixed}
    return heat_maps(trained or dict(enumerate(costs, 1)), "First-order estimate", signed=False)
