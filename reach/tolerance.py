"""How far weights and biases may stray from their nominal values."""

from dataclasses import astuple, dataclass, fields

import numpy as np

from reach import limits
from reach.interval import Interval, widened
from reach.rounding import EPS, quietly


@dataclass(frozen=True, kw_only=True)
class Tolerance:
    """A weight w may move by `weight_abs + weight_rel * |w|` either way, and a bias likewise."""

    weight_abs: float = 0.0
    weight_rel: float = 0.0
    bias_abs: float = 0.0
    bias_rel: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = limits.non_negative(getattr(self, field.name), f"The tolerance {field.name}")
            object.__setattr__(self, field.name, value)

    def __mul__(self, factor: float) -> "Tolerance":
        factor = limits.non_negative(factor, "The multiple of a tolerance")
        return Tolerance(**{name: value * factor for name, value in vars(self).items()})

    __rmul__ = __mul__

    def __bool__(self) -> bool:
        return any(astuple(self))


@quietly
def loosened(values: Interval, absolute: float, relative: float) -> Interval:
    """`values` widened by an absolute amount and a share of their centres' size."""
    if not relative:
        return widened(values, absolute)
    return widened(values, (absolute + relative * np.abs(values.centre)) * (1 + 2 * EPS))


def unit_tolerance(relative: bool) -> Tolerance:
    """The shape whose multiples are the tolerance on weights and biases alike."""
    return Tolerance(weight_rel=1, bias_rel=1) if relative else Tolerance(weight_abs=1, bias_abs=1)
