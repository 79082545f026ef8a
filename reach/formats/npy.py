"""NumPy's .npy and .npz files, with every size checked before memory is set aside."""

import io
import math
import warnings
import zipfile
import zlib

import numpy as np

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.formats.files import check_size
from reach.rounding import Array, quietly


@quietly
def read_array(data: bytes) -> Array:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, fortran, dtype = np.lib.format.read_array_header_2_0(stream)
    except Exception:  # NumPy hands the header to Python's parser, which fails in many ways
        raise ReachError("This is no NumPy array. Save it again with NumPy.") from None
    if dtype.kind not in "fiu":
        raise ReachError(
            f"The array holds {quoted(dtype.name)}, not real numbers. Save plain arrays of floats."
        )
    if math.prod(shape) > limits.PARAMETERS:
        raise ReachError(f"The array is past the limit of {limits.PARAMETERS:,} numbers.")
    try:
        values = np.frombuffer(data, dtype, offset=stream.tell())
        return values.reshape(shape, order="F" if fortran else "C").astype(np.float64)
    except (ValueError, TypeError, OverflowError):
        raise ReachError("The array is damaged or cut short. Save it again.") from None


def read_arrays(data: bytes) -> dict[str, Array]:
    """The arrays of an .npz file, in the order in which they were saved."""
    arrays: dict[str, Array] = {}
    for name, content in _members(data):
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


def _members(data: bytes) -> list[tuple[str, bytes]]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = archive.infolist()
        check_count(len(members), 0)
        check_size(sum(member.file_size for member in members), "Once decompressed, the file")
        # zipfile puts no bound on what other methods unpack at once, and NumPy writes none of them.
        if {x.compress_type for x in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise zipfile.BadZipFile
        return [
            (x.filename.removesuffix(".npy"), archive.open(x).read(x.file_size + 1))
            for x in members
        ]
    except (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError):
        raise ReachError(
            "This is no .npz file, or it is damaged or cut short. Save it again with numpy.savez."
        ) from None
