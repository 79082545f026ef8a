"""Constants and helpers for rounding outward in float64.

NumPy rounds to nearest, so every bound is moved outward by an a priori bound on its error.
"""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Ends = tuple[Array, Array]
"""The lower and upper ends of intervals, unchecked: what the inner loops pass around."""

EPS = float(np.finfo(np.float64).eps)
"""Twice the largest relative error of one operation."""
TINY = 2.0**-500
"""Covers what underflow loses. Its square is still a normal number, so products stay fast."""

_P = ParamSpec("_P")
_R = TypeVar("_R")


def gamma(terms: int) -> float:
    """Bounds the error of a sum of `terms` products, relative to the sum of their sizes.

    It is twice the classical bound, which leaves room for the few operations around the sum.
    """
    return (terms + 8) * EPS


def magnitude(lower: Array, upper: Array) -> Array:
    return np.maximum(-lower, upper)


def floored(lower: Array) -> Array:
    """A lower bound that overflowed, or is NaN, proves nothing: it becomes -inf."""
    return np.where(lower < np.inf, lower, -np.inf)


def settled(lower: Array, upper: Array) -> Ends:
    """Both ends, with -inf and +inf in place of whatever overflowed."""
    return floored(lower), np.where(upper > -np.inf, upper, np.inf)


def quietly(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run without NumPy's floating-point warnings: overflow is expected, and handled by value."""

    @wraps(function)
    def quiet(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quiet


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
