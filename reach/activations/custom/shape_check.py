"""The numerical check of a custom activation: what its samples prove, or why it is refused."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reach.activations.curved import FLAT, beside
from reach.activations.custom.sampling import ROUGHNESS_TO_ERROR, Cells, Function, bisected, survey
from reach.errors import ReachError
from reach.floats import EPS, Array, Mask
from reach.formula import Formula

_MISMATCH = 1e-4
"""The relative error that a derivative may have: enough for constants of four or five digits."""
_NEEDED = "It must fall, then rise, then fall, and may skip any of these. Choose another function."
_SIMPLIFY = "Write it so that large terms do not cancel, in float64, or choose another function."


class ShapeError(ReachError):
    """A custom activation is refused because of what it does at x = `place`."""

    def __init__(self, message: str, place: float = 0.0) -> None:
        super().__init__(message)
        self.place = float(place) + 0.0


@dataclass(frozen=True)
class Shape:
    """What the check found. `Curved` explains the three bounds on errors."""

    span: tuple[float, float]
    """The range that was checked."""
    grid: Array
    kinks: tuple[float, ...]
    argmin: float
    argmax: float
    accuracy: float
    noise: float
    slope_accuracy: float
    slope_noise: float
    """The part of `slope_accuracy` that holds however well the derivative fits."""
    stray: float
    """The integral of the rest: how far the function can part from the derivative's integral."""


def checked_shape(function: Function, derivative: Function, formulas: Sequence[Formula]) -> Shape:
    """The shape, or a ShapeError. `formulas` are those that were typed: they tell where to look."""
    cells = survey(function, derivative, formulas)
    _check_continuous(function, derivative, cells)
    is_smooth = np.logical_and(*cells.smooth())
    smooth = cells[is_smooth]
    mismatch = _mismatch(smooth)
    (rough, slope_rough), (size, slope_size) = smooth.roughness(), smooth.sizes()
    accuracy = 16 * EPS + ROUGHNESS_TO_ERROR * float((rough / size).max(initial=0))
    wobble = FLAT + ROUGHNESS_TO_ERROR * float((slope_rough / slope_size).max(initial=0))

    grid, first = np.unique(cells.inner, return_index=True)
    heights = np.arcsinh(cells.slopes.ravel()[first])  # differences in these are relative errors
    turns = _checked_turns(grid, heights, wobble)
    if (unknown := ~is_smooth & ~cells.narrow).any():
        place = _nearest(cells.z[unknown])
        raise ShapeError(
            f"Near x = {place:.6g} the formulas oscillate or lose too many digits. {_SIMPLIFY}",
            place,
        )
    kinks, kink_error = _kinks(derivative, cells)
    argmin, argmax = (
        _sharpened(derivative, grid, side * heights, turn, side, wobble, kinks)
        for turn, side in zip(turns, (-1, 1), strict=True)
    )
    slope_noise = 10 * wobble + kink_error
    return Shape(
        span=(float(cells.z[0, 0]), float(cells.z[-1, -1])),
        grid=grid,
        kinks=kinks,
        argmin=argmin,
        argmax=argmax,
        accuracy=accuracy,
        noise=accuracy * cells.scale,
        slope_accuracy=slope_noise + 2 * float(mismatch.max()),
        slope_noise=slope_noise,
        stray=2 * float(mismatch @ smooth.width),
    )


def _rounded(number: float) -> float:
    return round(float(number), 9) + 0.0  # adding 0 turns -0 into 0


def _nearest(places: Array) -> float:
    """Of several places with the same fault, the one that a plot is likeliest to show."""
    return float(places.flat[np.argmin(np.abs(places))]) + 0.0


