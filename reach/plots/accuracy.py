"""Accuracy against the size of the errors, by layer, and the rows that fail first."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from reach.analysis.accuracy import Accuracy
from reach.analysis.accuracy.study import Level, Study
from reach.analysis.accuracy.task import spread
from reach.analysis.sampled_yield import Yield
from reach.floats import Array
from reach.model.dataset import Dataset, row_shape
from reach.model.tolerance import KINDS, amount
from reach.model.wording import percent
from reach.plots import style
from reach.plots.canvas import LEGEND, Canvas
from reach.plots.style import faded

PROVED, ATTAINED, SAMPLED = "Guaranteed", "Worst found", "Typical"
_BAND = 5  # draws; fewer show no spread
_DIAMOND = style.ATTAINED_MARKER | {"size": 7}
_THIN_NOMINAL = style.NOMINAL_LINE | {"width": 1}
_DASHED = {"dash": "dash", "width": 1.5}
_GREY_LINE = {"color": style.SAMPLED, "width": 2}


def curve(study: Study, now: float, before: Study | None = None) -> go.Figure:
    """With an earlier network's curves dashed, if it is given."""
    canvas, question = Canvas(), study.question
    canvas.horizontal(100 * question.nominal, _THIN_NOMINAL)
    drawn = {x: spread(y.sampled) for x, y in study.curve().items() if y.sampled.size >= _BAND}
    if drawn:
        low, _, high = 100 * np.array(list(drawn.values())).T
        band = {"fill": "toself", "fillcolor": style.SAMPLED_FILL, "mode": "none"}
        canvas.draw(
            SAMPLED, [*drawn, *reversed(drawn)], [*low, *high[::-1]], showlegend=False, **band
        )
    if before is not None:
        for name, (x, y, looks) in _lines(before).items():
            dashed = looks["line"] | _DASHED
            canvas.add(f"{name}, before", x, y, mode="lines", line=dashed, showlegend=False)
    for name, (x, y, looks) in _lines(study).items():
        canvas.add(name, x, y, legendgroup=name, showlegend=True, **looks)
    # There is room for one more entry in the legend.
    if before is None:
        canvas.add("No errors", [None], [None], mode="lines", line=_THIN_NOMINAL)
    else:
        canvas.add("Before", [None], [None], mode="lines", line=_GREY_LINE | _DASHED)
    if now > 0:
        canvas.vertical(now, style.NOW_LINE)
    _size_axis(canvas, study, now)
    canvas.axis("y", "Accuracy", [-2, 102], ticksuffix="%", hoverformat=".1f")
    return canvas.figure(320, hovermode="x unified")


def _size_axis(canvas: Canvas, study: Study, now: float) -> None:
    question, sizes = study.question, list(study.ladder or [0.001, 0.1])
    if now > 0:
        sizes.append(now)
    low, high = math.log10(min(sizes)), math.log10(max(sizes))
    steps = (1, 2, 5) if high - low < 3.2 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1)
    ticks = [float(f"{step}e{power}") for power in powers for step in steps]
    words = [amount(tick, question.kind) for tick in ticks]
    what = "Standard deviation of the error" if question.normal else "Largest error"
    share = KINDS[question.kind].format("as a share").replace("their", "each weight's")
    title = what if question.kind == "abs" else f"{what}, {share}"
    canvas.axis("x", title, [low - 0.03, high + 0.03], type="log", tickvals=ticks, ticktext=words)
    canvas.axis("x", hoverformat=".3~g" if question.kind == "abs" else ".3~%")


def _lines(study: Study) -> dict[str, tuple[list[float], list[float], dict[str, Any]]]:
    looks: dict[str, dict[str, Any]] = {
        PROVED: {"line": style.PROVED_LINE, "fill": "tozeroy", "fillcolor": style.PROVED_FILL},
        ATTAINED: {"line": style.ATTAINED_LINE, "marker": _DIAMOND, "mode": "lines+markers"},
        SAMPLED: {"line": _GREY_LINE},
    }
    lines, levels = {}, study.curve()
    for name in [SAMPLED] if study.question.normal else looks:
        known = {x: y for x, level in levels.items() if (y := _share(level, name)) is not None}
        own = {"mode": "lines"} | looks[name]
        if name == PROVED:  # between two sizes, only the floor of the larger is proved
            own["line"] = style.PROVED_LINE | {"shape": "vh"}
        lines[name] = [*known], [100 * y for y in known.values()], own
    return lines


def _share(level: Level, name: str) -> float | None:
    if name == SAMPLED:
        return spread(level.sampled)[1] if level.sampled.size else None
    return level.proved if name == PROVED else level.attained


