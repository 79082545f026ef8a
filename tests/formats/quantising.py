"""Quantised files for the tests: ONNX by ONNX Runtime's own tool, and TFLite by its schema."""

import logging
from itertools import pairwise

import flatbuffers
import numpy as np
import onnx
import onnxruntime
import tflite
from onnx import TensorProto, helper, numpy_helper
from onnxruntime import quantization

from reach import Layer, Network


def float_network(sizes, seed=0):
    random, layers = np.random.default_rng(seed), []
    for i, (m, n) in enumerate(pairwise(sizes), 2):
        weights = (random.normal(size=(n, m)) / m**0.5).astype(np.float32)
        bias = (random.normal(size=n) / 3).astype(np.float32)
        layers.append(Layer(weights, bias, "relu" if i < len(sizes) else "identity"))
    return Network(layers)


def chain(inputs, outputs, steps, opset=19):
    """A model that applies each (operator, constants, attributes) in turn."""
    nodes, constants, last = [], [], "x"
    for i, (operator, operands, attributes) in enumerate(steps):
        names = [f"c{i}_{k}" for k in range(len(operands))]
        constants += map(numpy_helper.from_array, map(np.asarray, operands), names)
        nodes.append(helper.make_node(operator, [last, *names], [last := f"v{i}"], **attributes))
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, [None, size])]
        for name, size in (("x", inputs), (last, outputs))
    ]
    graph = helper.make_graph(nodes, "chain", *ends, constants)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)], ir_version=9)


def float_model(network, matmul=False, before=(), after=()):
    steps = list(before)
    for layer in network.layers:
        weights, bias = (x.lower.astype(np.float32) for x in (layer.weights, layer.bias))
        if matmul:
            steps += [("MatMul", [weights.T], {}), ("Add", [bias], {})]
        else:
            steps.append(("Gemm", [weights, bias], {"transB": 1}))
        steps += [("Relu", [], {})] * (layer.activation.name == "relu")
    return chain(network.sizes[0], network.sizes[-1], [*steps, *after])


def quantised_model(model, folder, **options):
    """The paths of the float file and of its static quantisation, for inputs from -1 to 1."""
    paths = folder / "float.onnx", folder / "int8.onnx"
    onnx.save(model, paths[0])
    size = model.graph.input[0].type.tensor_type.shape.dim[1].dim_value
    batches = iter([{"x": np.random.default_rng(0).uniform(-1, 1, (200, size)).astype("f4")}])

    class Reader(quantization.CalibrationDataReader):
        def get_next(self):
            return next(batches, None)

    logging.disable(logging.WARNING)
    try:
        quantization.quantize_static(*paths, Reader(), **options)
    finally:
        logging.disable(logging.NOTSET)
    return paths


def runtime(path, inputs, fused=True):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.add_session_config_entry("session.x64quantprecision", "1")
    if not fused:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    session = onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])
    return session.run(None, {"x": inputs.astype(np.float32)})[0]


