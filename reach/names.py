"""What a network's inputs and outputs are called. A classifier's outputs name its classes."""

from collections.abc import Iterable
from dataclasses import dataclass

from reach import limits
from reach.errors import ReachError, quoted


@dataclass(frozen=True)
class Names:
    """Each tuple is empty, or has an entry for each input or output. An entry may be blank.

    This is users' text: escape it wherever markup is read.
    """

    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    input_units: tuple[str, ...] = ()
    output_units: tuple[str, ...] = ()

    def input(self, i: int, unit: bool = False) -> str:
        """The name of input `i`, counted from 0; for an axis, with its `unit` in brackets."""
        name = _entry(self.inputs, i) or f"Input {i + 1}"
        return f"{name} ({self.input_unit(i)})" if unit and self.input_unit(i) else name

    def output(self, i: int, unit: bool = False) -> str:
        name = _entry(self.outputs, i) or f"Output {i + 1}"
        return f"{name} ({self.output_unit(i)})" if unit and self.output_unit(i) else name

    def input_unit(self, i: int) -> str:
        return _entry(self.input_units, i)

    def output_unit(self, i: int) -> str:
        return _entry(self.output_units, i)


def _entry(texts: tuple[str, ...], i: int) -> str:
    return texts[i] if texts else ""


def checked_names(texts: Iterable[str], count: int, what: str) -> tuple[str, ...]:
    """One field of `Names`, for `count` inputs or outputs."""
    given = list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else [None]
    if len(given) not in (0, count) or not all(isinstance(text, str) for text in given):
        raise ReachError(f"Give the {what} as a list of {count} texts, or as an empty one.")
    tidy = tuple(" ".join(str(text).split()) for text in given)
    for text in tidy:
        if len(text) > limits.NAME_LENGTH or not text.isprintable():
            raise ReachError(
                f"{quoted(text)} cannot be among the {what}. Use at most {limits.NAME_LENGTH} "
                "printable characters."
            )
    return tidy if any(tidy) else ()
