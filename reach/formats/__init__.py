"""Reading and writing files. See docs/formats.md.

`networks`, `properties` and `tables` have the formats of each kind of file, and `scenario` and
`dataset` open and save those two. `files` and `text` are what they all share.
"""

from reach.formats.networks import NETWORK_SUFFIXES, is_side_file, load_network, read_network
from reach.formats.properties import load_spec, read_spec

__all__ = [
    "NETWORK_SUFFIXES",
    "is_side_file",
    "load_network",
    "load_spec",
    "read_network",
    "read_spec",
]
