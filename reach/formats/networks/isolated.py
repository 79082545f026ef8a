"""Opening HDF5 and MATLAB files in a process of their own.

Their libraries are compiled code that trusts the file: a damaged one can crash them, hang them or
make them unpack without end. So `unpacking` runs apart, with little memory and time, and sends
back nothing but JSON and arrays.
"""

import io
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from reach import limits
from reach.errors import ReachError, quoted
from reach.formats.files import check_count, check_size

_MEMORY_BYTES, _CPU_SECONDS = 500_000_000, 10
_SETTINGS = {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"}  # :: means no plugins


def hdf5_tree(data: bytes) -> dict[str, Any]:
    """A group as {"attributes": texts or lists of them, "members": groups and arrays}, by name."""
    return _unpacked("hdf5", data, "an HDF5 file")


def mat_variables(data: bytes) -> dict[str, Any]:
    """Cells and rows of text as lists, structs as dicts, real arrays, and None for the rest."""
    return _unpacked("mat", data, "a MATLAB file")


def _answer(kind: str, data: bytes) -> bytes:
    """What the script writes, or nothing if it does not get to its end."""
    bounds = _MEMORY_BYTES, _CPU_SECONDS, limits.FILE_BYTES, limits.GRAPH_NODES
    script = Path(__file__).with_name("unpacking.py")
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(script), kind, *map(str, bounds)],
            input=data,
            capture_output=True,
            timeout=12 * _CPU_SECONDS,
            env=os.environ | _SETTINGS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return b""
    except OSError as error:
        raise ReachError(f"Cannot start Python to open it ({error.strerror}). Try again.") from None
    return b"" if done.returncode else done.stdout


def _unpacked(kind: str, data: bytes, what: str) -> dict[str, Any]:
    marked = data.startswith(b"\x89HDF") if kind == "hdf5" else data[126:128] in (b"IM", b"MI")
    stream = io.BytesIO(_answer(kind, data) if marked else b"")
    problem, name = json.loads(stream.readline() or '["damaged", ""]')
    match problem:
        case "size":
            check_size(limits.FILE_BYTES + 1, "Once decompressed, the file")
        case "count":
            check_count(limits.ARRAYS + 1, 0)
        case "elsewhere":
            raise ReachError(
                f"{quoted(name)} is a link, or keeps its data in another file, which reach never "
                "opens. Save the model in a single file."
            )
        case "library":
            raise ReachError(f"The package {quoted(name)} is missing. Install it with pip.")
        case "damaged":
            raise ReachError(f"This is not {what}, or it is damaged or cut short. Save it again.")

    def revived(entry: dict[str, Any]) -> Any:
        return np.load(stream, allow_pickle=False) if entry == {"": "array"} else entry

    content: dict[str, Any] = json.loads(stream.readline(), object_hook=revived)
    return content
