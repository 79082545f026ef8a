"""The variables of a VNN-LIB file, in versions 1 and 2, as entries of flat inputs and outputs."""

import math
import re
from itertools import product

from reach import limits
from reach.errors import ReachError, quoted

Term = str | list["Term"]

_FLAT = re.compile(r"[XY]_(0|[1-9][0-9]{0,8})")
_SHAPE = re.compile(r"\[([0-9]{1,9}(,[0-9]{1,9}){0,15})?\]")
_REAL = ("real", "float16", "float32", "float64", "bfloat16", "float", "double")


class Variables:
    """`flat` gives each variable, as the file writes it, its name in version 1: X_3 or Y_0."""

    def __init__(self) -> None:
        self.flat: dict[str, str] = {}
        self._counts = {"X": 0, "Y": 0}
        self._tensors: set[str] = set()

    def constant(self, name: str) -> None:
        if not _FLAT.fullmatch(name) or self._tensors:
            raise ReachError(
                f"The variable {quoted(name)} is neither an input nor an output. "
                "Call inputs X_0, X_1, … and outputs Y_0, Y_1, …"
            )
        self.flat[name] = name

    def network(self, parts: list[Term]) -> None:
        """Tensors follow one another, each row by row."""
        if self.flat:
            raise ReachError(
                "The property is about several networks, but reach reads properties of one. To "
                "compare two networks, use reach.deviation."
            )
        for part in parts:
            match part:
                case [
                    "declare-input" | "declare-output" as word,
                    str(name),
                    str(kind),
                    str(shape),
                    *more,
                ] if len(more) < 2 and all(x[:1] == '"' for x in more):
                    self._tensor("X" if word == "declare-input" else "Y", name, kind, shape)
                case ["declare-hidden", *_]:
                    pass  # an assertion that uses it is refused
                case _:
                    raise ReachError(
                        "Cannot read the network's declaration. Write its parts as in "
                        "(declare-input X real [4]) and (declare-output Y real [2])."
                    )

    def _tensor(self, letter: str, name: str, kind: str, shape: str) -> None:
        if kind.lower() not in _REAL:
            raise ReachError(f"{quoted(name)} is of type {quoted(kind)}. Declare it as real.")
        if (
            name in self._tensors
            or not _SHAPE.fullmatch(shape)
            or not re.fullmatch(r"[A-Za-z]\w{0,99}", name)
        ):
            raise ReachError(
                f"Cannot declare {quoted(name)} so. Give it a new name and a shape such as [1,4]."
            )
        self._tensors.add(name)
        sizes, first = list(map(int, re.findall(r"\d+", shape))), self._counts[letter]
        what = "The number of inputs" if letter == "X" else "The number of outputs"
        limits.whole_number(math.prod(sizes), what, 1, limits.WIDTH)
        self._counts[letter] = limits.whole_number(first + math.prod(sizes), what, 1, limits.WIDTH)
        for i, index in enumerate(product(*map(range, sizes)), first):
            self.flat[f"{name}[{','.join(map(str, index))}]"] = f"{letter}_{i}"
        if not sizes:  # the standard's examples write a scalar in both ways
            self.flat[name] = self.flat[f"{name}[0]"] = f"{letter}_{first}"

    def count(self, letter: str) -> int:
        declared = {name for name in self.flat.values() if name[0] == letter}
        for i in range(max(len(declared), 1)):
            if f"{letter}_{i}" not in declared:
                raise ReachError(
                    f"{letter}_{i} is not declared. Add (declare-const {letter}_{i} Real)."
                    if not self._tensors
                    else "The network lacks an input or an output. Declare both."
                )
        what = "The number of inputs" if letter == "X" else "The number of outputs"
        return limits.whole_number(len(declared), what, 1, limits.WIDTH)

    def written(self, flat: str) -> str:
        """What the file calls that entry, for messages."""
        return next(name for name, own in self.flat.items() if own == flat).removesuffix("[]")
