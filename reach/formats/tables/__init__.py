"""The table reader: from text to cells, past titles and a header, as spreadsheets save them.

`cells_of` splits one line. `named_columns` reads a table whose column names are known, such as
the table of parameters, and `Layout` one whose header must be guessed. `data` makes a data set's
rows of that, and `vectors` reads short lists of numbers.
"""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from reach import limits
from reach.errors import ReachError, quoted
from reach.formats.text import number_or_nan, numbered_lines

Line = tuple[int, list[str]]
"""A line's number, and its cells."""

LABEL_WORDS = (
    {"label", "labels", "class", "classes", "target", "y_true", "true_label", "class_label"},
    {"digit", "category", "species", "outcome", "truth", "ground_truth", "action", "diagnosis"},
)
"""Names of a label column, from the plainest."""
TITLE_LINES = 20
"""A header of known names is looked for in this many lines."""
_LOOK = 50  # lines from which the layout is told


_NUMBER_LIKE = r"nan|n/?a|#n/a|null|\?|[-−+(]?[$€£]?[\d.,'’\s]*[%)€]?"


def _split(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[Line]:
    """Each row's cells. Quotes may hold a separator or a line end; `strict` ones must close."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    for cells in reader:
        yield reader.line_num, cells


def cells_of(line: str, separator: str, place: str = "") -> list[str]:
    """The trimmed cells of one line, which messages call `place`. " " stands for any spacing."""
    if '"' not in line:  # faster, and a cell may have any length
        cells = line.split(None if separator == " " else separator)
    else:
        try:
            _, cells = next(_split([line], separator))
        except csv.Error:
            raise ReachError(f"{place or quoted(line)} cannot be read. Check its quotes.") from None
    return [cell.strip() for cell in cells]


class MissingColumn(ReachError):
    """No line near the top is a header with the column `name`."""

    def __init__(self, name: str) -> None:
        super().__init__(f"The table has no column '{name}'. Add it to the header.")
        self.name = name


def named_columns(
    text: str, known: Sequence[str], required: Sequence[str], filled: Sequence[str]
) -> tuple[str, list[int], dict[str, list[str]]]:
    """The separator, each row's line number, and the cells of each `known` column.

    The header has all `required` names. A row may end early, but not before a `filled` column.
    """
    stream = io.StringIO(text)
    start, separator, header = _named_header(stream, required)
    _check_names(header, known)
    if text.count(separator) > 2 * len(known) * limits.TABLE_ROWS:
        raise ReachError("The table has too many cells. Remove the columns that are not needed.")
    needed = 1 + max(header.index(name) for name in filled if name in header)
    lines: list[int] = []
    columns: dict[str, list[str]] = {name: [] for name in known}
    targets = [(columns[name], header.index(name)) for name in known if name in header]
    try:
        for line, row in _split(stream, separator, strict=True):
            if not "".join(row).strip():
                continue
            lines.append(start + line)
            if not needed <= len(row) <= len(header):
                raise ReachError(
                    f"Line {lines[-1]} has {len(row)} cells and the header {len(header)}. Give it "
                    "one cell for each column, with quotes around any that holds a separator."
                )
            for column, index in targets:
                column.append(row[index] if index < len(row) else "")
    except csv.Error as error:
        raise ReachError(f"The CSV is damaged: {quoted(error)}. Save it again.") from None
    return separator, lines, {name: x or [""] * len(lines) for name, x in columns.items()}


def _named_header(stream: io.StringIO, required: Sequence[str]) -> tuple[int, str, list[str]]:
    """Read past any titles to the header: its line number, separator and column names."""
    nearest: set[str] = set()
    for number, line in enumerate(islice(stream, TITLE_LINES), 1):
        for separator in ",;\t":
            names = [cell.lower() for cell in cells_of(line[:10_000], separator)]
            if set(required) <= set(names):
                return number, separator, names
            nearest = max(nearest, set(required) & set(names), key=len)
    raise MissingColumn(next(name for name in required if name not in nearest))


def _check_names(header: list[str], known: Sequence[str]) -> None:
    """Unknown columns are left out, unless one could be a mistyped column that is missing."""
    for name in known:
        if header.count(name) > 1:
            raise ReachError(f"There are two columns '{name}'. Remove one.")
        similar = [other for other in header if re.search(rf"\b{name[:3]}", other)]
        if similar and name not in header:
            raise ReachError(f"The column {quoted(similar[0])} is unknown. Call it '{name}'.")


def number(cell: str) -> float:
    return number_or_nan(cell.replace(",", "."))


def is_text(cell: str) -> bool:
    """Whether it is a word, and not a number in any notation, nor a missing one."""
    return bool(cell) and math.isnan(number(cell)) and not re.fullmatch(_NUMBER_LIKE, cell, re.I)


def key(name: str) -> str:
    return "_".join(name.casefold().split())


class Layout:
    """`header` has the columns' names, or is empty. Every row must have `width` cells."""

    def __init__(self, text: str) -> None:
        self._text, self._start = text, 0
        self.separator = _separator(text)
        first = list(islice(self._lines(), _LOOK))
        if not first:
            raise ReachError("There are no rows. Give one row of numbers for each example.")
        self.width = Counter(_filled(cells) for _, cells in first[::-1]).most_common(1)[0][0]
        while len(first) > 1 and self._is_title(first[0][1], first[1][1]):
            del first[0]
        self.header: list[str] = []
        self._start, cells = first[0]
        if _is_header(cells, [row for _, row in first[1:]]):
            self.header, self._start = cells[: _filled(cells)], self._start + 1
            self.width = len(self.header)
        elif len(names := self._commented_header()) == self.width:
            self.header = names
        if self.width > limits.WIDTH + 2:
            raise ReachError(f"Line {first[0][0]} is past the limit of {limits.WIDTH:,} inputs.")

    def rows(self) -> Iterator[Line]:
        for line, cells in self._lines():
            if line < self._start:
                continue
            if not _filled(cells) <= self.width <= len(cells):
                others = "the header has" if self.header else "other rows have"
                count = len(cells) if len(cells) < self.width else _filled(cells)
                noun = "cells" if count > 1 else "cell"
                raise ReachError(
                    f"Line {line} has {count} {noun}, but {others} {self.width}. "
                    "Complete the row or remove it."
                )
            yield line, cells[: self.width]

    def _lines(self) -> Iterator[Line]:
        for line, content in _content(self._text):
            if any(cells := self._cells(line, content)):
                yield line, cells

    def _cells(self, line: int, content: str) -> list[str]:
        if len(content) > 100 * limits.WIDTH:
            raise ReachError(f"Line {line} is too long. Give one example on each line.")
        return cells_of(content, self.separator, f"Line {line}")

    def _is_title(self, cells: list[str], following: list[str]) -> bool:
        """Words in the first cell or two, above a far fuller line."""
        filled = _filled(cells)
        if self.separator == " ":
            return filled != self.width and all(map(is_text, cells[:1])) and is_text(following[0])
        return (
            is_text(cells[0]) and filled < self.width and (filled == 1 or 2 * filled < self.width)
        )

    def _commented_header(self) -> list[str]:
        """NumPy writes the header as a comment."""
        above = [x for n, x in islice(numbered_lines(self._text), _LOOK) if n == self._start - 1]
        if not above or not above[0].startswith("#"):
            return []
        return self._cells(self._start - 1, above[0].lstrip("# "))


def _content(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank or comments. A leading tab marks an empty cell, so it stays."""
    for line, match in enumerate(re.finditer(r"[^\n]*\n?", text), 1):
        content = match[0].strip(" \n\x1a\ufeff")
        if content.strip() and not re.match(r'#(?![A-Z/0]+[!?]|N/A|[,;\t])|"?sep=', content):
            yield line, content


def _separator(text: str) -> str:
    lines = [re.sub(r'"[^"]*"', "0", x).strip() for _, x in islice(_content(text), _LOOK)]
    for mark in ";\t|,":
        if 2 * sum(mark in line for line in lines) >= len(lines) > 0:
            spaced = sum(bool(re.search(r"\d,\d+ +[-−]?\d+,\d", line)) for line in lines)
            return " " if mark == "," and 2 * spaced >= len(lines) else mark
    return " "


def _filled(cells: list[str]) -> int:
    """How many cells there are, but for empty ones at the end."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)


def _is_header(cells: list[str], below: list[list[str]]) -> bool:
    """A first row with a stray word in it is no header: it is reported, not dropped."""
    filled = [cell for cell in cells if cell]
    words = [cell for cell in filled if is_text(cell)]
    if len(words) == len(filled) or {*map(key, words)} & LABEL_WORDS[0]:
        return True
    numbers = [number(cell) for cell in filled if cell not in words]
    in_order = numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    in_order &= all(cell.isdigit() for cell in filled if cell not in words)
    pairs = zip(cells, below[0] if below else [], strict=False)
    new_words = sum(is_text(cell) and not is_text(under) for cell, under in pairs)
    if 2 * new_words > len(filled) + 1:
        return True
    # pandas numbers the columns that have no names.
    fractions = any(number(cell) % 1 > 0 for row in below for cell in row)
    if new_words:
        return in_order and len(numbers) > 1
    return in_order and not words and numbers[0] == 0 and len(numbers) >= (3 if fractions else 6)


def column_name(header: list[str], index: int) -> str:
    named = header and is_text(header[index])
    return f"column {index + 1}" + (f" ({quoted(header[index], 30)})" if named else "")
