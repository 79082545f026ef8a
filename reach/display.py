"""Numbers and tables as people read them, in a terminal, a notebook or a page."""

import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from html import escape

_NOTEBOOK_ROWS = 40


def down(value: float, digits: int = 6) -> str:
    """Rounded towards -inf, so that a printed lower bound is still one."""
    return _directed(value, digits, ROUND_FLOOR)


def up(value: float, digits: int = 6) -> str:
    """Rounded towards +inf, so that a printed upper bound is still one."""
    return _directed(value, digits, ROUND_CEILING)


def _directed(value: float, digits: int, rounding: str) -> str:
    if not math.isfinite(value):
        return f"{value:g}"
    rounded = Context(prec=digits, rounding=rounding).create_decimal(repr(float(value)))
    return f"{float(rounded) + 0.0:.{digits}g}"


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table for a notebook. All text is escaped, and a long table is cut short."""

    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    body = list(rows)
    if len(body) > _NOTEBOOK_ROWS:
        body[_NOTEBOOK_ROWS:] = [[f"… {len(body) - _NOTEBOOK_ROWS} more"]]
    lines = "".join(line("td", row) for row in body)
    return f"<p>{escape(caption)}</p><table>{line('th', header) if header else ''}{lines}</table>"


def times(ratio: float) -> str:
    """A ratio, such as 1.25×, 48× or 3e+07×."""
    if ratio < 100:
        return f"{ratio:.3g}×"
    return f"{ratio:,.0f}×" if ratio < 1e6 else f"{ratio:.1g}×"
