"""What each colour and mark means.

| Meaning | Look |
| --- | --- |
| Proved | A line around a pale fill: green, or a method's own colour where methods are compared |
| Attained | Gold diamonds and lines: what a real network was found to do |
| Sampled | Grey dots and hairlines |
| Nominal | The colour of the text: the network with no errors |
| Limit | Red: a requirement's limit, and what breaks it |
| Unknown | Grey hatching |
| MM, ESIP | Blue and orange, which nothing else has |
| A parameter's sign | A solid or a dashed edge; teal or plum where it fills an area |

The colours follow Okabe and Ito's palette, at a lightness that reads on white and on black.
Line styles repeat the distinction for those who cannot tell the colours apart.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reach.analysis.comparison import INNER, SAMPLES
from reach.floats import Array

BLUE, ORANGE, GREEN, GOLD, GREY = "#1f83d0", "#e0641b", "#0aa37a", "#c99700", "#8590a0"
RED, PURPLE = "#d62e4a", "#9467e0"
INK = "#000037"
"""Nearly black in a notebook. Streamlit replaces this very value with its theme's text colour."""
PROVED, ATTAINED, SAMPLED, LIMIT = GREEN, GOLD, GREY, RED
_CLASSES = (
    *("#7b8cf0", "#e884b8", "#45bfd0", "#b08968", "#b06fd8"),
    *("#9db84a", "#5a7fa8", "#f0a08c", "#8c4a78", "#4f8f8a"),
)
POSITIVE, NEGATIVE = "#2b7a86", "#a04f86"
DIVERGING = [[0, NEGATIVE], [0.5, "rgba(133,144,160,0.12)"], [1, POSITIVE]]
SEQUENTIAL = [[0, "rgba(133,144,160,0.12)"], [1, POSITIVE]]


class Style(NamedTuple):
    colour: str
    dash: str
    symbol: str


_STYLES = {
    "mm": Style(BLUE, "solid", "circle"),
    "esip": Style(ORANGE, "dash", "square"),
    "ibp": Style("#8a7f72", "dot", "triangle-up"),
    "esip-expanded": Style("#b5527f", "longdash", "triangle-down"),
    "crown": Style(PURPLE, "dashdot", "pentagon"),
    "best": Style(PROVED, "solid", "circle"),
    "exact": Style("#2bb3c9", "3px,2px", "hexagon"),
    INNER: Style(ATTAINED, "solid", "diamond"),
    SAMPLES: Style(SAMPLED, "solid", "x"),
}


def style(method: str) -> Style:
    return _STYLES.get(method, Style("#7f9c3a", "12px,3px,3px,3px", "cross"))


def line(method: str, width: float = 2.5) -> dict[str, Any]:
    return {"color": style(method).colour, "dash": style(method).dash, "width": width}


def marker(method: str, size: float = 7) -> dict[str, Any]:
    return {"color": style(method).colour, "symbol": style(method).symbol, "size": size}


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


NOMINAL = {"symbol": "cross", "size": 12, "color": "white", "line": {"color": "#222", "width": 1.5}}
NOMINAL_LINE = {"color": INK, "width": 2}
PROVED_LINE, PROVED_FILL = line("best"), faded(PROVED, 0.16)
ATTAINED_LINE = line(INNER, 2)
ATTAINED_MARKER = {
    "symbol": "diamond",
    "size": 11,
    "color": ATTAINED,
    "line": {"color": "#222", "width": 1},
}
SAMPLED_LINE = {"color": faded(SAMPLED, 0.5), "width": 1}
SAMPLED_MARKER = {"size": 4, "color": faded(SAMPLED, 0.6)}
SAMPLED_FILL = faded(SAMPLED, 0.35)
LIMIT_LINE = {"color": LIMIT, "width": 2}
NOW_LINE = {"color": GREY, "dash": "dot", "width": 1.5}
"""Where the present setting lies on an axis of settings."""
UNKNOWN_PATTERN = {"shape": "/", "fgcolor": faded(GREY, 0.6), "bgcolor": "rgba(0,0,0,0)", "size": 7}
"""For a trace's `fillpattern`, or a bar's `marker.pattern`."""


def proved_shade(share: float) -> str:
    """From nearly white at 0 to a deep green at 1. It is opaque."""
    ends = np.array([list(bytes.fromhex(x)) for x in ("e9f6f1", "04624a")])
    return "#" + bytes((ends[0] + share * (ends[1] - ends[0])).astype(np.uint8)).hex()


def class_colour(index: int) -> str:
    """Of a class or an action. None of them is a colour that has another meaning."""
    return _CLASSES[index % len(_CLASSES)]


def escaped(text: str) -> str:
    """Users' text, so that Plotly reads no tags, templates or formulas in it."""
    return "".join(f"&#{ord(x)};" if x in "&<>%${}" else x for x in text)


def drawable(values: ArrayLike) -> Array:
    """Infinite and huge values, brought in to where a browser can draw towards them."""
    return np.clip(np.asarray(values, dtype=float), -1e150, 1e150)


def positive(values: ArrayLike) -> list[float | None]:
    """For a log axis: gaps in place of whatever it cannot show."""
    return [float(x) if 1e-100 < x < 1e300 else None for x in np.asarray(values, dtype=float)]
