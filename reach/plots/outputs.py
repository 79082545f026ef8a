"""Boxes over samples: in the plane of two outputs, or as a range for each output."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.comparison import INNER, SAMPLES, finite_rows, label
from reach.analysis.inner_bound import InnerBound
from reach.errors import ReachError, located
from reach.floats import Array, Ends, Indices, quietly
from reach.methods.result import Bound
from reach.model.interval import Interval, as_ranges
from reach.model.metadata import Names
from reach.model.network import Network, names_of
from reach.plots import framing
from reach.plots import style as looks
from reach.plots.canvas import Canvas, gapped
from reach.plots.framing import Frames
from reach.plots.style import escaped, faded, line, style

BAND, EXACT = "The true edge lies here", "Input range alone"


@dataclass
class _Shown:
    """What `plane` and `ranges` both show, cut down to the chosen outputs."""

    outputs: list[int]
    bounds: list[tuple[str, Ends]]
    samples: Array
    inner: Ends | None
    band: Ends | None
    """The intersection of the bounds, if there is an inner box to go with it."""
    exact: Array
    allowed: Ends | None
    names: Names

    @staticmethod
    def of(
        bounds: Sequence[Bound],
        samples: Array,
        inner: InnerBound | None,
        outputs: Sequence[int],
        exact: Array | None,
        allowed: Interval | ArrayLike | None,
        network: Network | None,
    ) -> "_Shown":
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
        if network is not None and network.sizes[-1] != count:
            raise ReachError("The network and the samples have different numbers of outputs.")
        drawn, alone = (
            finite_rows(rows[:, chosen].clip(-1e150, 1e150))
            for rows in (samples, samples[:0] if exact is None else exact)
        )
        with located("allowed"):
            allowed = None if allowed is None else as_ranges(allowed, count, "output")
        limit = None if allowed is None else (allowed.lower[chosen], allowed.upper[chosen])
        names = Names() if network is None else names_of(network)
        return _Shown(chosen, outer, drawn, attained, band, alone, limit, names)

    def extents(self) -> list[Ends]:
        boxes = [box for _, box in self.bounds] + ([self.inner] if self.inner else [])
        if len(self.samples):
            boxes.append((self.samples.min(0), self.samples.max(0)))
        return boxes or [(np.zeros(len(self.outputs)),) * 2]


def _panels(canvas: Canvas, frames: Frames) -> Iterator[Ends]:
    for canvas.panel, frame in enumerate(frames, 1):
        if canvas.panel > 1:
            canvas.corner(("Close-up", "Closer")[canvas.panel - 2], 1, 1)
        yield frame


def _add_band(canvas: Canvas, points: Array, outer: Ends, inner: Ends, frame: Ends) -> None:
    """A band that is too thin to see is hidden, and so stays out of the legend."""
    seen = (np.abs(np.subtract(outer, inner)) > 0.005 * (frame[1] - frame[0])).any()
    fill = {"fill": "toself", "fillcolor": faded(looks.ATTAINED, 0.28)}
    canvas.path(BAND, points, line={"width": 0}, visible=bool(seen), **fill)


def _add_witnesses(canvas: Canvas, x: Array, y: Array, faces: Sequence[int]) -> None:
    """A click on a point gives back its `customdata`: the witness's index."""
    hover = {"hovertemplate": "Click for its weights<extra></extra>", "hoverinfo": "all"}
    dots = {"mode": "markers", "marker": looks.ATTAINED_MARKER, "customdata": list(faces)}
    canvas.draw("Witnesses", x.tolist(), y.tolist(), **dots, **hover)


def _ring(box: Ends, frame: Ends) -> Array:
    (left, bottom), (right, top) = (framing.within(end, frame) for end in box)
    return np.array([[left, right, right, left, left], [bottom, bottom, top, top, bottom]])


def _outermost(points: Array) -> Indices:
    """The furthest point of a cloud in each of many directions, once around and back."""
    angles = np.linspace(0, 2 * np.pi, 49)
    scaled = (points - points[0]) / (np.ptp(points, axis=0) + 1e-300)
    return (np.column_stack([np.cos(angles), np.sin(angles)]) @ scaled.T).argmax(1)


