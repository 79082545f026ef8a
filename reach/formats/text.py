"""Text and numbers as people and spreadsheets save them, and CSV that is safe to open."""

import codecs
import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from reach.errors import ReachError, quoted
from reach.floats import Array

_MARKS = {  # UTF-32 first: its little-endian mark starts like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SIGNS = str.maketrans("−–－＋．", "---+.")
_THOUSANDS = re.compile(r"\s*[-+]?[1-9]\d{0,2},\d{3}\s*")
# A spreadsheet that splits on semicolons or tabs starts a new cell after one.
_FORMULA = re.compile(r"^(?=[\t\n])|(^|[;\t\n])(?=[ \"]*[=+\-@])")
_NEGATIVE = re.compile(r"-(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")


def decode(data: bytes) -> str:
    """The text of a file, with "\\n" for every line end.

    Bytes of a legacy code page become U+FFFD: harmless in a comment, and refused in a number.
    """
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise ReachError(
            "This is not a text file. Check that it is the right file, and save it as plain text "
            "(from a spreadsheet, as CSV)."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, trimmed, each after its number."""
    number, position = 1, 0
    for match in re.finditer(r"\S.*", text):
        number += text.count("\n", position, match.start())
        position = match.start()
        yield number, match[0].rstrip()


def number_or_nan(cell: str) -> float:
    try:
        return math.nan if "_" in cell else float(cell.translate(_SIGNS))
    except ValueError:
        return math.nan


def as_numbers(cells: Sequence[str], place: Callable[[int], str]) -> Array:
    """Finite numbers with decimal points. `place` says where the cell with an index is."""
    try:
        values = np.fromiter(map(number_or_nan if "_" in "".join(cells) else float, cells), float)
    except ValueError:
        values = np.fromiter(map(number_or_nan, cells), float)
    if (bad := ~np.isfinite(values)).any():
        index = int(np.argmax(bad))
        cell = cells[index].strip()
        found = f"is {quoted(cell)}, which is not a finite number" if cell else "is empty"
        raise ReachError(f"{place(index)} {found}. Put a plain number there, such as -0.25.")
    return values


def as_local_numbers(cells: Sequence[str], place: Callable[[int], str], separator: str) -> Array:
    """As `as_numbers`, but the cells may all have decimal commas."""
    commas = [i for i, cell in enumerate(cells) if "," in cell]
    if not commas:
        return as_numbers(cells, place)
    points = [i for i, cell in enumerate(cells) if "." in cell]
    if points or (separator != ";" and all(_THOUSANDS.fullmatch(cells[i]) for i in commas)):
        index = min(points, commas, key=lambda found: len(found) or math.inf)[0]  # the odd one out
        raise ReachError(
            f"{place(index)} is {quoted(cells[index])}, which leaves open whether commas mark "
            "decimals or thousands. Use decimal points throughout, and no thousands separators."
        )
    return as_numbers([cell.replace(",", ".") for cell in cells], place)


def write_csv(header: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    """CSV in which floats keep every digit, None is empty and no text can act as a formula."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def _cell(value: object) -> object:
    if value is None or type(value) in (int, float):
        return value
    if isinstance(value, np.floating):
        return float(value)
    text = str(value).replace("\r", "\n")  # before Python 3.13, csv leaves a bare \r unquoted
    return text if _NEGATIVE.fullmatch(text) else _FORMULA.sub(r"\g<0>'", text)
