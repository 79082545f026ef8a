"""Small ONNX models, written in ONNX's own text syntax, and ONNX Runtime as the judge."""

import numpy as np
import onnx
import onnx.parser
import onnxruntime

from reach.formats import read_network

onnxruntime.set_default_logger_severity(4)
TYPES = {"float": np.float32, "double": np.float64, "float16": np.float16}


def model(body, shape="N,3", opset=20, kind="float", outputs=None, functions="", **constants):
    """A model from x to y. A tuple becomes random numbers of that shape, and a list integers."""
    result = onnx.parser.parse_model(
        f'<ir_version: 10, opset_import: ["": {opset}, "ai.onnx.ml": 1, "local": 1]>'
        f"graph ({kind}[{shape}] x) => ({outputs or 'y'}) {{ {body.replace(';', chr(10))} }}"
        + functions
    )
    rng = np.random.default_rng(0)
    for name, value in constants.items():
        if isinstance(value, tuple):
            value = rng.normal(size=value).astype(TYPES[kind])
        elif isinstance(value, float):
            value = TYPES[kind](value)
        result.graph.initializer.append(onnx.numpy_helper.from_array(np.asarray(value), name))
    return result


def between(activation, **options):
    """Two dense layers around the nodes that lead from z to h."""
    body = f"z = Gemm(x, W, b); {activation}; y = Gemm(h, V, c)"
    return model(body, W=(3, 4), b=(4,), V=(4, 2), c=(2,), **options)


def stored(graph, name):
    return onnx.numpy_helper.to_array(next(x for x in graph.graph.initializer if x.name == name))


def read(graph):
    return read_network({"model.onnx": graph.SerializeToString()})


def layout(network):
    """Each layer's activation, with a star if the layer is fixed."""
    return " ".join("*" * layer.fixed + layer.activation.name for layer in network.layers)


def checked(graph, batch=1, after=lambda y: y, error=2e-5):
    """The network in `graph`, once it has given the same last output as ONNX Runtime."""
    network = read(graph)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    session = onnxruntime.InferenceSession(graph.SerializeToString(), options)
    given = graph.graph.input[0].type.tensor_type
    shape = [size.dim_value or batch for size in given.shape.dim]
    rng = np.random.default_rng(1)
    for spread in (0.3, 1, 1, 3, 10):
        x = rng.normal(0, spread, shape).astype(
            onnx.helper.tensor_dtype_to_np_dtype(given.elem_type)
        )
        expected = session.run(None, {"x": x})[-1]
        if isinstance(expected, list):
            expected = np.array([list(row.values()) for row in expected])
        actual = after(network(x.reshape(-1, network.sizes[0])))
        scale = 1 + np.abs(expected).max()
        np.testing.assert_allclose(actual.ravel(), expected.ravel(), rtol=0, atol=error * scale)
    return network
