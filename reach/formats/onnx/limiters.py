"""Clips as activations, and limits or slopes for each neuron as ReLUs between fixed layers.

max(z, c) is c + relu(z - c), but in floats that loses z when c lies far below it. So a far limit
is never added to a value.
"""

import math

import numpy as np

from reach import limits
from reach.activations import Activation, as_activation
from reach.floats import Array
from reach.formats.chain import Dense, Scale

_NO_LIMIT = float(np.finfo(np.float32).max)
"""ONNX's way to say that there is none."""
_FAR = 1024.0
"""A shift up to this size rounds a value by about 1e-13."""
_NAMED = {(0.0, math.inf): "relu", (0.0, 6.0): "relu6", (-1.0, 1.0): "hardtanh"}

Parts = list[Dense | Scale | Activation]


def unlimited(limit: Array | float) -> Array:
    """With infinity for what stands for it."""
    return np.where(np.abs(limit) < _NO_LIMIT * (1 - 1e-6), limit, np.copysign(np.inf, limit))


def clip(low: float, high: float) -> Parts:
    """The same limits for all neurons."""
    if (low, high) in _NAMED:
        return [as_activation(_NAMED[low, high])]
    if (low, high) == (-math.inf, math.inf):
        return []
    return [as_activation(f"clip({low!r}, {high!r})")]


def per_neuron(operator: str, values: Array) -> Parts:
    if operator == "PRelu":
        every, ones = np.arange(len(values)), np.ones(len(values))
        return _relus([(every, 1.0, 0.0, ones), (every, -1.0, 0.0, -values)], 0 * ones)
    return _one_sided(values, 1.0 if operator == "Max" else -1.0)


def _one_sided(limit: Array, sign: float) -> Parts:
    """max(z, limit) for the sign 1, and min(z, limit) for -1."""
    far = sign * limit < -_FAR
    if not far.any():
        return [Scale(sign, -sign * limit), as_activation("relu"), Scale(sign, limit)]
    # For a far c, max(z, c) = relu(z) - relu(-z) + relu(c - z).
    near, finite = np.where(far, 0.0, limit), np.flatnonzero(far & np.isfinite(limit))
    terms: list[_Term] = [
        (np.arange(len(limit)), sign, -sign * near, sign),
        (np.flatnonzero(far), -sign, 0.0, -sign),
        (finite, -sign, sign * limit[finite], sign),
    ]
    return _relus(terms, near)


_Term = tuple[np.ndarray, float, Array | float, Array | float]


def _relus(terms: list[_Term], constant: Array) -> Parts:
    """`constant` plus, for each (neurons, a, b, c), c relu(a z + b) on those neurons."""
    neurons, a, b, c = map(np.hstack, zip(*(np.broadcast_arrays(*x) for x in terms), strict=True))
    limits.whole_number(len(neurons), "With its limits or slopes, a layer's size", 1, limits.WIDTH)
    copies = neurons[:, None] == np.arange(len(constant))
    spread, gather = Dense(copies * a[:, None], b, True), Dense(copies.T * c, constant, True)
    return [spread, as_activation("relu"), gather]
