"""From the bytes of a TFLite file to its tensors and operators, by TensorFlow's schema."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import tflite
from numpy.typing import NDArray

from reach import limits
from reach.errors import ReachError
from reach.formats.files import check_size
from reach.formats.networks.graph.nodes import check_kinds, check_nodes, check_unrolled, ordered
from reach.formats.networks.refusals import chosen

AGAIN = "Convert the model again."
_MOST_AXES = 8
_CALLING = ("WHILE", "IF", "CALL", "STABLEHLO")
"""Operators that run other subgraphs."""
_LISTS = ("NewShape", "SqueezeDims")


def _names(enumeration: type) -> dict[int, str]:
    return {code: name for name, code in vars(enumeration).items() if isinstance(code, int)}


_OPERATORS, _OPTIONS = _names(tflite.BuiltinOperator), _names(tflite.BuiltinOptions)
_ACTIVATIONS = _names(tflite.ActivationFunctionType)
_TYPES = {
    code: np.dtype(name.lower()).newbyteorder("<")
    for code, name in _names(tflite.TensorType).items()
    if name.startswith(("FLOAT", "INT", "UINT", "BOOL")) and name != "INT4"
}


@dataclass(frozen=True)
class Tensor:
    """A dynamic dimension is 1. `dtype` is None for a type that NumPy lacks, or a sparse tensor."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any] | None
    values: NDArray[Any] | None
    scales: NDArray[np.float32]
    zero_points: NDArray[np.int64]
    axis: int
    """The dimension that `scales` and `zero_points` run along, if there are several."""
    open_ended: bool = False
    """Whether the last dimension is dynamic."""


@dataclass(frozen=True)
class Operator:
    """Operands are numbers of tensors, and -1 is absent. Options go by the schema's names."""

    name: str
    inputs: list[int]
    outputs: list[int]
    options: dict[str, Any]


@dataclass(frozen=True)
class Model:
    """`operators` are those that the output needs, in an order that can be run."""

    tensors: list[Tensor]
    operators: list[Operator]
    inputs: list[int]
    output: int
    names: dict[int, str]
    """What the model's signature calls its inputs and outputs, if it has one."""

    def name(self, tensor: int) -> str:
        return self.names.get(tensor, self.tensors[tensor].name)

    @contextmanager
    def naming_recurrence(self) -> Iterator[None]:
        """Within it, the refusal of an unrolled recurrent layer says so."""
        try:
            yield
        except ReachError:
            check_unrolled(
                (x.inputs[1:2] if x.name == "FULLY_CONNECTED" else [], x.inputs, x.outputs)
                for x in self.operators
            )
            raise


def read_model(data: bytes, output: str | None = None) -> Model:
    """The part of the file that gives `output`, or its only output."""
    try:
        if data[4:8] != b"TFL3":
            raise ValueError
        return _model(tflite.Model.GetRootAs(data), data, output)
    except (struct.error, ValueError, TypeError, LookupError, AttributeError, OverflowError):
        raise ReachError(
            f"This is not a TFLite model, or it is damaged or cut short. {AGAIN}"
        ) from None


def _each(table: Any, field: str) -> list[Any]:
    check_nodes(count := getattr(table, f"{field}Length")())
    return [getattr(table, field)(i) for i in range(count)]


def _integers(table: Any, field: str, most: int = limits.FORMULA_TERMS) -> list[int]:
    if (count := getattr(table, f"{field}Length")()) > most:
        raise ValueError
    return getattr(table, f"{field}AsNumpy")().tolist() if count else []


def _text(name: bytes | None) -> str:
    if len(name or b"") > 10_000:
        raise ValueError
    return (name or b"").decode(errors="replace")


def _model(model: Any, data: bytes, output: str | None) -> Model:
    codes = [_code(x) for x in _each(model, "OperatorCodes")]
    choices = _choices(model, codes)
    what = "outputs in several signatures" if len({id(x[0]) for x in choices.values()}) > 1 else ""
    graph, names, last = choices[chosen(output, list(choices), what or "outputs")]
    operators = [_operator(x, codes) for x in _each(graph, "Operators")]
    operators = [operators[i] for i in ordered([(x.inputs, x.outputs) for x in operators], [last])]
    check_kinds(x.name for x in operators)
    buffers = [_buffer(x, data) for x in _each(model, "Buffers")]
    tensors = [_tensor(x, buffers) for x in _each(graph, "Tensors")]
    check_size(sum(x.values.nbytes for x in tensors if x.values is not None), "The model's data")
    inputs = _integers(graph, "Inputs", limits.WIDTH)
    used = [*inputs, last, *(i for x in operators for i in x.inputs + x.outputs if i != -1)]
    if not all(0 <= i < len(tensors) for i in used):
        raise ValueError
    return Model(tensors, operators, inputs, last, names)


