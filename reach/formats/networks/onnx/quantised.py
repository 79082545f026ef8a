"""An ONNX model with QuantizeLinear and DequantizeLinear pairs, or with QONNX's Quant.

It is computed as ONNX Runtime does by default: a product between two pairs becomes an integer
kernel, which scales its exact sum in float32, and the rest is float32 arithmetic.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from reach import limits
from reach.errors import ReachError
from reach.floats import Array
from reach.formats.networks.graph import network_of
from reach.formats.networks.graph.nodes import Graph, Misfit, Node
from reach.formats.networks.graph.traced import Label, Traced, without_picks
from reach.formats.networks.graph.tracing import trace
from reach.formats.networks.onnx.fusions import NEAR, Fusions
from reach.formats.networks.onnx.model import numpy_type
from reach.formats.networks.refusals import (
    QUANTISE_AGAIN,
    check_sums,
    dynamic_quantisation,
    unmodelled,
)
from reach.formats.networks.steps import Across, Apply, Dense, Pick, Scale, Step, noted, with_notes
from reach.model.metadata import Dropped
from reach.model.network import Network, about
from reach.quantisation.integer import (
    SINGLE,
    Grid,
    IntegerLayer,
    IntegerNetwork,
    Limit,
    input_stage,
    single,
)

_QONNX = ("Quant", "IntQuant")
_DYNAMIC = ("DynamicQuantizeLinear", "DynamicQuantizeMatMul")
_KERNELS = ("MatMulInteger", "MatMulIntegerToFloat", "QLinearMatMul", "QLinearAdd", "QGemm")
FOREIGN = (*_QONNX, *_DYNAMIC, *_KERNELS)
QUANTISING = {"QuantizeLinear", "DequantizeLinear", *FOREIGN}
_ORDER = (
    "Some sums are in float32, in an order that the runtime picks. So a run here can round a value "
    "near a tie the other way; the proved bounds cover both."
)
_PAIRS = (
    "On x86 processors without VNNI, ONNX Runtime can saturate pairs of products, which reach does "
    "not model. There, set the session option session.x64quantprecision to 1, or quantise with "
    "reduce_range."
)


def network_in(graph: Graph) -> Network:
    """The network of any graph, quantised or not. It may use `QUANTISING`, and `FOREIGN` ones."""
    used = {node.operator for node in graph.nodes}
    if found := sorted(used.intersection(_DYNAMIC)):
        raise dynamic_quantisation(found[0])
    if found := sorted(used.intersection(_KERNELS)):
        raise ReachError(
            f"The model has integer operators ({found[0]}), which reach does not read. Quantise it "
            "with quant_format=QuantFormat.QDQ."
        )
    if not used & QUANTISING:
        return network_of(*trace(graph))
    casts = _Casts()
    inputs, outputs, float_notes = trace(graph, casts)
    plain = network_of(inputs, [_without_casts(x) for x in outputs], float_notes)
    traces = [x for x in outputs if isinstance(x, Traced)]
    traced = (traces or [x.scores for x in outputs if isinstance(x, Label)])[0]
    steps = without_picks([*traced.steps, Pick(traced.order(), traced.width)])
    end = next((i for i, step in enumerate(steps) if isinstance(step, Across)), len(steps))
    if not used.intersection(_QONNX):
        Fusions(graph, casts.operands | dict(zip(graph.outputs, outputs, strict=True))).check()
    if not any(map(_is_cast, steps[:end])):
        return with_notes(plain, "Only the weights are quantised, and the arithmetic is in floats.")
    floats = {x.dtype for x in casts.operands.values() if isinstance(x, Traced)}
    if np.dtype(np.float16) in floats or any(x.dtype != np.float32 for x in traces):
        raise ReachError(
            "The model does not compute in float32 between its roundings. " + QUANTISE_AGAIN
        )
    stages, notes = _stages(inputs, steps[:end]), list[str]()
    if not used.intersection(_QONNX):
        scales = sorted(casts.scales, key=np.max, reverse=True)  # a finer one may fit by chance
        stages[1:] = [_fused(stages[:i], stages[i], scales) for i in range(1, len(stages))]
        if any(stage.kernel for stage in stages):
            notes.append(_PAIRS)
    if any(stage.dense and not stage.kernel for stage in stages):
        notes.append(_ORDER)
    runtime = "QONNX, in float32" if used.intersection(_QONNX) else "ONNX Runtime"
    dropped = about(plain).dropped
    if dropped and any(map(_is_cast, steps[end:])):  # its rounding makes ties
        dropped = Dropped(dropped.operation)
    return noted(IntegerNetwork(stages, runtime, notes), dropped)


def _is_cast(step: Step) -> bool:
    return isinstance(step, Apply) and step.operator in ("Quantize", "Grid")


def _without_casts(value: Any) -> Any:
    if isinstance(value, Label):
        return replace(value, scores=_without_casts(value.scores))
    if not isinstance(value, Traced):
        return value
    return replace(value, steps=tuple(step for step in value.steps if not _is_cast(step)))


class _Casts:
    """Traces the quantising nodes: constants become floats, and a traced tensor gets a step.

    A traced tensor keeps its real values, so a Clip of its integers narrows its Quantize step.
    """

    def __init__(self) -> None:
        self.scales: list[Array] = []
        """Those of the constants."""
        self.operands: dict[str, Any] = {}

    def __call__(self, node: Node, operands: list[Any]) -> Any:
        self.operands |= zip(node.inputs, operands, strict=True)
        x: Any = operands[0] if operands else None
        if node.operator == "Clip" and x is not None and x.dtype.kind in "iu":
            low, high = (np.asarray(end).item() for end in operands[1:])
            if not isinstance(x, Traced):
                return np.clip(x, low, high).astype(x.dtype)
            *grid, least, most = _open_cast(x)
            step = Apply("Quantize", (*grid, max(least, low), min(most, high)))
            return replace(x, steps=(*x.steps[:-1], step))
        if node.operator not in QUANTISING:
            return None
        if node.attributes.get("block_size"):
            raise unmodelled("quantisation in blocks")
        scale: Any = operands[1]
        zero: Any = (operands[2:] or [None])[0]
        if isinstance(scale, Traced):
            raise dynamic_quantisation(node.operator)
        if scale.dtype != np.float32 or not ((scale > 0) & (scale < np.inf)).all():
            raise Misfit("its scale is not a positive float32")
        if zero is None:
            zero = np.zeros_like(scale, numpy_type(node.attributes.get("output_dtype") or 2))
        if isinstance(x, Traced):
            if np.unique(scale).size > 1 or np.unique(zero).size > 1:
                raise unmodelled("a scale for each neuron's value")
            scale, zero = scale.ravel()[0], zero.ravel()[0]
        elif node.operator not in _QONNX and scale.size > 1:
            shape = [1] * x.ndim
            shape[node.attributes.get("axis", 1)] = x.shape[node.attributes.get("axis", 1)]
            scale, zero = scale.reshape(shape), zero.reshape(shape)
        elif node.operator not in _QONNX:
            scale, zero = scale.reshape(()), zero.reshape(())
        elif np.broadcast_shapes(x.shape, scale.shape, zero.shape) != x.shape:
            raise Misfit("its scale is larger than its tensor")
        if node.operator == "DequantizeLinear":
            return self._dequantised(x, scale, zero)
        if node.operator == "QuantizeLinear":
            return _quantised(x, scale, zero, np.iinfo(zero.dtype).min, np.iinfo(zero.dtype).max)
        whole = _quantised(x, scale, zero.astype(np.int64), *_qonnx_range(node, zero, operands[3]))
        return self._dequantised(whole, scale, zero)

    def _dequantised(self, x: Any, scale: Any, zero: Any) -> Any:
        if not isinstance(x, Traced):
            if x.dtype == np.int32 and zero.any():
                raise Misfit("it has a zero point for 32 bits, which integer kernels ignore")
            self.scales.append(scale.astype(float).ravel())
            if len(self.scales) > 8 * limits.LAYERS:
                raise Misfit("there are too many quantised constants")
            return (x.astype(float) - zero) * scale.astype(float)
        own, own_zero, least, most = _open_cast(x)
        if (own, own_zero) != (float(scale), int(zero)):
            raise Misfit("its scale or zero point is not that of its QuantizeLinear")
        step = Apply("Grid", (own, least - own_zero, most - own_zero))
        return replace(x, steps=(*x.steps[:-1], step), dtype=np.dtype(np.float32))


def _open_cast(traced: Traced) -> tuple[float, ...]:
    last = traced.steps[-1] if traced.steps else None
    if not isinstance(last, Apply) or last.operator != "Quantize":
        raise ReachError("The model takes integers. Export it with float inputs and outputs.")
    return last.parameters


def _quantised(x: Any, scale: Any, zero: Any, least: int, most: int) -> Any:
    if isinstance(x, Traced):
        if x.dtype != np.float32 or most - least > 2**20:
            raise Misfit("it does not round float32 to 20 bits or fewer")
        step = Apply("Quantize", (float(scale), int(zero), least, most))
        return replace(x.then(step), dtype=zero.dtype)
    return np.clip(np.rint(x.astype(np.float32) / scale) + zero, least, most).astype(zero.dtype)


def _qonnx_range(node: Node, zero: Any, bits: Any) -> tuple[int, int]:
    mode = node.attributes.get("rounding_mode", b"ROUND").decode(errors="replace")
    if mode.upper() not in ("ROUND", "HALF_EVEN"):
        raise unmodelled(f"Quant with the rounding {mode}")
    if (zero % 2).any() or bits.item() not in range(2, 33):
        raise unmodelled("Quant with one bit, or with an odd zero point")
    levels, narrow = 2 ** int(bits.item()), bool(node.attributes.get("narrow", 1))
    if node.attributes.get("signed", 1):
        return narrow - levels // 2, levels // 2 - 1
    return 0, levels - 1 - narrow


def _stages(inputs: int, steps: Sequence[Step]) -> list[IntegerLayer]:
    stages = [input_stage(inputs)]
    for step in steps:
        last = stages[-1]
        match step:
            case Dense(weights, bias):
                bias = np.zeros(len(weights)) if bias is None else bias
                stages.append(IntegerLayer(weights, bias, dense=True))
            case Scale(factor, shift) if np.all(factor == 1) and not np.any(shift):
                pass
            case Scale(factor, shift):
                ones = np.ones(len(last.bias))
                if last.dense or last.after:  # a kernel for it also adds in the zero points
                    doubt = 16 * SINGLE * np.abs(shift).max()
                    stages.append(
                        IntegerLayer(np.diag(factor * ones), shift * ones, False, doubt=doubt)
                    )
                else:  # as one stage, with room for the float32 rounding between the two
                    shifted, size = factor * last.bias + shift, np.abs(factor)
                    doubt = size * (last.doubt + 4 * SINGLE * np.abs(last.bias))
                    weights = np.diag(factor * last.weights.diagonal())
                    stages[-1] = IntegerLayer(
                        weights, shifted, False, doubt=doubt, parts=last.parts + 1
                    )
            case Apply("Clip", (low, high)):
                stages[-1] = last.then(Limit(low, high))
            case Apply("Grid", (scale, least, most)):
                stages[-1] = last.then(Grid(scale, int(least), int(most)))
            case Apply("Quantize"):
                raise ReachError("The model gives integers. Export it with float outputs.")
            case _:
                raise unmodelled(getattr(step, "operator", "a slice"))
        limits.check_sizes([inputs, *(len(stage.bias) for stage in stages)])
    return stages


def _whole(values: Array, scales: Sequence[Array]) -> tuple[Array, Array] | None:
    """The whole numbers and each row's scale that gave these `values`, if one of `scales` did."""
    for scale in scales:
        if scale.size in (1, len(values)):
            rows = scale.reshape(-1, *[1] * (values.ndim - 1))
            if np.array_equal((whole := np.rint(values / rows)) * rows, values):
                return whole, scale
    return None