def _check_continuous(function: Function, derivative: Function, cells: Cells) -> None:
    for role, samples in ("function", cells.values), ("derivative", cells.slopes):
        if (undefined := ~np.isfinite(samples).any(axis=1)).any():
            place = _rounded(_nearest(cells.z[undefined]))
            raise ShapeError(
                f"The {role} is undefined or infinite on a stretch that starts near x = "
                f"{place:.6g}. Define it for every x, with where(...) if need be.",
                place,
            )
    broken = cells[cells.narrow & ~cells.smooth()[0] | ~np.isfinite(cells.slopes).all(axis=1)]
    if len(broken.z) == 0:
        return
    cell = np.argmin(broken.distance)
    place = _rounded(broken.z[cell, 8])
    step = float(np.ptp(broken.values[cell]))
    if _grows(function, broken.z[cell]):
        fault = f"The function has a pole at x = {place:.6g}. Choose one that stays finite."
    elif _grows(derivative, broken.inner[cell]):
        raise _unbounded(place)
    elif not np.isfinite(broken.values[cell] + broken.slopes[cell]).all():
        fault = f"A formula is undefined at x = {place:.6g}. Give its value there with where(...)."
    elif step < 1e-7 * broken.sizes()[0][cell] or not _is_isolated(cells, place):
        fault = (
            f"The function jumps by {step:.2g} at x = {place:.6g}, or loses too many digits "
            f"there. {_SIMPLIFY}"
        )
    else:
        fault = f"The function jumps by {step:.3g} at x = {place:.6g}. Make the two sides meet."
    raise ShapeError(fault, place)


def _is_isolated(cells: Cells, place: float) -> bool:
    """Whether the function is smooth around `place`, as it is not where it is noisy."""
    around = cells[np.abs(cells.z[:, 0] - place) < 0.01]
    return bool((~around.smooth()[0]).sum() <= 4)


def _grows(formula: Function, z: Array) -> bool:
    """Whether `formula` keeps changing, without settling, on the way to the narrow cell `z`."""
    close, middle, far = formula(z[8] + np.outer([4, 40, 400], [-1, 1]) * (z[-1] - z[0]))
    return bool((np.abs(close - middle) > 0.8 * np.abs(middle - far) + 1e-9 * (1 + abs(far))).any())


def _unbounded(place: float) -> ShapeError:
    return ShapeError(
        f"The derivative is unbounded at x = {place:.6g}. Choose a function with finite slopes.",
        place,
    )


def _mismatch(cells: Cells) -> Array:
    """The relative error of the derivative in each cell, beyond what rounding explains."""
    measured, doubt = cells.measured_slopes()
    errors = np.maximum(np.abs(measured - cells.slopes) - doubt, 0) / (1 + np.abs(cells.slopes))
    if (errors > _MISMATCH).any():
        # Show the worst place that a plot holds, if there is one.
        weights = np.where(errors > _MISMATCH, np.minimum(errors, 1) / (1 + cells.z**2), 0)
        worst = np.unravel_index(np.argmax(weights), weights.shape)
        place = _rounded(cells.z[worst])
        raise ShapeError(
            f"The derivative does not belong to the function: at x = {place:.6g} it gives "
            f"{cells.slopes[worst]:.6g}, but the function's slope is "
            f"{_rounded(measured[worst]):.6g}. Correct it, or give its constants more digits.",
            place,
        )
    return errors.max(axis=1)


def _turns(heights: Array, wobble: float) -> list[int]:
    """Where `heights` stops falling, then rising, and so on. At most five places are sought."""
    turns: list[int] = []
    start, side = 0, 1
    while len(turns) < 5:
        falling = side * heights[start:]
        back = falling - np.minimum.accumulate(falling) > wobble
        if not back.any():
            break
        start += int(np.argmin(falling[: np.argmax(back)]))
        turns.append(start)
        side = -side
    return turns