def _code(code: Any) -> str:
    # Codes from 127 on have a field of their own, which older converters leave at 0.
    number = max(code.BuiltinCode(), code.DeprecatedBuiltinCode())
    name = _OPERATORS.get(number, f"number {number}")
    return f"custom {_text(code.CustomCode())}" if name == "CUSTOM" else name


def _choices(model: Any, codes: list[str]) -> dict[str, tuple[Any, dict[int, str], int]]:
    """For each output that can be asked for: its graph, the signature's names, and its tensor."""
    graphs, entries = _each(model, "Subgraphs"), list[tuple[str, Any, dict[int, str]]]()
    for own in _each(model, "SignatureDefs"):
        ends = _each(own, "Inputs") + _each(own, "Outputs")
        names = {x.TensorIndex(): _text(x.Name()) for x in ends}
        entries.append((_text(own.SignatureKey()), graphs[own.SubgraphIndex()], names))
        check_nodes(len(entries) * len(names))
    if not entries:
        called = any(code.startswith(_CALLING) for code in codes)
        entries = [(f"subgraph {i}", x, {}) for i, x in enumerate(graphs[: 1 if called else None])]
    choices = {}
    for key, graph, names in entries:
        outputs = dict.fromkeys(_integers(graph, "Outputs", limits.WIDTH))
        for i in outputs:
            if not 0 <= i < graph.TensorsLength():
                raise ValueError
            name = names.get(i, _text(graph.Tensors(i).Name()))
            if len(entries) > 1:
                name = f"{key}.{name}" if len(outputs) > 1 else key
            if name in choices:
                raise ReachError(f"Two outputs of the model have the same name. {AGAIN}")
            choices[name] = graph, names, i
        check_nodes(len(choices))
    if not choices:
        raise ValueError
    return choices


def _buffer(buffer: Any, data: bytes) -> NDArray[np.uint8]:
    if buffer.Offset() > 1:  # after the flatbuffer, in the same file
        return np.frombuffer(data, np.uint8, buffer.Size(), buffer.Offset())
    return buffer.DataAsNumpy() if buffer.DataLength() else np.zeros(0, np.uint8)


def _tensor(tensor: Any, buffers: list[NDArray[np.uint8]]) -> Tensor:
    shape = tuple(_integers(tensor, "Shape", _MOST_AXES))
    dtype = None if tensor.Sparsity() else _TYPES.get(tensor.Type())
    content, values = buffers[tensor.Buffer()], None
    if min(shape, default=0) < 0:
        raise ValueError
    if dtype is not None and (content.size or not math.prod(shape)):
        values = content.view(dtype).reshape(shape)
    scales, zeros, axis = np.zeros(0, np.float32), np.zeros(0, np.int64), 0
    if (given := tensor.Quantization()) and given.ScaleLength():
        scales, axis = given.ScaleAsNumpy(), given.QuantizedDimension()
        zeros = given.ZeroPointAsNumpy() if given.ZeroPointLength() else zeros
    open_ended = _integers(tensor, "ShapeSignature", _MOST_AXES)[-1:] == [-1]
    return Tensor(_text(tensor.Name()), shape, dtype, values, scales, zeros, axis, open_ended)


def _operator(operator: Any, codes: list[str]) -> Operator:
    options: dict[str, Any] = {}
    table, kind = operator.BuiltinOptions(), _OPTIONS.get(operator.BuiltinOptionsType(), "NONE")
    if table and kind != "NONE":
        given = getattr(tflite, kind)()
        given.Init(table.Bytes, table.Pos)
        for name, field in vars(type(given)).items():
            if name in _LISTS:
                options[name] = _integers(given, name, _MOST_AXES)
            elif name[0].isupper() and callable(field) and field.__code__.co_argcount == 1:
                options[name] = None if name.endswith("AsNumpy") else field(given)
    if "FusedActivationFunction" in options:
        options["FusedActivationFunction"] = _ACTIVATIONS[options["FusedActivationFunction"]]
    inputs, outputs = _integers(operator, "Inputs"), _integers(operator, "Outputs")
    return Operator(codes[operator.OpcodeIndex()], inputs, outputs, options)
