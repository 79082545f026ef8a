"""Lists of numbers as people type, paste or save them: an input, ranges, layer sizes."""

import re
from collections.abc import Sequence

import numpy as np

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.floats import Array
from reach.formats.files import read_array, suffix_of, unpacked
from reach.formats.tables import cells_of
from reach.formats.text import as_local_numbers, decode
from reach.model.interval import Interval, as_interval, ends

_CHARACTERS_PER_VALUE = 100
_BLANK = ' \t,;"'
_ENCLOSED = re.compile(r"(?:(?:np\.|torch\.)?(?:array|tensor))?\((.*?)(?:, dtype=[\w.]+)?\)", re.S)

_TO = re.compile(r"(?<![a-z])to(?![a-z])|\.{2,3}|…|(?P<around>±|\+/?-)", re.I)
_NAMED = (  # a name ends at a mark or, failing that, at the last space before the range
    re.compile(r"\s*([^\W\d][^:=,;\t\[]*?)\s*(?:[:=\t]|[,;](?=.*[,;±t]))\s*(?=[\[(]*[-−+±.\d])"),
    re.compile(r"\s*([^\W\d].*?)\s+(?=[\[(±]|[-−+.\d]\S*(\s*(to|\.\.|…|±|\+/?-)?\s*\S+)?\s*$)"),
)
_LEAD = re.compile(r"^\s*(All [\d,]+|one single point):")
_FROM = re.compile(r"\b(?:from|(?:stays )?between(?= \S+ and )) (?=[-−+.\d])")
_UNIT = re.compile(r"(?<=[\d\]]) ((?:[^\W\d]|[°%]|1/)[^\s,;]*)\s*$")
_FACTOR = re.compile(r"%|[kMG]|(?i:pi|π|e[-+]?\d*|to|nan|inf\w*|thousand|[mb]illion)")
_NOT_FINITE = re.compile(r"\s*[-−+]?(nan|inf)(inity)?\b", re.I)


