"""Axis ranges that hold still while a box grows, and that keep small boxes readable."""

from collections.abc import Sequence

import numpy as np

from reach.plots.style import drawable
from reach.rounding import Array, Ends

Frames = list[Ends]
"""The whole picture and, if some boxes are far smaller than it, a close-up of those."""

_CLOSE_UP = 14  # how many times smaller


def frames(boxes: Sequence[Ends], previous: Sequence[Ends] = ()) -> Frames:
    """Frames around the boxes. A previous frame stays as long as it still suits."""
    usable = [box for box in boxes if np.abs(box).max() < 1e150] or [
        (np.zeros_like(boxes[0][0]), np.zeros_like(boxes[0][0]))
    ]
    whole = _hull(usable)
    spans = whole[1] - whole[0]
    shares = np.array(
        [((high - low) / np.where(spans > 0, spans, 1)).max() for low, high in usable]
    )
    wanted = [whole]
    # A box of no width, such as a point, is no reason to zoom in.
    real = shares * spans.max() > 1e-11 * np.abs(whole).max(where=np.abs(whole) < 1e3, initial=1)
    if real.any() and (least := shares[real].min()) < 1 / _CLOSE_UP:
        near = [box for box, share in zip(usable, shares, strict=True) if share < 7 * least]
        wanted.append(_hull(near))
    before = [*previous, None, None]
    return [_steady(_visible(box), old) for box, old in zip(wanted, before, strict=False)]


def _hull(boxes: Sequence[Ends]) -> Ends:
    return np.min([box[0] for box in boxes], axis=0), np.max([box[1] for box in boxes], axis=0)


def _visible(box: Ends) -> Ends:
    """An axis needs some length, even for an output that does not move."""
    low, high = box
    size = np.maximum(np.abs(low), np.abs(high))
    flat = high - low <= 1e-11 * size + 1e-100
    extra = np.where(flat, np.maximum(0.05 * size, 0.05), 0)
    return low - extra, high + extra


def _steady(box: Ends, old: Ends | None) -> Ends:
    low, high = box
    span = high - low
    if old is not None and old[0].shape == low.shape:
        inside = (old[0] < low - 0.02 * span) & (high + 0.02 * span < old[1])
        if inside.all() and (span > 0.25 * (old[1] - old[0])).all():
            return old
    return low - 0.3 * span, high + 0.3 * span


def within(values: Array, frame: Ends) -> Array:
    """Values far outside a frame, brought near it: a browser draws long dashed lines slowly."""
    span = frame[1] - frame[0]
    return np.clip(drawable(values), frame[0] - 30 * span, frame[1] + 30 * span)
