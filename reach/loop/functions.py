"""Each function that is an atom, over a range: its values, and two parallel lines around it.

All is rounded outward. NaN says that the function is undefined somewhere in the range.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from reach.activations import Activation, as_activation
from reach.activations.curved import Curved
from reach.activations.piecewise import PiecewiseLinear
from reach.activations.relaxation import finite, parallel_lines
from reach.floats import EPS, TINY, Array, Ends, magnitude

# The relative error allowed to NumPy's functions. They keep within 4 ulps, and an exponent that is
# rounded to a float moves a power by up to 400 more.
_LIBM = 512 * EPS
Lines = tuple[Array, Array, Array]
"""A slope s, and the least and greatest value of f(z) - s z."""
_Map = Callable[[Array], Array]


class Function(NamedTuple):
    image: Callable[[Array, Array], Ends]
    lines: Callable[[Array, Array], Lines]


def _of_activation(activation: Activation) -> Function:
    return Function(activation.image, partial(parallel_lines, activation))


def _chord(lower: Array, upper: Array, ends: Array, tangent: Array) -> Array:
    """The chord's slope, or the `tangent`'s where rounding would decide it."""
    wide = upper - lower > 1e-7 * magnitude(lower, upper)
    return finite(np.where(wide, (ends[1] - ends[0]) / (upper - lower), tangent))


def _one_bend(
    function: _Map, derivative: _Map, touch: Callable[..., Array], pole: bool
) -> Function:
    """A monotone function that is convex or concave, on either side of a `pole` at 0 if it has one.

    `touch` takes a slope and a point on that side, and says about where the slope is met.
    """

    def at_ends(lower: Array, upper: Array) -> Array:
        values = function(np.array([lower, upper]))
        return np.where((lower <= 0) & (upper >= 0), np.nan, values) if pole else values

    def image(lower: Array, upper: Array) -> Ends:
        values = at_ends(lower, upper)
        pad = _LIBM * np.abs(values) + TINY
        return (values - pad).min(0), (values + pad).max(0)

    def lines(lower: Array, upper: Array) -> Lines:
        slope = _chord(lower, upper, ends := at_ends(lower, upper), derivative(upper))
        point = np.fmin(np.fmax(touch(slope, upper), lower), upper)
        # The chord lies on one side of the function, and the tangent at `point` on the other.
        tangent, values = derivative(point), np.array([*ends, function(point)])
        gaps = values - slope * np.array([lower, upper, point])
        pad = (np.abs(tangent - slope) + 64 * _LIBM * np.abs(tangent)) * (upper - lower)
        pad += 2 * _LIBM * (np.abs(values).max(0) + np.abs(slope) * magnitude(lower, upper)) + TINY
        return slope, gaps.min(0) - pad, gaps.max(0) + pad

    return Function(image, lines)


def _power(p: float) -> Function:
    return _one_bend(
        lambda z: z**p, lambda z: p * z**p / z, lambda s, _: (s / p) ** (1 / (p - 1)), p < 0
    )


def _wave(function: _Map, derivative: _Map, crest: float) -> Function:
    """Sine or cosine, whose second derivative is its negative. It is 1 at `crest` turns."""

    def image(lower: Array, upper: Array) -> Ends:
        ends = np.array([lower, upper])
        values, turns = function(ends), ends / (2 * np.pi) - crest
        pad = 4 * EPS * (np.abs(turns) + 1)
        first, last = turns[0] - pad[0], turns[1] + pad[1]
        low = np.where(np.floor(last - 0.5) >= first - 0.5, -1.0, values.min(0) - _LIBM)
        return low, np.where(np.floor(last) >= first, 1.0, values.max(0) + _LIBM)

    def lines(lower: Array, upper: Array) -> Lines:
        # Between neighbouring points, it leaves their chord by at most f'' times step² / 8.
        width = upper - lower
        points = lower + np.multiply.outer(_EIGHTHS, width)
        points[-1], values = upper, function(points)
        slope = np.where(width < 5, derivative(points[4]) * np.sinc(width / (2 * np.pi)), 0.0)
        gaps, size = values - slope * points, magnitude(lower, upper)
        bend = (width / 8 + 8 * EPS * size) ** 2 / 8
        pad = bend * np.minimum(np.abs(values).max(0) + bend, 1) + 4 * _LIBM * (1 + size)
        low, high = gaps.min(0) - pad, gaps.max(0) + pad
        return slope, np.where(width < 5, low, -1.0), np.where(width < 5, high, 1.0)

    return Function(image, lines)


def _level(image: Callable[[Array, Array], Ends]) -> Function:
    return Function(image, lambda lower, upper: (np.zeros_like(lower), *image(lower, upper)))


def _jump(before: float) -> Function:
    """From `before` to 1 at 0, where it may take any value between."""
    return _level(lambda x, y: (np.where(x > 0, 1.0, before), np.where(y < 0, before, 1.0)))


def _floor_lines(lower: Array, upper: Array) -> Lines:
    low, high = np.floor(lower), np.floor(upper)
    many = high - low > 1
    return np.where(many, 1.0, 0.0), np.where(many, -1.0, low), np.where(many, 0.0, high)


def _guard(lower: Array, upper: Array) -> Ends:
    zero = np.where((lower > 0) | (upper < 0), 0.0, np.nan)
    return zero, zero


def _s_shaped(name: str, function: _Map, derivative: _Map) -> Function:
    return _of_activation(Curved(name, function, derivative, -np.inf, 0, gradients=(0, 2)))


_EIGHTHS = np.linspace(0, 1, 9)
_FUNCTIONS = {
    **{x: _of_activation(as_activation(x)) for x in ("tanh", "softplus", "relu", "hardtanh")},
    "abs": _of_activation(PiecewiseLinear("abs", np.abs, (0.0,), (-1.0, 1.0))),
    "arctan": _s_shaped("arctan", np.arctan, lambda z: 1 / (1 + z * z)),
    "erf": _s_shaped("erf", erf, lambda z: 2 / np.sqrt(np.pi) * np.exp(-z * z)),
    "exp": _one_bend(np.exp, np.exp, lambda s, _: np.log(s), False),
    "log": _one_bend(np.log, np.reciprocal, lambda s, _: 1 / s, False),
    "reciprocal": _one_bend(
        np.reciprocal, lambda z: -1 / (z * z), lambda s, z: np.sign(z) / np.sqrt(-s), True
    ),
    "sin": _wave(np.sin, np.cos, 0.25),
    "cos": _wave(np.cos, lambda z: -np.sin(z), 0.0),
    "sign": _jump(-1.0),
    ">": _jump(0.0),
    ">=": _jump(0.0),
    "floor": Function(lambda lower, upper: (np.floor(lower), np.floor(upper)), _floor_lines),
    "guard": _level(_guard),
}


def function_of(kind: str, exponent: Fraction) -> Function:
    return _power(float(exponent)) if kind == "power" else _FUNCTIONS[kind]
