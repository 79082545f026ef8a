"""A ReLU network as an ONNX file, for tests that need a user's model."""

import onnx
from onnx import TensorProto, helper, numpy_helper


def save_onnx(network, path, **options):
    nodes, arrays, name = [], [], "x"
    for i, layer in enumerate(network.layers):
        for kind, values in ("W", layer.weights), ("b", layer.bias):
            arrays.append(numpy_helper.from_array(values.centre.astype("f4"), f"{kind}{i}"))
        nodes.append(
            helper.make_node("Gemm", [name, f"W{i}", f"b{i}"], [name := f"z{i}"], transB=1)
        )
        if layer.activation.name == "relu":
            nodes.append(helper.make_node("Relu", [name], [name := f"a{i}"]))
    ends = [
        [helper.make_tensor_value_info(tensor, TensorProto.FLOAT, [1, size])]
        for tensor, size in (("x", network.sizes[0]), (name, network.sizes[-1]))
    ]
    onnx.save(helper.make_model(helper.make_graph(nodes, "g", *ends, arrays)), path, **options)
    return path
