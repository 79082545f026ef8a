"""Verdicts on number formats: by the number of bits, and where a type can overflow."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import plotly.graph_objects as go

from reach.analysis.fewest_bits import FewestBits
from reach.analysis.overflows import Overflow
from reach.description import Verdict
from reach.plots.canvas import Canvas
from reach.plots.style import GREY, LIMIT, PROVED, faded
from reach.quantisation.presets import BITS

_MARKERS: dict[Verdict, dict[str, Any]] = {
    "safe": {"color": PROVED, "symbol": "circle", "size": 13},
    "unknown": {"color": GREY, "symbol": "square-open", "size": 13, "line": {"width": 2}},
    "unsafe": {"color": LIMIT, "symbol": "x", "size": 13},
}
_PARTS = {"weight": "Weights", "bias": "Biases", "accum": "Accumulator", "result": "Result"}


def _mark(
    canvas: Canvas, verdicts: Mapping[tuple[int, int], Verdict], names: Sequence[str]
) -> None:
    for name, (verdict, marker) in zip(names, _MARKERS.items(), strict=True):
        if places := [place for place, own in verdicts.items() if own == verdict]:
            x, y = zip(*places, strict=True)
            canvas.draw(name, x, y, mode="markers", marker=marker)


def by_bits(found: FewestBits) -> go.Figure:
    """With more bits the family only shrinks, so each verdict carries on to one side."""
    canvas, left, right = Canvas(), BITS[0] - 0.5, BITS[-1] + 0.5
    verdicts = {(bits, 0): verdict for bits, verdict in found.verdicts}
    _mark(canvas, verdicts, ("Proved safe", "Undecided", "Broken"))
    if found.bits:
        canvas.zone(found.bits - 0.5, right, faded(PROVED, 0.1))
    if broken := [bits for bits, verdict in found.verdicts if verdict == "unsafe"]:
        canvas.zone(left, max(broken) + 0.5, faded(LIMIT, 0.1))
    canvas.axis("x", "Bits for each weight and bias", [left, right], dtick=1, showgrid=False)
    canvas.axis("y", visible=False)
    return canvas.figure(160)


def by_place(found: Iterable[Overflow], layers: int = 0) -> go.Figure:
    """Whatever is not `found` in the input and the first so many `layers` is proved to fit."""
    parts = [*_PARTS]
    result = parts.index("result")
    places = [(x, layer) for layer in range(1, layers + 1) for x in range(len(parts))]
    verdicts: dict[tuple[int, int], Verdict] = {}
    if layers:
        verdicts = dict.fromkeys([(result, 0), *places], "safe")
    for own in found:
        place = parts.index(own.part) if own.layer else result, own.layer
        verdicts[place] = "unsafe" if own.certain else "unknown"
    canvas, rows = Canvas(), sorted({layer for _, layer in verdicts})
    _mark(canvas, verdicts, ("Proved to fit", "May overflow", "Overflows"))
    columns = {"tickvals": [*range(len(parts))], "ticktext": [*_PARTS.values()]}
    canvas.axis("x", "", [-0.5, len(parts) - 0.5], **columns)
    names = [f"Layer {layer}" if layer else "Input" for layer in rows]
    canvas.axis("y", "", [rows[-1] + 0.5, rows[0] - 0.5], tickvals=rows, ticktext=names)
    return canvas.figure(110 + 34 * len(rows))