def tflite_file(tensors, operators, copies=1):
    """Tensors are (shape, type, values, scales, zero points), and operators are (name, inputs,
    fused activation or options). Each operator makes the next tensor that has no values."""
    build = flatbuffers.Builder()

    def table(kind, **fields):
        getattr(tflite, f"{kind}Start")(build)
        for name, value in fields.items():
            getattr(tflite, f"{kind}Add{name}")(build, value)
        return getattr(tflite, f"{kind}End")(build)

    def numbers(values, dtype="i4"):
        return build.CreateNumpyVector(np.asarray(values, dtype).ravel())

    def tables(offsets):
        build.StartVector(4, len(offsets), 4)
        for offset in reversed(offsets):
            build.PrependUOffsetTRelative(offset)
        return build.EndVector()

    buffers, written, made, codes = [table("Buffer")], [], [], []
    for shape, dtype, values, scales, zeros in tensors:
        fields = {"Shape": numbers(shape), "Type": getattr(tflite.TensorType, dtype.upper())}
        if values is not None:
            build.Prep(16, np.asarray(values, dtype).nbytes)
            data = build.CreateByteVector(np.asarray(values, dtype).tobytes())
            buffers.append(table("Buffer", Data=data))
            fields["Buffer"] = len(buffers) - 1
        if scales is not None:
            own = {"Scale": numbers(scales, "f4"), "ZeroPoint": numbers(zeros, "i8")}
            fields["Quantization"] = table("QuantizationParameters", **own)
        written.append(table("Tensor", **fields))
    free = [i for i, tensor in enumerate(tensors) if tensor[2] is None]
    for (name, inputs, fused), output in zip(operators, free[1:], strict=True):
        name, _, custom = name.partition(" ")
        code = getattr(tflite.BuiltinOperator, name)
        own = {"CustomCode": build.CreateString(custom)} if custom else {}
        codes.append(table("OperatorCode", BuiltinCode=code, DeprecatedBuiltinCode=code, **own))
        fields = {"OpcodeIndex": len(made), "Inputs": numbers(inputs), "Outputs": numbers([output])}
        if isinstance(fused, dict):
            kind = name.title() + "Options"
            fields["BuiltinOptions"] = table(kind, **fused)
            fields["BuiltinOptionsType"] = getattr(tflite.BuiltinOptions, kind)
        elif fused:
            kind = name.title().replace("_", "") + "Options"
            activation = getattr(tflite.ActivationFunctionType, fused)
            fields["BuiltinOptions"] = table(kind, FusedActivationFunction=activation)
            fields["BuiltinOptionsType"] = getattr(tflite.BuiltinOptions, kind)
        made.append(table("Operator", **fields))
    ends = {"Inputs": numbers(free[:1]), "Outputs": numbers(free[-1:])}
    graph = table("SubGraph", Tensors=tables(written), Operators=tables(made), **ends)
    lists = {
        "OperatorCodes": tables(codes),
        "Subgraphs": tables([graph] * copies),
        "Buffers": tables(buffers),
    }
    build.Finish(table("Model", Version=3, **lists), b"TFL3")
    return bytes(build.Output())


def int8_parts(network, per_channel=False, normalise=False):
    """The tensors and operators of a model with float ends, for inputs from -1 to 1."""
    values = np.random.default_rng(0).uniform(-1, 1, (200, network.sizes[0]))
    tensors, operators = [((1, network.sizes[0]), "float32", None, None, None)], []

    def quantised(values, constant=False):
        low, high = min(values.min(), 0), max(values.max(), 0)
        scale = np.float32((high - low) / 255)
        zero = round(-128 - float(low) / float(scale))
        whole = np.clip(np.rint(values / scale) + zero, -128, 127) if constant else None
        tensors.append(((1, values.shape[-1]), "int8", whole, [scale], [zero]))

    def apply(name, constants, values, fused="NONE"):
        operators.append((name, range(len(tensors) - constants - 1, len(tensors)), fused))
        quantised(values)

    apply("QUANTIZE", 0, values, None)
    for name, function in [("SUB", np.subtract), ("MUL", np.multiply), ("ADD", np.add)] * normalise:
        quantised(constant := np.linspace(0.3, 0.9, values.shape[1]), True)
        apply(name, 1, values := function(values, constant))
    for layer in network.layers:
        weights, source = layer.weights.lower, tensors[-1][3][0]
        scales = np.float32(np.abs(weights).max(1 if per_channel else None) / 127).reshape(-1)
        tensors.append(
            (weights.shape, "int8", np.rint(weights / scales[:, None]), scales, 0 * scales)
        )
        bias = np.rint(layer.bias.lower / (scales * source))
        tensors.append((bias.shape, "int32", bias, scales * source, 0 * scales))
        fused = "RELU" if layer.activation.name == "relu" else "NONE"
        apply("FULLY_CONNECTED", 2, values := Network([layer])(values), fused)
    operators.append(("DEQUANTIZE", [len(tensors) - 1], None))
    return [*tensors, ((1, network.sizes[-1]), "float32", None, None, None)], operators
