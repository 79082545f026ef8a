"""A closed loop's states over time: the proved tube, sampled runs, limits and a run that fails."""

import numpy as np
import plotly.graph_objects as go

from reach.floats import Array
from reach.loop.counterexample import BadRun
from reach.loop.definition import Loop
from reach.loop.simulation import Runs
from reach.loop.state_limits import Limit, limits_of, telling_states
from reach.loop.tubes import Tube
from reach.plots import style
from reach.plots.canvas import Canvas, gapped

FEW_RUNS, _STATES, _INSTANTS = 40, 4, 400  # the most that are drawn


def over_time(
    loop: Loop, tube: Tube | None = None, runs: Runs | None = None, bad: BadRun | None = None
) -> go.Figure:
    """A panel for each of the most telling states."""
    states = telling_states(loop)[:_STATES]
    columns = min(len(states), 2)
    rows = -(-len(states) // columns)
    canvas = Canvas(columns, rows, gap=0.12, row_gap=0.16)
    at = np.unique(np.linspace(0, loop.steps, _INSTANTS).round().astype(int))
    times = loop.period * at
    for canvas.panel, i in enumerate(states, 1):
        drawn = []
        if runs is not None:
            drawn.append(values := runs.states[:FEW_RUNS, at, i])
            points = np.array([np.tile(gapped(*times), len(values)), gapped(*values.T)])
            canvas.path("Sampled run", style.drawable(points), line=style.SAMPLED_LINE)
        if tube is not None:
            lower, upper = tube.lower[at, i], tube.upper[at, i]
            drawn.append(ends := np.array([lower, upper])[:, np.isfinite(upper - lower)])
            around = np.append(along := times[: ends.shape[1]], along[::-1])
            points = style.drawable([around, np.append(ends[0], ends[1, ::-1])])
            looks = {"line": style.PROVED_LINE, "fill": "toself", "fillcolor": style.PROVED_FILL}
            canvas.path("Proved, at each instant", points, **looks)
            if tube.ended is not None:
                canvas.vertical(tube.ended, style.NOW_LINE)
                canvas.note("The tube ends", tube.ended, 1, style.GREY, xanchor="left")
        if bad is not None:
            drawn.append(values := bad.states[:, i])
            points = style.drawable([bad.times, values])
            canvas.path("A real run that fails", points, line=style.ATTAINED_LINE | {"width": 3})
        own = [limit for limit in limits_of(loop) if limit.state == i]
        if own:
            first, last, value = np.array([(x.first, x.last, x.value) for x in own]).T
            looks = {"line": style.LIMIT_LINE, "mode": "lines+markers", "marker": {"size": 4}}
            canvas.draw(
                "Limit", gapped(first, last).tolist(), gapped(value, value).tolist(), **looks
            )
        canvas.axis("x", "time", [0, 1.01 * times[-1]])
        canvas.axis("y", loop.states[i], _span(drawn, own))
    for canvas.panel in range(len(states) + 1, rows * columns + 1):
        for letter in "xy":
            canvas.axis(letter, visible=False)
    return canvas.figure(130 + 200 * rows)


def _span(drawn: list[Array], limits: list[Limit]) -> tuple[float, float] | None:
    """The bulk of what is drawn, and the limits near it. What strays far runs off the chart."""
    values = style.drawable(np.concatenate([x[np.isfinite(x)] for x in drawn]))
    low, high = np.quantile(values, [0.15, 0.85])
    if not (width := high - low):
        return None
    near = [x.value for x in limits if low - 8 * width <= x.value <= high + 8 * width]
    shown = np.append(values.clip(low - 3 * width, high + 3 * width), near)
    return shown.min() - 0.05 * np.ptp(shown), shown.max() + 0.05 * np.ptp(shown)
