"""What ONNX's operators do to a traced tensor: functions of each neuron, and dense layers."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from reach.errors import ReachError
from reach.formats.networks.graph.nodes import Budget, Misfit, Node, Tensor
from reach.formats.networks.graph.traced import Label, Traced
from reach.formats.networks.refusals import unsupported
from reach.formats.networks.steps import Apply, PerNeuron, Scale, Step, unlimited

FUNCTIONS = {"Tanh", "Sigmoid", "Softplus", "Mish", "Erf", "Erfc", "Exp", "Log", "Not"}
COMPARISONS = {"Greater", "Less", "GreaterOrEqual", "LessOrEqual"}


def arithmetic(operator: str, traced: Traced, operands: list[Any]) -> Traced:
    """An operator on a traced tensor and a constant, or any number of them for Sum, Max and Min."""
    if len(operands) != 2:
        for other in [x for x in operands if x is not traced]:
            traced = arithmetic(operator, traced, [traced, other])
        return traced
    first = traced is operands[0]
    [other] = [x for x in operands if x is not traced]
    constant = other.astype(np.float64)
    if operator in ("Add", "Sum"):
        return traced.plus(constant)
    if operator == "Mul":
        return traced.scaled(constant)
    if operator == "Div" and first:
        return traced.scaled(1 / constant)
    if operator == "Sub" or operator in COMPARISONS:
        difference = traced.scaled(1, -constant) if first else traced.scaled(-1, constant)
        if operator == "Sub":
            return difference
        return replace(difference.then(Apply(operator)), dtype=np.dtype(bool))
    if operator in ("Div", "Pow") and not first:
        raise unsupported(operator)
    if operator == "Pow":
        traced, powers = traced.per_neuron(constant)
        if len(np.unique(powers)) != 1:
            raise unsupported(operator)
        return traced.then(Apply("Pow", (float(powers[0]),)))
    return _limited(traced, operator, constant)


def _limited(traced: Traced, operator: str, constant: Any) -> Traced:
    """Max, Min or PRelu with a constant."""
    traced, values = traced.per_neuron(constant)
    values = unlimited(values)
    if np.isnan(values).any() or (values == (-math.inf if operator == "Min" else math.inf)).any():
        raise Misfit("its constant is not a finite number")
    if (values != values[0]).any():
        return traced.then(PerNeuron(operator, values))
    value = float(values[0])
    if operator == "PRelu":
        return traced.then(Apply("LeakyRelu", (value,)))
    return traced.then(
        Apply("Clip", (value, math.inf) if operator == "Max" else (-math.inf, value))
    )


def unary(node: Node, traced: Traced, constants: list[Any]) -> Traced | Label:
    attributes = node.attributes
    if attributes.get("training_mode") or attributes.get("is_test") == 0:
        raise _training(node)
    match node.operator:
        case "ArgMax":
            return Label(traced, traced.across("ArgMax", traced.rows(attributes["axis"])))
        case "Binarizer":
            return Label(traced, Apply("Binarizer"))
        case "ZipMap":
            return traced
        case "Dropout":
            if len(constants) > 1 and np.any(constants[1]):
                raise _training(node)
            return traced
        case "Imputer" if math.isnan(attributes["replaced_value_float"]):
            return traced
        case "Log":
            match traced.steps[-2:]:
                case (Apply("Exp"), Scale(factor, shift)) if np.all((factor == 1) & (shift == 1)):
                    return replace(traced, steps=(*traced.steps[:-2], Apply("Softplus")))
        case "Neg":
            return traced.then(Scale(-1))
        case "Scaler":
            offset, scale = attributes.get("offset", 0.0), attributes.get("scale", 1.0)
            return traced.scaled(shift=np.negative(offset)).scaled(scale)
        case "BatchNormalization":
            if any(node.outputs[1:]):
                raise _training(node)
            scale, bias, mean, variance = (
                x.astype(np.float64).reshape(x.shape + (1,) * (len(traced.shape) - 1 - x.ndim))
                for x in constants
            )
            factor = scale / np.sqrt(variance + attributes["epsilon"])
            return traced.scaled(factor, bias - mean * factor)
        case "PRelu":
            return _limited(traced, "PRelu", constants[0])
        case "Clip":
            low, high = [*constants, None, None][:2]
            low = attributes.get("min", -math.inf) if low is None else low
            high = attributes.get("max", math.inf) if high is None else high
            if np.size(low) != 1 or np.size(high) != 1:
                return _limited(_limited(traced, "Max", low), "Min", high)
            ends = (
                float(unlimited(np.float64(low).item())),
                float(unlimited(np.float64(high).item())),
            )
            if not ends[0] < ends[1]:
                raise Misfit("its lower limit is not below its upper limit")
            return traced.then(Apply("Clip", ends))
        case "Softmax" | "LogSoftmax":
            rows = traced.rows(axis := attributes["axis"])
            if node.opset < 13:  # it spans all the axes from this one on
                rows = traced.layout.reshape(math.prod(traced.shape[:axis]), -1)
            return traced.then(traced.across(node.operator, rows))
    return traced.then(*_function(node.operator, attributes))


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
    if operator not in FUNCTIONS:
        raise unsupported(operator)
    return [Apply(operator)]


def product(left: Any, right: Any, budget: Budget) -> Traced:
    on_left = isinstance(right, Traced)
    traced: Traced = right.transposed() if on_left else left
    weights: Tensor = left if on_left else right
    if weights.ndim == 1:
        column = traced.times(weights[:, None], budget)
        return replace(column, layout=column.layout[..., 0])
    matrix = weights.reshape(weights.shape[-2:])
    result = traced.times(matrix.T if on_left else matrix, budget)
    result = result.transposed() if on_left else result
    added = weights.ndim - max(len(traced.shape), 2)
    return replace(result, layout=result.layout.reshape((1,) * added + result.shape))


def gemm(attributes: dict[str, Any], budget: Budget, a: Any, b: Any, c: Any = None) -> Traced:
    """α a b + β c, as β ((α / β) a b + c), which leaves weights and bias as they are stored."""
    vector = len(a.shape) > 2 and sum(size > 1 for size in a.shape[1:]) <= 1
    if isinstance(a, Traced) and vector and not attributes["transA"]:  # MATLAB's 1 x 1 x 1 x n
        a = replace(a, layout=a.layout.reshape(a.shape[0], -1))
    if len(a.shape) != 2 or len(b.shape) != 2:
        raise Misfit("its operands are not matrices")
    biased = c is not None and attributes["beta"] != 0
    after = attributes["beta"] if biased else attributes["alpha"]
    before = attributes["alpha"] / after if biased else 1.0

    def prepared(operand: Any, transpose: int) -> Any:
        if isinstance(operand, Traced):
            return (operand.transposed() if transpose else operand).then(Scale(before))
        return operand.T if transpose else operand

    result = product(prepared(a, attributes["transA"]), prepared(b, attributes["transB"]), budget)
    result = result.biased(c) if biased else result
    return result if after == 1 else result.then(Scale(after))


def convolution(
    attributes: dict[str, Any], budget: Budget, traced: Any, kernel: Any, bias: Any = None
) -> Traced:
    """A kernel as large as its input has one place to go, which makes it a dense layer."""
    if not isinstance(traced, Traced) or kernel.ndim < 3 or traced.shape[1:] != kernel.shape[1:]:
        raise unsupported("Conv")
    sides = kernel.shape[2:]
    dilations = attributes.get("dilations", [1] * len(sides))
    if (
        attributes["group"] != 1
        or any(attributes.get("pads", ()))
        or (attributes["auto_pad"] not in (b"NOTSET", b"VALID") and max(sides) > 1)
        or any(side > 1 and step != 1 for side, step in zip(sides, dilations, strict=True))
    ):
        raise unsupported("Conv")
    flat = replace(traced, layout=traced.layout.reshape(traced.shape[0], -1))
    result = flat.times(kernel.reshape(len(kernel), -1).T, budget)
    result = result if bias is None else result.biased(bias)
    return replace(result, layout=result.layout.reshape(result.shape + (1,) * len(sides)))
