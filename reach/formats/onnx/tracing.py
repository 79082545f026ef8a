"""Running a graph on a stand-in for its input, which records the steps that it goes through."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from reach import limits
from reach.errors import ReachError, quoted
from reach.formats.chain import Scale
from reach.formats.onnx.constants import COMPUTED, REARRANGING, computed, rearranged
from reach.formats.onnx.formulas import joins_branches
from reach.formats.onnx.limiters import unlimited
from reach.formats.onnx.model import AGAIN, Budget, Graph, Node, Tensor, numpy_type, unsupported
from reach.formats.onnx.signal import Label, SeveralRows, Signal, concatenated, joined
from reach.formats.onnx.steps import Apply, PerNeuron, Step

Value = Tensor | Signal | Label

_FUNCTIONS = {"Tanh", "Sigmoid", "Softplus", "Mish", "Erf", "Erfc", "Exp", "Log", "Not"}
_ACTIVATIONS = {"Relu", "LeakyRelu", "PRelu", "Abs", "Clip", "HardSigmoid"}
_ACTIVATIONS |= {"Elu", "Selu", "Celu", "Gelu", "Swish"}
_COMPARISONS = {"Greater", "Less", "GreaterOrEqual", "LessOrEqual"}
_ARITHMETIC = {"Add", "Sum", "Sub", "Mul", "Div", "Pow", "Max", "Min", *_COMPARISONS}
_LABELLING = {"ArrayFeatureExtractor", "Gather", "Cast", *REARRANGING}
OPERATORS = {*COMPUTED, *_FUNCTIONS, *_ACTIVATIONS, *_ARITHMETIC, *_LABELLING}
OPERATORS |= {"Gemm", "MatMul", "BatchNormalization", "Scaler", "Dropout", "Shape", "Where"}
OPERATORS |= {"ArgMax", "Binarizer", "ZipMap", "Softmax", "LogSoftmax"}


def trace(graph: Graph) -> tuple[int, list[Value]]:
    """The number of inputs, and the model's outputs.

    The whole input tensor is one sample, unless the first layer takes its rows one by one.
    """
    graph.budget.spend(graph.shape)
    whole = math.prod(graph.shape)
    row = math.prod(graph.shape[1:]) if len(graph.shape) > 1 else whole
    if row < whole <= limits.WIDTH:
        try:
            return whole, _run(graph, whole)
        except ReachError as error:
            if not isinstance(error.__cause__, SeveralRows):
                raise
    return row, _run(graph, row)


def _run(graph: Graph, inputs: int) -> list[Value]:
    limits.whole_number(inputs, "The number of inputs", 1, limits.WIDTH)
    layout = np.arange(math.prod(graph.shape)).reshape(graph.shape)
    values: dict[str, Value] = {**graph.constants}
    values[graph.input] = Signal((), inputs, layout, graph.dtype)

    def look_up(name: str) -> Value:
        if name not in values:
            raise ReachError(f"The model uses {quoted(name)}, which it does not compute. {AGAIN}")
        return values[name]

    for node in graph.nodes:
        operands = [look_up(name) if name else None for name in node.inputs]
        try:
            values[node.outputs[0]] = _result(node, operands, graph.budget)
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            # The operands come from the file, so they can have any shape and type.
            raise ReachError(
                f"{node.title} does not fit into a chain of dense layers: "
                f"{quoted(error, 100)[1:-1]}. Export a dense network with a fixed input size."
            ) from error
    return [look_up(name) for name in graph.outputs]


def _result(node: Node, operands: list[Any], budget: Budget) -> Value:
    operator, attributes = node.operator, node.attributes
    if operator in _ARITHMETIC and "axis" in attributes:
        raise ValueError("it broadcasts as before opset 7")
    if labels := [x for x in operands if isinstance(x, Label)]:
        if operator not in _LABELLING or any(isinstance(x, Signal) for x in operands):
            raise unsupported(operator)
        return labels[0]
    if operator == "Shape":
        return np.array(
            operands[0].shape[attributes.get("start") : attributes.get("end")], np.int64
        )
    signals = [x for x in operands if isinstance(x, Signal)]
    if not signals or (operator == "CastLike" and not isinstance(operands[0], Signal)):
        return np.asarray(computed(node, operands, budget))

    signal = signals[0]
    budget.spend((len(signals), signal.layout.size))
    if operator in ("Cast", "CastLike"):
        dtype = numpy_type(attributes["to"]) if operator == "Cast" else operands[1].dtype
        if dtype.kind != "f" and dtype != signal.dtype:
            raise ValueError(f"it rounds to {dtype}")
        return replace(signal, dtype=dtype)
    if operator in REARRANGING and signal is operands[0] and len(signals) == 1:
        return replace(signal, layout=rearranged(node, [signal.layout, *operands[1:]]))
    if signal.dtype.kind != ("b" if operator in ("Not", "Where") else "f"):
        raise ValueError(f"it computes in {signal.dtype}")
    if len(signals) == len(operands) and operator == "Concat":
        return concatenated(signals, attributes["axis"], budget)
    if len(signals) > 1:
        if len(signals) < len(operands) or operator not in ("Add", "Sub", "Mul", "Max", "Where"):
            raise joins_branches(operator)
        return joined(operator, signals)
    if operator in _ARITHMETIC:
        return _arithmetic(operator, signal, operands)
    if operator == "Gemm":
        return _gemm(attributes, budget, *operands)
    if operator == "MatMul":
        return _product(operands[0], operands[1], budget)
    if signal is not operands[0]:
        raise unsupported(operator)
    return _unary(node, signal, operands[1:])


def _product(left: Any, right: Any, budget: Budget) -> Signal:
    on_left = isinstance(right, Signal)
    signal: Signal = right.transposed() if on_left else left
    weights: Tensor = left if on_left else right
    if weights.ndim == 1:
        column = signal.times(weights[:, None], budget)
        return replace(column, layout=column.layout[..., 0])
    matrix = weights.reshape(weights.shape[-2:])
    result = signal.times(matrix.T if on_left else matrix, budget)
    result = result.transposed() if on_left else result
    added = weights.ndim - max(len(signal.shape), 2)
    return replace(result, layout=result.layout.reshape((1,) * added + result.shape))


def _gemm(attributes: dict[str, Any], budget: Budget, a: Any, b: Any, c: Any = None) -> Signal:
    """α a b + β c, as β ((α / β) a b + c), which leaves weights and bias as they are stored."""
    if len(a.shape) != 2 or len(b.shape) != 2:
        raise ValueError("its operands are not matrices")
    biased = c is not None and attributes["beta"] != 0
    after = attributes["beta"] if biased else attributes["alpha"]
    before = attributes["alpha"] / after if biased else 1.0

    def prepared(operand: Any, transpose: int) -> Any:
        if isinstance(operand, Signal):
            return (operand.transposed() if transpose else operand).then(Scale(before))
        return operand.T if transpose else operand

    result = _product(prepared(a, attributes["transA"]), prepared(b, attributes["transB"]), budget)
    result = result.biased(c) if biased else result
    return result if after == 1 else result.then(Scale(after))


def _arithmetic(operator: str, signal: Signal, operands: list[Any]) -> Signal:
    """An operator on a signal and a constant."""
    first = signal is operands[0]
    [other] = [x for x in operands if x is not signal]
    constant = other.astype(np.float64)
    if operator in ("Add", "Sum"):
        return signal.plus(constant)
    if operator == "Mul":
        return signal.scaled(constant)
    if operator == "Div" and first:
        return signal.scaled(1 / constant)
    if operator == "Sub" or operator in _COMPARISONS:
        difference = signal.scaled(1, -constant) if first else signal.scaled(-1, constant)
        if operator == "Sub":
            return difference
        return replace(difference.then(Apply(operator)), dtype=np.dtype(bool))
    if operator in ("Div", "Pow") and not first:
        raise unsupported(operator)
    if operator == "Pow":
        signal, powers = signal.per_neuron(constant)
        if len(np.unique(powers)) != 1:
            raise unsupported(operator)
        return signal.then(Apply("Pow", (float(powers[0]),)))
    return _limited(signal, operator, constant)


def _limited(signal: Signal, operator: str, constant: Any) -> Signal:
    """Max, Min or PRelu with a constant."""
    signal, values = signal.per_neuron(constant)
    values = unlimited(values)
    if np.isnan(values).any() or (values == (-math.inf if operator == "Min" else math.inf)).any():
        raise ValueError("its constant is not a finite number")
    if (values != values[0]).any():
        return signal.then(PerNeuron(operator, values))
    value = float(values[0])
    if operator == "PRelu":
        return signal.then(Apply("LeakyRelu", (value,)))
    return signal.then(
        Apply("Clip", (value, math.inf) if operator == "Max" else (-math.inf, value))
    )


def _unary(node: Node, signal: Signal, constants: list[Any]) -> Signal | Label:
    attributes = node.attributes
    if attributes.get("training_mode") or attributes.get("is_test") == 0:
        raise _training(node)
    match node.operator:
        case "ArgMax":
            return Label(signal, signal.across("ArgMax", signal.rows(attributes["axis"])))
        case "Binarizer":
            return Label(signal, Apply("Binarizer"))
        case "ZipMap":
            return signal
        case "Dropout":
            if len(constants) > 1 and np.any(constants[1]):
                raise _training(node)
            return signal
        case "Neg":
            return signal.then(Scale(-1))
        case "Scaler":
            offset, scale = attributes.get("offset", 0.0), attributes.get("scale", 1.0)
            return signal.scaled(shift=np.negative(offset)).scaled(scale)
        case "BatchNormalization":
            if any(node.outputs[1:]):
                raise _training(node)
            scale, bias, mean, variance = (
                x.astype(np.float64).reshape(x.shape + (1,) * (len(signal.shape) - 1 - x.ndim))
                for x in constants
            )
            factor = scale / np.sqrt(variance + attributes["epsilon"])
            return signal.scaled(factor, bias - mean * factor)
        case "PRelu":
            return _limited(signal, "PRelu", constants[0])
        case "Clip":
            low, high = [*constants, None, None][:2]
            low = attributes.get("min", -math.inf) if low is None else low
            high = attributes.get("max", math.inf) if high is None else high
            if np.size(low) != 1 or np.size(high) != 1:
                return _limited(_limited(signal, "Max", low), "Min", high)
            ends = (
                float(unlimited(np.float64(low).item())),
                float(unlimited(np.float64(high).item())),
            )
            if not ends[0] < ends[1]:
                raise ValueError("its lower limit is not below its upper limit")
            return signal.then(Apply("Clip", ends))
        case "Softmax" | "LogSoftmax":
            rows = signal.rows(axis := attributes["axis"])
            if node.opset < 13:  # it spans all the axes from this one on
                rows = signal.layout.reshape(math.prod(signal.shape[:axis]), -1)
            return signal.then(signal.across(node.operator, rows))
    return signal.then(*_function(node.operator, attributes))


def _training(node: Node) -> ReachError:
    return ReachError(f"{node.title} is in training mode. Call model.eval() and export it again.")


def _function(operator: str, attributes: dict[str, Any]) -> list[Step]:
    alpha = attributes.get("alpha", 1.0)
    match operator:
        case "Relu":
            return [Apply("Clip", (0.0, math.inf))]
        case "LeakyRelu" | "Elu":
            return [Apply(operator, (alpha,))]
        case "Abs":
            return [Apply("LeakyRelu", (-1.0,))]
        case "Selu":
            return [Apply("Elu", (alpha,)), Scale(attributes["gamma"])]
        case "Celu" if alpha > 0:
            return [Scale(1 / alpha), Apply("Elu", (1.0,)), Scale(alpha)]
        case "Swish":
            return [Scale(alpha), Apply("Swish"), Scale(1 / alpha)]
        case "HardSigmoid":
            return [Scale(alpha, attributes["beta"]), Apply("Clip", (0.0, 1.0))]
        case "Gelu":
            return [Apply({b"none": "Gelu", b"tanh": "GeluTanh"}[attributes["approximate"]])]
    if operator not in _FUNCTIONS:
        raise unsupported(operator)
    return [Apply(operator)]
