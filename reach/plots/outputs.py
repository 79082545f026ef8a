"""Boxes over samples: in the plane of two outputs, or as ranges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from reach import limits
from reach.analysis.comparison import INNER, SAMPLES, finite_rows, label
from reach.analysis.inner import InnerBound
from reach.engine.result import Bound
from reach.errors import ReachError
from reach.interval import Interval
from reach.plots import framing
from reach.plots.framing import Frames
from reach.plots.style import GOLD, GREY, NOMINAL, RED, faded, finished, line, style
from reach.rounding import Array, Ends, quietly

BAND = "The true edge lies here"
_WITNESS = {"symbol": "diamond", "size": 11, "color": GOLD, "line": {"color": "#222", "width": 1}}
_LIMIT = {"color": RED, "width": 2}


@dataclass
class _Picture:
    """What both views show, cut down to the chosen outputs."""

    outputs: list[int]
    bounds: list[tuple[str, Ends]]
    samples: Array
    inner: Ends | None
    band: Ends | None
    """The intersection of the bounds, if there is an inner box to go with it."""

    @staticmethod
    def of(
        bounds: Sequence[Bound], samples: Array, inner: InnerBound | None, outputs: Sequence[int]
    ) -> "_Picture":
        count = samples.shape[1]
        chosen = [limits.whole_number(i, "An output's index", 0, count - 1) for i in outputs]
        if any(box.lower.shape != (count,) for box in bounds):
            raise ReachError("The bounds and the samples have different numbers of outputs.")
        outer = [(box.method, (box.lower[chosen], box.upper[chosen])) for box in bounds]
        attained = band = None
        if inner is not None:
            attained = inner.lower[chosen], inner.upper[chosen]
            if outer:
                lows, highs = zip(*(box for _, box in outer), strict=True)
                band = np.max(lows, axis=0), np.min(highs, axis=0)
        return _Picture(
            chosen, outer, finite_rows(samples[:, chosen].clip(-1e150, 1e150)), attained, band
        )

    def extents(self) -> list[Ends]:
        boxes = [box for _, box in self.bounds] + ([self.inner] if self.inner else [])
        if len(self.samples):
            boxes.append((self.samples.min(0), self.samples.max(0)))
        return boxes or [(np.zeros(len(self.outputs)),) * 2]


def _panels(boxes: Sequence[Ends]) -> tuple[go.Figure, Frames]:
    frames = framing.remembered(boxes)
    figure = make_subplots(cols=len(frames), horizontal_spacing=0.08)
    for panel, text in zip(range(2, len(frames) + 1), ("Close-up", "Closer"), strict=False):
        place = {"xref": f"x{panel} domain", "yref": f"y{panel} domain", "xanchor": "right"}
        figure.add_annotation(text=text, x=1, y=1, showarrow=False, **place)
    return figure, frames


def _add(figure: go.Figure, panel: int, trace: go.Scatter) -> None:
    trace.legendgroup, trace.showlegend = trace.name, panel == 1
    trace.xaxis, trace.yaxis = f"x{panel}", f"y{panel}"
    figure.add_trace(trace)


def _ring(box: Ends, frame: Ends) -> Array:
    (left, bottom), (right, top) = (framing.within(end, frame) for end in box)
    return np.array([[left, right, right, left, left], [bottom, bottom, top, top, bottom]])


def _path(points: Array, name: str, **looks: object) -> go.Scatter:
    return go.Scatter(x=points[0].tolist(), y=points[1].tolist(), name=name, mode="lines", **looks)


def _band(points: Array) -> go.Scatter:
    looks = {"fill": "toself", "fillcolor": faded(GOLD, 0.28), "line": {"width": 0}}
    return _path(points, BAND, hoverinfo="skip", **looks)


def _witnesses(x: Sequence[float], y: Sequence[float], faces: Sequence[int]) -> go.Scatter:
    """A click on a point gives back its `customdata`: the witness's index."""
    hover = "Witness: click to see its weights<extra></extra>"
    looks = {"mode": "markers", "marker": _WITNESS, "hovertemplate": hover}
    return go.Scatter(x=list(x), y=list(y), name="Witnesses", customdata=list(faces), **looks)


@quietly
def plane(
    bounds: Sequence[Bound],
    samples: Array,
    *,
    nominal: Array | None = None,
    inner: InnerBound | None = None,
    outline: Array | None = None,
    allowed: Interval | None = None,
    pair: tuple[int, int] = (0, 1),
) -> go.Figure:
    """Two outputs against each other. `allowed` marks limits on the outputs."""
    picture = _Picture.of(bounds, samples, inner, pair)
    figure, frames = _panels(picture.extents())
    for panel, frame in enumerate(frames, 1):
        if picture.band and picture.inner:
            hole = _ring(picture.inner, frame)[:, ::-1]
            _add(figure, panel, _band(np.hstack([_ring(picture.band, frame), hole])))
        x, y = picture.samples.T
        dots = {"size": 4, "color": faded(GREY, 0.55)}
        cloud = go.Scatter(x=x, y=y, name=SAMPLES, mode="markers", marker=dots, hoverinfo="skip")
        _add(figure, panel, cloud)
        for method, box in picture.bounds:
            _add(figure, panel, _path(_ring(box, frame), label(method), line=line(method)))
        if outline is not None:
            closed = np.vstack([outline, outline[:1]]).T
            _add(figure, panel, _path(closed, "Outline", line=line("best", 2) | {"dash": "solid"}))
        if inner is not None and picture.inner:
            _add(figure, panel, _path(_ring(picture.inner, frame), INNER, line=line(INNER, 1.5)))
            faces = [i + side * samples.shape[1] for i in picture.outputs for side in (0, 1)]
            x, y = np.array([inner.witnesses[i].output[picture.outputs] for i in faces]).T.tolist()
            _add(figure, panel, _witnesses(x, y, faces))
        if allowed is not None:
            box = allowed.lower[picture.outputs], allowed.upper[picture.outputs]
            _add(figure, panel, _path(_ring(box, frame), "Requirement", line=_LIMIT))
        if nominal is not None and np.isfinite(nominal).all():
            x, y = nominal[picture.outputs, None].tolist()
            _add(
                figure, panel, go.Scatter(x=x, y=y, name="Nominal", mode="markers", marker=NOMINAL)
            )
        figure.update_xaxes(range=[frame[0][0], frame[1][0]], col=panel)
        figure.update_yaxes(range=[frame[0][1], frame[1][1]], col=panel)
    return finished(figure, 430, f"Output {pair[0] + 1}", f"Output {pair[1] + 1}")


