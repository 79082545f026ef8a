"""NumPy's .npy and .npz files, with every size checked before memory is set aside."""

import io
import math
import warnings

import numpy as np

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.floats import Array, quietly
from reach.formats.files import zipped_files


@quietly
def read_array(data: bytes, *, kinds: str = "fiu", most: int | None = None) -> Array:
    """Numbers come as float64; other `kinds`, such as labels, as they are."""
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
