"""Data sets, from a CSV table or an .npz file. See docs/accuracy.md."""

import re
from collections.abc import Iterable
from typing import Any

from numpy.typing import NDArray

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.formats.files import (
    FilePath,
    as_path,
    members,
    read_array,
    read_bytes,
    suffix_of,
    unpacked,
)
from reach.formats.tables.data import Label, Rows, read_table
from reach.formats.text import decode, write_csv
from reach.model.dataset import Dataset, from_file

_INPUTS = r"x|inputs?|images?|data|features"
_LABELS = r"y|labels?|targets?"


def load_dataset(
    path: FilePath,
    *,
    label: Label = None,
    classes: Iterable[object] | None = None,
    lowest: bool = False,
    threshold: float | None = None,
) -> Dataset:
    """Open a CSV table with a row for each example, or an .npz file of inputs and labels.

    `label` is the label column, by name or by number from 1 (-1 is the last), or False if there
    is none. By default it is found, and the `notes` say where. The rest is as for `Dataset`.
    """
    rows = read_rows(as_path(path).name, read_bytes(path), label)
    return dataset_of(rows, classes=classes, lowest=lowest, threshold=threshold)


def read_rows(name: str, data: bytes, label: Label = None, inputs: int | None = None) -> Rows:
    """From a file's name and content. The network's number of `inputs` helps to find the labels."""
    with located(quoted(name)):
        data = unpacked(data)
        if suffix_of(name) in (".xlsx", ".xls", ".ods", ".parquet", ".mat", ".pkl", ".pt", ".h5"):
            raise ReachError("reach reads data from CSV and .npz files. Save it as one of those.")
        if suffix_of(name) in (".npz", ".npy") or data.startswith((b"PK\x03\x04", b"\x93NUMPY")):
            return read_npz(data, label)
        return read_table(decode(data), label, inputs)


def dataset_of(
    rows: Rows,
    *,
    classes: Iterable[object] | None = None,
    lowest: bool = False,
    threshold: float | None = None,
) -> Dataset:
    data = Dataset(rows.inputs, rows.labels, classes=classes, lowest=lowest, threshold=threshold)
    return from_file(data, rows.notes, rows.columns)


def write_dataset(data: Dataset) -> str:
    """A table that `load_dataset` reads back."""
    header = [f"x{i}" for i in range(1, data.inputs.shape[1] + 1)]
    if data.labels is None:
        return write_csv(header, data.inputs.tolist())
    pairs = zip(data.inputs.tolist(), data.labels.tolist(), strict=True)
    return write_csv([*header, "label"], ([*row, label] for row, label in pairs))


def read_npz(data: bytes, label: Label) -> Rows:
    """Of several sets of rows, those named as the test rows. One .npy array has no labels."""
    contents = {"inputs": data} if data.startswith(b"\x93NUMPY") else dict(members(data))
    names = list(contents)
    inputs, labels = _named(names, _INPUTS), _named(names, _LABELS)
    if label is not None and label is not False:
        if label not in names:
            raise ReachError(f"No array is called {quoted(label)}. There are {_listed(names)}.")
        labels = str(label)
    others = [name for name in names if name not in (inputs, labels)]
    if inputs is None and len(others) == 1:
        inputs = others.pop()
    elif inputs is None and names == ["arr_0", "arr_1"]:
        inputs, labels = names
    elif inputs is not None and labels is None and len(others) == 1:
        labels = others.pop()
    if inputs is None or inputs == labels or (labels is None and others and label is not False):
        raise ReachError(
            f"It is not clear which of the arrays {_listed(names)} to use. Save the data with "
            "numpy.savez(path, inputs=..., labels=...)."
        )

    def array(name: str, kinds: str) -> NDArray[Any]:
        with located(quoted(name)):
            return read_array(contents[name], kinds=kinds, most=limits.DATA_NUMBERS)

    if labels is None or label is False:
        return Rows(array(inputs, "fiub"), None, (f"The inputs are the array {quoted(inputs)}.",))
    note = f"The inputs are the array {quoted(inputs)}, and the labels {quoted(labels)}."
    return Rows(array(inputs, "fiub"), array(labels, "fiubUS"), (note,))


def _named(names: list[str], words: str) -> str | None:
    for pattern in (rf"({words})_?test|test_?({words})", words):
        if found := [name for name in names if re.fullmatch(pattern, name, re.I)]:
            return found[0]
    return None


def _listed(names: list[str]) -> str:
    return quoted(", ".join(names), 120)
