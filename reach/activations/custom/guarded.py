"""A user's formula or callable, made safe to call on any array."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from reach.activations.custom.wide import Wide, widened
from reach.errors import ReachError, quoted
from reach.floats import Array

_PROBE = np.array([-1.3, -0.4, 0.7, 2.1])
_NEAR = 20.0


class Guarded:
    """Gives float64 of the input's shape, NaN where `code` is undefined, and no warning.

    An overflow on the way never gives a wrong finite value: the calculation is repeated in `Wide`
    numbers, and where `code` cannot take those the value is inf.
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
                    return np.full(z.shape, widened(self._code(Wide(z))).scaled())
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
