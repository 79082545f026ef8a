"""The names that a model gives to its inputs, outputs and classes."""

import math
import re
from collections.abc import Sequence

from reach import limits
from reach.formats.chain import with_notes
from reach.formats.onnx.graph import Graph
from reach.formats.refusals import listed
from reach.model.network import Network, about

_AUTOMATIC = re.compile(
    r"[xy]?\d*|.*_\d+|.*[:/].*|.*(input|output|layer|tensor|identity|flatten|partitionedcall).*"
    r"|(in|out|args?|val|variable|data|model|sequential|functional|dense|fc|linear|gemm|matmul|add"
    r"|addmm|mul|div|sub|clip|clamp|view|reshape|squeeze|activation|relu|re_lu|tanh|sigmoid|softmax"
    r"|multiply|subtract|concatenate|tf|rescaling|normalization|dropout|operation|probabilities)([_.\d].*)?",
    re.I,
)


def named(network: Network, graph: Graph, output: str = "", classes: Sequence[str] = ()) -> Network:
    """With the file's names, except those that an exporter made up, which say nothing."""
    inputs, outputs = network.sizes[0], network.sizes[-1]
    if len(graph.parts) == 1:
        names = _entries(graph.parts[0].name, inputs)
    else:
        names = [x for p in graph.parts for x in _entries(p.name, math.prod(p.shape[1:]), True)]
        note = f"The inputs are {listed(part.name for part in graph.parts)}, in this order."
        network = with_notes(network, note)
    if len(classes) != outputs:
        # Logits must not go by a name that was meant for probabilities.
        classes = [] if about(network).dropped else _entries(output, outputs)
    return network.named(inputs=map(_fitted, names), outputs=map(_fitted, classes))


def _entries(name: object, count: int, always: bool = False) -> list[str]:
    if not isinstance(name, str) or (not always and _AUTOMATIC.fullmatch(name[:200])):
        return [""] * count
    short = name[: limits.NAME_LENGTH - len(f"[{count}]")]
    return [name] if count == 1 else [f"{short}[{i}]" for i in range(count)]


def _fitted(name: str) -> str:
    return "".join(c if c.isprintable() else " " for c in name[: limits.NAME_LENGTH])
