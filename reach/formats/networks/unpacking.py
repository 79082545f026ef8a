"""The script that `isolated` runs. It imports nothing of reach, so that it starts quickly.

It reads a file from standard input. It writes a line with any problem, a line of JSON, and then
each array that the JSON leaves a place for.
"""

import io
import json
import math
import struct
import sys
import warnings
import zlib
from contextlib import suppress
from typing import Any

import numpy as np

_TEXTS = ("model_config", "keras_version", "layer_names", "weight_names", "name")
_TRAINING = ("optimizer", "optimizer_weights", "metrics")


class _Refused(Exception):
    """A word for the problem, and the name that it concerns."""


class _Allowance:
    def __init__(self, size: int, entries: int) -> None:
        self.size, self._entries = size, entries

    def spend(self, size: int = 0) -> None:
        self.size, self._entries = self.size - size, self._entries - 1
        if min(self.size, self._entries) < 0:
            raise _Refused("size" if self.size < 0 else "count", "")


def _hdf5(data: bytes, allowance: _Allowance) -> Any:
    import h5py

    def member(group: Any, name: str) -> Any:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise _Refused("elsewhere", name)
        found = h5py.h5o.open(group.id, name.encode())
        if isinstance(found, h5py.h5g.GroupID):
            return tree(h5py.Group(found))
        storage = found.get_create_plist()
        if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
            raise _Refused("elsewhere", name)
        if found.dtype.kind not in "fiu" or found.dtype.itemsize > 8:
            allowance.spend()
            return None
        allowance.spend(math.prod(found.shape) * found.dtype.itemsize)
        return np.asarray(h5py.Dataset(found)[()])

    def text(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return [text(x) for x in value.ravel()]
        allowance.spend(len(value))
        return value if isinstance(value, str) else value.decode()

    def tree(group: Any) -> dict[str, Any]:
        allowance.spend()
        return {
            "attributes": {x: text(group.attrs[x]) for x in _TEXTS if x in group.attrs},
            "members": {x: member(group, x) for x in group if x not in _TRAINING},
        }

    return tree(h5py.File(io.BytesIO(data), "r"))


def _mat(data: bytes, allowance: _Allowance) -> Any:
    from scipy.io import loadmat
    from scipy.sparse import issparse

    def plain(value: Any) -> Any:
        if issparse(value):
            allowance.spend(8 * math.prod(value.shape))
            return value.toarray() if value.dtype.kind == "f" else None
        if type(value) is not np.ndarray:  # an object of a class, or a function
            return None
        allowance.spend(value.nbytes)
        if value.dtype.names:
            return (
                {x: plain(value.flat[0][x]) for x in value.dtype.names} if value.size == 1 else None
            )
        if value.dtype.kind in "OU":
            entry = plain if value.dtype.kind == "O" else str
            return [entry(x) for x in value.flat] if value.size == max(value.shape) else None
        return value if value.dtype.kind in "fiu" else None

    _check_compressed(data, allowance.size)
    return {x: plain(value) for x, value in loadmat(io.BytesIO(data)).items() if x[:2] != "__"}


def _check_compressed(data: bytes, most: int) -> None:
    """After a header of 128 bytes, each variable has a type (15: compressed) and a length."""
    order, position = {b"IM": "<", b"MI": ">"}[data[126:128]], 128
    while position < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, position)
        content = memoryview(data)[position + 8 : (position := position + 8 + length)]
        most -= len(zlib.decompressobj().decompress(content, most + 1) if kind == 15 else content)
        if most < 0:
            raise _Refused("size", "")


def _confine(memory: int, seconds: int) -> None:
    with suppress(ImportError):  # Windows, where only the caller's clock ends this process
        import resource

        caps = {resource.RLIMIT_DATA: memory, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
        for kind, cap in caps.items():
            with suppress(ValueError, OSError):  # the cap is lower already
                resource.setrlimit(kind, (cap, cap))


def answer(kind: str, data: bytes, size: int, entries: int) -> bytes:
    arrays = io.BytesIO()

    def placed(array: Any) -> dict[str, str]:
        np.save(arrays, array, allow_pickle=False)
        return {"": "array"}

    try:
        with warnings.catch_warnings(action="ignore"):
            content = {"hdf5": _hdf5, "mat": _mat}[kind](data, _Allowance(size, entries))
        return b'["", ""]\n%b\n%b' % (
            json.dumps(content, default=placed).encode(),
            arrays.getvalue(),
        )
    except _Refused as refusal:
        problem = refusal.args
    except ModuleNotFoundError as error:
        problem = "library", error.name
    except MemoryError:
        problem = "size", ""
    except Exception:  # the libraries fail on damaged files in many ways
        problem = "damaged", ""
    return json.dumps(problem).encode()


if __name__ == "__main__":
    memory, seconds, size, entries = map(int, sys.argv[2:])
    _confine(memory, seconds)
    sys.stdout.buffer.write(answer(sys.argv[1], sys.stdin.buffer.read(), size, entries))
