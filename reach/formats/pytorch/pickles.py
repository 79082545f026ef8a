"""The data in a pickle. Its instructions are followed here, and never by the pickle module.

A name in the file stays a `Name`, and a call stays a `Call`. Even so, only names that stand for
plain data are let through, since what the others would have done to the weights is unknown.
"""

import io
import pickletools
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from reach import limits
from reach.errors import ReachError, quoted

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
