"""Axis ranges that hold still while a box grows, and that keep small boxes readable."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import zip_longest

import numpy as np

from reach.plots.style import drawable
from reach.rounding import Array, Ends, Mask

Frames = list[Ends]
"""The whole picture, then close-ups of whatever is too small to read in the frame before."""

_CLOSE_UP = 12  # how many times smaller
_MOST_FRAMES = 3
_memory: ContextVar[Frames | None] = ContextVar("frames", default=None)


@contextmanager
def remembering(memory: Frames) -> Iterator[None]:
    """Figures drawn inside start from the frames in `memory`, and leave theirs there."""
    token = _memory.set(memory)
    try:
        yield
    finally:
        _memory.reset(token)


def remembered(boxes: Sequence[Ends]) -> Frames:
    memory = _memory.get()
    found = frames(boxes, memory or ())
    if memory is not None:
        memory[:] = found
    return found


def frames(boxes: Sequence[Ends], previous: Sequence[Ends] = ()) -> Frames:
    """Frames around the boxes. A previous frame stays as long as it still suits."""
    origin = np.zeros_like(boxes[0][0])
    shown = [box for box in boxes if np.abs(box).max() < 1e150] or [(origin, origin)]
    wanted = [_hull(shown)]
    while len(wanted) < _MOST_FRAMES:
        spans = wanted[-1][1] - wanted[-1][0]
        shown = [box for box in shown if (_CLOSE_UP * (box[1] - box[0]) <= spans).all()]
        if not shown or _flat(*_hull(shown)).all():  # a point is no reason to zoom in
            break
        wanted.append(_hull(shown))
    pairs = zip_longest(wanted, previous[: len(wanted)])
    return [_steady(_visible(box), old) for box, old in pairs]


def _flat(low: Array, high: Array) -> Mask:
    return high - low <= 1e-11 * np.maximum(np.abs(low), np.abs(high)) + 1e-13


def _hull(boxes: Sequence[Ends]) -> Ends:
    return np.min([box[0] for box in boxes], axis=0), np.max([box[1] for box in boxes], axis=0)


def _visible(box: Ends) -> Ends:
    """An axis needs some length, even for an output that does not move."""
    low, high = box
    extra = np.where(_flat(low, high), 0.05 * np.maximum(np.abs(low), 1), 0)
    return low - extra, high + extra


def _steady(box: Ends, old: Ends | None) -> Ends:
    low, high = box
    span = high - low
    if old is not None and old[0].shape == low.shape:
        inside = (old[0] < low - 0.02 * span) & (high + 0.02 * span < old[1])
        if inside.all() and (span > 0.25 * (old[1] - old[0])).all():
            return old
    return low - 0.22 * span, high + 0.22 * span


def within(values: Array, frame: Ends) -> Array:
    """Values far outside a frame, brought near it: a browser draws long dashed lines slowly."""
    span = frame[1] - frame[0]
    return np.clip(drawable(values), frame[0] - 30 * span, frame[1] + 30 * span)
