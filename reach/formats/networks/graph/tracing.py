"""Running a graph on a stand-in for its input, which records the steps that it goes through."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from reach import limits
from reach.errors import ReachError, quoted
from reach.formats.networks.graph.constants import (
    COMPUTED,
    REARRANGING,
    SELECTING,
    computed,
    rearranged,
    split,
)
from reach.formats.networks.graph.nodes import AGAIN, Budget, Graph, Misfit, Node, Tensor
from reach.formats.networks.graph.operators import (
    COMPARISONS,
    FUNCTIONS,
    arithmetic,
    convolution,
    gemm,
    product,
    unary,
)
from reach.formats.networks.graph.traced import Label, SeveralRows, Traced, concatenated, joined
from reach.formats.networks.refusals import joins_branches, listed, unsupported
from reach.formats.networks.steps import half_precision_note

Value = Tensor | Traced | Label
Special = Callable[[Node, list[Any]], Value | None]

_ACTIVATIONS = {"Relu", "LeakyRelu", "PRelu", "Abs", "Clip", "HardSigmoid"}
_ACTIVATIONS |= {"Elu", "Selu", "Celu", "Gelu", "Swish"}
_ARITHMETIC = {"Add", "Sum", "Sub", "Mul", "Div", "Pow", "Max", "Min", *COMPARISONS}
_LABELLING = {"ArrayFeatureExtractor", "Gather", "Cast", *REARRANGING}
OPERATORS = {*COMPUTED, *FUNCTIONS, *_ACTIVATIONS, *_ARITHMETIC, *_LABELLING}
OPERATORS |= {"Gemm", "MatMul", "BatchNormalization", "Scaler", "Dropout", "Shape", "Where"}
OPERATORS |= {"ArgMax", "Binarizer", "ZipMap", "Softmax", "LogSoftmax"}
OPERATORS |= {"Conv", "Split", "FeatureVectorizer", "Imputer"}
_MOVING = {*REARRANGING, *SELECTING, "Part", "Split", "Concat", "Expand", "Dropout"}
"""These pass values on as they are."""
_FEW, _MANY = 3, 64
"""A few samples stand in for a stored batch of many."""


def trace(graph: Graph, special: Special | None = None) -> tuple[int, list[Value], list[str]]:
    """The number of inputs, the model's outputs, and notes on how it computes.

    The whole input tensor is one sample, unless the first layer takes its rows one by one.
    `special` gives a node's result from its operands, or None to leave the node to this module.
    """
    whole = math.prod(graph.shape)
    row = math.prod(graph.shape[1:]) if len(graph.shape) > 1 else whole
    if row > limits.WIDTH and any(node.operator == "Conv" for node in graph.nodes):
        raise unsupported("Conv")
    if row < whole <= limits.WIDTH and len(graph.parts) < 2:
        try:
            return whole, *_run(graph, whole, special)
        except ReachError as error:
            if not isinstance(error.__cause__, SeveralRows):
                raise
    if row < whole and graph.shape[0] > _MANY:
        small = replace(graph, shape=(_FEW, *graph.shape[1:]))
        try:
            return row, *_run(small, row, special, stored=graph.shape[0])
        except ReachError:
            if graph.shape[0] > limits.WIDTH:  # too many to try with the whole batch
                raise
    return row, *_run(graph, row, special)


def _run(
    graph: Graph, inputs: int, special: Special | None, stored: int | None = None
) -> tuple[list[Value], list[str]]:
    """`stored` is the file's batch size, if the graph has a smaller one."""
    limits.whole_number(inputs, "The number of inputs", 1, limits.WIDTH)
    graph.budget.spend(graph.shape)
    layout = np.arange(math.prod(graph.shape)).reshape(graph.shape)
    values: dict[str, Value] = {**graph.constants}
    values[graph.input] = Traced((), inputs, layout, graph.dtype)

    def look_up(name: str) -> Value:
        if name not in values:
            raise ReachError(f"The model uses {quoted(name)}, which it does not compute. {AGAIN}")
        return values[name]

    valued = _valued(graph)
    for node in graph.nodes:
        operands = [look_up(name) if name else None for name in node.inputs]
        needed = not valued.isdisjoint(node.outputs)
        try:
            if special and (result := special(node, operands)) is not None:
                values[node.outputs[0]] = result
            elif not needed and (like := _same_shape(node, operands)) is not None:
                values[node.outputs[0]] = like
            elif node.operator == "Split":
                values |= zip(node.outputs, _parts(node, operands, graph.budget), strict=True)
            elif stored:
                values[node.outputs[0]] = _for_few(node, operands, graph.budget, stored)
            else:
                values[node.outputs[0]] = _result(node, operands, graph.budget)
        except ReachError as error:
            if len(graph.parts) < 2:
                raise
            raise ReachError(
                f"{error} Its inputs are {listed(x.name for x in graph.parts)}: if some are "
                "constants, export it with those inside."
            ) from None
        except Misfit as error:
            advice = "" if ". " in str(error) else " Save the part of the model before or after it."
            raise ReachError(
                f"{node.title} does not fit into a chain of dense layers: {error}.{advice}"
            ) from error
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            # The operands come from the file, so they can have any shape and type.
            raise ReachError(
                f"{node.title} gets values of a shape or type that it cannot take. Check that the "
                "model runs, and export it with a fixed input size, apart from the batch."
            ) from error
    notes = [half_precision_note("float16")] if _computes_in_float16(graph, values) else []
    return [look_up(name) for name in graph.outputs], notes


