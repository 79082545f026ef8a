"""The data and tensors that torch.save writes: a zip file, or pickles with the storages after them.

A pickle's instructions are followed here, and never by the pickle module. A name in the file stays
a `Name`, and a call stays a `Call`. Even so, only names that stand for plain data are let through,
since what the others would have done to the weights is unknown.
"""

import io
import math
import pickletools
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.floats import Array, quietly
from reach.formats.files import check_count, zipped_files
from reach.formats.networks.state_dict import from_bfloat16

SAVE = 'Save the weights alone, with torch.save(model.state_dict(), "model.pt")'
_DATA = re.compile(
    r"collections\.(OrderedDict|defaultdict|Counter|deque)|argparse\.Namespace|_codecs\.encode"
    r"|(builtins|__builtin__)\.(set|frozenset|dict|list|tuple|int|long|float|complex|bytes|bytearray)"
    r"|torch(\.cuda|\.storage)?\.[A-Za-z0-9]+Storage|torch\.(Size|device|bool|u?int\d+|b?float\w+)"
    r"|torch\._utils\._rebuild_(tensor(_v[23])?|parameter(_with_state)?)"
    r"|numpy\.(dtype|ndarray|_?core\.(multiarray\.(scalar|_reconstruct)|numeric\._frombuffer))"
    r"|pathlib(\._local)?\.(Pure)?(Posix|Windows)?Path|datetime\.(date|datetime|timedelta)"
    r"|torch\.torch_version\.TorchVersion|types\.SimpleNamespace|\w*lightning[\w.]*\.AttributeDict"
)
_VALUES = re.compile(
    r"BININT[12]?|LONG[14]|BINFLOAT|(SHORT_)?BIN(UNICODE|STRING|BYTES)8?|BYTEARRAY8"
)
_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}


@dataclass(frozen=True)
class Name:
    text: str


@dataclass(eq=False)
class Call:
    """What the file wanted called. A persistent id, which stands for a storage, has no name."""

    name: str
    arguments: tuple[Any, ...]
    state: Any = None


class Table(dict[str, Any]):
    """A dict with its keys as text, and the attributes that were set on it."""

    state: Any = None


def unpickled(stream: io.BytesIO, any_name: bool = False) -> Any:
    """The next object in `stream`. A damaged pickle gives ValueError, TypeError or LookupError.

    `any_name` is for a caller that checks the names of the parts that it uses.
    """
    machine = _Machine(Name if any_name else _name)
    with warnings.catch_warnings(action="ignore"):
        for count, (opcode, argument, _) in enumerate(pickletools.genops(stream)):
            if count > limits.SPEC_TOKENS:
                raise ReachError(
                    f"The file is past the limit of {limits.SPEC_TOKENS:,} entries. {SAVE}."
                )
            machine.step(opcode.name, argument)
    return machine.stack.pop()


class _Machine:
    def __init__(self, name: Callable[[str], Name]) -> None:
        self._name = name
        self.stack: list[Any] = []
        self._outer: list[list[Any]] = []
        self._memo: dict[int, Any] = {}

    def _marked(self) -> list[Any]:
        items, self.stack = self.stack, self._outer.pop()
        return items

    def _last(self, count: int) -> list[Any]:
        return [self.stack.pop() for _ in range(count)][::-1]

    def step(self, opcode: str, argument: Any) -> None:
        match opcode:
            case "PROTO" | "FRAME" | "STOP":
                pass
            case "MARK":
                self._outer.append(self.stack)
                self.stack = []
            case "BINPUT" | "LONG_BINPUT" | "MEMOIZE":
                self._memo[len(self._memo) if argument is None else argument] = self.stack[-1]
            case "APPEND" | "APPENDS" | "ADDITEMS":
                items = self._last(1) if opcode == "APPEND" else self._marked()
                if isinstance(self.stack[-1], list):
                    self.stack[-1] += items
            case "SETITEM" | "SETITEMS":
                items = self._last(2) if opcode == "SETITEM" else self._marked()
                if isinstance(self.stack[-1], Table):
                    self.stack[-1].update(zip(map(_key, items[::2]), items[1::2], strict=True))
            case "BUILD":
                state = self.stack.pop()
                if isinstance(self.stack[-1], Table | Call):
                    self.stack[-1].state = state
            case _:
                value = self._value(opcode, argument)
                self.stack.append(value)

    def _value(self, opcode: str, argument: Any) -> Any:
        match opcode:
            case "BINGET" | "LONG_BINGET":
                return self._memo[argument]
            case "EMPTY_DICT":
                return Table()
            case "EMPTY_LIST" | "EMPTY_SET":
                return []
            case "TUPLE" | "FROZENSET":
                return tuple(self._marked())
            case "TUPLE1" | "TUPLE2" | "TUPLE3":
                return tuple(self._last(int(opcode[-1])))
            case "GLOBAL" | "INST":
                return self._name(argument.replace(" ", "."))
            case "STACK_GLOBAL":
                return self._name(".".join(part[:200] for part in self._last(2)))
            case "BINPERSID":
                return Call("", self.stack.pop())
            case "REDUCE" | "NEWOBJ":
                return _call(*self._last(2))
        return argument if _VALUES.fullmatch(opcode) else _CONSTANTS[opcode]


def _key(key: object) -> str:
    """Hashing a tuple of the file's making could take for ever."""
    if isinstance(key, str):
        return key
    return str(key) if isinstance(key, int) and abs(key) < 2**63 else "?"


def _call(function: Any, arguments: Any) -> Any:
    if isinstance(function, Call):  # a method, as gym names one for its random numbers
        return Call("?", (function, arguments))
    if not isinstance(function, Name) or not isinstance(arguments, tuple):
        raise TypeError
    if not function.text.endswith(("OrderedDict", "defaultdict", "AttributeDict")):
        return Call(function.text, arguments)
    table = Table()
    if arguments and isinstance(arguments[0], list):  # as Python 2 wrote an OrderedDict
        table.update((_key(key), value) for key, value in arguments[0])
        arguments[0].clear()  # so that one long list cannot fill many tables
    return table


def _name(text: str) -> Name:
    if len(text) < 200 and _DATA.fullmatch(text):
        return Name(text)
    if text.startswith("__torch__"):
        raise ReachError(
            "This is a TorchScript file, which holds code. Load it with torch.jit.load. "
            f"{SAVE}, or export the original model to ONNX."
        )
    raise ReachError(
        f"This pickled file names {quoted(text)}, which is code, and reach never runs what a file "
        f'names. {SAVE}, or use torch.onnx.export(model.eval(), (example_input,), "model.onnx").'
    )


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