def shares(found: Accuracy) -> go.Figure:
    """For errors that have no size to vary."""
    canvas = Canvas()
    for name, share, colour in (
        ("Nominal", found.nominal, style.SAMPLED),
        (ATTAINED, found.attained, style.ATTAINED),
        (PROVED, found.proved, style.PROVED),
    ):
        words, marker = percent(share, floor=name == PROVED), {"color": faded(colour, 0.55)}
        canvas.bars(name, [100 * share], [name], marker=marker, text=[words], hoverinfo="skip")
    canvas.axis("x", "Accuracy", [0, 100], ticksuffix="%")
    canvas.axis("y", autorange="reversed")
    return canvas.figure(210, showlegend=False)


def layers(levels: Mapping[int, Level], nominal: float) -> go.Figure:
    """The accuracy with errors in each layer alone, in the colours of the curve."""
    canvas, names = Canvas(), [f"Layer {number}" for number in levels]
    kept = {
        name: [100 * x for level in levels.values() if (x := _share(level, name)) is not None]
        for name in (PROVED, ATTAINED, SAMPLED)
    }
    markers = {
        PROVED: {"symbol": "square", "size": 13, "color": style.PROVED},
        ATTAINED: style.ATTAINED_MARKER,
        SAMPLED: {"size": 9, "color": style.SAMPLED},
    }
    for name, values in kept.items():
        if values:
            canvas.add(name, values, names, mode="markers", marker=markers[name])
    canvas.vertical(100 * nominal, _THIN_NOMINAL)
    canvas.axis("x", "Accuracy", ticksuffix="%", hoverformat=".1f")
    canvas.axis("y", span=[len(names) - 0.5, -0.5])
    return canvas.figure(min(150 + 45 * len(names), max(285, 100 + 18 * len(names))))


def pictures(data: Dataset, rows: Sequence[int]) -> Array | None:
    """These rows as (row, height, width[, colour]) from 0 to 1, if the data looks like images.

    Unless the rows had such a shape, that is when the values a line apart are alike. Grey images
    are dark on white.
    """
    count, shape = data.inputs.shape[1], tuple(n for n in row_shape(data) if n > 1)
    shapes = [shape]
    if len(shape) < 2:
        grey, colour = math.isqrt(count), math.isqrt(count // 3)
        shapes = [(grey, grey), (3, colour, colour), (colour, colour, 3)]
        shapes = [x for x in shapes if math.prod(x) == count and x[1] >= 5]
    some = data.inputs[:200]
    options = [x for x in shapes if len(x) == 2 or (len(x) == 3 and 3 in (x[0], x[2]))]
    if not options or not np.ptp(some):
        return None
    best = min(options, key=lambda x: _roughness(_as_images(some, x)))
    if len(shape) < 2 and _roughness(_as_images(some, best)) > 0.8:
        return None
    scaled: Array = (_as_images(data.inputs[list(rows)], best) - some.min()) / np.ptp(some)
    return (scaled if scaled.ndim == 4 else 1 - scaled).clip(0, 1)


def _as_images(rows: Array, shape: tuple[int, ...]) -> Array:
    images = rows.reshape(len(rows), *shape)
    return np.moveaxis(images, 1, -1) if len(shape) == 3 and shape[2] != 3 else images


def _roughness(images: Array) -> float:
    """How much a pixel differs from the one below it, against one anywhere in the image."""
    flat = images.reshape(len(images), -1)
    anywhere = np.abs(flat - np.random.default_rng(0).permutation(flat, axis=1)).mean()
    return float(np.abs(np.diff(images, axis=1)).mean() / (anywhere + 1e-300))


def yield_bar(found: Yield) -> go.Figure:
    """The draws by their verdicts, with the confidence interval on the yield."""
    parts = {
        "Met": (found.met, {"color": style.SAMPLED_FILL}),
        "Undecided": (
            found.undecided,
            {"pattern": style.UNKNOWN_PATTERN, "color": "rgba(0,0,0,0)"},
        ),
        "Broke it": (found.broken, {"color": faded(style.LIMIT, 0.7)}),
    }
    canvas = Canvas()
    canvas.axis("x", span=[-1, 101], ticksuffix="%")
    canvas.axis("y", visible=False)
    if found.proved:  # nothing was drawn
        green = {"color": faded(style.PROVED, 0.45)}
        canvas.bars("Proved for every network", [100], [0], marker=green, hoverinfo="name")
        return canvas.figure(110, showlegend=True)
    for name, (count, marker) in parts.items():
        share = 100 * count / found.draws
        canvas.bars(f"{name}: {count:,}", [share], [0], marker=marker, hoverinfo="name")
    canvas.add(
        "Confidence interval",
        [100 * found.lower, 100 * found.upper],
        [0, 0],
        mode="lines+markers",
        line=style.NOMINAL_LINE,
        marker={"symbol": "line-ns", "size": 12, "line": style.NOMINAL_LINE},
        hoverinfo="x",
    )
    return canvas.figure(110, barmode="stack", legend=LEGEND | {"traceorder": "normal"})
