"""A data table's columns: which holds the labels, which only number the rows, and the inputs."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from reach.errors import ReachError, located, quoted
from reach.floats import Array
from reach.formats.tables import LABEL_WORDS, Layout, Line, column_name, is_text, key, number
from reach.formats.text import as_local_numbers
from reach.model.dataset import as_label, check_size

Label = str | int | None
"""A column's name or number, False for no labels, or None to find them."""

_BLOCK = 200_000  # cells held as text at a time
_ROW_NUMBERS = {"", "#", "id", "index", "unnamed:_0", "row"}
_MISSING = {"na", "n/a", "#n/a", "null", "?", "-"}
_TRUTH = {"false": "0", "true": "1"}
_CHOOSE = "Choose the label column by name or number"


@dataclass(frozen=True)
class Rows:
    """What a file holds. `columns` are the names of the inputs, if it has any."""

    inputs: Array
    labels: ArrayLike | None
    notes: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()


def read_table(text: str, label: Label, inputs: int | None) -> Rows:
    layout = Layout(text)
    header, sample = layout.header, next(_blocks(layout), [])
    if not sample:
        raise ReachError("There is a header, but no rows of numbers. Add one for each example.")
    columns = list(zip(*(cells for _, cells in sample), strict=True))
    used, notes = list(range(layout.width)), []
    chosen = None if label is None or label is False else _chosen(label, header, layout.width)
    if chosen != 0 and _numbers_rows(columns, header, inputs):
        notes.append(f"{_title(header, used.pop(0))} only tells the rows apart, and is left out.")
    if label is None:
        chosen = _found(columns, header, used, inputs)
    if chosen is not None:
        used.remove(chosen)
        notes.append(f"The labels are in {column_name(header, chosen)}.")
    for i in [i for i in used if header and _is_remarks(columns[i])]:
        used.remove(i)
        notes.append(f"{_title(header, i)} holds words, and is left out.")
    if not used:
        raise ReachError(
            "No column is left for the inputs. Separate the cells by commas or semicolons."
        )
    if header and not any(map(is_text, header)):
        notes.append("The first line numbers the columns, and is read as a header.")

    if header and all(is_text(header[i]) for i in used):
        first, last = (quoted(header[used[i]]) for i in (0, -1))
        span = f"inputs are the columns {first} to {last}" if used[1:] else f"input is {first}"
        notes.append(f"The {span}.")

    values, labels, marks = [], [], _Marks()
    for block in _blocks(layout):
        values.append(_inputs(block, used, layout, marks))
        check_size(rows := sum(map(len, values)), rows * len(used))
        if chosen is not None:
            labels += [_label(line, cells[chosen], header, chosen) for line, cells in block]
    names = tuple(header[i] for i in used) if header else ()
    return Rows(np.vstack(values), None if chosen is None else labels, tuple(notes), names)


