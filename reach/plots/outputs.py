"""Boxes over samples, in the plane of two outputs."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from reach.analysis.comparison import INNER, SAMPLES, finite_rows, label
from reach.analysis.inner_bound import InnerBound
from reach.engine.result import Bound
from reach.floats import Array, Ends, Indices, quietly
from reach.model.interval import Interval
from reach.model.network import Network
from reach.plots import framing
from reach.plots import style as looks
from reach.plots.canvas import Canvas
from reach.plots.picture import EXACT, Picture, add_band, add_witnesses, panels
from reach.plots.style import line, style


def _ring(box: Ends, frame: Ends) -> Array:
    (left, bottom), (right, top) = (framing.within(end, frame) for end in box)
    return np.array([[left, right, right, left, left], [bottom, bottom, top, top, bottom]])


def _outermost(points: Array) -> Indices:
    """The furthest point of a cloud in each of many directions, once around and back."""
    angles = np.linspace(0, 2 * np.pi, 49)
    scaled = (points - points[0]) / (np.ptp(points, axis=0) + 1e-300)
    return (np.column_stack([np.cos(angles), np.sin(angles)]) @ scaled.T).argmax(1)


@quietly
def thinned(samples: Array, pair: tuple[int, int], count: int) -> Array:
    """The first samples and the outermost: the same extent, in dots that are quick to draw."""
    usable = finite_rows(samples)
    if len(usable) <= count:
        return usable
    return usable[np.union1d(np.arange(count), _outermost(usable[:, pair].clip(-1e150, 1e150)))]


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
    exact: Array | None = None,
    network: Network | None = None,
) -> go.Figure:
    """Two outputs against each other. `allowed` marks limits on the outputs.

    `exact` has samples with exact weights, to outline. `network` gives names and units; outputs
    with the same unit get equal scales.
    """
    picture = Picture.of(bounds, samples, inner, pair, exact, allowed, network)
    names, (across, up) = picture.names, picture.outputs
    frames = framing.remembered(picture.extents())
    equal = {}
    if len(frames) == 1 and names.output_unit(across) == names.output_unit(up) != "":
        frames, equal = [framing.square(frames[0])], {"scaleanchor": "x"}
    canvas = Canvas(len(frames))
    for frame in panels(canvas, frames):
        if picture.band and picture.inner:
            hole = _ring(picture.inner, frame)[:, ::-1]
            ring = np.hstack([_ring(picture.band, frame), hole])
            add_band(canvas, ring, picture.band, picture.inner, frame)
        canvas.add(SAMPLES, *picture.samples.T, mode="markers", marker=looks.SAMPLED_MARKER)
        if len(picture.exact):
            hull = picture.exact[_outermost(picture.exact)].T
            canvas.path(EXACT, hull, line=looks.NOMINAL_LINE | {"width": 1.3})
        if picture.inner:
            canvas.path(INNER, _ring(picture.inner, frame), line=line(INNER, 1.5))
        for method, box in picture.bounds:
            canvas.path(label(method), _ring(box, frame), line=line(method))
        if outline is not None:
            closed = np.vstack([outline, outline[:1]]).T
            canvas.path("Outline", closed, line=line("best", 2) | {"dash": "dot"})
        if inner is not None and picture.inner:
            faces = [i + side * samples.shape[1] for i in picture.outputs for side in (0, 1)]
            x, y = np.array([inner.witnesses[i].output[picture.outputs] for i in faces]).T
            add_witnesses(canvas, x, y, faces)
        if picture.allowed:
            canvas.path("Requirement", _ring(picture.allowed, frame), line=looks.LIMIT_LINE)
        if nominal is not None and np.isfinite(nominal).all():
            x, y = nominal[picture.outputs, None].tolist()
            canvas.add("Nominal", x, y, mode="markers", marker=looks.NOMINAL)
        if canvas.panel == 1:
            _label_plane(canvas, picture, frame, len(frames) == 1)
        spans = np.transpose(frame)
        canvas.axis("x", names.output(across, unit=True), spans[0])
        title = names.output(up, unit=True) * (canvas.panel == 1)
        canvas.axis("y", title, spans[1], **equal)
    return canvas.figure()


def _label_plane(canvas: Canvas, picture: Picture, frame: Ends, roomy: bool) -> None:
    """The dots and the boxes say what they are."""
    seen = picture.samples[((frame[0] < picture.samples) & (picture.samples < frame[1])).all(1)]
    if roomy and len(seen):
        x, y = seen[((seen - frame[0]) / (frame[1] - frame[0])).sum(1).argmin()]
        canvas.pointer("<b>A dot</b> is the output of one possible network", x, y, frame)
    fitting = [(method, box) for method, box in picture.bounds if not framing.leaves(box, frame)]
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
    canvas.say_off_chart([label(key) for key, box in picture.bounds if framing.leaves(box, frame)])