@quietly
def plane(
    bounds: Sequence[Bound],
    samples: Array,
    *,
    nominal: Array | None = None,
    inner: InnerBound | None = None,
    outline: Array | None = None,
    allowed: Interval | ArrayLike | None = None,
    pair: tuple[int, int] = (0, 1),
    exact: Array | None = None,
    network: Network | None = None,
) -> go.Figure:
    """Two outputs against each other. `allowed` marks limits on the outputs.

    `exact` has samples with exact weights, to outline. `network` gives names and units; outputs
    with the same unit get equal scales.
    """
    shown = _Shown.of(bounds, samples, inner, pair, exact, allowed, network)
    names, (across, up) = shown.names, shown.outputs
    frames = framing.frames(shown.extents())
    equal = {}
    if len(frames) == 1 and names.output_unit(across) == names.output_unit(up) != "":
        frames, equal = [framing.square(frames[0])], {"scaleanchor": "x"}
    canvas = Canvas(len(frames))
    for frame in _panels(canvas, frames):
        if shown.band and shown.inner:
            hole = _ring(shown.inner, frame)[:, ::-1]
            ring = np.hstack([_ring(shown.band, frame), hole])
            _add_band(canvas, ring, shown.band, shown.inner, frame)
        canvas.draw(SAMPLES, *shown.samples.T, mode="markers", marker=looks.SAMPLED_MARKER)
        if len(shown.exact):
            hull = shown.exact[_outermost(shown.exact)].T
            canvas.path(EXACT, hull, line=looks.NOMINAL_LINE | {"width": 1.3})
        if shown.inner:
            canvas.path(INNER, _ring(shown.inner, frame), line=line(INNER, 1.5))
        for method, box in shown.bounds:
            canvas.path(label(method), _ring(box, frame), line=line(method))
        if outline is not None:
            closed = np.vstack([outline, outline[:1]]).T
            canvas.path("Outline", closed, line=line("best", 2) | {"dash": "dot"})
        if inner is not None and shown.inner:
            faces = [i + side * samples.shape[1] for i in shown.outputs for side in (0, 1)]
            x, y = np.array([inner.witnesses[i].output[shown.outputs] for i in faces]).T
            _add_witnesses(canvas, x, y, faces)
        if shown.allowed:
            canvas.path("Requirement", _ring(shown.allowed, frame), line=looks.LIMIT_LINE)
        if nominal is not None and np.isfinite(nominal).all():
            x, y = nominal[shown.outputs, None].tolist()
            canvas.draw("Nominal", x, y, mode="markers", marker=looks.NOMINAL)
        if canvas.panel == 1:
            _label_plane(canvas, shown, frame, len(frames) == 1)
        spans = np.transpose(frame)
        canvas.axis("x", names.output(across, unit=True), spans[0])
        title = names.output(up, unit=True) if canvas.panel == 1 else ""
        canvas.axis("y", title, spans[1], **equal)
    return canvas.live_figure()


