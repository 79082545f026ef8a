"""A closed loop's TOML file."""

import tomllib

from reach.errors import ReachError, located, quoted
from reach.formats.files import FilePath, as_path, read_bytes
from reach.formats.text import decode
from reach.loop.definition import Loop, loop_from


def load_loop(path: FilePath) -> Loop:
    """Open a closed loop."""
    with located(quoted(as_path(path).name)):
        try:
            return loop_from(tomllib.loads(decode(read_bytes(path))))
        except tomllib.TOMLDecodeError as error:
            raise ReachError(f"This is not TOML: {error}.") from None
