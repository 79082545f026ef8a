"""A data table's lines: what separates the cells, and where the titles and the header end."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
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
_LOOK = 50  # lines from which the layout is told


def number(cell: str) -> float:
    return number_or_nan(cell.replace(",", "."))


def is_text(cell: str) -> bool:
    """Whether it is a word, and not a number in any notation, nor a missing one."""
    return bool(cell) and math.isnan(number(cell)) and not re.fullmatch(_NUMBER_LIKE, cell, re.I)


_NUMBER_LIKE = r"nan|n/?a|#n/a|null|\?|[-−+(]?[$€£]?[\d.,'’\s]*[%)€]?"


def key(name: str) -> str:
    return "_".join(name.casefold().split())


class Layout:
    """`header` has the columns' names, or is empty. Every row must have `width` cells."""

    def __init__(self, text: str) -> None:
        self._text, self._start = text, 0
        self._separator = self.separator = _separator(text)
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
                raise ReachError(
                    f"Line {line} has {count} cell{'s' * (count > 1)}, but {others} {self.width}. "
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
        if '"' not in content:
            return list(map(str.strip, content.split(self._separator.strip(" ") or None)))
        reader = csv.reader([content], delimiter=self._separator, skipinitialspace=True)
        try:
            return [cell.strip() for cell in next(reader)]
        except csv.Error:
            raise ReachError(f"Line {line} cannot be read. Check its quotes.") from None

    def _is_title(self, cells: list[str], following: list[str]) -> bool:
        """Words in the first cell or two, above a far fuller line."""
        filled = _filled(cells)
        if self._separator == " ":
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