def _label_plane(canvas: Canvas, shown: _Shown, frame: Ends, roomy: bool) -> None:
    """The dots and the boxes say what they are."""
    seen = shown.samples[((frame[0] < shown.samples) & (shown.samples < frame[1])).all(1)]
    if roomy and len(seen):
        x, y = seen[((seen - frame[0]) / (frame[1] - frame[0])).sum(1).argmin()]
        canvas.pointer("<b>A dot</b> is the output of one possible network", x, y, frame)
    fitting = [(method, box) for method, box in shown.bounds if not framing.leaves(box, frame)]
    fitting.sort(key=lambda each: -each[1][1][1])
    spans = frame[1] - frame[0]
    for i, (method, (low, high)) in enumerate(fitting[:2]):
        name, colour = label(method), style(method).colour
        if i:  # it names the boxes that hide each other, and keeps off the first one's edge
            same = [
                label(key)
                for key, box in fitting[1:]
                if (np.abs(np.subtract(box, (low, high))) < 0.005 * spans).all()
            ]
            crowded = 0.005 < (low[1] - fitting[0][1][0][1]) / spans[1] < 0.06
            place = {"xanchor": "right", "yanchor": "bottom" if crowded else "top", "xshift": -4}
            canvas.label(f"<b>{' and '.join(same)}</b>", high[0], low[1], colour, **place)
        else:
            words = (
                f"<b>{name}'s box</b> is proved to hold every output" if roomy else f"<b>{name}</b>"
            )
            canvas.label(words, low[0] / 2 + high[0] / 2, high[1], colour, yanchor="bottom")
    canvas.say_off_chart([label(key) for key, box in shown.bounds if framing.leaves(box, frame)])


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
    allowed: Interval | ArrayLike | None = None,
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
    shown = _Shown.of(bounds, samples, inner, chosen, exact, allowed, network)
    rows = np.arange(len(shown.outputs), dtype=float)
    centre = None if nominal is None or not np.isfinite(nominal).all() else nominal[shown.outputs]
    shift = centre if centre is not None and centred else np.zeros(len(rows))

    def span(box: Ends) -> Ends:
        return (box[0] - shift).min(keepdims=True), (box[1] - shift).max(keepdims=True)

    frames = framing.frames([span(box) for box in shown.extents()])
    lanes = np.linspace(0, 0.5, len(shown.bounds) + 2)[1:-1]
    canvas = Canvas(len(frames))
    labelled = len(rows) == len(frames) == 1 and not shift.any()
    key = {"showlegend": False} if labelled else {}  # what is named on the chart needs no key
    for frame in _panels(canvas, frames):

        def placed(box: Ends, frame: Ends = frame) -> Ends:
            return framing.within(box[0] - shift, frame), framing.within(box[1] - shift, frame)

        if shown.band and shown.inner:
            (a, d), (b, c) = placed(shown.band), placed(shown.inner)
            blocks = np.hstack([_blocks(a, b, rows), _blocks(c, d, rows)])
            _add_band(canvas, blocks, shown.band, shown.inner, frame)
        fill = {"fill": "toself", "fillcolor": looks.SAMPLED_FILL, "line": line(SAMPLES, 1)}
        canvas.path(SAMPLES, _distribution(shown.samples - shift), **fill)
        for lane, (method, box) in zip(lanes, shown.bounds, strict=True):
            bars = _bars(placed(box), rows + lane, 0.03)
            canvas.path(label(method), bars, line=line(method, 3), **key)
        if shown.inner:
            low, high = placed(shown.inner)
            canvas.path(INNER, _bars((low, high), rows, 0), line=line(INNER, 1.5))
        if len(shown.exact):
            alone = placed((shown.exact.min(0), shown.exact.max(0)))
            canvas.path(EXACT, _bars(alone, rows, 0.02), line=looks.NOMINAL_LINE)
        if shown.inner:
            faces = [i + side * samples.shape[1] for side in (0, 1) for i in shown.outputs]
            _add_witnesses(canvas, np.append(low, high), np.tile(rows, 2), faces)
        if shown.allowed:
            at = np.append(*placed(shown.allowed))
            walls = _blocks(at, at, np.tile(rows, 2))
            canvas.path("Requirement", walls, line=looks.LIMIT_LINE, **key)
        if centre is not None:
            x, y = (centre - shift).tolist(), rows.tolist()
            canvas.draw("Nominal", x, y, mode="markers", marker=looks.NOMINAL)
        if canvas.panel == 1:
            if labelled:
                _label_range(canvas, shown, lanes, frame)
            canvas.say_off_chart(
                [label(m) for m, x in shown.bounds if framing.leaves(span(x), frame)]
            )
        _range_axes(canvas, shown, frame, winner, bool(shift.any()))
    return canvas.live_figure()


def _label_range(canvas: Canvas, shown: _Shown, lanes: Array, frame: Ends) -> None:
    def say(words: str, box: Ends, y: float, colour: str, **place: str) -> None:
        middle = np.clip(box, *frame).mean()
        canvas.label(words, middle, y, colour, **place)

    if len(values := shown.samples):
        words = f"{len(values):,} possible networks"
        say(words, (values.min(0), values.max(0)), -0.44, looks.INK, yanchor="bottom")
    for i, (lane, (method, box)) in enumerate(zip(lanes, shown.bounds, strict=True)):
        words = f"<b>{label(method)}</b>"
        if i == 0:
            words += " holds every output"
        say(words, box, lane, style(method).colour, yanchor="bottom")
    for side, end in enumerate(shown.allowed or ()):
        outward = {"xanchor": ("right", "left")[side], "yanchor": "bottom"}
        if not framing.leaves((end, end), frame):
            canvas.label("Limit", end[0], -0.38, looks.LIMIT, **outward)
        reached = shown.inner[side] if shown.inner else end
        past = reached > end if side else reached < end
        if past and not framing.leaves((reached, reached), frame):
            canvas.label("<b>A real<br>network</b>", reached[0], -0.03, **outward)


def _range_axes(
    canvas: Canvas, shown: _Shown, frame: Ends, winner: int | None, centred: bool
) -> None:
    names, outputs = shown.names, shown.outputs
    ticks = [escaped(names.output(i, unit=True)) for i in outputs]
    if winner in outputs:
        row = outputs.index(winner)
        ticks[row] = f"<b>★ {ticks[row]}</b>"
    title = "Value" if len(outputs) > 1 else names.output(outputs[0], unit=True)
    canvas.axis("x", "Distance from the nominal output" if centred else title, frame)
    ticked = {"showticklabels": canvas.panel == 1 and len(outputs) > 1, "showgrid": False}
    top = -0.5 if len(outputs) > 1 else -0.6
    rows = {"tickvals": list(range(len(outputs))), "ticktext": ticks}
    canvas.axis("y", "", [len(outputs) - 0.5, top], **rows, **ticked)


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
