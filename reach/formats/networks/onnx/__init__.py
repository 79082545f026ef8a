"""Opening an ONNX file: which of its outputs to follow, and what they are called.

`model` unpacks the file into a graph. `quantised` reads a graph that rounds, and `fusions` refuses
those that ONNX Runtime runs otherwise than written. `writing` makes a file of a network.
"""

import math
from collections.abc import Callable

import onnx

from reach.errors import ReachError
from reach.floats import quietly
from reach.formats.networks.graph import SeveralOutputs, named
from reach.formats.networks.graph.nodes import check_nodes, check_unrolled, ordered
from reach.formats.networks.graph.tracing import OPERATORS
from reach.formats.networks.onnx.model import graph_in, inlined, parsed
from reach.formats.networks.onnx.quantised import FOREIGN, QUANTISING, network_in
from reach.formats.networks.onnx.writing import restored
from reach.formats.networks.refusals import chosen, open_choice, unsupported
from reach.model.network import Network

_PRODUCTS = ("Gemm", "MatMul", "Conv")
_MOST_TRIED = 6


@quietly
def read_onnx(data: bytes, side_file: Callable[[str], bytes | None], output: str | None) -> Network:
    """`side_file` gives the content of a file that the model names, or None if it is missing."""
    model = parsed(data)
    nodes = list(inlined(model))

    def read(outputs: list[str]) -> Network:
        operators = OPERATORS | QUANTISING
        needed = [nodes[i] for i in ordered([(x.input, x.output) for x in nodes], outputs)]
        try:
            graph = graph_in(model, needed, outputs, side_file, operators, FOREIGN)
            network = network_in(graph)
        except ReachError:
            _check_kind(model.graph, needed)
            raise
        name = outputs[0] if len(outputs) == 1 else ""
        network = named(network, graph, name, _classes(model, needed, outputs))
        return restored(network, {entry.key: entry.value for entry in model.metadata_props})

    names = list(dict.fromkeys(x.name for x in model.graph.output))
    if output is not None:
        return read([chosen(output, names)])
    names = _trained(nodes, names) or names
    try:
        return read(names)
    except SeveralOutputs:
        raise open_choice(names) from None
    except ReachError:
        if len(names) > 1 and any(_opens(read, name) for name in names[:_MOST_TRIED]):
            raise open_choice(names) from None
        raise


def _check_kind(graph: onnx.GraphProto, nodes: list[onnx.NodeProto]) -> None:
    """A convolution or an unrolled recurrence is the cause, whatever was stumbled on first."""
    shapes = (x.type.tensor_type.shape.dim for x in graph.input)
    whole = {math.prod(max(size.dim_value, 1) for size in x[1:33]) for x in shapes}
    stored = {x.name: x.dims[:32] for x in graph.initializer}
    pools = any("Pool" in str(x.op_type) for x in nodes)
    for node in (x for x in nodes if x.op_type == "Conv" and len(x.input) > 1):
        kernel = stored.get(node.input[1], [])
        if pools or (math.prod(kernel[2:]) > 1 and math.prod(kernel[1:]) not in whole):
            raise unsupported("Conv") from None
    check_unrolled(
        (x.input[1:2] if x.op_type in _PRODUCTS else [], x.input, x.output) for x in nodes
    )


def _opens(read: Callable[[list[str]], Network], output: str) -> bool:
    try:
        read([output])
    except ReachError:
        return False
    return True


def _trained(nodes: list[onnx.NodeProto], outputs: list[str]) -> list[str]:
    """Without the outputs that pass through no layer: policies hand back states and constants."""
    behind: set[str] = set()
    for i in ordered([(x.input, x.output) for x in nodes], outputs):
        if nodes[i].op_type in _PRODUCTS or behind.intersection(nodes[i].input):
            behind.update(filter(None, nodes[i].output))
    return [name for name in outputs if name in behind]


def _classes(model: onnx.ModelProto, nodes: list[onnx.NodeProto], outputs: list[str]) -> list[str]:
    """The labels of a scikit-learn classifier."""
    winners = {x.output[0] for x in nodes if x.op_type == "ArgMax"}
    stored = {x.name: x for x in model.graph.initializer}
    for node in nodes:
        if node.op_type == "ZipMap" and node.output[0] in outputs:
            labels = [x for given in node.attribute for x in given.strings or given.ints]
        elif node.op_type == "ArrayFeatureExtractor" and node.input[1] in winners:
            table = stored.get(node.input[0], onnx.TensorProto())
            labels = [*(table.string_data or table.int32_data or table.int64_data)]
        else:
            continue
        check_nodes(len(labels))
        return [
            x.decode(errors="replace") if isinstance(x, bytes) else f"Class {x}" for x in labels
        ]
    return []