def _bars(box: Ends, heights: Array, tick: float) -> Array:
    """A line with a tick at each end for each range, with gaps between them."""
    low, high, gap = *box, np.full(len(heights), np.nan)
    x = [low, low, low, high, high, high, gap]
    y = [heights + offset for offset in (-tick, tick, 0, 0, tick, -tick, 0)]
    return np.array([np.ravel(x, order="F"), np.ravel(y, order="F")])


def _blocks(lefts: Array, rights: Array, heights: Array) -> Array:
    x = [lefts, rights, rights, lefts, lefts, np.full(len(heights), np.nan)]
    y = [heights + offset for offset in (-0.45, -0.45, 0.45, 0.45, -0.45, 0)]
    return np.array([np.ravel(x, order="F"), np.ravel(y, order="F")])


@quietly
def ranges(
    bounds: Sequence[Bound],
    samples: Array,
    *,
    nominal: Array | None = None,
    inner: InnerBound | None = None,
    allowed: Interval | None = None,
    outputs: Sequence[int] | None = None,
) -> go.Figure:
    """Each output's ranges over the distribution of its samples; by default the first ten.

    Several outputs share the axis, so each is then shown as its distance from `nominal`.
    """
    chosen = range(min(samples.shape[1], 10)) if outputs is None else outputs
    picture = _Picture.of(bounds, samples, inner, chosen)
    rows = np.arange(len(picture.outputs), dtype=float)
    centre = None if nominal is None or not np.isfinite(nominal).all() else nominal[picture.outputs]
    shift = centre if centre is not None and len(rows) > 1 else np.zeros(len(rows))
    spans = [
        ((a - shift).min(keepdims=True), (b - shift).max(keepdims=True))
        for a, b in picture.extents()
    ]
    figure, frames = _panels(spans)
    lanes = np.linspace(0, 0.5, len(picture.bounds) + 2)[1:-1]
    for panel, frame in enumerate(frames, 1):

        def placed(box: Ends, frame: Ends = frame) -> Ends:
            return framing.within(box[0] - shift, frame), framing.within(box[1] - shift, frame)

        if picture.band and picture.inner:
            (a, d), (b, c) = placed(picture.band), placed(picture.inner)
            _add(figure, panel, _band(np.hstack([_blocks(a, b, rows), _blocks(c, d, rows)])))
        _add(figure, panel, _distribution(picture.samples - shift))
        for lane, (method, box) in zip(lanes, picture.bounds, strict=True):
            bars = _bars(placed(box), rows + lane, 0.03)
            _add(figure, panel, _path(bars, label(method), line=line(method, 3)))
        if picture.inner:
            low, high = placed(picture.inner)
            _add(figure, panel, _path(_bars((low, high), rows, 0), INNER, line=line(INNER, 1.5)))
            faces = [i + side * samples.shape[1] for side in (0, 1) for i in picture.outputs]
            _add(figure, panel, _witnesses([*low, *high], [*rows, *rows], faces))
        if allowed is not None:
            at = np.append(
                *placed((allowed.lower[picture.outputs], allowed.upper[picture.outputs]))
            )
            _add(
                figure, panel, _path(_blocks(at, at, np.tile(rows, 2)), "Requirement", line=_LIMIT)
            )
        if centre is not None:
            x, y = (centre - shift).tolist(), rows.tolist()
            _add(
                figure, panel, go.Scatter(x=x, y=y, name="Nominal", mode="markers", marker=NOMINAL)
            )
        figure.update_xaxes(range=[frame[0][0], frame[1][0]], col=panel)
    names = [f"Output {i + 1}" for i in picture.outputs]
    figure.update_yaxes(
        tickvals=rows, ticktext=names, range=[len(rows) - 0.5, -0.5], showgrid=False
    )
    figure.update_yaxes(showticklabels=False).update_yaxes(showticklabels=True, col=1)
    return finished(figure, 430, "Distance from the nominal output" if shift.any() else "Value")


def _distribution(samples: Array) -> go.Scatter:
    """A histogram above each output's row."""
    x: list[float | None] = []
    y: list[float | None] = []
    for row, values in enumerate(samples.T if len(samples) else []):
        low, span = values.min(), np.ptp(values)
        counts, edges = np.histogram((values - low) / (span or 1), bins=30, range=(0, 1))
        x += [*np.repeat(low + span * edges, 2), None]
        y += [row, *np.repeat(row - 0.44 * counts / counts.max(), 2), row, None]
    edge = {"color": style(SAMPLES).colour, "width": 1}
    looks = {"fill": "toself", "fillcolor": faded(GREY, 0.45), "line": edge, "hoverinfo": "skip"}
    return go.Scatter(x=x, y=y, name=SAMPLES, mode="lines", **looks)
