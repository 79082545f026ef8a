"""The operators that ONNX models write a dense layer with."""

from dataclasses import replace
from typing import Any

from reach.formats.chain import Scale
from reach.formats.onnx.graph import Budget, Misfit, Tensor
from reach.formats.onnx.signal import Signal
from reach.formats.refusals import unsupported


def product(left: Any, right: Any, budget: Budget) -> Signal:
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


def gemm(attributes: dict[str, Any], budget: Budget, a: Any, b: Any, c: Any = None) -> Signal:
    """α a b + β c, as β ((α / β) a b + c), which leaves weights and bias as they are stored."""
    vector = len(a.shape) > 2 and sum(size > 1 for size in a.shape[1:]) <= 1
    if isinstance(a, Signal) and vector and not attributes["transA"]:  # MATLAB's 1 x 1 x 1 x n
        a = replace(a, layout=a.layout.reshape(a.shape[0], -1))
    if len(a.shape) != 2 or len(b.shape) != 2:
        raise Misfit("its operands are not matrices")
    biased = c is not None and attributes["beta"] != 0
    after = attributes["beta"] if biased else attributes["alpha"]
    before = attributes["alpha"] / after if biased else 1.0

    def prepared(operand: Any, transpose: int) -> Any:
        if isinstance(operand, Signal):
            return (operand.transposed() if transpose else operand).then(Scale(before))
        return operand.T if transpose else operand

    result = product(prepared(a, attributes["transA"]), prepared(b, attributes["transB"]), budget)
    result = result.biased(c) if biased else result
    return result if after == 1 else result.then(Scale(after))


def convolution(
    attributes: dict[str, Any], budget: Budget, signal: Any, kernel: Any, bias: Any = None
) -> Signal:
    """A kernel as large as its input has one place to go, which makes it a dense layer."""
    if not isinstance(signal, Signal) or kernel.ndim < 3 or signal.shape[1:] != kernel.shape[1:]:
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
    flat = replace(signal, layout=signal.layout.reshape(signal.shape[0], -1))
    result = flat.times(kernel.reshape(len(kernel), -1).T, budget)
    result = result if bias is None else result.biased(bias)
    return replace(result, layout=result.layout.reshape(result.shape + (1,) * len(sides)))