def _fused(
    earlier: Sequence[IntegerLayer], stage: IntegerLayer, scales: Sequence[Array]
) -> IntegerLayer:
    """`stage` with its integer kernel, if it lies between two roundings to 8 bits."""
    before = earlier[-1]
    if scaled := len(earlier) > 1 and not (before.dense or before.after):  # as by Gemm's alpha
        before = earlier[-2]
    source = before.after[-1] if before.after else None
    for own in before, stage:
        if any(isinstance(a, Grid) and isinstance(b, Grid) for a, b in pairwise(own.after)):
            raise unmodelled("one rounding straight after another")  # the runtime merges them
    result = next((step for step in stage.after if isinstance(step, Grid)), None)
    if not stage.dense or not isinstance(source, Grid):
        return stage
    in_floats = scaled or source.most - source.least > 255
    if (found := _whole(stage.weights, scales)) is None:
        if result is None or in_floats:
            return stage
        raise ReachError(
            "A layer between two roundings does not have quantised weights with a scale for each "
            "neuron or one for all, so ONNX Runtime may round them again. Quantise every layer."
        )
    weights, step = found[0], single(source.scale * found[1])
    # The kernel takes the bias in steps of the sum, whichever scale the file gives it.
    near = [x for x in scales if x.size in (1, len(weights)) and np.allclose(x, step, NEAR, 0)]
    bias = (_whole(stage.bias, near) or [np.rint(single(stage.bias / step))])[0]
    doubt = np.abs(bias * step - stage.bias) * (1 + SINGLE)
    if in_floats:  # where a float bias is rounded all the same
        return replace(stage, doubt=doubt)
    check_sums(weights, bias, source)
    if result is None:
        return replace(stage, doubt=doubt)
    edges = result(np.array([-np.inf, np.inf]))
    if not np.allclose(
        stage.after[0](edges), edges, 1e-6, 0
    ):  # a ReLU that the grid does not imply
        return replace(stage, doubt=doubt)

    def kernel(values: Array) -> Array:
        total = single(np.rint(values / source.scale) @ weights.T + bias)
        return result.value(np.rint(single(total * single(step / result.scale))))

    return replace(stage, kernel=kernel, doubt=doubt)
