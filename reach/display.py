"""Numbers and tables as people read them, in a terminal, a notebook or a page."""

import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from html import escape
from itertools import islice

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

    body = list(islice(rows, _NOTEBOOK_ROWS + 1))
    if len(body) > _NOTEBOOK_ROWS:
        body[-1] = ["…"]
    lines = "".join(line("td", row) for row in body)
    return f"<p>{escape(caption)}</p><table>{line('th', header) if header else ''}{lines}</table>"


def times(ratio: float) -> str:
    """A ratio, such as 1.25×, 48× or 12,000×."""
    if ratio < 100:
        return f"{ratio:.3g}×"
    return f"{ratio:,.0f}×" if ratio < 1e9 else f"{ratio:.1g}×"


def excess(share: float) -> str:
    """How much more than something: +0.02%, +65.8%, or from double on as a ratio."""
    return f"{round(100 * share, 4) + 0.0:+.3g}%" if share < 1 else times(1 + share)
