"""Tolerances that cover rounding the weights and biases. The arithmetic is taken to be exact."""

import re

import numpy as np

from reach.errors import ReachError, located, quoted
from reach.floats import Array, magnitude, quietly
from reach.model.interval import Interval, ends, widened
from reach.model.layer import altered
from reach.model.network import Network, check_float, nominal, with_errors

ROUNDING_CAVEAT = (
    "This covers rounding the weights and biases to nearest, not rounding of the arithmetic. "
    "Real int8, float16 and fixed-point tools change more."
)
BITS = range(2, 25)
_FLOATS = {  # significant bits, least normal exponent, greatest value
    "float16": (11, -14, 65504.0),
    "bfloat16": (8, -126, 3.3895313892515355e38),
}


def preset_name(bits: int, per_row: bool) -> str:
    return f"int{bits}{'-row' if per_row else ''}"


def preset_label(preset: str) -> str:
    """For a menu. A preset is not the number type of a runtime, so it is not called one."""
    if preset in _FLOATS:
        return f"{preset} weights"
    words = f"{_bits(preset)}-bit weights"
    return f"{words}, scaled by row" if preset.endswith("-row") else words


def _grid(preset: str) -> str:
    if preset in _FLOATS:
        return preset
    return f"a symmetric {_bits(preset)}-bit grid {scale_words(preset.endswith('-row'))}"


def scale_words(per_row: bool) -> str:
    return f"with a scale for each {'row' if per_row else 'matrix'}"


def check_preset(preset: str) -> str:
    name = preset if isinstance(preset, str) else ""
    match = re.fullmatch(r"int([1-9]\d?)(-row)?", name)
    if not (match and int(match[1]) in BITS) and name not in _FLOATS:
        raise ReachError(
            f"There is no rounding preset {quoted(preset)}. Use float16, bfloat16, or int2 to "
            "int24 for a symmetric grid; add -row for a scale per row, as in int8-row."
        )
    return preset


@quietly
def quantised(network: Network, preset: str) -> Network:
    """The family that holds `network` with its weights and biases rounded to nearest.

    `preset` is "float16", "bfloat16", or a symmetric grid: "int8" has one scale for each
    weight matrix, "int8-row" one for each row. A bias vector has one scale of its own.
    Fixed layers and the arithmetic stay exact, so the networks that real int8, float16 and
    fixed-point tools make need not lie in this family.
    """
    check_float(network)
    check_preset(preset)
    layers = []
    for number, layer in enumerate(network.layers, 1):
        if not layer.fixed:
            with located(f"Layer {number}"):
                weights, bias = (widened(x, _error(x, preset)) for x in (layer.weights, layer.bias))
            layer = altered(layer, weights, bias)
        layers.append(layer)
    words = f"weights and biases off by up to half a step of {_grid(preset)}"
    return with_errors(network, layers, words)


@quietly
def rounded(network: Network, preset: str) -> Network:
    """The one network that rounding to nearest, ties to even, makes of the midpoint network."""
    check_float(network)
    check_preset(preset)
    network = nominal(network)
    layers = []
    for number, layer in enumerate(network.layers, 1):
        if not layer.fixed:
            with located(f"Layer {number}"):
                weights, bias = (_nearest(x.centre, preset) for x in (layer.weights, layer.bias))
            layer = altered(layer, weights, bias)
        layers.append(layer)
    return with_errors(
        network, layers, f"weights and biases rounded to the nearest of {_grid(preset)}"
    )


def _nearest(values: Array, preset: str) -> Array:
    step = _step(np.abs(values), preset)
    return np.where(step > 0, np.round(values / step) * step, values)


def _step(sizes: Array, preset: str) -> Array:
    """The distance between the preset's numbers, near values of these sizes."""
    if preset in _FLOATS:
        digits, least, greatest = _FLOATS[preset]
        if sizes.max() > greatest:
            raise ReachError(f"{sizes.max():g} is too large for {preset}. Use another preset.")
        return np.ldexp(2.0, np.maximum(np.frexp(sizes)[1] - 1, least) - digits)
    return _largest(sizes, preset) / _levels(preset)


def _largest(sizes: Array, preset: str) -> Array:
    per_row = preset.endswith("-row") and sizes.ndim == 2
    return sizes.max(1 if per_row else None, keepdims=True)


def _bits(preset: str) -> int:
    return int(preset.removeprefix("int").removesuffix("-row"))


def _levels(preset: str) -> int:
    return 2 ** (_bits(preset) - 1) - 1


def _error(values: Interval, preset: str) -> Array:
    """Half a step, and a little more for tools that go through float32 on the way."""
    sizes = magnitude(*ends(values))
    if preset in _FLOATS:
        return np.where(sizes > 0, _step(sizes, preset) * (0.5 + 2.0**-13), 0.0)
    return np.where(sizes > 0, _largest(sizes, preset) * (0.5 / _levels(preset) + 2.0**-22), 0.0)