def _blocks(layout: Layout) -> Iterator[list[Line]]:
    rows = layout.rows()
    while block := list(islice(rows, max(1, _BLOCK // layout.width))):
        yield block


class _Marks:
    """Whether earlier blocks had decimal commas, or points."""

    def __init__(self) -> None:
        self.seen: set[str] = set()

    def clash(self, cells: list[str]) -> int | None:
        text = "".join(cells)
        own = {mark for mark in ".," if mark in text}
        new, self.seen = own - self.seen if self.seen else set(), own | self.seen
        return next((i for i, cell in enumerate(cells) if new & {*cell}), None) if new else None


def _inputs(block: list[Line], used: list[int], layout: Layout, marks: _Marks) -> Array:
    def place(i: int) -> str:
        return f"Line {block[i // len(used)][0]}, {column_name(layout.header, used[i % len(used)])}"

    cells = [row[i] for _, row in block for i in used]
    if (odd := marks.clash(cells)) is not None:
        raise ReachError(
            f"{place(odd)} is {quoted(cells[odd])}, but earlier rows have another decimal mark. "
            "Use decimal points throughout, and no thousands separators."
        )
    if re.search("[eE]", "".join(cells[: len(used)])):  # pandas writes one-hot columns as words
        cells = [_TRUTH.get(cell.lower(), cell) for cell in cells]
    return as_local_numbers(cells, place, layout.separator).reshape(len(block), -1)


def _label(line: int, cell: str, header: list[str], column: int) -> int | str:
    with located(f"Line {line}, {column_name(header, column)}"):
        if "\ufffd" in cell:
            raise ReachError("The label is in an old encoding. Save the file as UTF-8.")
        if header and cell == header[column] and is_text(cell) and key(cell) in LABEL_WORDS[0]:
            raise ReachError("The header is repeated here. Remove the line.")
        if cell.lower() in _MISSING:
            return as_label(None)
        whole = re.fullmatch(r"([-−+]?\d+),0{1,2}|([-−+]?\d+),0{4,}", cell)
        if not whole and re.fullmatch(r"[-−+]?\d+,\d+", cell):
            raise ReachError(f"{quoted(cell)} is not a class. Use a whole number or a name.")
        return as_label(whole[1] or whole[2] if whole else _TRUTH.get(cell.lower(), cell))


def _is_remarks(column: Sequence[str]) -> bool:
    """Such as file names. The network's number of inputs shows up any that was meant as one."""
    return any(column) and all(not x or (is_text(x) and x.lower() not in _TRUTH) for x in column)


def _title(header: list[str], index: int) -> str:
    return "C" + column_name(header, index)[1:]


def _chosen(label: Label, header: list[str], width: int) -> int:
    if isinstance(label, str):
        named = [i for i, name in enumerate(header) if key(name) == key(label) and is_text(name)]
        if len(named) == 1:
            return named[0]
        if named or not re.fullmatch(r"-?[0-9]{1,9}", label.strip()):
            names = (
                f"The header has {quoted(', '.join(header), 120)}"
                if header
                else "There is no header"
            )
            count = "Several columns are" if named else "No column is"
            raise ReachError(f"{count} called {quoted(label)}. {names}. {_CHOOSE}.")
        label = int(label)
    if isinstance(label, bool) or not isinstance(label, Integral) or not 0 < abs(label) <= width:
        raise ReachError(
            f"There is no column {quoted(label)}. Give a name, a number from 1 to {width}, or -1 "
            "for the last."
        )
    return label - 1 if label > 0 else width + label


def _numbers_rows(columns: Sequence[Sequence[str]], header: list[str], inputs: int | None) -> bool:
    """Whether the first column is an index, as pandas and R write one."""
    first = columns[0]
    if len(columns) == inputs or len(columns) < 2:
        return False
    if header:
        return key(header[0]) in _ROW_NUMBERS and (not header[0] or len(set(first)) == len(first))
    counting = [[str(i + start) for i in range(len(first))] for start in (0, 1)]
    return inputs is not None and len(columns) == inputs + 2 and list(first) in counting


def _found(
    columns: Sequence[Sequence[str]], header: list[str], used: list[int], inputs: int | None
) -> int | None:
    for words in LABEL_WORDS:
        named = [i for i in used if header and key(header[i]) in words]
        if len(named) > 1:
            first, second = (column_name(header, i) for i in named[:2])
            raise ReachError(f"Both {first} and {second} may hold the labels. {_CHOOSE}.")
        if named and (len(used) != inputs or words is LABEL_WORDS[0]):
            return named[0]
    if len(used) in (1, inputs):
        return None
    words_in = {
        i: sum(is_text(x) and x.lower() not in _TRUTH for x in columns[i][:50]) for i in used
    }
    if named := [i for i in used if 2 * words_in[i] > len(columns[i][:50])]:
        if len(named) > 1:
            raise ReachError(f"Several columns of words may hold the labels. {_CHOOSE}.")
        if len(set(columns[named[0]])) < max(len(columns[0]), 20):  # unlike file names
            return named[0]
        used = [i for i in used if i != named[0]]
        if len(used) in (1, inputs):
            return None
    ends = {i: _classes(columns[i]) for i in (used[0], used[-1])}
    likely = {i: counts for i, counts in ends.items() if len(counts) > 1}
    likely = likely or {i: counts for i, counts in ends.items() if counts and inputs}
    if len(likely) < 2:
        return next(iter(likely), None)
    if called_y := [i for i in likely if header and key(header[i]) == "y"]:
        return called_y[0]
    # Classes are numbered without gaps and are all fairly common. A corner pixel is mostly blank.
    even = [i for i, counts in likely.items() if _is_even(counts)]
    if len(even) != 1:
        raise ReachError(f"Both the first and the last column may hold the labels. {_CHOOSE}.")
    return even[0]


def _classes(column: Sequence[str]) -> Counter[float]:
    """How often each whole number occurs, if the column is one of a few whole numbers."""
    values = [number(_TRUTH.get(cell.lower(), cell)) for cell in column]
    counts = Counter(value for value in values if value % 1 == 0)
    few = len(counts) <= max(10, len(values) // 2)
    return counts if few and not any(value % 1 > 0 for value in values) else Counter()


def _is_even(counts: Counter[float]) -> bool:
    gapless = max(counts) - min(counts) < 1.2 * len(counts) and min(counts) in (0, 1)
    return gapless and max(counts.values()) < 3 * counts.total() / len(counts)
