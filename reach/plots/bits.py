"""The error of a network that rounds: against its width, and by layer."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go

from reach.analysis.deviation import Deviation
from reach.analysis.rounding_error import Source, extremes
from reach.plots import style


def error_by_width(
    found: Mapping[int, Deviation], bits: float, allowed: float | None = None, height: int = 300
) -> go.Figure:
    """`found` is from `by_width`, for a network with this many `bits` a weight."""
    x = [round(bits + more, 1) for more in found]
    proved, seen = map(style.positive, np.transpose([*map(extremes, found.values())]))
    same = {"x": x, "mode": "lines+markers", "hovertemplate": "%{y:.3g} with %{x} bits"}
    looks = {"line": style.ATTAINED_LINE, "marker": style.ATTAINED_MARKER | {"size": 9}}
    figure = go.Figure(
        [
            go.Scatter(y=proved, name="Proved", line=style.PROVED_LINE, **same),
            go.Scatter(y=seen, name="Attained", **looks, **same),
        ]
    )
    if allowed:
        figure.add_scatter(
            x=[min(x), max(x)], y=[allowed] * 2, name="Limit", mode="lines", line=style.LIMIT_LINE
        )
    figure.add_vline(round(bits, 1), line={"color": style.GREY, "dash": "dot", "width": 1.5})
    figure.update_xaxes(tickvals=x)
    if (shown := [y for y in (*proved, *seen, allowed) if y]) and max(shown) < 10 * min(shown):
        # A flat curve should look flat: more bits after the point do not mend an overflow.
        figure.update_yaxes(range=np.log10([max(shown) / 20, 2 * max(shown)]), tickformat=".1g")
    return style.log_height(style.finished(figure, height, "Bits a weight", "Largest error"))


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
    same = {"y": [part.place for part in parts], "orientation": "h", "hovertemplate": "%{x:.3g}"}
    figure = go.Figure()
    for cause, marker in looks.items():
        if any(sizes := [getattr(part, cause) for part in parts]) or cause != "overflow":
            figure.add_bar(x=sizes, name=cause.title(), marker=marker, **same)
    figure.update_yaxes(autorange="reversed")
    return style.finished(figure, height, "Largest error sampled")
