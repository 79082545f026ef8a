"""A TFLite model in 8-bit integers, computed as LiteRT's reference kernels do.

They scale a dense layer's sum in floating point and round it once, as the default delegate does.
TFLite Micro, older releases and the other operators scale by a 31-bit multiplier and a shift, and
round after each. The enclosure allows for both.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from reach import limits
from reach.errors import ReachError, quoted
from reach.floats import Array
from reach.formats.networks.graph.nodes import ordered
from reach.formats.networks.refusals import (
    QUANTISE_AGAIN,
    check_sums,
    dynamic_quantisation,
    joins_branches,
    unmodelled,
)
from reach.formats.networks.steps import noted
from reach.formats.networks.tflite.model import Model, Operator, Tensor
from reach.model.metadata import Dropped
from reach.model.network import Network
from reach.quantisation.integer import Grid, IntegerLayer, IntegerNetwork, input_stage, single

_RESHAPING = ("RESHAPE", "SQUEEZE", "EXPAND_DIMS", "DEQUANTIZE")
_LIMITS = {"NONE": (-np.inf, np.inf), "RELU": (0, np.inf), "RELU6": (0, 6), "RELU_N1_TO_1": (-1, 1)}
_HEADROOM = 20  # bits by which ADD and SUB shift their operands


def is_quantised(model: Model) -> bool:
    return any(
        x.scales.size and x.dtype is not None and x.dtype.kind in "iu" for x in model.tensors
    )


def read_quantised(model: Model) -> Network:
    try:
        return _network(model)
    except (ValueError, TypeError, LookupError, AttributeError):
        raise ReachError(
            f"An operator lacks an operand, or has one that does not fit. {QUANTISE_AGAIN}"
        ) from None


def _network(model: Model) -> Network:
    # Only the way of the values is wanted, and not the operators that work out shapes.
    wires = [([x.inputs[k] for k in _computed(model, x)[:1]], x.outputs) for x in model.operators]
    path = [model.operators[i] for i in ordered(wires, [model.output])]
    for operator in reversed(path):
        if len(_computed(model, operator)) > 1 and operator.name != "FULLY_CONNECTED":
            raise joins_branches(operator.name)
    first = path[0].inputs[_computed(model, path[0])[0]] if path else model.output
    if first not in model.inputs:
        raise ValueError
    size = math.prod(model.tensors[first].shape[1:] or model.tensors[first].shape)
    stages, dropped = [input_stage(size)], None
    grid = _grid(model.tensors[first])
    if grid is not None:
        stages[0] = stages[0].then(grid)
    for operator in path:
        own = _computed(model, operator)[0]
        result = _grid(model.tensors[operator.outputs[0]])
        if operator.name in _RESHAPING and result not in (grid, None):
            raise unmodelled(f"{operator.name} to another scale")
        if operator.name in _RESHAPING or (dropped and operator.name == "QUANTIZE"):
            pass
        elif operator.name == "QUANTIZE" and result is not None and grid in (None, result):
            stages[-1] = stages[-1] if grid else stages[-1].then(result)
        elif operator.name == "SOFTMAX" and not dropped:
            if operator.options.get("Beta") != 1:
                raise unmodelled("SOFTMAX with a beta other than 1")
            dropped = Dropped("Softmax")  # its rounding makes ties, so no order carries over
        elif dropped or operator.name not in ("FULLY_CONNECTED", "MUL", "ADD", "SUB"):
            raise unmodelled("SOFTMAX" if dropped else operator.name)
        elif grid is None or result is None:
            if operator.name == "FULLY_CONNECTED" and model.tensors[operator.inputs[1]].scales.size:
                raise dynamic_quantisation("dynamic-range weights")
            raise ReachError(
                f"The operator {quoted(operator.name)} computes in floats between integer ones. "
                "Convert the whole model to int8."
            )
        else:
            others = [
                model.tensors[i] for k, i in enumerate(operator.inputs) if k != own and i >= 0
            ]
            stages.append(_stage(operator, own, others, len(stages[-1].bias), grid, result))
            limits.check_sizes([len(stages[0].bias), *(len(stage.bias) for stage in stages)])
        grid = result
    if not any(stage.dense for stage in stages):
        raise ReachError("The model has no dense layer. Check that the whole network was saved.")
    notes = ["The inputs and outputs are in real units, not the file's integers."]
    return noted(IntegerNetwork(stages, "TFLite's reference kernels", notes), dropped)


def _computed(model: Model, operator: Operator) -> list[int]:
    """The positions of the operands that are neither constants nor shapes."""
    if operator.name in _RESHAPING:
        return [0]
    return [k for k, i in enumerate(operator.inputs) if i >= 0 and model.tensors[i].values is None]


def _grid(tensor: Tensor) -> Grid | None:
    if tensor.dtype == np.float32:
        return None
    if tensor.dtype not in (np.int8, np.uint8) or tensor.scales.size != 1:
        raise ReachError(
            f"The tensor {quoted(tensor.name)} is not in float32, nor in 8 bits with one scale. "
            "Convert the model to int8."
        )
    kind, zero = np.iinfo(str(tensor.dtype)), int(tensor.zero_points[0])
    if not kind.min <= zero <= kind.max:
        raise ValueError
    return Grid(float(tensor.scales[0]), kind.min - zero, kind.max - zero, ties_to_even=False)


def _constant(tensor: Tensor) -> tuple[Array, Array]:
    """Its whole numbers less the zero point, and a scale for each row."""
    values, scales = tensor.values, tensor.scales.astype(float)
    if values is None or tensor.dtype not in (np.int8, np.uint8):
        raise ReachError(
            f"The tensor {quoted(tensor.name)} is not an 8-bit constant. {QUANTISE_AGAIN}"
        )
    if not ((scales > 0) & (scales < 1e20)).all() or (scales.size > 1 and tensor.axis):
        raise ValueError
    zeros, kind = tensor.zero_points, np.iinfo(str(tensor.dtype))
    if (scales.size > 1 and zeros.any()) or not kind.min <= zeros[0] <= kind.max:
        raise ValueError
    return values - float(zeros[0]), scales


def _stage(
    operator: Operator, own: int, others: list[Tensor], size: int, source: Grid, result: Grid
) -> IntegerLayer:
    if (fused := operator.options.get("FusedActivationFunction", "NONE")) not in _LIMITS:
        raise unmodelled(fused)
    least, most = np.rint(result(np.array(_LIMITS[fused], float)) / result.scale)
    result = replace(result, least=int(least), most=int(most))
    values, scales = _constant(others[0])
    if operator.name == "FULLY_CONNECTED":
        if own or operator.options.get("WeightsFormat") or values.shape[1:] != (size,):
            raise ValueError
        bias = np.zeros(len(values)) if len(others) < 2 else others[1].values
        if bias is None or bias.shape != values.shape[:1] or (bias != np.rint(bias)).any():
            raise ValueError
        return _product(values, scales, bias.astype(float), source, result, dense=True)
    values = np.broadcast_to(values.ravel(), size)
    if operator.name == "MUL":
        return _product(np.diag(values), scales, np.zeros(size), source, result, dense=False)
    signs = np.roll([1, -1 if operator.name == "SUB" else 1], own)
    return _sum(values, scales.item(), signs, source, result)


def _product(
    weights: Array, scales: Array, bias: Array, source: Grid, result: Grid, dense: bool
) -> IntegerLayer:
    scales = np.broadcast_to(scales, len(weights))
    multiplier = source.scale * scales / result.scale
    shift = np.frexp(multiplier)[1]
    check_sums(weights, bias, source, 2.0 ** np.maximum(shift, 0))

    def kernel(values: Array) -> Array:
        total = np.rint(values / source.scale) @ weights.T + bias
        if dense:
            return result.value(np.copysign(np.floor(np.abs(total * multiplier) + 0.5), total))
        return result.value(_scaled(total.astype(np.int64), multiplier).astype(float))

    # The first of two roundings is to 2**shift of a step. A build may find the shift one higher.
    doubt = result.scale * np.minimum(2.0 ** (np.frexp(multiplier * 1.001)[1] - 1), 0.25)
    real = weights * scales[:, None], bias * scales * source.scale
    return IntegerLayer(*real, dense, (result,), kernel, doubt)


def _sum(constant: Array, scale: float, signs: Array, source: Grid, result: Grid) -> IntegerLayer:
    common = 2 * max(source.scale, scale)
    if (last := common / 2**_HEADROOM / result.scale) >= 1:
        raise ValueError

    def aligned(levels: Array, own: float) -> NDArray[np.int64]:
        return _scaled(levels.astype(np.int64) << _HEADROOM, np.array(own / common))

    def kernel(values: Array) -> Array:
        total = signs[0] * aligned(np.rint(values / source.scale), source.scale)
        total += signs[1] * aligned(constant, scale)
        return result.value(_scaled(total, np.array(last)).astype(float))

    # Other kernels keep as few as 20 bits of each operand's multiplier.
    real = signs[0] * np.eye(len(constant)), signs[1] * single(constant * scale)
    return IntegerLayer(*real, False, (result,), kernel, 2**-10 * common)


def _scaled(total: NDArray[np.int64], multiplier: Array) -> NDArray[np.int64]:
    """`total * multiplier`: rounded half up after the product, and half away after the shift."""
    fraction, shift = np.frexp(multiplier)
    whole = np.floor(fraction * 2**31 + 0.5).astype(np.int64)
    high = ((total << np.maximum(shift, 0)) * whole + 2**30) >> 31
    drop = np.clip(-shift, 0, 62).astype(np.int64)
    return np.sign(high) * ((np.abs(high) + (1 << drop >> 1)) >> drop)
