"""Rows of inputs, with the class that each belongs to."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.floats import Array
from reach.model.interval import as_array, frozen, position, set_fields

Labels = NDArray[Any]
"""Whole numbers, or names."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Dataset:
    """A row of `inputs` for each label. Without labels, the nominal network's decisions serve.

    Labels are whole numbers, names, or one-hot rows. `classes` gives the label of each output, in
    order; a single output has two, for below and above its `threshold`. The highest output wins,
    or the `lowest`. Rows with several axes, such as images, are flattened.
    """

    inputs: Array
    labels: Labels | None
    classes: tuple[str, ...]
    lowest: bool
    threshold: float | None
    notes: tuple[str, ...]
    """What a file's reader wants the user to know."""
    _row_shape: tuple[int, ...]
    _columns: tuple[str, ...]

    def __init__(
        self,
        inputs: ArrayLike,
        labels: ArrayLike | None = None,
        *,
        classes: Iterable[object] | None = None,
        lowest: bool = False,
        threshold: float | None = None,
    ) -> None:
        with located("Inputs"):
            values = as_array(inputs)
            if not values.ndim or not values.size:
                raise ReachError("There are no rows. Give a table with one row for each example.")
            check_size(len(values), values.size)
            rows = values.reshape(len(values), -1)
            if (infinite := np.isinf(rows)).any():
                raise ReachError(f"The value{position(infinite)} is infinite. Use a finite number.")
        with located("Labels"):
            tidy = None if labels is None else _labels(labels, len(rows))
        set_fields(
            self,
            inputs=rows,
            labels=tidy,
            classes=() if classes is None else _classes(classes),
            lowest=bool(lowest),
            threshold=None if threshold is None else _threshold(threshold),
            notes=(),
            _row_shape=values.shape[1:],
            _columns=(),
        )

    def __len__(self) -> int:
        return len(self.inputs)

    @cached_property
    def _digest(self) -> bytes:
        labels = None if self.labels is None else self.labels.tolist()
        rest = labels, self.classes, self.lowest, self.threshold, self._row_shape, self._columns
        digest = sha256(repr((rest, self.notes, self.inputs.shape)).encode())
        digest.update(np.ascontiguousarray(self.inputs).data)
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dataset) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        labels = "no labels" if self.labels is None else f"{len(np.unique(self.labels))} classes"
        return f"Dataset({len(self):,} rows of {self.inputs.shape[1]:,} inputs, {labels})"


def check_size(rows: int, numbers: int) -> None:
    if rows > limits.DATA_ROWS or numbers > limits.DATA_NUMBERS:
        raise ReachError(
            f"The data is past the limit of {limits.DATA_ROWS:,} rows and "
            f"{limits.DATA_NUMBERS:,} numbers. Use a sample of the rows."
        )


def _labels(labels: ArrayLike, rows: int) -> Labels:
    try:
        given = np.array(labels)
    except ValueError:
        raise ReachError("Give one label for each row: a whole number or a name.") from None
    if given.shape[:1] != (rows,) or given.ndim > 2:
        raise ReachError(
            f"They have shape {given.shape}, but there are {rows:,} rows of inputs. "
            "Give one label for each row."
        )
    if given.ndim == 2 and given.shape[1] != 1:
        if not (((given == 0) | (given == 1)).all() and ((given == 1).sum(1) == 1).all()):
            raise ReachError("Each row has several, and they are not one-hot. Give one for each.")
        return frozen((given == 1).argmax(1))
    if given.dtype.kind in "iu":
        return frozen(given.astype(np.int64).ravel())
    tidy = []
    for row, label in enumerate(given.ravel().tolist(), 1):
        with located(f"Row {row}"):
            tidy.append(as_label(label))
    numbers = all(isinstance(label, int) for label in tidy)
    return frozen(np.array(tidy, np.int64 if numbers else str))


def as_label(value: object) -> int | str:
    """A whole number, however it is written, or else a name."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = normalize("NFC", " ".join(text.split()))
    if value is None or text.lower() in ("", "nan", "<na>"):
        raise ReachError("The label is missing. Give every row one, or leave the row out.")
    if isinstance(value, bool | np.bool_):
        return int(value)
    try:
        number = float(text.replace("_", "?").replace("−", "-"))
    except ValueError:
        if len(text) <= limits.NAME_LENGTH and text.isprintable():
            return text
        raise ReachError(
            f"{quoted(text)} cannot be a label. Use at most {limits.NAME_LENGTH} printable "
            "characters."
        ) from None
    if not number.is_integer() or abs(number) > 2**53:
        raise ReachError(
            f"{quoted(text)} is not a class. Accuracy is for classifiers, whose labels are whole "
            "numbers or names."
        )
    return int(number)


def _classes(classes: Iterable[object]) -> tuple[str, ...]:
    with located("Classes"):
        if isinstance(classes, str) or not isinstance(classes, Iterable):
            raise ReachError("Give a list with the label of each output, in order.")
        names = tuple(str(as_label(name)) for name in classes)
        if len(set(names)) < len(names):
            raise ReachError("Two outputs have the same label. Give each its own.")
    return names


def _threshold(value: float) -> float:
    with located("Threshold"):
        number = as_array(value)
        if number.ndim or np.isinf(number):
            raise ReachError("Give one finite number.")
    return float(number)


def changed(data: Dataset, **fields: Any) -> Dataset:
    """A copy with some fields replaced, unchecked."""
    new = copy(data)
    vars(new).pop("_digest", None)
    set_fields(new, **fields)
    return new


def from_file(data: Dataset, notes: Iterable[str], columns: Iterable[str] = ()) -> Dataset:
    return changed(data, notes=tuple(notes), _columns=tuple(columns))


def columns_of(data: Dataset) -> tuple[str, ...]:
    """The names of the inputs in the file's header, if it has one."""
    return data._columns


def row_shape(data: Dataset) -> tuple[int, ...]:
    """The shape of a row before it was flattened."""
    return data._row_shape


def rows_of(data: Dataset, rows: NDArray[Any] | slice) -> Dataset:
    labels = None if data.labels is None else frozen(data.labels[rows])
    return changed(data, inputs=frozen(data.inputs[rows]), labels=labels)
