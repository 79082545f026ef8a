"""Axis ranges that keep small boxes readable."""

from collections.abc import Sequence

import numpy as np

from reach.floats import Array, Ends, Mask
from reach.plots.style import drawable

Frames = list[Ends]
"""The whole picture, then close-ups of whatever is too small to read in the frame before."""

_CLOSE_UP = 12  # how many times smaller
_MOST_FRAMES = 3


def frames(boxes: Sequence[Ends], most: int = _MOST_FRAMES, room: float = 0.15) -> Frames:
    """Frames around the boxes, each wider by the share `room` on every side."""
    origin = np.zeros_like(boxes[0][0])
    shown = [box for box in boxes if np.abs(box).max() < 1e150] or [(origin, origin)]
    wanted = [_hull(shown)]
    while len(wanted) < most:
        spans = wanted[-1][1] - wanted[-1][0]
        shown = [box for box in shown if (_CLOSE_UP * (box[1] - box[0]) <= spans).all()]
        if not shown or _flat(*_hull(shown)).all():  # a point is no reason to zoom in
            break
        wanted.append(_hull(shown))
    return [(a - room * (b - a), b + room * (b - a)) for a, b in map(visible, wanted)]


def square(frame: Ends) -> Ends:
    middle = frame[0] / 2 + frame[1] / 2
    half = (frame[1] - middle).max()
    return middle - half, middle + half


def leaves(box: Ends, frame: Ends) -> bool:
    return bool((box[0] < frame[0]).any() or (box[1] > frame[1]).any())


def _flat(low: Array, high: Array) -> Mask:
    return high - low <= 1e-11 * np.maximum(np.abs(low), np.abs(high)) + 1e-13


def _hull(boxes: Sequence[Ends]) -> Ends:
    return np.min([box[0] for box in boxes], axis=0), np.max([box[1] for box in boxes], axis=0)


def visible(box: Ends) -> Ends:
    """An axis needs some length, even for an output that does not move."""
    low, high = box
    extra = np.where(_flat(low, high), 0.05 * np.maximum(np.abs(low), 1), 0)
    return low - extra, high + extra


def within(values: Array, frame: Ends) -> Array:
    """Values far outside a frame, brought near it: a browser draws long dashed lines slowly."""
    span = frame[1] - frame[0]
    return np.clip(drawable(values), frame[0] - 30 * span, frame[1] + 30 * span)
