"""Random ways to write one quantised layer in ONNX, and what ONNX Runtime makes of each."""

import numpy as np
import onnx
import onnxruntime
from onnx import TensorProto, helper, numpy_helper

F = np.float32
CHOICES = {
    "source": [None, None, "uint8", "uint8", "int8", "int8", "int16", "uint16"],
    "result": [None, "same", "same", "same", "uint8", "int8", "int16"],
    "weights": ["int8"] * 5 + ["uint8", "uint8", "int16", "float", "pair"],
    "axis": [None, None, None, "neuron", "neuron", "input"],
    "product": ["MatMul", "MatMul", "Gemm", "Gemm", "transB", "transB", "Transpose", "left"],
    "bias": [None, "float", "int32", "int32", "doubled", "offset", "int8"],
    "alpha": [1.0] * 5 + [2.0],
    "beta": [1.0] * 5 + [2.0],
    "before": [None] * 9
    + ["Relu", "Mul", "Reshape", "Identity", "Clip", "Cast", "One", "Flatten", "Again"],
    "after": [None] * 7 + ["Relu", "Relu", "Clip", "Mul", "Reshape", "Identity", "One", "Norm"],
    "rank": [2] * 5 + [3],
}
PLAIN = {key: values[0] for key, values in CHOICES.items()} | {"result": "same"}
INPUTS, OUTPUTS = 32, 5


def drawn(seed):
    random = np.random.default_rng(seed)
    return {key: values[random.integers(len(values))] for key, values in CHOICES.items()}


def layer_model(**given):
    way, random, nodes, constants = PLAIN | given, np.random.default_rng(0), [], []

    def node(operator, *operands, **attributes):
        names = []
        for x in operands:
            names.append(x if isinstance(x, str) else f"c{len(constants)}")
            if not isinstance(x, str):
                constants.append(numpy_helper.from_array(np.asarray(x), names[-1]))
        nodes.append(helper.make_node(operator, names, [f"v{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def grid(kind, size):
        ends = np.iinfo(kind)
        middle = (ends.min + ends.max + 1) // 2
        return F(size / (ends.max - middle)), np.array(middle, kind)

    def pair(value, *own, **axis):
        return node("DequantizeLinear", node("QuantizeLinear", value, *own, **axis), *own, **axis)

    def extra(value, name, width):
        if name == "Again":
            return pair(node("Relu", value), F(0.03), np.uint8(0))
        operator, *operands = {
            "Mul": ("Mul", F(0.7)),
            "One": ("Mul", F(1)),
            "Clip": ("Clip", F(-0.5), F(0.8)),
            "Reshape": ("Reshape", [-1, *[1] * (way["rank"] - 2), width]),
            "Norm": ("BatchNormalization", *random.uniform(0.5, 1, (4, width)).astype(F)),
        }.get(name, (name,))
        return node(operator, value, *operands, **{"to": 1} if name == "Cast" else {})

    product, x, step = way["product"], "x", F(1 / 127)
    if (
        product in ("Gemm", "transB", "left")
        or way["after"] == "Norm"
        or way["before"] == "Flatten"
    ):
        way["rank"] = 2
    if way["source"]:
        x, step = pair(x, *grid(way["source"], 1)), grid(way["source"], 1)[0]
    x = extra(x, way["before"], INPUTS) if way["before"] else x

    real, flipped = random.uniform(-0.3, 0.3, (INPUTS, OUTPUTS)), product not in ("MatMul", "Gemm")
    scale, zero = grid({"float": "int8", "pair": "int8"}.get(way["weights"], way["weights"]), 0.3)
    sum_step, axis, spread = scale * step, {}, scale
    if way["axis"]:
        own = int(way["axis"] == "neuron")
        scale = scale * random.uniform(1, 2, real.shape[own]).astype(F)
        zero, axis = np.full(len(scale), zero), {"axis": own ^ flipped}
        spread, sum_step = (scale, scale * step) if own else (scale[:, None], sum_step)
    whole = (np.rint(real / spread) + zero.ravel()[0]).astype(zero.dtype)
    real, whole = (real.T, whole.T) if flipped else (real, whole)
    if way["weights"] in ("float", "pair"):
        w = real.astype(F) if way["weights"] == "float" else pair(F(real), scale, zero, **axis)
    else:
        w = node("DequantizeLinear", whole, scale, zero, **axis)

    bias, kind = [random.uniform(-1, 1, OUTPUTS).astype(F)] * bool(way["bias"]), way["bias"]
    if kind not in (None, "float"):
        own = F(0.01) if kind == "int8" else sum_step * F(2 if kind == "doubled" else 1)
        zero = np.full(own.shape, 9000 * (kind == "offset"), "int8" if kind == "int8" else "int32")
        whole = (np.rint(bias[0] / own) + zero).clip(-2e9, 2e9).astype(zero.dtype)
        bias = [node("DequantizeLinear", whole, own, zero, axis=0)]
    if product in ("Gemm", "transB"):
        y = node("Gemm", x, w, *bias, alpha=way["alpha"], beta=way["beta"], transB=int(flipped))
    else:
        if product == "left":
            y = node("Transpose", node("MatMul", w, node("Transpose", x)))
        else:
            y = node("MatMul", x, node("Transpose", w) if flipped else w)
        y = node("Add", y, *bias) if bias else y
    y = extra(y, way["after"], OUTPUTS) if way["after"] else y
    if result := way["source"] if way["result"] == "same" else way["result"]:
        y = pair(y, *grid(result, 4))
    ends = [
        [
            helper.make_tensor_value_info(
                name, TensorProto.FLOAT, [None, *[1] * (way["rank"] - 2), n]
            )
        ]
        for name, n in (("x", INPUTS), (y, OUTPUTS))
    ]
    graph = helper.make_graph(nodes, "layer", *ends, constants)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 21)], ir_version=10)


def by_default(model, inputs, folder):
    """The runtime's outputs, and the operators that it ran."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    options.add_session_config_entry("session.x64quantprecision", "1")
    options.optimized_model_filepath = str(folder / "fused.onnx")
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    shape = -1, *session.get_inputs()[0].shape[1:]
    outputs = session.run(None, {"x": inputs.reshape(shape)})[0].reshape(len(inputs), -1)
    return outputs, [node.op_type for node in onnx.load(folder / "fused.onnx").graph.node]
