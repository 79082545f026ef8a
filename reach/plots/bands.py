"""An output along one input: guaranteed bands over the curves of drawn networks."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.bands import Band, Curves, curves, method_band
from reach.analysis.comparison import SAMPLES, label
from reach.errors import located
from reach.floats import Array, Ends, quietly
from reach.methods import METHODS
from reach.model.interval import Interval, as_ranges
from reach.model.network import Network, input_box, names_of
from reach.plots import framing
from reach.plots.canvas import Canvas, gapped
from reach.plots.style import (
    ATTAINED_MARKER,
    GREY,
    INK,
    LIMIT,
    LIMIT_LINE,
    NOMINAL_LINE,
    SAMPLED_LINE,
    faded,
    line,
    style,
)

CURVES = 20
_KEY = "<b>A grey curve</b> is one possible network<br><b>A band</b> is proved to hold them all"
_DWARFS = 8  # a band so many times as tall as the tightest would flatten the graph


def along(
    network: Network,
    inputs: Interval | ArrayLike,
    axis: int = 0,
    output: int = 0,
    *,
    methods: Sequence[str] = ("mm", "esip"),
    slices: int = 40,
    allowed: Interval | ArrayLike | None = None,
) -> go.Figure:
    """One output as input `axis` crosses its range, with a guaranteed band for each method.

    The other inputs are anywhere in their ranges. `allowed` marks limits on the outputs.
    """
    box, names = input_box(network, inputs), names_of(network)
    output = limits.whole_number(output, "The output's index", 0, network.sizes[-1] - 1)
    with located("allowed"):
        allowed = None if allowed is None else as_ranges(allowed, network.sizes[-1], "output")
    bands = {method: method_band(network, box, method, axis, slices) for method in methods}
    drawn = curves(network, box, axis, CURVES)
    titles = names.input(axis, unit=True), names.output(output, unit=True)
    return along_of(bands, drawn, output, titles, allowed)


@quietly
def along_of(
    bands: Mapping[str, Band],
    drawn: Curves,
    output: int,
    titles: tuple[str, str],
    allowed: Interval | None = None,
    stretch: tuple[float, float] | None = None,
    worst: tuple[float, float] | None = None,
) -> go.Figure:
    """A band's key is a method, or any other name for a proved band; of several such, all but the
    last are dashed. `titles` are plain text, for x and y.

    `stretch` is the part of the axis that the input box covers, and that `allowed` is for.
    `worst` is an attained point to mark.
    """
    canvas, x = Canvas(), drawn.x
    nominal, sampled = drawn.nominal[:, output], drawn.sampled[..., output]
    spans = {key: _span([x.lower[:, output], x.upper[:, output]]) for key, x in bands.items()}
    limit = [] if allowed is None else [allowed.lower[output], allowed.upper[output]]
    limit = [end for end in limit if np.isfinite(end)]
    frame = _frame(list(spans.values()), np.concatenate([nominal, sampled.ravel(), limit]))
    bottom, top = np.ravel(frame)

    left, right = stretch or (x[0], x[-1])
    if stretch:
        shade = {"fill": "toself", "fillcolor": faded(GREY, 0.1), "showlegend": False}
        corners = np.array([[left, left, right, right], [bottom, top, top, bottom]])
        canvas.path("Input box", corners, line={"color": INK, "width": 1, "dash": "dot"}, **shade)
        if left < right:
            canvas.label("Input box", left / 2 + right / 2, bottom, yanchor="bottom")
        else:
            canvas.label("Input", left, top, xanchor="left", yanchor="top")
    methods = [key for key in bands if key in METHODS]
    # One fill only: blue over orange would give the samples' grey.
    filled = methods[:1] or [*bands][-1:]
    for key, band in bands.items():
        own = key if key in methods else "best"
        stroke = line(own, 1.5) | {"dash": "solid" if key in filled else "4px,2px"}
        fill = (
            {"fill": "toself", "fillcolor": faded(style(own).colour, 0.14)} if key in filled else {}
        )
        canvas.path(label(key), _steps(band, output, frame), line=stroke, **fill)
    if methods and len(sampled):
        high_end = 1 if nominal[-1] > nominal[0] else 0
        canvas.corner(_KEY, high_end, 0, align="left")
    if len(sampled):
        heights = gapped(*_shown(sampled, frame).T)
        canvas.draw(
            SAMPLES, np.resize(gapped(*x), heights.size), heights, line=SAMPLED_LINE, mode="lines"
        )
    hover = {"hoverinfo": "x+y+name"}
    canvas.path("Nominal", [x, _shown(nominal, frame)], line=NOMINAL_LINE, **hover)
    if limit:
        at = framing.within(np.array(limit), frame)
        ends = [gapped(np.full(len(at), left), right), gapped(at, at)]
        canvas.path("Requirement", ends, line=LIMIT_LINE)
        for height in at:
            canvas.label("Limit", right, height, LIMIT, xanchor="right", yanchor="bottom")
    if worst is not None:
        dot = {"marker": ATTAINED_MARKER, "hoverinfo": "x+y+name", "cliponaxis": False}
        canvas.draw("Worst found", worst[:1], worst[1:], mode="markers", **dot)
    canvas.say_off_chart([label(key) for key, x in spans.items() if framing.leaves(x, frame)])
    canvas.axis("x", titles[0], framing.visible((x[:1], x[-1:])))
    canvas.axis("y", titles[1], frame)
    return canvas.live_figure()


def _span(values: ArrayLike) -> Ends:
    return np.min(values, initial=np.inf)[None], np.max(values, initial=-np.inf)[None]


def _frame(spans: Sequence[Ends], values: Array) -> Ends:
    usable = values[np.abs(values) < 1e150]
    tallest = _DWARFS * min((high - low for low, high in spans), default=0)
    shown = [(low, high) for low, high in spans if high - low <= tallest]
    return framing.frames([_span(usable), *shown], most=1)[0]


def _shown(values: Array, frame: Ends) -> Array:
    return np.where(np.isfinite(values), framing.within(values, frame), np.nan)


def _steps(band: Band, output: int, frame: Ends) -> Array:
    """The outline of the slices' boxes. Joining their corners by slopes would not be sound."""
    x = np.repeat(band.edges, 2)[1:-1]
    low, high = (
        np.repeat(framing.within(y[:, output], frame), 2) for y in (band.lower, band.upper)
    )
    return np.array([[*x, *x[::-1], x[0]], [*high, *low[::-1], high[0]]])
