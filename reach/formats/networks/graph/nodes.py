"""A model as a list of ONNX operators on named values, whichever file it came from."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from itertools import islice
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reach import limits
from reach.errors import ReachError, quoted
from reach.formats.networks.refusals import listed, unsupported

Tensor = NDArray[Any]

AGAIN = "Export the model again."


_LOOPS = "^(loop|scan|while)$"
_TELLING = ("lstm|gru|rnn", "conv(?!ert)", _LOOPS, "pool", "random|multin")
"""Each of these brings arithmetic and plumbing of its own, which is not the cause."""


class Misfit(ValueError):
    """Why a node is no part of a dense chain, in words for the user."""


@dataclass(frozen=True)
class Node:
    """An operator. Its attributes include the defaults of its opset; an absent input is ""."""

    operator: str
    title: str
    inputs: list[str]
    outputs: list[str]
    attributes: dict[str, Any]
    opset: int = 20


class Budget:
    """Counts the numbers that reading a model produces, which bounds memory and time."""

    def __init__(self) -> None:
        self.left = limits.GRAPH_NUMBERS

    def spend(self, shape: Iterable[int]) -> None:
        sizes = [int(size) for size in islice(shape, 33)]
        if len(sizes) > 32 or min(sizes, default=0) < 0:
            raise ReachError(f"A tensor has the impossible shape {quoted(sizes)}. {AGAIN}")
        self.left -= math.prod(max(size, 1) for size in sizes)
        if self.left < 0:
            raise ReachError(
                f"The model's tensors are past the limit of {limits.GRAPH_NUMBERS:,} numbers. "
                "Export a smaller network, with a batch of one."
            )


class Input(NamedTuple):
    """A dynamic dimension is 1."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


@dataclass(frozen=True)
class Graph:
    """The part of a model that its outputs need, with the nodes in an order that can be run."""

    input: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    constants: dict[str, Tensor]
    nodes: list[Node]
    outputs: list[str]
    budget: Budget
    parts: tuple[Input, ...] = ()
    """The file's own inputs. If there are several, `input` holds them side by side."""


def graph_of(
    inputs: Sequence[Input],
    constants: dict[str, Tensor],
    nodes: list[Node],
    outputs: list[str],
    budget: Budget,
) -> Graph:
    if len(inputs) == 1:
        return Graph(*inputs[0], constants, nodes, outputs, budget, tuple(inputs))
    if not inputs:
        raise ReachError(f"No output of the model depends on its inputs. {AGAIN}")
    if len({x.shape[:1] for x in inputs}) > 1 or not inputs[0].shape:
        raise ReachError(
            f"The model's inputs {listed(x.name for x in inputs)} have no batch size in common. "
            "Export it with one input, and with its weights and constants inside."
        )
    whole, start, first = "\0inputs", 0, []
    for part in inputs:
        columns = slice(start, start := start + math.prod(part.shape[1:]))
        attributes = {"columns": columns, "shape": part.shape[1:], "dtype": part.dtype}
        first.append(
            Node("Part", f"The input {quoted(part.name)}", [whole], [part.name], attributes)
        )
    shape = (inputs[0].shape[0], start)
    return Graph(
        whole, shape, np.dtype(float), constants, first + nodes, outputs, budget, (*inputs,)
    )


def check_nodes(nodes: int) -> None:
    if nodes > limits.GRAPH_NODES:
        raise ReachError(
            f"The model is past the limit of {limits.GRAPH_NODES:,} nodes. Export a smaller one."
        )


def ordered(
    wires: Sequence[tuple[Iterable[Any], Iterable[Any]]], wanted: Iterable[Any]
) -> list[int]:
    """The nodes that the values `wanted` need, each after those that it needs itself.

    `wires` has each node's inputs and outputs.
    """
    makers: dict[Any, int] = {}
    for i, (_, outputs) in enumerate(wires):
        for name in outputs:
            if name != "" and makers.setdefault(name, i) != i:
                raise ReachError(f"Two values of the model have the same name. {AGAIN}")
    needs: dict[int, list[int]] = {}
    pending = [makers[name] for name in wanted if name in makers]
    while pending:
        if (i := pending.pop()) not in needs:
            needs[i] = [makers[name] for name in wires[i][0] if name in makers]
            pending += needs[i]
    if all(j < i for i, earlier in needs.items() for j in earlier):
        return sorted(needs)
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError:
        raise ReachError(f"The model's nodes form a loop. {AGAIN}") from None


def check_kinds(operators: Iterable[str]) -> None:
    """Refuse the most telling of these operators, if any tells."""
    names = list(dict.fromkeys(operators))
    for words in _TELLING:
        for name in names:
            if re.search(words, name.lower()):
                raise unsupported(
                    f"{name} (as in an LSTM, GRU or RNN)" if words == _LOOPS else name
                )


def check_unrolled(nodes: Iterable[tuple[Iterable[Any], Iterable[Any], Iterable[Any]]]) -> None:
    """For a model that does not open: refuse it if a layer takes in what came of that layer.

    Each node, in running order, is its weights if it has any, its inputs and its outputs.
    """
    bits: dict[Any, int] = {}
    behind: dict[Any, int] = {}
    for weights, inputs, outputs in nodes:
        own = sum(bits.setdefault(name, 1 << len(bits)) for name in weights)
        seen = reduce(or_, (behind.get(name, 0) for name in inputs), 0)
        if own & seen:
            raise unsupported("LSTM, GRU or RNN", "unrolled layer") from None
        behind |= dict.fromkeys(outputs, seen | own)
