"""Figures as the frames of an animation, which the browser plays by itself."""

from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go

from reach.plots.style import GREY, INK, faded

_MILLISECONDS = 3000


def film(figures: Sequence[go.Figure], labels: Sequence[str], prefix: str) -> go.Figure:
    """The figures must share their axes. A trace that one of them lacks is empty in its frame."""
    stills = [{(x.name, x.xaxis): x.to_plotly_json() for x in each.data} for each in figures]
    traces = {key: trace for still in stills for key, trace in still.items()}
    notes = [[x.to_plotly_json() for x in each.layout.annotations] for each in figures]
    most = max(map(len, notes))

    def moving(trace: dict[str, Any]) -> dict[str, Any]:
        return {key: trace[key] for key in ("type", "x", "y", "z") if key in trace}

    # Plotly lays each frame's labels over those of the frame before, so none may leave a gap.
    fresh = {"visible": True, "xanchor": "auto", "yanchor": "auto", "xshift": 0, "yshift": 0}
    frames = [
        {
            "name": label,
            "data": [moving(still.get(key, {"x": [], "y": []})) for key in traces],
            "layout": {
                "annotations": [fresh | x for x in own] + [{"visible": False}] * (most - len(own))
            },
        }
        for label, still, own in zip(labels, stills, notes, strict=True)
    ]
    first = [x | data for x, data in zip(traces.values(), frames[0]["data"], strict=True)]
    figure = go.Figure(first, figures[0].layout, frames)
    figure.layout.update(_controls(labels, prefix), margin_b=100)
    return figure


def _controls(labels: Sequence[str], prefix: str) -> dict[str, Any]:
    def animate(frames: list[str] | None, milliseconds: int) -> dict[str, Any]:
        timing = {
            "frame": {"duration": milliseconds, "redraw": True},
            "transition": {"duration": 0},
        }
        return {"method": "animate", "args": [frames, timing | {"mode": "immediate"}]}

    play = {"label": "▶ Play", **animate(None, _MILLISECONDS // len(labels))}
    place = {"y": 0, "yanchor": "top"}
    button = {"type": "buttons", "buttons": [play], "showactive": False, "font": {"color": INK}}
    button |= {"x": 0, "xanchor": "left", "pad": {"t": 58}, "bordercolor": GREY}
    slider = {
        "steps": [{"label": label, **animate([label], 0)} for label in labels],
        "currentvalue": {
            "prefix": prefix,
            "font": {"color": INK, "size": 15},
            "offset": 4,
            "xanchor": "right",
        },
        "pad": {"l": 85, "t": 40},
        "font": {"color": "rgba(0,0,0,0)", "size": 1},
        "ticklen": 0,
        "minorticklen": 0,
        "bgcolor": faded(GREY, 0.6),
        "transition": {"duration": 0},
    }
    return {"updatemenus": [button | place], "sliders": [slider | place]}
