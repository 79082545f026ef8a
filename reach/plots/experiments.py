"""The tables of `reach.experiment` and `reach.sweep` as figures."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import plotly.graph_objects as go

from reach.analysis.comparison import label
from reach.errors import ReachError, quoted
from reach.plots.canvas import LEGEND, Canvas
from reach.plots.style import class_colour, faded, line, marker, positive, style
from reach.teaching.experiments import Record, leads

_QUANTITIES = {"width": "Box width", "seconds": "Time (s)", "megabytes": "Memory (MB)"}


def _column(records: Sequence[Record], key: str) -> list[float | None]:
    return positive(np.array([record.get(key) for record in records], dtype=float))


def _groups(records: Sequence[Record], key: str) -> dict[object, list[Record]]:
    groups: dict[object, list[Record]] = {}
    for record in records:
        groups.setdefault(record[key], []).append(record)
    return groups


def experiment(records: Sequence[Record], quantity: str = "width") -> go.Figure:
    """ "width", "seconds" or "megabytes" against depth. Open markers are the published figures."""
    if quantity not in _QUANTITIES:
        raise ReachError(f"There is no quantity {quoted(quantity)}. Use {', '.join(_QUANTITIES)}.")
    title, published = _QUANTITIES[quantity], f"published {quantity}"
    if records and "monomials" in records[0]:
        title, quantity, published = "Numbers stored", "monomials", "published entries"
    by_method = len({record.get("method") for record in records}) > 1
    palette = cycle(
        zip(
            map(class_colour, range(5)),
            ("circle", "square", "diamond", "triangle-up", "star"),
            strict=True,
        )
    )
    canvas = Canvas()
    for key, group in _groups(records, "method" if by_method else "neurons").items():
        if by_method:
            name, stroke, dot = label(str(key)), line(str(key)), marker(str(key))
        else:
            colour, symbol = next(palette)
            name, stroke = f"n = {key}", {"color": colour, "width": 2.5}
            dot = {"color": colour, "symbol": symbol, "size": 7}
        x = [record["layers"] for record in group]
        looks = {"legendgroup": name, "mode": "lines+markers", "line": stroke, "marker": dot}
        canvas.add(name, x, _column(group, quantity), **looks)
        if any(theirs := _column(group, published)):
            hollow = dot | {"symbol": f"{dot['symbol']}-open", "size": 13, "line": {"width": 2}}
            canvas.add(f"{name}, published", x, theirs, mode="markers", marker=hollow)
    canvas.axis("x", "Layers L", dtick=1)
    canvas.log_y_axis(title)
    return canvas.figure(400, legend=LEGEND | {"traceorder": "normal"})


def sweep(records: Sequence[Record]) -> go.Figure:
    """Width against radius, both on log axes."""
    canvas = Canvas()
    for key, group in _groups(records, "method").items():
        method = str(key)
        looks = {"mode": "lines+markers", "line": line(method), "marker": marker(method, 6)}
        x, y = _column(group, "factor"), _column(group, "width")
        canvas.add(label(method), x, y, **looks)
    factors = sorted({float(record["factor"] or 0) for record in records})
    leaders = leads(records)
    # A lead changes hands somewhere between two runs, so the shading changes halfway.
    turns = [np.sqrt(at * factors[factors.index(at) - 1]) for _, at in leaders[1:]]
    edges = [*factors[:1], *turns, *factors[-1:]]
    for (name, _), left, right in zip(leaders, edges, edges[1:], strict=False):
        colour = style(name.lower()).colour
        canvas.zone(left, right, faded(colour, 0.07))
        canvas.note(f"{name}<br>is tighter", np.log10(left * right) / 2, 0, colour)
    title = "All radii, as a multiple of the scenario's"
    canvas.axis("x", title, type="log", ticksuffix="×", dtick=1)
    canvas.log_y_axis("Box width")
    return canvas.figure(400)
