"""Refusing the layers that ONNX Runtime, by default, computes otherwise than their file says.

The rules are those of its graph optimisers in release 1.32. Where they turn on more than is
followed here, the layer counts as changed.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from reach.errors import ReachError
from reach.formats.networks.graph.nodes import Graph, Node
from reach.formats.networks.graph.traced import Traced

NEAR = 0.02
"""By this share a bias's scale may miss that of its sum. The enclosure allows for both."""
_REMOVED = {"Identity", "Dropout", "Cast"}
_CROSSED = {*_REMOVED, "Reshape", "Transpose", "Squeeze", "Unsqueeze"}
"""The runtime moves a rounding across these."""
_LIMITS = {"Relu", "Clip"}
_NEUTRAL = {"Add": 0, "Sub": 0, "Mul": 1, "Div": 1}


class Fusions:
    """`values` has what each operand of the graph's nodes was traced to."""

    def __init__(self, graph: Graph, values: Mapping[str, Any]) -> None:
        self._graph, self._values = graph, values
        self._makers = {name: node for node in graph.nodes for name in node.outputs}
        self._users = defaultdict[str, list[Node]](list)
        for node in graph.nodes:
            if node.operator == "Shape":  # which does not use the values
                continue
            for name in node.inputs:
                self._users[name].append(node)

    def check(self) -> None:
        for node in self._graph.nodes:
            product = node.operator in ("Gemm", "MatMul", "Conv")
            if product and isinstance(self._values[node.inputs[0]], Traced):
                self._check(node)

    def _check(self, node: Node) -> None:
        bias, end = self._bias(node)
        source, weights = (self._dequantiser(name) for name in node.inputs[:2])
        result = self._quantiser(end)
        plain = node.attributes.get("alpha", 1) == 1
        plain &= not bias or node.attributes.get("beta", 1) == 1
        if source and result and (bias or node.operator != "MatMul"):
            self._check_floats(node, source, weights, bias)
        if not weights or not self._is_byte(weights):
            return
        if source and self._is_byte(source):
            if plain and (not result or self._is_byte(result)):
                self._check_bias(node, source, weights, bias)
        elif plain and self._packs(node, weights) and not self._ends_rounded(end):
            raise ReachError(
                f"{node.title} has 8-bit weights without 8-bit inputs. ONNX Runtime makes it a "
                "MatMulNBits, which rounds the inputs by scales that it picks in each run, and "
                "reach does not model that. Quantise the activations to 8 bits too, or store the "
                "weights for a Gemm with transB=1, as PyTorch does."
            )

    def _check_floats(self, node: Node, source: Node, weights: Node | None, bias: str) -> None:
        """Between two roundings, the runtime quantises what the file leaves in floats."""
        if bias and self._dequantiser(bias):
            return
        if not weights:
            raise ReachError(
                f"{node.title} has float weights between two roundings, and ONNX Runtime rounds "
                "them to 8 bits. Quantise every layer."
            )
        step = self._scale(source)[0] * self._scale(weights)
        if bias and np.abs(self._values[bias]).max() >= 2**31 * step.min():
            raise ReachError(
                f"{node.title} has a float bias, which overflows when ONNX Runtime rounds it to "
                "32 bits. Quantise the biases too."
            )

    def _check_bias(self, node: Node, source: Node, weights: Node, bias: str) -> None:
        """An integer kernel takes a 32-bit bias in steps of the sum, whatever the file says."""
        own = self._dequantiser(bias)
        if not own or self._values[own.inputs[0]].dtype != np.int32:
            return
        scale, step = self._scale(own), self._scale(source)[0] * self._scale(weights)
        if step.size not in (1, self._values[bias].size):
            return  # the weights have a scale for each input, which no kernel takes
        if not np.allclose(scale, step, NEAR, 0):
            raise ReachError(
                f"{node.title} has a bias with a scale of its own, which ONNX "
                "Runtime's QGemm ignores, so the file does not run as it is written. If the float "
                "model's Gemm has a beta, multiply it into the bias. Then quantise the model again."
            )

    def _packs(self, node: Node, weights: Node) -> bool:
        """Whether the weights are laid out as MatMulNBits takes them."""
        if node.operator == "Conv" or self._values[node.inputs[1]].ndim != 2:
            return False
        by_column = self._scale(weights).size == 1 or weights.attributes.get("axis", 1) % 2 == 1
        maker = self._makers[node.inputs[1]]
        if maker is weights:
            return by_column and not node.attributes.get("transB")
        return by_column or maker.operator != "Transpose" or maker.inputs != weights.outputs

    def _ends_rounded(self, end: Node) -> bool:
        """Whether the product surely goes into a rounding to 8 bits, or a ReLU and any rounding."""
        user = first = self._user(end, surely=True)
        while user and user.operator in _CROSSED | _LIMITS:
            user = self._user(user, surely=True)
        if not first or not user or user.operator != "QuantizeLinear":
            return False
        zeros = [self._values[name] for name in user.inputs[2:] if name]
        kept = any((x > np.iinfo(x.dtype).min).all() for x in zeros)  # or the grid implies the ReLU
        return self._is_byte(user) or (first.operator == "Relu" and kept)

    def _bias(self, node: Node) -> tuple[str, Node]:
        """The bias, if any, and the node that gives the sum. MatMul and Add become one Gemm."""
        user = self._user(node)
        while user and self._is_idle(user):
            user = self._user(user)
        if not any(node.inputs[2:]) and user and user.operator in ("Add", "Sum"):
            others = [x for x in user.inputs if not isinstance(self._values[x], Traced)]
            if len(others) == 1:
                return others[0], user if self._values[node.inputs[0]].layout.ndim == 2 else node
        return "".join(node.inputs[2:]), node

    def _user(self, node: Node, surely: bool = False) -> Node | None:
        users = self._users[node.outputs[0]]
        shared = surely and (len(users) > 1 or node.outputs[0] in self._graph.outputs)
        return users[0] if users and not shared else None

    def _quantiser(self, node: Node) -> Node | None:
        user = self._user(node)
        while user and (user.operator in _CROSSED | _LIMITS or self._is_idle(user)):
            user = self._user(user)
        return user if user and user.operator == "QuantizeLinear" else None

    def _dequantiser(self, name: str) -> Node | None:
        maker = self._makers.get(name)
        while maker and (maker.operator in _CROSSED or self._is_idle(maker)):
            first = [x for x in maker.inputs if isinstance(self._values[x], Traced)] or maker.inputs
            maker = self._makers.get(first[0])
        return maker if maker and maker.operator == "DequantizeLinear" else None

    def _is_idle(self, node: Node) -> bool:
        """Whether the runtime removes it."""
        neutral = _NEUTRAL.get(node.operator)
        names = node.inputs[1:] if node.operator in ("Sub", "Div") else node.inputs
        operands = [self._values[x] for x in names]
        constants = [x for x in operands if isinstance(x, np.ndarray) and x.size == 1]
        return node.operator in _REMOVED or any(x.item() == neutral for x in constants)

    def _is_byte(self, cast: Node) -> bool:
        whole = cast.inputs[0] if cast.operator == "DequantizeLinear" else cast.outputs[0]
        return bool(self._values[whole].dtype.itemsize == 1)

    def _scale(self, cast: Node) -> Any:
        return self._values[cast.inputs[1]].astype(float).ravel()
