"""A data set as NumPy arrays."""

import re
from typing import Any

from numpy.typing import NDArray

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.formats.dataset.columns import Label, Rows
from reach.formats.npy import members, read_array

_INPUTS = r"x|inputs?|images?|data|features"
_LABELS = r"y|labels?|targets?"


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
