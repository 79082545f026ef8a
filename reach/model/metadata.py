"""How a network relates to the file that it was read from."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from reach import limits
from reach.errors import ReachError, quoted


class FileLayer(NamedTuple):
    """A layer as its framework knows it. `kind` is its class, or an activation's function."""

    name: str
    kind: str


@dataclass(frozen=True)
class File:
    """The file that holds exactly these weights, and the options that it was opened with."""

    name: str = ""
    sha256: str = ""
    options: tuple[tuple[str, str], ...] = ()
    """Keywords of `load_network`, with their values as the command line takes them."""
    layers: tuple[FileLayer, ...] = ()
    """Of a Keras model or a state dict, in order. hls4ml finds each layer's types by its name."""


@dataclass(frozen=True)
class Dropped:
    """A last step of the file that reach leaves out, so that its outputs are not the file's own.

    Each of `groups` lists the outputs, counted from 0, that one `operation` spans. Only within a
    group do the file's outputs have the order of reach's. It is empty if that is not known.
    """

    operation: str
    groups: tuple[tuple[int, ...], ...] = ()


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
