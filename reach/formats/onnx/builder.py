"""Writing another format's layers as ONNX operators, so that one tracer reads them all."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reach.formats.onnx.graph import Budget, Input, Node, Tensor, check_nodes, graph_of
from reach.formats.onnx.naming import named
from reach.formats.onnx.outputs import network_of
from reach.formats.onnx.tracing import trace
from reach.model.network import Network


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
