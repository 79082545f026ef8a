"""How far weights and biases may stray from their nominal values."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from numbers import Real

import numpy as np

from reach import limits
from reach.description import Described
from reach.errors import ReachError, quoted
from reach.floats import EPS, quietly
from reach.model.interval import Interval, widened

KINDS = {"rel": "{} of their size", "abs": "{}", "peak": "{} of the layer's largest weight"}
"""The ends of the fields' names, and how an amount of each kind reads."""


@dataclass(frozen=True, kw_only=True)
class Tolerance(Described):
    """A weight w may move either way by `weight_abs + weight_rel * |w| + weight_peak * p`, where
    p is the size of its layer's largest weight. A bias may move likewise, with the same p."""

    weight_abs: float = 0.0
    weight_rel: float = 0.0
    bias_abs: float = 0.0
    bias_rel: float = 0.0
    weight_peak: float = 0.0
    bias_peak: float = 0.0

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

    def __str__(self) -> str:
        if self == unit_tolerance("rel") * self.weight_rel:
            return amount(self.weight_rel, "rel")
        return in_words({1: self})


Tolerances = Tolerance | float | Sequence[Tolerance | float]
"""As users give them: one for all layers, or one for each."""


def as_tolerance(given: object, is_shape: bool = False) -> Tolerance:
    """A number is that share of each weight and bias. Only a shape, which is scaled, can be 1."""
    if isinstance(given, Tolerance):
        return given
    if isinstance(given, bool) or not isinstance(given, Real):
        raise ReachError(
            f"The tolerance is {quoted(given)}. Give a number, such as 0.01 for 1% of each weight "
            "and bias, or a reach.Tolerance."
        )
    share = limits.non_negative(given, "The tolerance")
    if share > 1 or (share == 1 and not is_shape):
        raise ReachError(
            f"A tolerance of {share:g} is {amount(share, 'rel')} of each weight and bias. For "
            f"{share:g}%, give {share / 100:g}. If you do mean it, give "
            f"reach.Tolerance(weight_rel={share:g}, bias_rel={share:g})."
        )
    return unit_tolerance("rel") * share


@quietly
def loosened(weights: Interval, bias: Interval, by: Tolerance) -> tuple[Interval, Interval]:
    """One layer's parameters, widened. Shares are of their centres' sizes."""
    peak = np.abs(weights.centre).max() if by.weight_peak or by.bias_peak else 0.0

    def wider(values: Interval, absolute: float, relative: float, of_peak: float) -> Interval:
        if of_peak:
            absolute = (absolute + of_peak * peak) * (1 + 2 * EPS)
        if not relative:
            return widened(values, absolute)
        return widened(values, (absolute + relative * np.abs(values.centre)) * (1 + 2 * EPS))

    return (
        wider(weights, by.weight_abs, by.weight_rel, by.weight_peak),
        wider(bias, by.bias_abs, by.bias_rel, by.bias_peak),
    )


def unit_tolerance(kind: str) -> Tolerance:
    """The shape whose multiples are a tolerance of one of the KINDS, on weights and biases."""
    return Tolerance(**{f"weight_{kind}": 1, f"bias_{kind}": 1})


def shape_of(tolerance: Tolerance, size: float) -> Tolerance:
    """The shape of which it is `size` times. With no size, that is the relative one."""
    if not size:
        return unit_tolerance("rel")
    return Tolerance(**{name: value / size for name, value in vars(tolerance).items()})


def is_share(shape: Sequence[Tolerance]) -> bool:
    """Whether multiples of this shape are shares of the weights, which people say in per cent."""
    largest = max(max(astuple(own)) for own in shape)
    return largest >= 1 and not any(own.weight_abs or own.bias_abs for own in shape)


def amount(value: float, kind: str) -> str:
    """Such as 1% or 0.01."""
    return f"{value:.6g}" if kind == "abs" else f"{100 * value:.6g}%"


def in_words(by_layer: Mapping[int, Tolerance], normal: bool = False) -> str:
    """Tolerances by layer number, as in "weights and biases off by up to 1% of their size"."""
    groups: dict[Tolerance, list[str]] = {}
    for number, own in by_layer.items():
        groups.setdefault(own, []).append(str(number))
    how = "with normal noise, its standard deviation" if normal else "off by up to"

    def where(numbers: list[str]) -> str:
        if len(groups) == 1:
            return ""
        return f" in {'layers' if len(numbers) > 1 else 'layer'} {', '.join(numbers)}"

    return "; ".join(_words(own, how) + where(numbers) for own, numbers in groups.items() if own)


def _words(tolerance: Tolerance, how: str) -> str:
    def by(part: str) -> str:
        values = {kind: getattr(tolerance, f"{part}_{kind}") for kind in KINDS}
        return " plus ".join(KINDS[k].format(amount(x, k)) for k, x in values.items() if x)

    weights, biases = by("weight"), by("bias")
    if weights == biases:
        return f"weights and biases {how} {weights}"
    parts = ("weights", weights), ("biases", biases)
    return " and ".join(f"{name} {how} {words}" for name, words in parts if words)
