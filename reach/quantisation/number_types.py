"""Fixed-point types as hls4ml writes them, and casts to them.

A code is the whole number that a type stores: the value divided by the type's step.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.floats import Array, Ends

Codes = NDArray[Any]
"""int64 where that is wide enough, and otherwise Python's integers."""

_FLOAT_BITS = 53
_SYNTAX = re.compile(r"(?:ap_)?(u?)fixed<(\d{1,4}),(-?\d{1,4})(?:,(\w+)(?:,(\w+)(?:,0)?)?)?>")


@dataclass(frozen=True)
class Fixed:
    """`width` bits, `integer` of them before the point with the sign."""

    width: int
    integer: int
    signed: bool = True
    nearest: bool = False
    """RND, which rounds half up. Otherwise TRN, which rounds down."""
    saturates: bool = False
    """SAT. Otherwise WRAP."""

    def __str__(self) -> str:
        modes = f",{'RND' if self.nearest else 'TRN'},{'SAT' if self.saturates else 'WRAP'}"
        modes = modes.removesuffix(",TRN,WRAP")
        return f"{'' if self.signed else 'u'}fixed<{self.width},{self.integer}{modes}>"

    @property
    def fraction(self) -> int:
        return self.width - self.integer

    @property
    def step(self) -> float:
        return 2.0**-self.fraction

    @property
    def least(self) -> int:
        return -(1 << self.width - 1) if self.signed else 0

    @property
    def most(self) -> int:
        return self.least + (1 << self.width) - 1

    @property
    def range(self) -> tuple[float, float]:
        return self.least * self.step, self.most * self.step

    @property
    def zone(self) -> tuple[float, float]:
        """The widest closed range that holds no multiple of the step that overflows."""
        beyond = np.array([self.least - 1, self.most + 1], float) * self.step
        low, high = np.nextafter(beyond, beyond[::-1])
        return float(low), float(high)

    def levels(self, values: Array) -> Array:
        """Floats, rounded to whole steps and counted in them, before any overflow."""
        steps = np.ldexp(values, self.fraction)
        below = np.floor(steps)
        if self.nearest:
            return below + (steps - below >= 0.5)
        return np.where(values < 0, np.minimum(below, -1), below)  # `steps` may have underflowed

    def cast(self, values: Array) -> Codes:
        period = 2.0**self.integer
        near = np.clip(values, -period, period) if self.saturates else np.fmod(values, period)
        return self.fitted(self.levels(near).astype(np.int64))

    def rounded(self, codes: Codes, fraction: int) -> Codes:
        """Codes with `fraction` bits after the point, as this type's, before any overflow."""
        if (drop := fraction - self.fraction) <= 0:
            return roomy(codes, size_of(codes) + 1 << -drop) << -drop if drop else codes
        codes = roomy(codes, 1 << drop)
        return (codes + (1 << drop - 1) if self.nearest else codes) >> drop

    def fitted(self, codes: Codes) -> Codes:
        """Saturated or wrapped."""
        if self.least <= int(codes.min(initial=0)) and int(codes.max(initial=0)) <= self.most:
            return codes
        codes = roomy(codes, 1 << self.width)
        if self.saturates:
            return np.minimum(np.maximum(codes, self.least), self.most)
        return (codes - self.least & self.most - self.least) + self.least

    def error(self, grain: Array | float) -> Ends:
        """The least and greatest change that rounding makes to a multiple of `grain`, which is a
        power of two, or 0 for any number."""
        step = np.where(np.less(grain, self.step), self.step, 0.0)
        up = step / 2 * self.nearest
        return np.minimum(up - step + grain, 0), up


def size_of(codes: Codes) -> int:
    return max(-int(codes.min(initial=0)), int(codes.max(initial=0)))


def roomy(codes: Codes, size: int) -> Codes:
    """`codes`, in a form that can hold the sum of two numbers of this size."""
    return codes if size < 1 << 61 else codes.astype(object)


class LayerTypes(NamedTuple):
    weight: Fixed
    bias: Fixed
    accum: Fixed
    result: Fixed


class Types(NamedTuple):
    input: Fixed
    layers: tuple[LayerTypes, ...]

    def written(self) -> dict[str, Any]:
        """As `fixed_point` takes them."""
        layers = [{part: str(x) for part, x in own._asdict().items()} for own in self.layers]
        return {"input": str(self.input), "layers": layers}

    def in_words(self) -> str:
        if {x for own in self.layers for x in own} == {self.input}:
            return f"all arithmetic in {self.input}"
        widths = ", ".join(str(own.weight.width) for own in self.layers)
        return f"all arithmetic in fixed point, with weights of {widths} bits"


def read_type(text: object, part: str) -> Fixed:
    """Such as "fixed<16,6>" or "ap_ufixed<8,3,AP_RND,AP_SAT>"."""
    match = _SYNTAX.fullmatch("".join(text.split())) if isinstance(text, str) else None
    if match is None:
        raise ReachError(
            f"{quoted(text)} is not a fixed-point type. Write one as fixed<16,6> or "
            "ufixed<8,3,RND,SAT>: all the bits, those before the point, then the modes."
        )
    signed, modes = not match[1], []
    for mode, known in zip(match.group(4, 5), (("TRN", "RND"), ("WRAP", "SAT")), strict=True):
        if (name := (mode or known[0]).upper().removeprefix("AP_")) not in known:
            raise ReachError(
                f"reach does not model the mode {quoted(mode)} in that place. Give TRN or RND, "
                "then WRAP or SAT."
            )
        modes.append(name == known[1])
    width = limits.whole_number(int(match[2]), "The width", 1 + signed, limits.TYPE_BITS)
    if width > _FLOAT_BITS and part != "accum":
        raise ReachError(
            f"{quoted(text)} has more bits than the {_FLOAT_BITS} of a float64. Only an "
            "accumulator can be wider than that."
        )
    what = "The number of bits before the point"
    integer = limits.whole_number(int(match[3]), what, -limits.TYPE_BITS, limits.TYPE_BITS)
    return Fixed(width, integer, signed, *modes)


def read_types(types: object, count: int) -> Types:
    """One type for everything, or a table of them, for `count` layers."""
    if isinstance(types, str):
        one = read_type(types, "all")
        return Types(one, (LayerTypes(one, one, one, one),) * count)
    if not isinstance(types, Mapping) or set(types) != {"input", "layers"}:
        raise ReachError(
            'Give one type, such as "fixed<16,6>", or a dictionary with the keys "input" and '
            '"layers".'
        )
    rows, layers = types["layers"], []
    if not isinstance(rows, Sequence) or len(rows) != count:
        raise ReachError(f'"layers" must be a list of {count}, with the types of each layer.')
    for number, row in enumerate(rows, 1):
        if not isinstance(row, Mapping) or set(row) != set(LayerTypes._fields):
            raise ReachError(
                f'Layer {number}: Give a type for each of "weight", "bias", "accum" and "result", '
                "and nothing else."
            )
        own = []
        for part in LayerTypes._fields:
            with located(f"Layer {number}, {part}"):
                own.append(read_type(row[part], part))
        layers.append(LayerTypes(*own))
    with located("Input type"):
        return Types(read_type(types["input"], "input"), tuple(layers))
