"""The weights of a wide scaling, kept as their diagonal."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from reach import limits
from reach.errors import ReachError
from reach.floats import Array
from reach.model.interval import Interval, as_interval, frozen, set_fields

_WIDE = 128  # below this, a full matrix is small, and quicker than a sparse one


class Matrices(NamedTuple):
    """Stands in for an Interval in products."""

    lower: Any
    upper: Any
    centre: Any
    radius: Any


class Diagonal(Interval):
    """An exact diagonal matrix. `lower`, `upper`, `centre` and `radius` are built on demand."""

    entries: Array

    def __init__(self, entries: Array) -> None:
        set_fields(self, entries=entries)

    @property
    def shape(self) -> tuple[int, ...]:
        return 2 * self.entries.shape

    @cached_property
    def lower(self) -> Array:
        return frozen(np.diag(self.entries))

    @property
    def upper(self) -> Array:
        return self.lower

    @cached_property
    def matrices(self) -> Matrices:
        matrix = sparse.diags_array(self.entries, format="csr")
        return Matrices(matrix, matrix, matrix, sparse.csr_array(self.shape))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Diagonal):
            return np.array_equal(self.entries, other.entries)
        return super().__eq__(other)

    def __hash__(self) -> int:
        return hash((self.entries + 0.0).tobytes())

    def __repr__(self) -> str:
        return f"Diagonal({self.entries!r})"


def diagonal(entries: ArrayLike) -> Interval:
    values = as_interval(entries).lower
    if values.ndim != 1:
        raise ReachError("A diagonal is one row of numbers.")
    limits.check_sizes([values.size] * 2, scalings={1})
    return Diagonal(values) if values.size >= _WIDE else as_interval(np.diag(values))


def as_weights(values: Interval | ArrayLike) -> Interval:
    """As `as_interval`, but a wide diagonal matrix becomes a Diagonal, however it was given."""
    if isinstance(values, Diagonal):
        return values
    matrix = as_interval(values)
    lower, shape = matrix.lower, matrix.shape
    if len(shape) == 2 and shape[0] == shape[1] >= _WIDE and not lower[0, 1:].any():
        entries = frozen(lower.diagonal().copy())
        alone = np.count_nonzero(lower) == np.count_nonzero(entries)
        if alone and np.array_equal(lower, matrix.upper):
            return Diagonal(entries)
    return matrix


def dense(matrix: Any) -> Array:
    """Some rows or columns of one of the `Matrices`, as an ordinary array."""
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())