def _valued(graph: Graph) -> set[str]:
    """The values of which the outputs need more than the shape."""
    names = set(graph.outputs)
    for node in reversed(graph.nodes):
        if node.operator != "Shape" and not names.isdisjoint(node.outputs):
            names.update(node.inputs)
        elif node.operator in (*REARRANGING, *SELECTING, "Expand", "Split", "ReduceProd"):
            names.update(node.inputs[1:])
        elif node.operator == "ConstantOfShape":
            names.update(node.inputs)
    return names


def _same_shape(node: Node, operands: list[Any]) -> Value | None:
    """An operand with the shape of the result. PyTorch broadcasts by the shape of a sum."""
    if node.operator not in (*_ARITHMETIC, *FUNCTIONS, "Sqrt", "Where"):
        return None
    shape = np.broadcast_shapes(*(x.shape for x in operands))
    return next((x for x in reversed(operands) if x.shape == shape), None)


def _computes_in_float16(graph: Graph, values: dict[str, Value]) -> bool:
    """A cast to float16 is plumbing in a model that computes in it, and else a rounding."""
    results = ((node, values.get(node.outputs[0])) for node in graph.nodes)
    halves = [node for node, x in results if isinstance(x, Traced) and x.dtype == np.float16]
    casts = [node for node in halves if node.operator in ("Cast", "CastLike")]
    if casts and not any(node.operator in ("Gemm", "MatMul", "Conv") for node in halves):
        raise ReachError(
            f"{casts[0].title} rounds to float16, which reach does not model. Export the model "
            "without that cast."
        )
    return any(node.operator not in _MOVING for node in halves)