def parse_vector(text: str) -> Array:
    """The numbers in `text`, in order. With semicolons or tabs between them, commas are decimal."""
    _check_length(len(text) // _CHARACTERS_PER_VALUE)
    # Round brackets count only around the whole: accountants write (1.5) for -1.5.
    if enclosed := _ENCLOSED.fullmatch(text.strip()):
        text = enclosed[1]
    bracketed = "[" in text or "{" in text
    text = re.sub(r"[][{}]", " ", text)
    if bracketed:  # code, where white space is layout and MATLAB ends a row with a semicolon
        text = " ".join(text.split())
        if "." in text or not re.search(r"\d,\d", text):
            text = text.replace(";", "\n")
    lines = [line for line in text.splitlines() if line.strip(" \t,;")]
    separator = next((s for s in ";\t" if any(s in line.strip() for line in lines)), ",")
    if separator == "," and not bracketed:
        _check_commas(lines)
    cells = [cell for line in lines for cell in _cells(line, separator)]
    if not cells:
        raise ReachError("There are no numbers. Give one for each input, as in 0.5, -1.")
    _check_length(len(cells))
    return as_local_numbers(cells, lambda i: f"Value {i + 1}", separator)


def read_vector(name: str, data: bytes) -> Array:
    """The one input in a .npy or text file, flattened. Text may start with a header line."""
    with located(quoted(name)):
        data = unpacked(data)
        if suffix_of(name) == ".npy":
            values = read_array(data).ravel()
            _check_length(len(values))
            if not len(values):
                raise ReachError("The array is empty. Save one number for each input.")
            return as_interval(values).lower
        text = decode(data)
        _check_length(len(text) // _CHARACTERS_PER_VALUE)
        return parse_vector(_without_header(text))


def parse_sizes(text: str) -> tuple[int, ...]:
    """Layer sizes, inputs first, as in 1-4-1 or 1, 4, 1."""
    parts = re.split(r"\s*(?:->|[-–−,;x×→])\s*|\s+", text.strip().strip("[]()").strip())
    if not all(re.fullmatch("[0-9]{1,9}", part) for part in parts):
        raise ReachError(
            f"Cannot read the layer sizes {quoted(text)}. Give whole numbers: the inputs, then "
            "each layer's neurons, as in 1-4-1."
        )
    sizes = tuple(map(int, parts))
    limits.check_sizes(sizes)
    return sizes


def parse_ranges(text: str, count: int, units: Sequence[str] = ()) -> tuple[Interval, list[str]]:
    """A box for `count` inputs, and the names that stand before its ranges ("" for none).

    There is a range for each input or one for all, each as "-1 to 1", "0 ± 1", "[-1, 1]", "-1 1"
    or a single value, and perhaps with the input's unit after it. With three inputs or more, a row
    of lower ends may precede one of upper ends.
    """
    _check_length(len(text) // (3 * _CHARACTERS_PER_VALUE))
    text = _LEAD.sub("", text)
    rows = [x for x in re.split(r"\n|(?<=[\])])\s*[,;]", text) if x.strip(_BLANK + "[]()\r")]
    if len(rows) == 1:  # a sentence, with a name before each range
        rows = re.split(r"[,;] (?=[^\W\d])", rows[0])
    if len(rows) == 1 and len(_TO.findall(rows[0])) > 1:
        rows = re.split(";" if ";" in rows[0] else ",", rows[0].strip(_BLANK))
    if len(rows) > 1 and not re.search(r"\d", rows[0]) and not _NOT_FINITE.match(rows[0]):
        del rows[0]  # a header
    _check_length(len(rows))
    names, values = [], []
    for number, row in enumerate(rows, 1):
        with located(f"Range {number}"):
            row = _bare(row, units[number - 1] if number <= len(units) else "")
        start = "" if _NOT_FINITE.match(row) else row[: 3 * limits.NAME_LENGTH]
        named = _NAMED[0].match(start) or _NAMED[1].match(start)
        names.append(named[1] if named else "")
        with located(f"Range {number}"):
            values.append(_range(row[named.end() if named else 0 :]))
    if count > 2 and len(values) < 3 and {len(row) for row in values} == {count}:
        return Interval(values[0], values[-1]), [""] * count
    if len(values) not in (1, count):
        noun = "inputs" if count > 1 else "input"
        raise ReachError(
            f"There are {len(values)} ranges for {count} {noun}. Give a line for "
            "each input, or one for all, as in -1 to 1."
        )
    for number, pair in enumerate(values, 1):
        if len(pair) > 2 or pair[0] > pair[-1]:
            raise ReachError(
                f"Range {number} is {quoted(rows[number - 1].strip())}. Give the lower end and "
                "then the upper one, as in -1 to 1."
            )
    lower, upper = (np.resize([pair[side] for pair in values], count) for side in (0, -1))
    return as_interval(Interval(lower, upper)), names if len(names) == count else [""] * count


def _bare(row: str, own_unit: str) -> str:
    """Without the words and the unit that reach prints round a range."""
    row, found = _FROM.subn("", row.rstrip(), count=1)
    if found:
        row = re.sub(r"(?<=\d) and (?=[-−+.\d])", " to ", row).removesuffix(".")
    if own_unit and row.endswith(f" {own_unit}"):
        return row.removesuffix(own_unit).rstrip()
    unit = _UNIT.search(row, max(0, len(row) - limits.NAME_LENGTH))
    if unit is None or _FACTOR.fullmatch(unit[1]):
        return row
    if own_unit:
        raise ReachError(f"This input is in {quoted(own_unit)}, not {quoted(unit[1])}. Convert it.")
    return row[: unit.start()]


def _range(text: str) -> Array:
    text = text.strip(_BLANK + "[]()\r")
    if not (sign := _TO.search(text)):
        return parse_vector(text)
    parts = [text[: sign.start()].strip(), text[sign.end() :]]
    if sign["around"] and not parts[0]:  # "± 1" is around 0
        parts[0] = "0"
    first, second = as_local_numbers(parts, lambda i: f"The {('first', 'second')[i]} number", " ")
    if not sign["around"]:
        return np.array([first, second])
    return np.array(ends(Interval.around(first, second)))


def _without_header(text: str) -> str:
    """Drop comments, titles with a blank line under them, and then one header line."""
    lines = text.split("\n")
    start = 0
    while start + 1 < len(lines) and _is_header(line := lines[start]):
        start += 1
        is_title = line.startswith(("#", "sep=")) or not lines[start].strip(_BLANK)
        if line.strip(_BLANK) and not is_title:
            break
    return "\n".join(lines[start:])


def _is_header(line: str) -> bool:
    """Whether every cell starts with a word, and none is a missing number such as NaN."""
    starts = [
        cell.split()[0] for cell in re.split(r"[,;\t]", line.replace('"', "")) if cell.strip()
    ]
    return all(re.match(r"(?!nan$|inf$|\S*\(\[)([^\W\d]|#)", start, re.I) for start in starts)


def _cells(line: str, separator: str) -> list[str]:
    line = line.rstrip().removesuffix(separator)
    cells = cells_of(line, separator) if line else []
    if separator == ",":
        return [part for cell in cells for part in re.split(r"[ \t]+", cell)]
    return cells


def _check_commas(lines: list[str]) -> None:
    """Refuse text that reads as well with decimal commas as with commas between numbers."""
    text = re.sub(r'"[^"\n]*"', "?", "\n".join(lines))
    tight = re.search(r"(?<!\d)\d+,\d+", text)
    spaced = re.search(r"\d,?[^\S\n]+[-−]?\d", text)
    column = len(lines) > 1 and all(line.count(",") <= 1 for line in lines)
    if tight and "." not in text and (spaced or column):
        raise ReachError(
            f"{quoted(tight[0])} could be one number or two. Use decimal points, or put "
            "semicolons between the numbers."
        )


def _check_length(length: int) -> None:
    if length > limits.WIDTH:
        raise ReachError(f"This is past the limit of {limits.WIDTH:,} values. Give one input only.")
