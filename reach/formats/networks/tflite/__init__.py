"""Opening a TFLite file. `model` unpacks it, and `quantised` reads one in 8-bit integers.

A float model is written here as a graph, with the meanings of the reference kernels.
"""

from typing import Any

import numpy as np

from reach.errors import ReachError, quoted
from reach.floats import quietly
from reach.formats.networks.graph import Builder
from reach.formats.networks.refusals import unsupported
from reach.formats.networks.tflite.model import AGAIN, Model, Operator, Tensor, read_model
from reach.formats.networks.tflite.quantised import is_quantised, read_quantised
from reach.model.network import Network

_SAME = {
    **{"ADD": "Add", "SUB": "Sub", "MUL": "Mul", "DIV": "Div", "POW": "Pow", "NEG": "Neg"},
    **{"MAXIMUM": "Max", "MINIMUM": "Min", "ABS": "Abs", "EXP": "Exp", "LOG": "Log"},
    **{"TANH": "Tanh", "LOGISTIC": "Sigmoid", "ELU": "Elu", "PRELU": "PRelu", "SQRT": "Sqrt"},
    **{"GREATER": "Greater", "GREATER_EQUAL": "GreaterOrEqual", "LESS": "Less"},
    **{"LESS_EQUAL": "LessOrEqual", "SELECT": "Where", "SELECT_V2": "Where"},
    **{"SHAPE": "Shape", "EXPAND_DIMS": "Unsqueeze"},
}
_CLIPS = {"RELU": (0, np.inf), "RELU6": (0, 6), "RELU_N1_TO_1": (-1, 1), "RELU_0_TO_1": (0, 1)}
_FLOAT = (
    "Convert the model without optimizations, or with float16 weights, or in full to int8 for the "
    "Bits page."
)


@quietly
def read_tflite(data: bytes, output: str | None) -> Network:
    model = read_model(data, output)
    with model.naming_recurrence():
        return read_quantised(model) if is_quantised(model) else _network(model)


def _network(model: Model) -> Network:
    operators = model.operators
    used = {i for operator in operators for i in operator.inputs + operator.outputs} - {-1}

    build, values = Builder(), {-1: ""}
    for i in dict.fromkeys([*(i for i in model.inputs if i in used), *sorted(used)]):
        tensor = model.tensors[i]
        if tensor.dtype is None or (tensor.scales.size and tensor.dtype.kind != "f"):
            kind = "quantised" if tensor.scales.size else "sparse, or of an unusual type"
            raise ReachError(f"The tensor {quoted(tensor.name)} is {kind}. {_FLOAT}")
        if i in model.inputs:
            shape = _input_shape(tensor, model, operators)
            values[i] = build.input(model.name(i) or "input", shape, tensor.dtype)
        elif tensor.values is not None:
            values[i] = build.constant(tensor.values)
    if len(set(values.values())) < len(values):
        raise ReachError(f"Two inputs of the model have the same name. {AGAIN}")
    for operator in operators:
        build.title = f"The {quoted(operator.name)} operator"
        try:
            operands = [values[i] for i in operator.inputs]
            tensors = [model.tensors[i] for i in operator.inputs + operator.outputs]
            results = _results(build, operator, operands, tensors)
            values |= zip(operator.outputs, results, strict=True)
        except (ValueError, TypeError, LookupError, AttributeError):
            raise ReachError(f"{build.title} lacks an operand or an option. {AGAIN}") from None
    return build.network(values.get(model.output, "\0"), model.name(model.output))


def _input_shape(tensor: Tensor, model: Model, operators: list[Operator]) -> tuple[int, ...]:
    """A model that starts with Keras's Normalization leaves its width to the first dense layer."""
    first = next((x for x in operators if x.name == "FULLY_CONNECTED" and len(x.inputs) > 1), None)
    if first and tensor.open_ended and len(tensor.shape) == 2 and len(model.inputs) == 1:
        return tensor.shape[0], *model.tensors[first.inputs[1]].shape[-1:]
    return tensor.shape