def _for_few(node: Node, operands: list[Any], budget: Budget, stored: int) -> Value:
    """`_result`, with shapes that give the stored batch size although there are few samples."""
    traced = operands[0] if operands else None
    if not isinstance(traced, Traced) or node.operator not in ("Shape", "Reshape"):
        return _result(node, operands, budget)
    if (traced.layout.reshape(traced.shape[0], -1).T // traced.width != np.arange(_FEW)).any():
        raise Misfit("its batch does not come first. Export the model with a batch of one")
    if node.operator == "Shape":
        operands = [np.broadcast_to(0, (stored, *traced.shape[1:]))]
    elif len(operands) > 1 and operands[1][0] == stored:
        operands = [traced, np.array([_FEW, *operands[1][1:]])]
    return _result(node, operands, budget)


def _parts(node: Node, operands: list[Any], budget: Budget) -> list[Value]:
    whole = operands[0]
    budget.spend(whole.shape)
    if not isinstance(whole, Traced):
        return [*split(node, operands)]
    return [whole.selected(part) for part in split(node, [whole.layout, *operands[1:]])]


def _result(node: Node, operands: list[Any], budget: Budget) -> Value:
    operator, attributes = node.operator, node.attributes
    if operator in _ARITHMETIC and "axis" in attributes:
        raise Misfit("it broadcasts as before opset 7")
    if labels := [x for x in operands if isinstance(x, Label)]:
        if operator not in _LABELLING or any(isinstance(x, Traced) for x in operands):
            raise unsupported(operator)
        return labels[0]
    if operator == "Shape":
        return np.array(
            operands[0].shape[attributes.get("start") : attributes.get("end")], np.int64
        )
    traces = [x for x in operands if isinstance(x, Traced)]
    if not traces or (operator == "CastLike" and not isinstance(operands[0], Traced)):
        return np.asarray(computed(node, operands, budget))

    traced = traces[0]
    budget.spend((len(traces), traced.layout.size))
    if operator in ("Cast", "CastLike"):
        dtype = attributes["dtype"] if operator == "Cast" else operands[1].dtype
        if dtype.kind != "f" and dtype != traced.dtype:
            raise Misfit(f"it rounds to {dtype}")
        return replace(traced, dtype=dtype)
    if operator in REARRANGING and traced is operands[0] and len(traces) == 1:
        return replace(traced, layout=rearranged(node, [traced.layout, *operands[1:]]))
    if operator == "Expand" and traced is operands[0] and len(traces) == 1:
        layout = computed(node, [traced.layout, *operands[1:]], budget)
        if layout.size != traced.layout.size:
            raise Misfit("it repeats values")
        return replace(traced, layout=layout)
    if operator in SELECTING:
        if traced is not operands[0] or len(traces) > 1:
            raise unsupported(f"{operator} (an embedding)")
        return traced.selected(np.asarray(computed(node, [traced.layout, *operands[1:]], budget)))
    if operator == "Part":
        layout = traced.layout[:, attributes["columns"]].reshape(-1, *attributes["shape"])
        return replace(traced.selected(layout), dtype=attributes["dtype"])
    if operator == "FeatureVectorizer" and len(traces) == len(operands):
        rows = [replace(x, layout=x.layout.reshape(x.shape[0], -1)) for x in traces]
        if [x.shape[1] for x in rows] != attributes["inputdimensions"]:
            raise Misfit("it pads or cuts its inputs")
        return replace(concatenated(rows, 1, budget), dtype=np.dtype(np.float32))
    if traced.dtype.kind != ("b" if operator in ("Not", "Where") else "f"):
        raise Misfit(f"it computes in {traced.dtype}")
    if len(traces) == len(operands) and operator == "Concat":
        return concatenated(traces, attributes["axis"], budget)
    if len(traces) > 1:
        spelled = "Add" if operator == "Sum" and len(operands) == 2 else operator
        if len(traces) < len(operands) or spelled not in ("Add", "Sub", "Mul", "Max", "Where"):
            raise joins_branches(operator)
        return joined(spelled, traces)
    if operator in _ARITHMETIC:
        return arithmetic(operator, traced, operands)
    if operator == "Gemm":
        return gemm(attributes, budget, *operands)
    if operator == "Conv":
        return convolution(attributes, budget, *operands)
    if operator == "MatMul":
        return product(operands[0], operands[1], budget)
    if traced is not operands[0]:
        raise unsupported(operator)
    return unary(node, traced, operands[1:])
