"""Operators on tensors whose values are known: weights, constants and shapes."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from reach.formats.networks.graph.nodes import Budget, Misfit, Node, Tensor
from reach.formats.networks.refusals import unsupported

REARRANGING = {"Identity", "Reshape", "Flatten", "Squeeze", "Unsqueeze", "Transpose"}
SELECTING = {"Gather", "GatherND", "Slice", "ArrayFeatureExtractor"}


def _divide(a: Tensor, b: Tensor) -> Tensor:
    return a / b if a.dtype.kind == "f" else np.sign(a) * np.sign(b) * (abs(a) // abs(b))


_UNARY: dict[str, Callable[[Tensor], Tensor]] = {
    "Neg": np.negative,
    "Sqrt": np.sqrt,
    "Reciprocal": np.reciprocal,
    "Exp": np.exp,
}
_BINARY: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "Add": np.add,
    "Sub": np.subtract,
    "Mul": np.multiply,
    "Div": _divide,
    "Pow": np.power,
    "Max": np.maximum,
    "Min": np.minimum,
}
_OTHERS = {"Constant", "ConstantOfShape", "Expand", "Concat", "ReduceProd"}
COMPUTED = {*REARRANGING, *SELECTING, *_UNARY, *_BINARY, *_OTHERS, "Cast", "CastLike"}


def _integers(node: Node, operands: list[Any], name: str, position: int) -> list[int] | None:
    """A list that older opsets keep in an attribute and newer ones in an input."""
    given = operands[position] if position < len(operands) else None
    values = node.attributes.get(name, given)
    if values is None:
        return None
    if np.size(values) > 32 or (np.size(values) and np.asarray(values).dtype.kind != "i"):
        raise Misfit(f"its {name} cannot be used")
    return np.ravel(values).tolist()


def rearranged(node: Node, operands: list[Any]) -> Tensor:
    """The entries of the first operand, each exactly once, in another shape."""
    data: Tensor = operands[0]
    match node.operator:
        case "Reshape":
            shape = _integers(node, operands, "shape", 1) or []
            if not node.attributes.get("allowzero"):
                shape = [size or data.shape[axis] for axis, size in enumerate(shape)]
            if min(shape, default=0) < -1:
                raise ValueError("negative size")
            return data.reshape(shape)
        case "Flatten":
            if abs(axis := node.attributes["axis"]) > data.ndim:
                raise ValueError("no such axis")
            return data.reshape(math.prod(data.shape[:axis]), -1)
        case "Squeeze":
            axes = _integers(node, operands, "axes", 1)
            return np.squeeze(data, tuple(axes) if axes else None)
        case "Unsqueeze":
            return np.expand_dims(data, tuple(_integers(node, operands, "axes", 1) or ()))
        case "Transpose":
            if data.ndim == 2 and node.attributes.get("perm") == [0, 3, 1, 2]:
                # Early Keras converters put the channels first even where there is no image.
                data = data[:, None, None, :]
            return np.transpose(data, node.attributes.get("perm"))
    return data


def computed(node: Node, operands: list[Any], budget: Budget) -> Tensor:
    """The node's result. Whatever could be larger than its operands is paid for beforehand."""
    operator, attributes = node.operator, node.attributes
    if operator == "Constant":
        [(kind, value)] = attributes.items()
        return np.asarray(value, np.float32 if kind.startswith("value_float") else None)
    data: Tensor = operands[0]
    budget.spend(data.shape)
    if operator in REARRANGING:
        return rearranged(node, operands)
    if operator in _UNARY:
        return _UNARY[operator](data)
    if operator in _BINARY:
        budget.spend((len(operands) - 1, *np.broadcast_shapes(*(x.shape for x in operands))))
        return np.asarray(reduce(_BINARY[operator], operands), data.dtype)
    match operator:
        case "Cast":
            return data.astype(attributes["dtype"])
        case "CastLike":
            return data.astype(operands[1].dtype)
        case "Expand" | "ConstantOfShape":
            shape = tuple(_integers(node, operands, "shape", len(operands) - 1) or ())
            if operator == "ConstantOfShape":
                data = attributes.get("value", np.zeros(1, np.float32)).reshape(())
            budget.spend(shape := np.broadcast_shapes(data.shape, shape))
            return np.broadcast_to(data, shape)
        case "Gather" | "ArrayFeatureExtractor":
            axis = attributes.get("axis", -1)
            if operator != "Gather":
                data, operands = np.atleast_2d(data), [data, operands[1].ravel()]
            budget.spend((operands[1].size, data.size // max(data.shape[axis], 1)))
            return np.take(data, operands[1], axis)
        case "GatherND" if not attributes.get("batch_dims"):
            budget.spend((*operands[1].shape[:-1], *data.shape[operands[1].shape[-1] :]))
            return data[tuple(np.moveaxis(operands[1], -1, 0)[: data.ndim + 1])]
        case "Concat":
            budget.spend([sum(x.size for x in operands)])
            return np.concatenate(operands, attributes["axis"])
        case "Slice":
            return _sliced(node, operands)
        case "ReduceProd":
            axes = _integers(node, operands, "axes", 1)
            every = () if attributes.get("noop_with_empty_axes") else None
            keep = bool(attributes["keepdims"])
            return data.prod(tuple(axes) if axes else every, data.dtype, keepdims=keep)
    raise unsupported(operator)


def split(node: Node, operands: list[Any]) -> list[Tensor]:
    data, axis, parts = operands[0], node.attributes["axis"], len(node.outputs)
    length, most = data.shape[axis], -(-data.shape[axis] // parts)
    given = operands[1] if len(operands) > 1 else None
    given = node.attributes.get("split", given)
    sizes = [most] * (parts - 1) + [length - most * (parts - 1)] if given is None else list(given)
    if len(sizes) != parts or sum(sizes) != length or min(sizes) < 0:
        raise Misfit("its parts do not add up to the whole")
    return np.split(data, np.cumsum(sizes[:-1], dtype=np.intp), axis)


def _sliced(node: Node, operands: list[Any]) -> Tensor:
    data: Tensor = operands[0]
    starts = _integers(node, operands, "starts", 1) or []
    ends = _integers(node, operands, "ends", 2) or []
    axes = _integers(node, operands, "axes", 3) or range(len(starts))
    steps = _integers(node, operands, "steps", 4) or [1] * len(starts)
    slices = [slice(None)] * data.ndim
    for axis, start, end, step in zip(axes, starts, ends, steps, strict=True):
        slices[axis] = slice(max(start, -data.shape[axis]), end, step)
    return data[tuple(slices)]
