"""The two layouts of torch.save: a zip file, or pickles with the storages after them."""

import io
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reach.errors import ReachError, located, quoted
from reach.floats import Array, quietly
from reach.formats.files import zipped_files
from reach.formats.npy import check_count
from reach.formats.pytorch.pickles import SAVE, Call, unpickled
from reach.formats.state_dict import from_bfloat16

_MAGIC = 0x1950A86A20F9469CFC6C
_TYPES = {
    **{"Double": "f8", "Float": "f4", "Half": "f2", "BFloat16": "u2", "ComplexFloat": "c8"},
    **{"Long": "i8", "Int": "i4", "Short": "i2", "Char": "i1", "Byte": "u1", "Bool": "u1"},
    **{"ComplexDouble": "c16", "Untyped": "u1"},
}
_REBUILD = "torch._utils._rebuild_"


def is_tensor(value: object) -> bool:
    return isinstance(value, Call) and value.name.startswith(_REBUILD)


def shape_of(tensor: Call) -> tuple[int, ...]:
    with _undamaged():
        inner = tensor.arguments[0] if tensor.name.startswith(f"{_REBUILD}parameter") else tensor
        if not all(type(x) is int for x in inner.arguments[2]):
            raise TypeError
        return tuple(inner.arguments[2])


def numpy_array(call: Any) -> Array:
    """The numbers of a pickled NumPy array. Anything else gives one of Python's own errors."""
    if re.fullmatch(r"numpy\._?core\.numeric\._frombuffer", call.name):
        content, kind, shape, order = call.arguments
    elif re.fullmatch(r"numpy\._?core\.multiarray\._reconstruct", call.name):
        _, shape, kind, turned, content = call.state
        order = "CF"[turned]
    else:
        raise ValueError
    code = _text(kind.state[1]) + _text(kind.arguments[0])
    if not re.fullmatch("[<>|][fiu][1248]", code):
        raise ValueError
    return np.frombuffer(content, code).reshape(shape, order=order).astype(np.float64)


@dataclass
class Saved:
    """The saved object, whose tensors are still calls, and the bytes of each storage."""

    content: Any
    storages: Mapping[str, bytes | memoryview]
    order: str = "<"
    _counts: list[int] = field(default_factory=list)

    @quietly
    def array(self, name: str, tensor: Any) -> Array:
        with located(quoted(name)), _undamaged():
            if tensor.name.startswith(f"{_REBUILD}parameter"):
                tensor = tensor.arguments[0]
            storage, offset, shape, strides, *more = tensor.arguments
            kind, key = _kind(storage), storage.arguments[2]
            if tensor.name.endswith("v3"):  # whose storage is plain bytes
                kind = more.pop(2).text.removeprefix("torch.")
            if kind not in ("Double", "Float", "Half", "BFloat16", "float8_e5m2", "float8_e4m3fn"):
                raise ReachError(f"It holds {quoted(kind)}, not floats. Save it as float32.")
            if any(more[2:]) or any(storage.arguments[5:]):
                raise ReachError("It is a special view of another tensor. Save a clone of it.")
            numbers = (offset, *shape[:9], *strides[:9])
            if len(shape) > 8 or not all(type(x) is int and 0 <= x < 2**40 for x in numbers):
                raise ValueError
            self._counts.append(math.prod(shape))
            check_count(len(self._counts), sum(self._counts))
            dtype = np.dtype(self.order + _TYPES.get(kind, "u1"))
            content = self.storages[_text(key)]
            last = offset + sum((n - 1) * step for n, step in zip(shape, strides, strict=True))
            if 0 in shape or (last + 1) * dtype.itemsize > len(content):
                raise ValueError
            steps = [step * dtype.itemsize for step in strides]
            values = np.ndarray(shape, dtype, content, offset * dtype.itemsize, steps)
            return np.array(_floats(values, kind), np.float64, order="C")


def _floats(values: np.ndarray, kind: str) -> np.ndarray:
    if kind == "BFloat16":
        return from_bfloat16(values)
    if kind == "float8_e5m2":  # the upper half of a float16
        return (values.astype(np.uint16) << 8).view(np.float16)
    if kind == "float8_e4m3fn":
        exponent, fraction = np.divmod(np.arange(128), 8)
        sizes = np.ldexp(fraction + 8.0 * (exponent > 0), np.maximum(exponent, 1) - 10)
        sizes[-1] = np.nan
        return np.concatenate([sizes, -sizes])[values]
    return values


def _kind(storage: Call) -> str:
    return str(storage.arguments[1].text.rpartition(".")[2].removesuffix("Storage"))


def _text(key: object) -> str:
    if not isinstance(key, str):
        raise TypeError
    return key


@contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
        raise ReachError(
            f"This is not a PyTorch file, or it is damaged or cut short. {SAVE}."
        ) from None


def read_saved(data: bytes) -> Saved:
    with _undamaged():
        if not data.startswith(b"PK"):
            return _legacy(data)
        files = zipped_files(data, "a PyTorch file", f"{SAVE}.")
        inner = {name.partition("/")[2]: content for name, content in files}
        storages = {x.removeprefix("data/"): inner[x] for x in inner if x.startswith("data/")}
        order = {b"little": "<", b"big": ">"}[inner.get("byteorder", b"little")]
        return Saved(unpickled(io.BytesIO(inner["data.pkl"])), storages, order)


def _legacy(data: bytes) -> Saved:
    """Five pickles: a mark, a version, the system, the object, and the order of the storages."""
    stream = io.BytesIO(data)
    if not (unpickled(stream) == _MAGIC and unpickled(stream) == 1001):
        raise ValueError
    _, content, keys = (unpickled(stream) for _ in range(3))
    kinds = {_text(x.arguments[2]): _kind(x) for x in _storages(content)}
    storages, position = {}, stream.tell()
    for key in map(_text, keys):
        count = int.from_bytes(data[position : position + 8], "little")
        start, position = position + 8, position + 8 + count * np.dtype(_TYPES[kinds[key]]).itemsize
        if position > len(data):
            raise ValueError
        storages[key] = memoryview(data)[start:position]
    return Saved(content, storages)


def _storages(content: Any) -> Iterator[Call]:
    pending, seen = [content], set()
    while pending:
        value = pending.pop()
        if id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, Call) and not value.name:
            yield value
        elif isinstance(value, Call):
            pending.append(value.arguments)
        elif isinstance(value, dict | list | tuple):
            pending += value.values() if isinstance(value, dict) else value
