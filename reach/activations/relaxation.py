"""Lines below and above an activation. Every linear method takes its lines from here.

Any slope gives a sound line, because `Activation.offset` then places it. So slopes are chosen
for tightness alone, with no care for rounding. Callers silence NumPy's warnings.
"""

import numpy as np

from reach.activations.base import Activation
from reach.activations.piecewise import PiecewiseLinear
from reach.floats import Array


def _secants(activation: Activation, start: Array, stop: Array) -> Array:
    """Slopes from `start` to `stop`; NaN where the two are so close that noise would decide."""
    run = stop - start
    noise = np.abs(start) + (0.0 if isinstance(activation, PiecewiseLinear) else 1.0)
    run[np.abs(run) <= 1e-9 * noise] = np.nan
    return (activation.function(stop) - activation.function(start)) / run


def finite(slopes: Array, otherwise: Array | float = 0.0) -> Array:
    return np.where(np.isfinite(slopes), slopes, otherwise)


def parallel_lines(
    activation: Activation, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """The chord's slope s, and the least and greatest value of Φ(z) - s z."""
    slope = finite(finite(_secants(activation, lower, upper), activation.derivative(upper)))
    below, above = activation.offsets(np.array([slope, slope]), lower, upper)
    return slope, below, above


def hull_slopes(activation: Activation, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """The slopes of Φ's hull at the left end and at the right end, and the chord's slope.

    Axis 0 of the first two holds the side: below, then above. A line whose slope is not between
    them is nowhere the best. For a curved Φ they are estimates.
    """
    if isinstance(activation, PiecewiseLinear) and len(activation.kinks) < 2:
        return _one_kink(activation, lower, upper)
    if isinstance(activation, PiecewiseLinear):
        points = np.array(activation.corners(lower, upper))
    else:
        shares = np.linspace(0, 1, 9).reshape(-1, *[1] * lower.ndim)
        bends = [np.clip(z, lower, upper) for z in (-1.0, 0.0, 1.0)]
        points = np.concatenate([bends, lower + shares * (upper - lower)])
    both_ends = np.array([lower, upper])
    secants = _secants(activation, both_ends[:, None], points)
    tangents = activation.derivative(np.array([np.nextafter(lower, upper), upper]))
    least = finite(np.fmin(np.fmin.reduce(secants, axis=1), tangents))
    most = finite(np.fmax(np.fmax.reduce(secants, axis=1), tangents))
    return np.array([least[0], most[0]]), np.array([most[1], least[1]]), secants[0, -1]


def _one_kink(
    activation: PiecewiseLinear, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """The same, quickly: one side of the hull is the chord, and the other is Φ."""
    before, after = activation.gradients[0], activation.gradients[-1]
    kink = activation.kinks[0] if activation.kinks else 0.0
    share = np.fmin(np.fmax((upper - kink) / (upper - lower), 0.0), 1.0)
    chord = before + share * (after - before)
    left, right = np.where(share < 1, before, after), np.where(share > 0, after, before)
    sides = slice(None, None, 1 if before <= after else -1)
    return np.array([left, chord][sides]), np.array([right, chord][sides]), chord


def fan(activation: Activation, lower: Array, upper: Array, count: int) -> tuple[Array, Array]:
    """Slopes and offsets of `count` lines on each side of Φ, from the one that is tight at the
    left end to the one that is tight at the right. Their shape is (side, line, *lower.shape)."""
    left, right, _ = hull_slopes(activation, lower, upper)
    shares = np.linspace(0, 1, count).reshape(-1, *[1] * lower.ndim)
    slopes = left[:, None] + shares * (right - left)[:, None]
    return slopes, activation.offsets(slopes, lower, upper)


def two_guesses(activation: Activation, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Like `fan`, with two lines a side: at the chord's slope, and at the midpoint's."""
    left, right, chord = hull_slopes(activation, lower, upper)
    guesses = np.array([chord, activation.derivative(lower / 2 + upper / 2)])
    least, most = np.minimum(left, right)[:, None], np.maximum(left, right)[:, None]
    slopes = np.fmin(np.fmax(guesses, least), most)
    return slopes, activation.offsets(slopes, lower, upper)
