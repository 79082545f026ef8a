"""A closed loop's TOML file, as people save and type it."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.formats.files import FilePath, as_path, read_bytes, unpacked
from reach.formats.text import decode
from reach.loop.definition import Loop, keys_of, loop_from

# What word processors, web pages and East Asian keyboards put in place of plain characters.
_PLAIN = str.maketrans(
    dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’‚", "'")
    | dict.fromkeys("−–", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
    | {"≤": "<=", "≥": ">=", "×": "*", "·": "*"}
    | {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}
)
_COMMA = re.compile(r"^([^=\n\"'#]+=[ \t]*[-+]?\d+),(\d+(?:[eE][-+]?\d+)?[ \t]*(?:#.*)?)$", re.M)
_THOUSANDS = re.compile(r"=\s*[-+]?[1-9]\d{0,2},\d{3}(?!\d)")
_RANGE = re.compile(r"^([^=\n\"'#]+=[ \t]*\[)([-+\d,eE \t]+(?:;|, )[-+\d,eE \t]+)(?=\])", re.M)
_FENCE = re.compile(r"^```\w*$", re.M)  # around text that was copied from a web page
_QUOTED_NUMBER = re.compile(
    r'^([^=\n"#]+=[ \t]*)"(-?(?:0|[1-9]\d{0,14})(?:\.\d+)?)"(?=[ \t]*(?:#|$))', re.M
)
_REMEDIES = {
    "overwrite|twice": "This name is given twice. Remove or rename one.",
    "Expected '='": "Write name = value, with a name of plain letters, digits and _.",
    "": 'Put formulas and names in quotes, as in "-2*speed", numbers as in 0.5 with no unit, and '
    "ranges as in [0.5, 1.5].",
}


def load_loop(path: FilePath) -> Loop:
    """Open a closed loop."""
    return read_loop(read_bytes(path), as_path(path).name)


def read_loop(data: str | bytes, name: str = "") -> Loop:
    """From typed text, or from the bytes of a file with this name."""
    if name:
        with located(quoted(name)):
            return read_loop(data)
    text = decode(unpacked(data)) if isinstance(data, bytes) else re.sub(r"\r\n?", "\n", data)
    if len(text) > (most := limits.LOOP_LENGTH):
        raise ReachError(f"A loop may have {most:,} characters. Check that this is the right file.")
    return loop_from(_parsed(_QUOTED_NUMBER.sub(r"\1\2", _FENCE.sub("", text.translate(_PLAIN)))))


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_with_points(text))
    except tomllib.TOMLDecodeError as error:
        lines, found = text.rstrip().split("\n"), re.search(r"at line (\d+)", str(error))
        number = min(int(found[1]), len(lines)) if found else len(lines)
        remedy = next(x for sign, x in _REMEDIES.items() if re.search(sign, str(error)))
        if "\ufffd" in lines[number - 1].partition("#")[0]:
            remedy = "Save the file as UTF-8."
        raise ReachError(
            f"Line {number}, {quoted(lines[number - 1].strip())}, cannot be read. {remedy}"
        ) from None
    except (RecursionError, ValueError):
        raise ReachError("A value is too long, or nested too deep. Write it plainly.") from None


def _with_points(text: str) -> str:
    """Decimal commas as points, where they can mean nothing else: 0,05 and [0,1; 0,2]."""

    def number(found: re.Match[str]) -> str:
        return found[0] if _THOUSANDS.search(found[0]) else f"{found[1]}.{found[2]}"

    def ends(found: re.Match[str]) -> str:
        parts = re.split(r";|, ", found[2])
        if len(parts) != 2 or any(_THOUSANDS.search(f"={x}") for x in parts):
            return found[0]
        return found[1] + ", ".join(x.replace(",", ".") for x in parts)

    return _RANGE.sub(ends, _COMMA.sub(number, text))


def write_loop(loop: Loop) -> str:
    """The text of its file, which reads back as an equal loop."""

    def lines(table: Mapping[str, Any]) -> str:
        return "".join(
            f"{key if key.isascii() else _value(key)} = {_value(x)}\n" for key, x in table.items()
        )

    keys = keys_of(loop)
    required = [f"[[require]]\n{lines(entry)}" for entry in keys.pop("require", ())]
    tables = [f"[{key}]\n{lines(x)}" for key, x in keys.items() if isinstance(x, dict)]
    top = lines({key: x for key, x in keys.items() if not isinstance(x, dict)})
    return "\n".join([top, *tables, *required])


def _value(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
