"""From a graph of ONNX operators to a network, for ONNX, Keras and TFLite files alike.

`tracing` runs the `nodes` on a `traced` tensor in place of the input, which records the steps that
the `operators` take; `constants` computes what does not depend on the input. `activations`
recognises those among the steps. Here the outputs become a network with the file's names, and a
`Builder` writes another format's layers as nodes.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.errors import ReachError
from reach.formats.networks.graph.activations import lowered
from reach.formats.networks.graph.nodes import (
    Budget,
    Graph,
    Input,
    Node,
    Tensor,
    check_nodes,
    graph_of,
)
from reach.formats.networks.graph.traced import Label, Traced
from reach.formats.networks.graph.tracing import trace
from reach.formats.networks.refusals import listed
from reach.formats.networks.steps import Across, Apply, Dense, Pick, assemble, noted, with_notes
from reach.model.metadata import Dropped
from reach.model.network import Network, about

_AUTOMATIC = re.compile(
    r"[xy]?\d*|.*_\d+|.*[:/].*|.*(input|output|layer|tensor|identity|flatten|partitionedcall).*"
    r"|(in|out|args?|val|variable|data|model|sequential|functional|dense|fc|linear|gemm|matmul|add"
    r"|addmm|mul|div|sub|clip|clamp|view|reshape|squeeze|activation|relu|re_lu|tanh|sigmoid|softmax"
    r"|multiply|subtract|concatenate|tf|rescaling|normalization|dropout|operation|probabilities)([_.\d].*)?",
    re.I,
)


class SeveralOutputs(ReachError):
    """The outputs are different functions of the input."""


def network_of(inputs: int, outputs: Sequence[object], notes: Sequence[str]) -> Network:
    """The network of the one function that `outputs` give, be it as logits, scores or a label."""
    traces = [x for x in outputs if isinstance(x, Traced)]
    labels = [x for x in outputs if isinstance(x, Label)]
    ends = [_without_softmax(x) for x in traces or [x.scores for x in labels]]
    if not ends:
        raise ReachError("No output of the model depends on its input. Export the model again.")
    if len({(traced.steps, traced.order().tobytes()) for traced, _ in ends}) > 1:
        raise SeveralOutputs("The model has several outputs. Export it with one.")
    traced = ends[0][0]
    lasts = {_dropped(across, traced) for _, across in ends if across}
    if not traces and not lasts:
        lasts = {_dropped(x.step, traced) for x in labels}
    if len({last.groups for last in lasts}) > 1:
        raise SeveralOutputs("The model has several outputs. Export it with one.")
    steps = [*traced.steps, Pick(traced.order(), traced.width)]
    if not any(isinstance(step, Dense) and not step.fixed for step in steps):
        raise ReachError(
            "The model has no dense layer, so it has no weights to put tolerances on. Check that "
            "the whole network was saved."
        )
    if labels:
        notes = [*notes, "The class label is left out: the outputs are the scores."]
    dropped = max(lasts, key=lambda last: last.operation, default=None)
    return noted(Network(assemble(inputs, lowered(steps)), notes=notes), dropped)


def _without_softmax(traced: Traced) -> tuple[Traced, Across | None]:
    match traced.steps[-2:]:
        case (*_, Across() as last):
            return replace(traced, steps=traced.steps[:-1]), last
        case (Across("Softmax", groups), Apply("Log")):
            return replace(traced, steps=traced.steps[:-2]), Across("LogSoftmax", groups)
    return traced, None


def _dropped(step: Across | Apply, traced: Traced) -> Dropped:
    if isinstance(step, Apply):
        return Dropped(step.operator)
    groups: dict[int, list[int]] = {}
    for output, group in enumerate(step.groups[traced.order()].tolist()):
        groups.setdefault(group, []).append(output)
    return Dropped(step.operator, tuple(map(tuple, groups.values())))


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


class Builder:
    """Values go by name. `title` says, for messages, which part of the file is being written."""

    def __init__(self) -> None:
        self.title = ""
        self._inputs: list[Input] = []
        self._constants: dict[str, Tensor] = {}
        self._nodes: list[Node] = []

    def input(self, name: str, shape: Sequence[int], dtype: np.dtype[Any]) -> str:
        self._inputs.append(Input(name, tuple(shape), dtype))
        return name

    def constant(self, values: ArrayLike) -> str:
        self._constants[name := f"\0constant {len(self._constants)}"] = np.asarray(values)
        return name

    def add(self, operator: str, *operands: str | ArrayLike, **attributes: Any) -> str:
        """The operator's result. No attribute has a default, and arrays become constants."""
        return self.add_several(1, operator, *operands, **attributes)[0]

    def add_several(
        self, results: int, operator: str, *operands: str | ArrayLike, **attributes: Any
    ) -> list[str]:
        check_nodes(max(len(self._nodes) + 1, results))
        inputs = [x if isinstance(x, str) else self.constant(x) for x in operands]
        outputs = [f"\0node {len(self._nodes)}.{i}" for i in range(results)]
        self._nodes.append(Node(operator, self.title, inputs, outputs, attributes))
        return outputs

    def network(self, value: str, name: str = "") -> Network:
        """The network that gives `value`, which the file calls `name`."""
        graph = graph_of(self._inputs, self._constants, self._nodes, [value], Budget())
        return named(network_of(*trace(graph)), graph, name)
