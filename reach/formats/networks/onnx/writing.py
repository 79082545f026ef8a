"""One network as an ONNX model: a Gemm and an activation for each layer.

The model takes and gives float32 rows. It stores float32 if that holds every number exactly, and
otherwise stores and computes in float64. Its metadata has what a graph cannot say: which layers
are fixed, the names, and the range of the inputs.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from onnx import NodeProto, TensorProto, helper, numpy_helper

from reach.activations import Activation
from reach.activations.catalogue import CATALOGUE
from reach.errors import ReachError, located
from reach.floats import Array, quietly
from reach.model.diagonal import Diagonal
from reach.model.interval import Interval
from reach.model.layer import Layer
from reach.model.network import Network, about, described, names_of, rounds

_PLAIN = {"relu": "Relu", "tanh": "Tanh", "sigmoid": "Sigmoid"}
_CLIPS = {"relu6": (0.0, 6.0), "hardtanh": (-1.0, 1.0)}
_OPSET, _LATER_OPSETS = 17, {"Mish": 18, "Gelu": 20}


_KEY = "reach"


@quietly
def write_onnx(network: Network, last: str | None) -> bytes:
    """`last` is an operator to apply across the outputs, such as Softmax."""
    layers = network.layers
    if any(layer.activation.custom for layer in layers):
        raise ReachError(
            "reach cannot write a custom activation as ONNX. Save the weights as .npz or .csv, "
            "and name the activation when you open them."
        )
    numbers = [(_weights(x), x.bias.centre, np.array(_parts(x.activation)[1])) for x in layers]
    single = all(np.array_equal(x, x.astype(np.float32)) for own in numbers for x in own)
    graph = _Graph(single)
    value = graph.widened("input")
    for number, layer in enumerate(layers, 1):
        operands = [graph.constant(_weights(layer), f"layer{number}.weight")]
        if layer.has_bias:
            operands.append(graph.constant(layer.bias.centre, f"layer{number}.bias"))
        if _weights(layer).ndim == 2:
            value = graph.node("Gemm", value, *operands, transB=1)
        else:
            for operator, operand in zip(("Mul", "Add"), operands, strict=False):
                value = graph.node(operator, value, operand)
        value = _activated(graph, value, layer.activation)
    value = graph.narrowed(value)
    if last:
        graph.node(last, value, axis=1)
    graph.nodes[-1].output[0] = "output"

    inputs, outputs = (
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", size])]
        for name, size in (("input", network.sizes[0]), ("output", network.sizes[-1]))
    )
    opset = max(_LATER_OPSETS.get(node.op_type, _OPSET) for node in graph.nodes)
    model = helper.make_model_gen_version(
        helper.make_graph(graph.nodes, "network", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", opset)],
        producer_name="reach",
    )
    helper.set_model_props(model, metadata_of(network))
    return bytes(model.SerializeToString())


def _weights(layer: Layer) -> Array:
    """The matrix or, for a wide scaling, its diagonal."""
    weights = layer.weights
    return weights.entries if layer.fixed and isinstance(weights, Diagonal) else weights.centre


class _Graph:
    """Nodes and constants so far. Each method gives the name of the value that it adds."""

    def __init__(self, single: bool) -> None:
        self.single = single
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, values: ArrayLike, name: str = "") -> str:
        name = name or f"constant{len(self.constants)}"
        array = np.asarray(values, np.float32 if self.single else np.float64)
        self.constants.append(numpy_helper.from_array(array, name))
        return name

    def node(self, operator: str, *operands: str | float, **attributes: Any) -> str:
        names = [x if isinstance(x, str) else self.constant(x) for x in operands]
        result = f"{operator.lower()}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [result], **attributes))
        return result

    def widened(self, value: str) -> str:
        return value if self.single else self.node("Cast", value, to=TensorProto.DOUBLE)

    def narrowed(self, value: str) -> str:
        return value if self.single else self.node("Cast", value, to=TensorProto.FLOAT)

    def in_float32(self, operator: str, value: str, **attributes: Any) -> str:
        """For the operators that ONNX Runtime does not have in float64."""
        return self.widened(self.node(operator, self.narrowed(value), **attributes))


def _parts(activation: Activation) -> tuple[str, tuple[float, ...]]:
    """The name in the catalogue, and the parameters."""
    kind, _, given = activation.name.removesuffix(")").partition("(")
    return kind, tuple(map(float, given.split(","))) if given else CATALOGUE[kind][2]


def _activated(graph: _Graph, z: str, activation: Activation) -> str:
    """An attribute is always float32, so a float64 model spells out what would need one."""
    node = graph.node
    match _parts(activation):
        case "identity", _:
            return z
        case kind, _ if kind in _PLAIN:
            return node(_PLAIN[kind], z)
        case "leaky_relu", (0.0,):
            return node("Relu", z)
        case "leaky_relu" | "elu" as kind, (alpha,) if graph.single:
            return node("Elu" if kind == "elu" else "LeakyRelu", z, alpha=alpha)
        case "leaky_relu", (slope,):
            return node("Sub", node("Relu", z), node("Mul", node("Relu", node("Neg", z)), slope))
        case "elu", (alpha,):
            below = node("Mul", node("Sub", node("Exp", z), 1.0), alpha)
            return node("Where", node("Greater", z, 0.0), z, below)
        case "silu", _:
            return node("Mul", z, node("Sigmoid", z))
        case "gelu" | "gelu_tanh" as kind, _:
            return graph.in_float32("Gelu", z, approximate="none" if kind == "gelu" else "tanh")
        case "mish", _:
            return graph.in_float32("Mish", z)
        case "softplus", (1.0,):
            return graph.in_float32("Softplus", z)
        case "softplus", (beta,):
            return node("Div", graph.in_float32("Softplus", node("Mul", z, beta)), beta)
        case kind, ends if kind == "clip" or kind in _CLIPS:
            return node("Clip", z, *_CLIPS.get(kind, ends))
    raise ReachError(f"reach cannot write {activation.name} as ONNX. Save the network as .csv.")


def metadata_of(network: Network) -> dict[str, str]:
    stated = network.input_range
    ends = None if stated is None else (stated.lower.tolist(), stated.upper.tolist())
    content = {
        "sizes": network.sizes,
        "fixed": [number for number, layer in enumerate(network.layers, 1) if layer.fixed],
        "names": asdict(names_of(network)),
        "input_range": ends and [list(map(repr, end)) for end in ends],  # JSON has no infinity
    }
    return {_KEY: json.dumps(content)}


def restored(network: Network, metadata: Mapping[str, str]) -> Network:
    """`network` with what `metadata_of` recorded, unless the graph has been changed since."""
    if _KEY not in metadata or rounds(network):
        return network
    with located(f"The metadata '{_KEY}'"):
        try:
            content = json.loads(metadata[_KEY])
            if tuple(content["sizes"]) != network.sizes:
                return network
            ends = content["input_range"]
            stated = None if ends is None else Interval(*ends)
            new = Network(network.layers, notes=network.notes, input_range=stated)
            new = described(new, dropped=about(network).dropped)
            return new.named(**content["names"]).fix(*content["fixed"])
        except (ValueError, TypeError, KeyError, RecursionError):
            raise ReachError("It is damaged. Remove it, or save the network again.") from None
