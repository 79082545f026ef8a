"""Data sets, from a CSV table or an .npz file. See docs/accuracy.md."""

from collections.abc import Iterable

from reach.errors import ReachError, located, quoted
from reach.formats.dataset.arrays import read_npz
from reach.formats.dataset.columns import Label, Rows, read_table
from reach.formats.files import FilePath, as_path, read_bytes, suffix_of, unpacked
from reach.formats.text import decode, write_csv
from reach.model.dataset import Dataset, from_file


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