def _checked_turns(grid: Array, heights: Array, wobble: float) -> tuple[float, float]:
    """The indices of the samples next to argmin and argmax, or ±inf."""
    turns = _turns(heights, wobble)
    if len(turns) > 2:
        for radius in 2.0 ** np.arange(52):  # report the fault that is nearest to 0
            inside = np.flatnonzero(np.abs(grid) <= radius)
            if len(inside) and len(near := _turns(heights[inside], wobble)) > 2:
                break
        before, place = (_rounded(round(x, 6)) for x in grid[inside[near[1:3]]])
        verb = "oscillates" if len(turns) > 4 else "turns too often"
        raise ShapeError(
            f"The derivative {verb}: it rises up to x = {before:.6g}, falls, and rises again from "
            f"x = {place:.6g}. {_NEEDED}",
            place,
        )
    if not turns:
        return (math.inf if heights[0] - heights.min() > wobble else -math.inf), math.inf
    falls_first = heights[: turns[0] + 1].max() - heights[turns[0]] > wobble
    return turns[0] if falls_first else -math.inf, turns[1] if len(turns) > 1 else math.inf


def _kinks(derivative: Function, cells: Cells) -> tuple[tuple[float, ...], float]:
    """Where the derivative jumps, and how far its values beside those places are from the limit."""
    allowed = cells.allowances()[1]
    allowed = 4 * np.maximum(allowed[:-1], allowed[1:])
    before, after, at = cells.slopes[:-1, -1], cells.slopes[1:, 0], derivative(cells.z[1:, 0])
    jumps = np.abs(after - before) > allowed
    odd = ~jumps & ~(np.abs(at - before) <= allowed)  # a stray value at one point, such as 0 / 0
    rough = cells[~cells.smooth()[1]]
    start = np.concatenate([cells.inner[:-1, -1][jumps], rough.inner[:, 0]])
    stop = np.concatenate([cells.inner[1:, 0][jumps], rough.inner[:, -1]])
    first, last = derivative(start), derivative(stop)

    def is_like_start(z: Array) -> Mask:
        slopes = derivative(z)
        return np.abs(slopes - first) < np.abs(slopes - last)

    pairs = np.transpose(bisected(is_like_start, start, stop)).tolist()
    found = [min(pair, key=lambda z: len(repr(z))) for pair in pairs]
    kinks = np.unique([*found, *cells.z[1:, 0][odd]]) + 0.0
    close = np.array(beside(kinks))
    limits = derivative(close)
    errors = (np.abs(derivative(2 * close - kinks) - limits) / (1 + np.abs(limits))).max(axis=0)
    if (unsettled := ~(errors < _MISMATCH)).any():
        raise _unbounded(_nearest(kinks[unsettled]))
    return tuple(kinks.tolist()), 16 * float(errors.max(initial=0))


def _sharpened(
    derivative: Function,
    grid: Array,
    heights: Array,
    turn: float,
    side: int,
    wobble: float,
    kinks: tuple[float, ...],
) -> float:
    """The middle of the stretch on which `side * derivative` peaks, around sample `turn`."""
    if math.isinf(turn):
        return turn

    def height(z: Array) -> Array:
        return side * np.arcsinh(derivative(np.where(np.isin(z, kinks), beside(z)[1], z)))

    lower = np.flatnonzero(heights < heights[int(turn)] - wobble)
    outside = grid[[lower[lower < turn][-1], lower[lower > turn][0]]]
    peak, top, (start, stop) = grid[int(turn)], heights[int(turn)], outside
    for _ in range(10):
        z = np.linspace(start, stop, 65)
        zoomed = height(z)
        if zoomed.max() > top:
            peak, top = z[np.argmax(zoomed)], zoomed.max()
        start, stop = max(start, peak - (z[1] - z[0])), min(stop, peak + (z[1] - z[0]))
    start, stop = bisected(lambda z: height(z) >= top - wobble, np.full(2, peak), outside)[0]
    if stop - start < 1e-6 * (1 + abs(peak)):
        for kink in kinks:
            if abs(kink - peak) < 1e-6 and height(np.array(beside(kink))).max() >= top - wobble:
                return kink
    middle = float(start + stop) / 2
    candidates = np.array([_rounded(middle), middle, peak])
    return float(candidates[np.argmax(height(candidates) >= top - wobble)]) + 0.0
