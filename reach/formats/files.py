"""From a path or an upload to bytes, and from those to archives and arrays, within the limits."""

import gzip
import io
import json
import math
import os
import stat
import warnings
import zipfile
import zlib
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.floats import Array, quietly

FilePath = str | os.PathLike[str]


def as_path(path: FilePath) -> Path:
    try:
        return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises for ~unknown)
    except (TypeError, ValueError):
        raise ReachError(f"Expected the path of a file, not {quoted(path)}.") from None


def suffix_of(name: str) -> str:
    """The ending that tells the format, in lower case and without .gz."""
    return PurePath(name.lower().removesuffix(".gz")).suffix


def check_size(size: int, what: str = "The file") -> None:
    if size > limits.FILE_BYTES:
        raise ReachError(
            f"{what} is past the limit of {limits.FILE_BYTES / 1e6:g} MB. Use a smaller one."
        )


def read_bytes(path: FilePath) -> bytes:
    """The content of an ordinary file."""
    file = as_path(path)
    with located(quoted(file, 200)):
        try:
            status = file.stat()
            if not stat.S_ISREG(status.st_mode):
                kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
                raise ReachError(f"This is {kind}. Give the path of a file.")
            check_size(status.st_size)
            with file.open("rb") as stream:
                data = stream.read(limits.FILE_BYTES + 1)
        except (FileNotFoundError, NotADirectoryError, ValueError):
            raise ReachError("There is no such file. Check the path.") from None
        except OSError as error:
            raise ReachError(
                f"Cannot read the file ({error.strerror}). Check its path and permissions."
            ) from None
        check_size(len(data))
    return data


def read_beside(model: Path, location: str) -> bytes | None:
    """The side file that `model` refers to, or None if it is missing."""
    folder = Path(os.path.realpath(model.parent))
    file = Path(os.path.realpath(folder / location))
    if not file.is_relative_to(folder):
        raise ReachError(
            f"The side file {quoted(location)} lies outside the model's folder, where reach never "
            "reads. Put the file itself, not a link, next to the model."
        )
    return read_bytes(file) if os.path.lexists(file) else None


def unpacked(data: bytes) -> bytes:
    """A file's content without gzip compression, unless it is plainly a failed download."""
    check_size(len(data))
    if data.startswith(b"\x1f\x8b\x08"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.FILE_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise ReachError("The gzip file is damaged or cut short. Fetch it again.") from None
        check_size(len(data), "Once decompressed, the file")
    if not data:
        raise ReachError("The file is empty. Save or fetch it again.")
    if data.startswith(b"version https://git-lfs"):
        raise ReachError("This is a Git LFS pointer, not the file. Fetch it with git lfs pull.")
    if data[:100].lstrip().lower().startswith((b"<!doctype html", b"<html")):
        raise ReachError("This is a web page, not the file. Download the raw file.")
    return data


def zipped_files(data: bytes, kind: str, remedy: str) -> list[tuple[str, bytes]]:
    """The names and contents of what a zip file holds. `kind` and `remedy` word the refusal."""
    # zipfile makes an object of every entry at once, so they are counted first.
    if data.count(b"PK\x01\x02") > limits.ARRAYS:
        raise ReachError(
            f"The file is past the limit of {limits.ARRAYS:,} arrays. Use a smaller network."
        )
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        entries = archive.infolist()
        check_size(sum(entry.file_size for entry in entries), "Once decompressed, the file")
        # zipfile puts no bound on what other methods unpack at once, and no framework uses them.
        if {x.compress_type for x in entries} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise zipfile.BadZipFile
        return [(x.filename, archive.open(x).read(x.file_size + 1)) for x in entries]
    except (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError):
        raise ReachError(f"This is not {kind}, or it is damaged or cut short. {remedy}") from None


def parsed_json(text: bytes | str) -> Any:
    """A model's settings. As objects, they take many times their size in memory."""
    if len(text) > limits.FILE_BYTES / 10:
        raise ReachError(
            f"The model's description is past the limit of {limits.FILE_BYTES / 1e7:g} MB. Save "
            "a smaller model."
        )
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise ReachError("The model's description is damaged. Save the model again.") from None


def write_text(path: FilePath, text: str) -> None:
    try:
        as_path(path).write_text(text, encoding="utf-8")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ReachError(f"Cannot write {quoted(path, 200)} ({reason}). Check the path.") from None


@quietly
def read_array(data: bytes, *, kinds: str = "fiu", most: int | None = None) -> Array:
    """An .npy file, whose size is checked before memory is set aside.

    Numbers come as float64; other `kinds`, such as labels, as they are.
    """
    most = limits.PARAMETERS if most is None else most
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, fortran, dtype = np.lib.format.read_array_header_2_0(stream)
    except Exception:  # NumPy hands the header to Python's parser, which fails in many ways
        raise ReachError("This is not a NumPy array. Save it again with NumPy.") from None
    if dtype.kind not in kinds:
        raise ReachError(
            f"The array holds {quoted(dtype.name)}, not real numbers. Save plain arrays of floats."
        )
    if math.prod(shape) > most:
        raise ReachError(f"The array is past the limit of {most:,} numbers.")
    try:
        values = np.frombuffer(data, dtype, offset=stream.tell())
        values = values.reshape(shape, order="F" if fortran else "C")
        return values.astype(np.float64) if dtype.kind in "fiu" else values
    except (ValueError, TypeError, OverflowError):
        raise ReachError("The array is damaged or cut short. Save it again.") from None


def read_arrays(data: bytes) -> dict[str, Array]:
    """The arrays of an .npz file, in the order in which they were saved."""
    arrays: dict[str, Array] = {}
    for name, content in members(data):
        with located(quoted(name)):
            if name in arrays:
                raise ReachError("Two arrays have this name. Save the file again.")
            arrays[name] = read_array(content)
        check_count(len(arrays), sum(array.size for array in arrays.values()))
    return arrays


def check_count(arrays: int, numbers: int) -> None:
    if arrays > limits.ARRAYS or numbers > limits.PARAMETERS:
        raise ReachError(
            f"The file is past the limit of {limits.ARRAYS:,} arrays and {limits.PARAMETERS:,} "
            "numbers. Use a smaller network."
        )


def members(data: bytes) -> list[tuple[str, bytes]]:
    """The name and content of each array of an .npz file."""
    files = zipped_files(data, "an .npz file", "Save it again with numpy.savez.")
    return [(name.removesuffix(".npy"), content) for name, content in files]
