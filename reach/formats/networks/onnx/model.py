"""From the bytes of an ONNX file to a flat list of nodes, checked against the operator spec."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import count
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import onnx
from google.protobuf.message import DecodeError  # type: ignore[import-untyped, unused-ignore]

from reach.errors import ReachError, located, quoted
from reach.formats.files import check_size
from reach.formats.networks.graph.nodes import (
    AGAIN,
    Budget,
    Graph,
    Input,
    Node,
    Tensor,
    check_kinds,
    check_nodes,
    graph_of,
)
from reach.formats.networks.refusals import unsupported

_OLDEST_OPSET = 6
_ML = "ai.onnx.ml"
_TYPES: dict[int, str] = {
    onnx.TensorProto.FLOAT16: "float16",
    onnx.TensorProto.FLOAT: "float32",
    onnx.TensorProto.DOUBLE: "float64",
    onnx.TensorProto.UINT8: "uint8",
    onnx.TensorProto.INT8: "int8",
    onnx.TensorProto.UINT16: "uint16",
    onnx.TensorProto.INT16: "int16",
    onnx.TensorProto.INT32: "int32",
    onnx.TensorProto.INT64: "int64",
    onnx.TensorProto.BOOL: "bool",
    onnx.TensorProto.STRING: "object",
}


def numpy_type(code: int) -> np.dtype[Any]:
    if code not in _TYPES:
        types = onnx.TensorProto.DataType
        name = types.Name(code) if code in types.values() else code
        raise ReachError(f"The data type {name} is not supported. Export the model in float32.")
    return np.dtype(_TYPES[code])


def parsed(data: bytes) -> onnx.ModelProto:
    try:
        model = onnx.load_model_from_string(data)
    except (DecodeError, UnicodeDecodeError):
        model = onnx.ModelProto()
    if not (model.graph.output and model.opset_import):
        raise ReachError(f"This is not an ONNX model, or it is damaged or cut short. {AGAIN}")
    graph = model.graph
    lists = graph.node, graph.initializer, graph.input, graph.output, model.functions
    check_nodes(max(map(len, lists)))
    return model


def side_files(data: bytes) -> set[str]:
    """The names, without folders, of the files in which a model keeps weights."""
    graph = parsed(data).graph
    tensors = [*graph.initializer, *(x.t for node in graph.node for x in node.attribute)]
    entries = (entry for tensor in tensors for entry in tensor.external_data)
    return {PureWindowsPath(str(x.value)).name for x in entries if x.key == "location"}


def graph_in(
    model: onnx.ModelProto,
    protos: list[onnx.NodeProto],
    outputs: list[str],
    side_file: Callable[[str], bytes | None],
    operators: Collection[str],
    foreign: Collection[str] = (),
) -> Graph:
    """The graph of `protos`: the nodes that `outputs` need, in order and with no local function.

    `foreign` operators are not ONNX's own, so they may be in any domain and are not checked.
    """
    graph = model.graph
    if graph.sparse_initializer:
        raise ReachError("The model has sparse weights. Export it with dense ones.")
    needed = {*outputs, *(name for proto in protos for name in proto.input if name)}
    _check_operators([x for x in protos if x.op_type not in foreign], operators)
    stored = [tensor.name for tensor in graph.initializer]
    free = needed.difference(stored)
    inputs = [_input(x) for x in graph.input if x.name in free]
    defined = [*(x.name for x in inputs), *stored, *(x for p in protos for x in p.output if x)]
    if len(set(defined)) < len(defined):
        raise ReachError(f"Two values of the model have the same name. {AGAIN}")

    tensors = _Tensors(side_file)
    imports = [*(x for f in model.functions for x in f.opset_import), *model.opset_import]
    opsets = {("" if x.domain == "ai.onnx" else x.domain): x.version for x in imports}
    constants = {x.name: tensors.read(x) for x in graph.initializer if x.name in needed}
    checked = [_foreign(x) if x.op_type in foreign else _node(x, opsets, tensors) for x in protos]
    return graph_of(inputs, constants, checked, outputs, tensors.budget)


def _check_operators(protos: list[onnx.NodeProto], operators: Collection[str]) -> None:
    names = [
        f"{x.domain!s}.{x.op_type!s}".lstrip(".")
        for x in protos
        if x.op_type not in operators or x.domain not in ("", "ai.onnx", _ML)
    ]
    check_kinds(names)
    if names:
        raise unsupported(names[0])


def _input(given: onnx.ValueInfoProto) -> Input:
    kind = given.type.tensor_type
    if not kind.HasField("shape"):
        raise ReachError("The model does not give the shape of its input. Export it with one.")
    shape = tuple(max(size.dim_value, 1) for size in kind.shape.dim)
    return Input(given.name, shape, numpy_type(kind.elem_type))


class _Tensors:
    """Reads tensors from the model or its side files."""

    def __init__(self, side_file: Callable[[str], bytes | None]) -> None:
        self.budget = Budget()
        self._side_file = side_file
        self._files: dict[str, bytes] = {}

    def read(self, tensor: onnx.TensorProto) -> Tensor:
        dtype = numpy_type(tensor.data_type)
        self.budget.spend(tensor.dims)
        if dtype.kind == "O":  # class names, which no output keeps
            return np.empty(tuple(tensor.dims), dtype)
        try:
            if tensor.data_location != onnx.TensorProto.EXTERNAL:
                return onnx.numpy_helper.to_array(tensor)
            where = {entry.key: entry.value for entry in tensor.external_data}
            size, offset = math.prod(tensor.dims), int(where.get("offset", 0))
            if int(where.get("length", size * dtype.itemsize)) != size * dtype.itemsize:
                raise ValueError
            data = self._file(where["location"])
            if offset + size * dtype.itemsize > len(data):
                raise ReachError(
                    f"The side file {quoted(where['location'])} is too short. Use the one that "
                    "was exported with this model."
                )
            values = np.frombuffer(data, dtype.newbyteorder("<"), size, offset)
            return values.reshape(tuple(tensor.dims))
        except (ValueError, TypeError, KeyError, OverflowError):
            raise ReachError(f"The tensor {quoted(tensor.name)} is damaged. {AGAIN}") from None

    def _file(self, location: str) -> bytes:
        if location not in self._files:
            path = PureWindowsPath(location)  # which knows both kinds of slash
            if path.anchor or ".." in path.parts:
                raise ReachError(
                    f"The side file {quoted(location)} lies outside the model's folder, where "
                    f"reach never reads. {AGAIN}"
                )
            data = self._side_file(path.as_posix())
            if data is None:
                raise ReachError(
                    f"The weights are in the side file {quoted(location, 200)}, which is missing. "
                    "Keep it next to the model, or upload both together."
                )
            self._files[location] = data
            check_size(sum(map(len, self._files.values())), "The data in the side files")
        return self._files[location]


def _foreign(proto: onnx.NodeProto) -> Node:
    plain = (
        x for x in proto.attribute if x.type in (x.INT, x.FLOAT, x.STRING) and not x.ref_attr_name
    )
    values = {x.name: onnx.helper.get_attribute_value(x) for x in plain}
    return Node(proto.op_type, _title(proto), list(proto.input), list(proto.output), values)


def _title(proto: onnx.NodeProto) -> str:
    return f"The {proto.op_type} node {quoted(proto.name or proto.output[0])}"


def _node(proto: onnx.NodeProto, opsets: Mapping[str, int], tensors: _Tensors) -> Node:
    domain = _ML if proto.domain == _ML else ""
    version = min(opsets.get(domain, 0), 1000)
    if version < (1 if domain else _OLDEST_OPSET):
        raise ReachError(f"The model's opset is {version}. Export it with opset 13 or later.")
    # Keras writes GELU with Erfc, which ONNX does not have.
    schema = _schema("Erf" if proto.op_type == "Erfc" else proto.op_type, version, domain)
    specified: dict[str, Any] = schema.attributes
    given = {attribute.name: attribute for attribute in proto.attribute}
    title = _title(proto)
    with located(title):
        if (
            not schema.min_input <= len(proto.input) <= schema.max_input
            or len(proto.output) > schema.max_output
            or any(x.required and name not in given for name, x in specified.items())
        ):
            raise ReachError(
                f"It does not have the inputs or attributes that ONNX defines. {AGAIN}"
            )
        for name, attribute in given.items():
            if name not in specified or attribute.type != specified[name].type.value:
                raise ReachError(f"ONNX does not define its attribute {quoted(name)} so. {AGAIN}")
            if attribute.ref_attr_name:
                raise ReachError(f"Its attribute {quoted(name)} has no value. {AGAIN}")
        defaults = {name: x.default_value for name, x in specified.items() if x.default_value.type}
        values: dict[str, Any] = {
            name: tensors.read(x.t) if x.type == x.TENSOR else onnx.helper.get_attribute_value(x)
            for name, x in (defaults | given).items()
        }
        if proto.op_type == "Cast":
            values["dtype"] = numpy_type(values["to"])
    return Node(proto.op_type, title, list(proto.input), list(proto.output), values, version)


def _schema(operator: str, version: int, domain: str) -> onnx.defs.OpSchema:
    try:
        return onnx.defs.get_schema(operator, version, domain)
    except onnx.defs.SchemaError:
        raise ReachError(f"Opset {version} has no operator {operator}. {AGAIN}") from None


def inlined(model: onnx.ModelProto) -> Iterator[onnx.NodeProto]:
    """The nodes, with every call of a local function replaced by the function's body.

    onnx.inliner does this too, but sets no limit on how large the result grows.
    """
    functions = {(f.domain, f.name, f.overload): f for f in model.functions}
    visited, copied = count(1), 0
    pending = list(reversed(model.graph.node))
    while pending:
        node, number = pending.pop(), next(visited)
        check_nodes(max(number + len(pending), len(node.input), len(node.output)))
        function = functions.get((node.domain, node.op_type, node.overload))
        if function is None:
            yield node
            continue
        check_nodes(len(function.node))
        copied += function.ByteSize() + len(function.node) * node.ByteSize()
        check_size(copied, "With its functions written out, the model")
        try:
            pending += reversed(_body(function, node, f"\0{number}/"))
        except (TypeError, ValueError):  # names that are not UTF-8
            raise ReachError(f"The function {quoted(function.name)} is damaged. {AGAIN}") from None


def _body(function: onnx.FunctionProto, call: onnx.NodeProto, prefix: str) -> list[onnx.NodeProto]:
    names = dict.fromkeys(["", *function.input], "")
    names |= zip(function.input, call.input, strict=False)
    given = {x.name: x for x in (*function.attribute_proto, *call.attribute)}
    body = []
    for inner in function.node:
        node = onnx.NodeProto(
            op_type=inner.op_type,
            domain=inner.domain,
            overload=inner.overload,
            name=inner.name,
            input=[names.get(name, prefix + name) for name in inner.input],
            output=[name and prefix + name for name in inner.output],
        )
        for attribute in inner.attribute:
            source = given.get(attribute.ref_attr_name) if attribute.ref_attr_name else attribute
            if source is not None:
                node.attribute.append(source)
                node.attribute[-1].name = attribute.name
        body.append(node)
    for result, name in zip(function.output, call.output, strict=False):
        body.append(onnx.helper.make_node("Identity", [names.get(result, prefix + result)], [name]))
    return body
