"""Arrays of closed intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reach.description import Described
from reach.errors import ReachError
from reach.floats import EPS, Array, Ends, Mask, quietly


def set_fields(instance: object, **fields: object) -> None:
    """Fill in a frozen object that is still being made."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def frozen(array: ArrayLike) -> Array:
    result = np.asarray(array)
    result.flags.writeable = False
    return result


@quietly
def as_array(values: ArrayLike) -> Array:
    """A read-only float64 copy of a user's numbers. NaN is refused; infinities pass."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ReachError("Expected real numbers, in rows of equal length.") from None
    if (missing := np.isnan(array)).any():
        raise ReachError(f"The value{position(missing)} is empty or NaN. Put a number there.")
    return frozen(array)


def position(mask: Mask) -> str:
    """Where the first true entry is, counted from 1, as words to follow a noun."""
    index = [int(i) + 1 for i in np.unravel_index(np.argmax(mask), mask.shape)]
    if len(index) == 2:
        return f" at row {index[0]}, column {index[1]}"
    return f" at position {', '.join(map(str, index))}" if index else ""


@dataclass(frozen=True, eq=False, init=False)
class Interval(Described):
    """All arrays that lie between `lower` and `upper`, entry by entry."""

    lower: Array
    upper: Array

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        low = as_array(lower)
        high = low if upper is lower else as_array(upper)
        if low.shape != high.shape:
            raise ReachError(
                f"The lower ends have shape {low.shape} and the upper ends {high.shape}. "
                "Give both the same shape."
            )
        if (crossed := low > high).any():
            raise ReachError(
                f"The lower end{position(crossed)} is above the upper end "
                f"({low[crossed][0]:g} > {high[crossed][0]:g}). Swap or correct them."
            )
        object.__setattr__(self, "lower", low)
        object.__setattr__(self, "upper", high)

    @staticmethod
    def around(centre: ArrayLike, radius: ArrayLike) -> "Interval":
        """`centre` ± `radius`, rounded outward."""
        return widened(Interval(centre, centre), radius)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lower.shape

    @cached_property
    @quietly
    def centre(self) -> Array:
        """The midpoints; 0 where both ends are infinite."""
        if self.lower is self.upper:
            return self.lower
        middle = np.where(self.lower == self.upper, self.lower, self.lower / 2 + self.upper / 2)
        return frozen(np.where(np.isnan(middle), 0.0, middle))

    @cached_property
    @quietly
    def radius(self) -> Array:
        """Half the widths, rounded up so that `centre` ± `radius` covers the interval."""
        return frozen(np.fmax(self.upper - self.centre, self.centre - self.lower) * (1 + EPS))

    @property
    @quietly
    def width(self) -> float:
        """The 2-norm of `upper - lower`."""
        return float(np.hypot.reduce((self.upper - self.lower).ravel(), initial=0.0))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Interval):
            return NotImplemented
        return np.array_equal(self.lower, other.lower) and np.array_equal(self.upper, other.upper)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        # Adding 0 turns -0.0 into 0.0, which compares equal to it.
        return hash(((self.lower + 0.0).tobytes(), (self.upper + 0.0).tobytes()))


def ends(interval: Interval) -> Ends:
    return interval.lower, interval.upper


def contains(box: Interval, point: Array) -> bool:
    return bool((box.lower <= point).all() and (point <= box.upper).all())


def as_interval(values: Interval | ArrayLike) -> Interval:
    """A finite Interval; an array becomes intervals of zero width."""
    interval = values if isinstance(values, Interval) else Interval(values, values)
    if (infinite := np.isinf(interval.lower) | np.isinf(interval.upper)).any():
        raise ReachError(f"The value{position(infinite)} is infinite. Use a finite number.")
    return interval


def from_pairs(given: Interval | ArrayLike, count: int) -> Interval | Array:
    """An Interval if it is one, or is `count` (low, high) pairs. Otherwise, its numbers."""
    if isinstance(given, Interval):
        return given
    values = as_array(given)
    return Interval(*values.T) if values.shape == (count, 2) else values


def as_ranges(given: Interval | ArrayLike, count: int, of: str) -> Interval:
    """A range for each input or output. Its ends may be infinite."""
    box = from_pairs(given, count)
    if not isinstance(box, Interval) or box.shape != (count,):
        raise ReachError(
            f"It needs {count} entries, one for each {of}. Give (low, high) pairs, or a "
            "reach.Interval."
        )
    return box


@quietly
def widened(interval: Interval, radius: ArrayLike) -> Interval:
    """Move both ends outward by at least `radius`. Where that is 0 they stay as they are."""
    amount = as_array(radius)
    if (negative := amount < 0).any():
        raise ReachError(f"The radius{position(negative)} is negative. Use 0 or more.")
    try:
        amount = np.broadcast_to(amount, interval.shape)
    except ValueError:
        raise ReachError(
            f"The radii have shape {amount.shape} and the values {interval.shape}. "
            "Give one radius, or one for each value."
        ) from None
    if not amount.any():
        return interval
    return Interval(_minus(interval.lower, amount), -_minus(-interval.upper, amount))


def _minus(value: Array, amount: Array) -> Array:
    """`value - amount`, rounded down: Knuth's two-sum tells which way the subtraction rounded."""
    result = value - amount
    back = result - value
    lost = (value - (result - back)) - (amount + back)
    return np.where(lost < 0, np.nextafter(result, -np.inf), result)
