"""How a network relates to the file that it was read from."""

from dataclasses import dataclass
from typing import NamedTuple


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