def _results(build: Builder, operator: Operator, x: list[str], tensors: list[Any]) -> list[str]:
    """`tensors` are the operands, then the results."""
    count = len(operator.outputs)
    if operator.name == "SPLIT":
        return build.add_several(count, "Split", x[1], axis=tensors[0].values.item())
    if operator.name == "SPLIT_V":
        return build.add_several(count, "Split", x[0], x[1], axis=tensors[2].values.item())
    result = _result(build, operator, x, tensors)
    fused = operator.options.get("FusedActivationFunction", "NONE")
    if fused not in ("NONE", *_CLIPS):  # which the float kernels do not apply
        raise unsupported(fused, "fused activation")
    return [result if fused == "NONE" else _clipped(build, result, fused)]


def _clipped(build: Builder, value: str, name: str) -> str:
    return build.add("Clip", value, min=_CLIPS[name][0], max=_CLIPS[name][1])


def _result(build: Builder, operator: Operator, x: list[str], tensors: list[Any]) -> str:
    options = operator.options
    match operator.name:
        case name if name in _SAME:
            return build.add(_SAME[name], *x)
        case name if name in _CLIPS:
            return _clipped(build, x[0], name)
        case "FULLY_CONNECTED" if not options.get("WeightsFormat"):
            rows = build.add("Reshape", x[0], shape=[-1, tensors[1].shape[1]])
            y = build.add("Gemm", rows, *x[1:], alpha=1.0, beta=1.0, transA=0, transB=1)
            if options.get("KeepNumDims"):
                return build.add("Reshape", y, shape=[*tensors[0].shape[:-1], -1])
            return y
        case "BATCH_MATMUL" if not (options.get("AdjX") or options.get("AdjY")):
            return build.add("MatMul", *x)
        case "LEAKY_RELU":
            return build.add("LeakyRelu", x[0], alpha=options["Alpha"])
        case "GELU":
            return build.add(
                "Gelu", *x, approximate=b"tanh" if options.get("Approximate") else b"none"
            )
        case "SOFTMAX":
            return build.add("Softmax", build.add("Mul", x[0], options["Beta"]), axis=-1)
        case "LOG_SOFTMAX":
            return build.add("LogSoftmax", *x, axis=-1)
        case "ARG_MAX":
            return build.add("ArgMax", x[0], axis=tensors[1].values.item())
        case "DEQUANTIZE" if tensors[0].dtype == np.float16:
            return build.add("Cast", x[0], dtype=np.dtype(np.float32))
        case "CAST":  # the kernel goes by the result's type, and ignores the options
            return build.add("Cast", x[0], dtype=tensors[-1].dtype)
        case "RESHAPE" if len(x) > 1 and len(tensors[1].shape) == 1:
            return build.add("Reshape", *x, allowzero=1)
        case "RESHAPE":
            return build.add("Reshape", x[0], shape=options["NewShape"], allowzero=1)
        case "SQUEEZE":
            return build.add("Squeeze", *x, axes=options.get("SqueezeDims", []))
        case "TRANSPOSE":
            return build.add("Transpose", x[0], perm=tuple(tensors[1].values[:8].tolist()))
        case "CONCATENATION":
            return build.add("Concat", *x, axis=options.get("Axis", 0))
        case "PACK":
            axis = options.get("Axis", 0)
            return build.add(
                "Concat", *(build.add("Unsqueeze", y, axes=[axis]) for y in x), axis=axis
            )
        case "GATHER" if not options.get("BatchDims"):
            return build.add("Gather", *x, axis=options.get("Axis", 0))
        case "STRIDED_SLICE":
            return _sliced(build, x[0], tensors, options)
    raise unsupported(operator.name)


def _sliced(build: Builder, value: str, tensors: list[Tensor], options: dict[str, Any]) -> str:
    given: list[list[int]] = [
        [] if x.values is None else x.values[:9].tolist() for x in tensors[1:4]
    ]
    starts, ends, steps = given
    odd = any(options.get(name) for name in ("EllipsisMask", "NewAxisMask", "Offset"))
    if odd or not len(starts) == len(ends) == len(steps) or set(steps) != {1}:
        raise unsupported("STRIDED_SLICE")

    def flagged(mask: str) -> list[int]:
        return [i for i in range(len(starts)) if options.get(mask, 0) >> i & 1]

    for i in flagged("BeginMask"):
        starts[i] = 0
    for i in flagged("EndMask"):
        ends[i] = 2**31
    for i in (gone := flagged("ShrinkAxisMask")):
        ends[i] = starts[i] + 1 or 2**31
    value = build.add("Slice", value, starts=starts, ends=ends)
    return build.add("Squeeze", value, axes=gone) if gone else value
