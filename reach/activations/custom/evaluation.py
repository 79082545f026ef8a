"""Evaluating a user's formula or callable safely, on any array.

A formula such as exp(x) / (1 + exp(x)) overflows on the way to an ordinary result. Given a
`WideFloat` in place of an array, the same NumPy code gets there.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from reach.errors import ReachError, quoted
from reach.floats import Array, Mask, quietly

_LN2 = math.log(2)
_ZERO_EXPONENT = -1e300


class WideFloat(NDArrayOperatorsMixin):
    """The numbers `mantissa * 2**exponent`: float64's digits, with a far wider exponent."""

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
        operands = [_as_wide(value) for value in inputs]
        if ufunc in _ARITHMETIC:
            return _ARITHMETIC[ufunc](*operands)
        if ufunc in _COMPARISONS:
            return ufunc(*_aligned(*operands)[:2])
        plain = [operand.scaled() for operand in operands]
        value = ufunc(*plain)
        if ufunc in _GROWING:
            fits = _normal(value) & _normal(plain[0])
            return (
                WideFloat(value) if fits.all() else _where(fits, value, _GROWING[ufunc](*operands))
            )
        if np.isinf(value).any():  # a finite value, as of tanh, is the limit and so is right
            raise OverflowError
        return WideFloat(value)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.where:
            return _where(*inputs)
        if function is np.clip:
            return np.minimum(np.maximum(inputs[0], inputs[1]), inputs[2])
        return NotImplemented

    def __bool__(self) -> bool:
        raise TypeError


def _as_wide(value: Any) -> WideFloat:
    return value if isinstance(value, WideFloat) else WideFloat(np.asarray(value, dtype=np.float64))


def _normal(value: Array) -> Mask:
    return (np.abs(value) > 1e-300) & np.isfinite(value)


def _where(condition: Any, yes: Any, no: Any) -> WideFloat:
    yes, no = _as_wide(yes), _as_wide(no)
    return WideFloat(
        np.where(condition, yes.mantissa, no.mantissa),
        np.where(condition, yes.exponent, no.exponent),
    )


def _aligned(a: WideFloat, b: WideFloat) -> tuple[Array, Array, Array]:
    exponent = np.maximum(a.exponent, b.exponent)
    return a.scaled(exponent), b.scaled(exponent), exponent


def _add(a: WideFloat, b: WideFloat, sign: float = 1.0) -> WideFloat:
    first, second, exponent = _aligned(a, b)
    return WideFloat(first + sign * second, exponent)


def _exp2(power: Array, factor: Any = 1.0) -> WideFloat:
    whole = np.floor(np.clip(power, -1e290, 1e290))
    return WideFloat(factor * np.exp2(power - whole), whole)


def _exp(a: WideFloat) -> WideFloat:
    return _exp2(a.scaled() / _LN2)


def _log2(a: WideFloat) -> Array:
    return np.log2(a.mantissa) + a.exponent


def _power(a: WideFloat, b: Any) -> WideFloat:
    power = _as_wide(b).scaled()
    moderate = np.abs(power) < 512  # then the mantissa's own power fits, and keeps its sign
    exponent = np.where(a.mantissa == 0, 0.0, a.exponent)
    return _exp2(
        power * np.where(moderate, exponent, _log2(a)), np.where(moderate, a.mantissa**power, 1.0)
    )


_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
_ARITHMETIC: dict[np.ufunc, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: lambda a, b: _add(a, b, -1.0),
    np.multiply: lambda a, b: WideFloat(a.mantissa * b.mantissa, a.exponent + b.exponent),
    np.divide: lambda a, b: WideFloat(a.mantissa / b.mantissa, a.exponent - b.exponent),
    np.square: lambda a: a * a,
    np.positive: lambda a: a,
    np.negative: lambda a: WideFloat(-a.mantissa, a.exponent),
    np.absolute: lambda a: WideFloat(np.abs(a.mantissa), a.exponent),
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


_PROBE = np.array([-1.3, -0.4, 0.7, 2.1])
_NEAR = 20.0


class SafeFunction:
    """Gives float64 of the input's shape, NaN where `code` is undefined, and no warning.

    An overflow on the way never gives a wrong finite value: the calculation is repeated in
    `WideFloat`, and where `code` cannot take those the value is inf.
    """

    def __init__(self, code: Callable[[Any], Any], role: str) -> None:
        self._code, self._role = code, role
        self._takes_arrays = self._works_entry_by_entry()

    def __call__(self, z: Array) -> Array:
        return self._values(np.ravel(z)).reshape(np.shape(z))

    def _values(self, z: Array) -> Array:
        if self._takes_arrays:
            with suppress(Exception), np.errstate(all="ignore", over="raise", under="raise"):
                return self._on_array(z)
            near = np.abs(z) <= _NEAR
            if near.any() and not near.all():  # most entries are usually near, and need no help
                values = np.empty(z.shape)
                values[near], values[~near] = self._values(z[near]), self._values(z[~near])
                return values
            with np.errstate(all="ignore", over="raise"):
                with suppress(Exception):
                    return np.full(z.shape, _as_wide(self._code(WideFloat(z))).scaled())
                with suppress(Exception):
                    return self._on_array(z)
        with np.errstate(all="ignore", over="raise"):
            return np.array([self._on_number(x) for x in z.tolist()], dtype=np.float64)

    def _on_array(self, z: Array) -> Array:
        values = np.empty(z.shape)
        np.copyto(values, self._code(z.astype(np.float64)))  # a copy, which `code` may change
        return values

    def _on_number(self, x: float) -> float:
        try:
            value = self._on_array(np.array([x]))[0] if self._takes_arrays else self._code(x)
            return np.nan if isinstance(value, complex) else float(value * 1.0)
        except (OverflowError, FloatingPointError):
            return np.inf
        except (ValueError, ZeroDivisionError):
            return np.nan
        except Exception as error:
            raise ReachError(
                f"The {self._role} fails at x = {x:g} with {type(error).__name__} {quoted(error)}. "
                "Give one that takes a real number and returns one."
            ) from error

    def _works_entry_by_entry(self) -> bool:
        try:
            with np.errstate(all="ignore"):
                together = self._on_array(_PROBE)
                apart = np.concatenate([self._on_array(x) for x in _PROBE[:, None]])
                return np.allclose(together, apart, rtol=1e-9, atol=0, equal_nan=True)
        except Exception:
            return False
