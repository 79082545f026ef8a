"""Numbers with the digits of float64 and a far wider exponent.

A formula such as exp(x) / (1 + exp(x)) overflows on the way to an ordinary result. Given a `Wide`
in place of an array, the same NumPy code gets there.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from reach.floats import Array, Mask, quietly

_LN2 = math.log(2)
_ZERO_EXPONENT = -1e300


class Wide(NDArrayOperatorsMixin):
    """The numbers `mantissa * 2**exponent`."""

    def __init__(self, mantissa: Any, exponent: Any = 0.0) -> None:
        self.mantissa, shift = np.frexp(mantissa)
        self.exponent = np.where(self.mantissa == 0, _ZERO_EXPONENT, exponent + shift)

    @quietly
    def scaled(self, exponent: Any = 0.0) -> Array:
        """The nearest float64 to `self / 2**exponent`."""
        shift = np.minimum(np.maximum(self.exponent - exponent, -2000), 2000)
        return np.ldexp(self.mantissa, shift.astype(np.int32))

    @quietly
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        operands = [widened(value) for value in inputs]
        if ufunc in _ARITHMETIC:
            return _ARITHMETIC[ufunc](*operands)
        if ufunc in _COMPARISONS:
            return ufunc(*_aligned(*operands)[:2])
        plain = [operand.scaled() for operand in operands]
        value = ufunc(*plain)
        if ufunc in _GROWING:
            fits = _normal(value) & _normal(plain[0])
            return Wide(value) if fits.all() else _where(fits, value, _GROWING[ufunc](*operands))
        if np.isinf(value).any():  # a finite value, as of tanh, is the limit and so is right
            raise OverflowError
        return Wide(value)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.where:
            return _where(*inputs)
        if function is np.clip:
            return np.minimum(np.maximum(inputs[0], inputs[1]), inputs[2])
        return NotImplemented

    def __bool__(self) -> bool:
        raise TypeError


def widened(value: Any) -> Wide:
    return value if isinstance(value, Wide) else Wide(np.asarray(value, dtype=np.float64))


def _normal(value: Array) -> Mask:
    return (np.abs(value) > 1e-300) & np.isfinite(value)


def _where(condition: Any, yes: Any, no: Any) -> Wide:
    yes, no = widened(yes), widened(no)
    return Wide(
        np.where(condition, yes.mantissa, no.mantissa),
        np.where(condition, yes.exponent, no.exponent),
    )


def _aligned(a: Wide, b: Wide) -> tuple[Array, Array, Array]:
    exponent = np.maximum(a.exponent, b.exponent)
    return a.scaled(exponent), b.scaled(exponent), exponent


def _add(a: Wide, b: Wide, sign: float = 1.0) -> Wide:
    first, second, exponent = _aligned(a, b)
    return Wide(first + sign * second, exponent)


def _exp2(power: Array, factor: Any = 1.0) -> Wide:
    whole = np.floor(np.clip(power, -1e290, 1e290))
    return Wide(factor * np.exp2(power - whole), whole)


def _exp(a: Wide) -> Wide:
    return _exp2(a.scaled() / _LN2)


def _log2(a: Wide) -> Array:
    return np.log2(a.mantissa) + a.exponent


def _power(a: Wide, b: Any) -> Wide:
    power = widened(b).scaled()
    moderate = np.abs(power) < 512  # then the mantissa's own power fits, and keeps its sign
    exponent = np.where(a.mantissa == 0, 0.0, a.exponent)
    return _exp2(
        power * np.where(moderate, exponent, _log2(a)), np.where(moderate, a.mantissa**power, 1.0)
    )


_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
_ARITHMETIC: dict[np.ufunc, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: lambda a, b: _add(a, b, -1.0),
    np.multiply: lambda a, b: Wide(a.mantissa * b.mantissa, a.exponent + b.exponent),
    np.divide: lambda a, b: Wide(a.mantissa / b.mantissa, a.exponent - b.exponent),
    np.square: lambda a: a * a,
    np.positive: lambda a: a,
    np.negative: lambda a: Wide(-a.mantissa, a.exponent),
    np.absolute: lambda a: Wide(np.abs(a.mantissa), a.exponent),
    np.sign: lambda a: np.sign(a.mantissa),
    np.maximum: lambda a, b: _where((a > b) | np.isnan(a.mantissa), a, b),
    np.minimum: lambda a, b: _where((a < b) | np.isnan(a.mantissa), a, b),
}
# These rules serve only where the argument or the result does not fit in float64.
_GROWING: dict[np.ufunc, Callable[..., Any]] = {
    np.exp: _exp,
    np.exp2: lambda a: _exp2(a.scaled()),
    np.expm1: lambda a: _exp(a) - 1,
    np.cosh: lambda a: (_exp(a) + _exp(-a)) / 2,
    np.sinh: lambda a: (_exp(a) - _exp(-a)) / 2,
    np.log: lambda a: _log2(a) * _LN2,
    np.log2: _log2,
    np.log10: lambda a: _log2(a) * math.log10(2),
    np.log1p: lambda a: _log2(a + 1) * _LN2,
    np.power: _power,
    np.sqrt: lambda a: _power(a, 0.5),
    np.cbrt: lambda a: np.sign(a) * _power(abs(a), 1 / 3),
}
