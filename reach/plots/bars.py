"""Each output's ranges, over a histogram of its samples."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from reach.analysis.comparison import INNER, SAMPLES, label
from reach.analysis.inner_bound import InnerBound
from reach.engine.result import Bound
from reach.floats import Array, Ends, quietly
from reach.model.interval import Interval
from reach.model.network import Network
from reach.plots import framing
from reach.plots import style as looks
from reach.plots.canvas import Canvas, gapped
from reach.plots.picture import EXACT, Picture, add_band, add_witnesses, panels
from reach.plots.style import escaped, line, style


def _bars(box: Ends, heights: Array, tick: float) -> Array:
    """A line with a tick at each end for each range, with gaps between them."""
    low, high = box
    y = (heights + offset for offset in (-tick, tick, 0, 0, tick, -tick))
    return np.array([gapped(low, low, low, high, high, high), gapped(*y)])


def _blocks(lefts: Array, rights: Array, heights: Array) -> Array:
    y = (heights + offset for offset in (-0.45, -0.45, 0.45, 0.45, -0.45))
    return np.array([gapped(lefts, rights, rights, lefts, lefts), gapped(*y)])


@quietly
def ranges(
    bounds: Sequence[Bound],
    samples: Array,
    *,
    nominal: Array | None = None,
    inner: InnerBound | None = None,
    allowed: Interval | None = None,
    outputs: Sequence[int] | None = None,
    exact: Array | None = None,
    network: Network | None = None,
    winner: int | None = None,
    centred: bool = False,
) -> go.Figure:
    """Each output's ranges over the distribution of its samples; by default the first ten.

    The outputs share one axis, where the `winner` is marked. With `centred`, each is shown as its
    distance from `nominal`. `exact` and `network` are as for `plane`.
    """
    chosen = range(min(samples.shape[1], 10)) if outputs is None else outputs
    picture = Picture.of(bounds, samples, inner, chosen, exact, allowed, network)
    rows = np.arange(len(picture.outputs), dtype=float)
    centre = None if nominal is None or not np.isfinite(nominal).all() else nominal[picture.outputs]
    shift = centre if centre is not None and centred else np.zeros(len(rows))

    def span(box: Ends) -> Ends:
        return (box[0] - shift).min(keepdims=True), (box[1] - shift).max(keepdims=True)

    frames = framing.remembered([span(box) for box in picture.extents()])
    lanes = np.linspace(0, 0.5, len(picture.bounds) + 2)[1:-1]
    canvas = Canvas(len(frames))
    labelled = len(rows) == len(frames) == 1 and not shift.any()
    key = {"showlegend": False} if labelled else {}  # what is named on the chart needs no key
    for frame in panels(canvas, frames):

        def placed(box: Ends, frame: Ends = frame) -> Ends:
            return framing.within(box[0] - shift, frame), framing.within(box[1] - shift, frame)

        if picture.band and picture.inner:
            (a, d), (b, c) = placed(picture.band), placed(picture.inner)
            blocks = np.hstack([_blocks(a, b, rows), _blocks(c, d, rows)])
            add_band(canvas, blocks, picture.band, picture.inner, frame)
        fill = {"fill": "toself", "fillcolor": looks.SAMPLED_FILL, "line": line(SAMPLES, 1)}
        canvas.path(SAMPLES, _distribution(picture.samples - shift), **fill)
        for lane, (method, box) in zip(lanes, picture.bounds, strict=True):
            bars = _bars(placed(box), rows + lane, 0.03)
            canvas.path(label(method), bars, line=line(method, 3), **key)
        if picture.inner:
            low, high = placed(picture.inner)
            canvas.path(INNER, _bars((low, high), rows, 0), line=line(INNER, 1.5))
        if len(picture.exact):
            alone = placed((picture.exact.min(0), picture.exact.max(0)))
            canvas.path(EXACT, _bars(alone, rows, 0.02), line=looks.NOMINAL_LINE)
        if picture.inner:
            faces = [i + side * samples.shape[1] for side in (0, 1) for i in picture.outputs]
            add_witnesses(canvas, np.append(low, high), np.tile(rows, 2), faces)
        if picture.allowed:
            at = np.append(*placed(picture.allowed))
            walls = _blocks(at, at, np.tile(rows, 2))
            canvas.path("Requirement", walls, line=looks.LIMIT_LINE, **key)
        if centre is not None:
            x, y = (centre - shift).tolist(), rows.tolist()
            canvas.add("Nominal", x, y, mode="markers", marker=looks.NOMINAL)
        if canvas.panel == 1:
            if labelled:
                _label_range(canvas, picture, lanes, frame)
            canvas.say_off_chart(
                [label(m) for m, x in picture.bounds if framing.leaves(span(x), frame)]
            )
        _range_axes(canvas, picture, frame, winner, bool(shift.any()))
    return canvas.figure()


def _label_range(canvas: Canvas, picture: Picture, lanes: Array, frame: Ends) -> None:
    def say(words: str, box: Ends, y: float, colour: str, **place: str) -> None:
        middle = np.clip(box, *frame).mean()
        canvas.label(words, middle, y, colour, **place)

    if len(values := picture.samples):
        words = f"{len(values):,} possible networks"
        say(words, (values.min(0), values.max(0)), -0.44, looks.INK, yanchor="bottom")
    for i, (lane, (method, box)) in enumerate(zip(lanes, picture.bounds, strict=True)):
        words = f"<b>{label(method)}</b>" + " holds every output" * (i == 0)
        say(words, box, lane, style(method).colour, yanchor="bottom")
    for side, end in enumerate(picture.allowed or ()):
        outward = {"xanchor": ("right", "left")[side], "yanchor": "bottom"}
        if not framing.leaves((end, end), frame):
            canvas.label("Limit", end[0], -0.38, looks.LIMIT, **outward)
        reached = picture.inner[side] if picture.inner else end
        past = reached > end if side else reached < end
        if past and not framing.leaves((reached, reached), frame):
            canvas.label("<b>A real<br>network</b>", reached[0], -0.03, **outward)


def _range_axes(
    canvas: Canvas, picture: Picture, frame: Ends, winner: int | None, centred: bool
) -> None:
    names, outputs = picture.names, picture.outputs
    ticks = [escaped(names.output(i, unit=True)) for i in outputs]
    if winner in outputs:
        row = outputs.index(winner)
        ticks[row] = f"<b>★ {ticks[row]}</b>"
    title = "Value" if len(outputs) > 1 else names.output(outputs[0], unit=True)
    canvas.axis("x", "Distance from the nominal output" if centred else title, frame)
    shown = {"showticklabels": canvas.panel == 1 and len(outputs) > 1, "showgrid": False}
    top = -0.5 if len(outputs) > 1 else -0.6
    rows = {"tickvals": list(range(len(outputs))), "ticktext": ticks}
    canvas.axis("y", "", [len(outputs) - 0.5, top], **rows, **shown)


def _distribution(samples: Array) -> Array:
    """A histogram above each output's row."""
    x: list[float] = []
    y: list[float] = []
    for row, values in enumerate(samples.T if len(samples) else []):
        low, span = values.min(), np.ptp(values)
        counts, edges = np.histogram((values - low) / (span or 1), bins=30, range=(0, 1))
        x += [*np.repeat(low + span * edges, 2), np.nan]
        y += [row, *np.repeat(row - 0.44 * counts / counts.max(), 2), row, np.nan]
    return np.array([x, y])
