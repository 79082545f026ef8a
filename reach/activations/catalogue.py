"""The built-in activations, by name. Parameters go in brackets: "leaky_relu(0.2)"."""

import math
import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import expit, ndtr

from reach.activations.base import Activation
from reach.activations.curved import GRID, Curved
from reach.activations.piecewise import PiecewiseLinear
from reach.errors import ReachError, quoted
from reach.floats import Array

INF = math.inf


def _identity(name: str) -> Activation:
    return PiecewiseLinear(name, lambda z: z, (), (1.0,))


def _relu(name: str) -> Activation:
    return PiecewiseLinear(name, lambda z: np.maximum(z, 0.0), (0.0,), (0.0, 1.0))


def _leaky_relu(name: str, slope: float) -> Activation:
    if slope == 0:
        return _relu(name)
    return PiecewiseLinear(name, lambda z: np.where(z > 0, z, slope * z), (0.0,), (slope, 1.0))


def _clip(name: str, low: float, high: float) -> Activation:
    if low >= high:
        raise ReachError(f"In {name} the first limit must be below the second.")
    kinks = tuple(filter(math.isfinite, (low, high)))
    below = (0.0,) if low > -INF else ()
    above = (0.0,) if high < INF else ()
    gradients = (*below, 1.0, *above)
    return PiecewiseLinear(name, lambda z: np.clip(z, low, high), kinks, gradients)


def _tanh(name: str) -> Activation:
    return Curved(
        name, np.tanh, lambda z: 1 - np.tanh(z) ** 2, -INF, 0, values=(-1, 1), gradients=(0, 1)
    )


def _sigmoid(name: str) -> Activation:
    return Curved(
        name, expit, lambda z: expit(z) * expit(-z), -INF, 0, values=(0, 1), gradients=(0, 0.25)
    )


def _gated(
    name: str,
    gate: Callable[[Array], Array],
    gate_slope: Callable[[Array], Array],
    argmin: float,
    argmax: float,
) -> Activation:
    """z times a gate that rises from 0 to 1. Beyond ±800 each gate is 0 or 1 in float64."""

    def function(z: Array) -> Array:
        z = np.maximum(z, -800.0)
        return z * gate(z)

    def derivative(z: Array) -> Array:
        z = np.clip(z, -800.0, 800.0)
        return gate(z) + z * gate_slope(z)

    return Curved(name, function, derivative, argmin, argmax, values=(-0.31, INF))


def _silu(name: str) -> Activation:
    turn = 2.3993572805154675  # solves z tanh(z / 2) = 2
    return _gated(name, expit, lambda z: expit(z) * expit(-z), -turn, turn)


def _gelu(name: str) -> Activation:
    def density(z: Array) -> Array:
        return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    return _gated(name, ndtr, density, -math.sqrt(2), math.sqrt(2))


def _gelu_tanh(name: str) -> Activation:
    scale, cubic, turn = math.sqrt(8 / math.pi), 0.044715, 1.4185040087908283

    def gate(z: Array) -> Array:
        return expit(scale * z * (1 + cubic * z * z))  # equals (1 + tanh(half of this)) / 2

    def gate_slope(z: Array) -> Array:
        return gate(z) * gate(-z) * scale * (1 + 3 * cubic * z * z)

    return _gated(name, gate, gate_slope, -turn, turn)


def _mish(name: str) -> Activation:
    def gate(z: Array) -> Array:
        return np.tanh(np.logaddexp(0.0, z))

    def gate_slope(z: Array) -> Array:
        return expit(z) / np.cosh(np.minimum(np.logaddexp(0.0, z), 300.0)) ** 2

    return _gated(name, gate, gate_slope, -2.256376396360793, 1.4905711794854284)


def _elu(name: str, alpha: float) -> Activation:
    _check_scale(name, alpha)
    return Curved(
        name,
        lambda z: np.where(z > 0, z, alpha * np.expm1(np.minimum(z, 0.0))),
        lambda z: np.where(z > 0, 1.0, alpha * np.exp(np.minimum(z, 0.0))),
        -INF,
        0.0 if alpha > 1 else INF,
        kinks=() if alpha == 1 else (0.0,),
        values=(-alpha, INF),
        gradients=(0, max(alpha, 1)),
    )


def _softplus(name: str, beta: float) -> Activation:
    _check_scale(name, beta)
    return Curved(
        name,
        lambda z: np.maximum(z, 0.0) + np.log1p(np.exp(-beta * np.abs(z))) / beta,
        lambda z: expit(beta * z),
        -INF,
        INF,
        grid=GRID / beta,
        values=(0, INF),
        gradients=(0, 1),
    )


def _check_scale(name: str, value: float) -> None:
    if not 1e-3 <= value <= 1e3:
        raise ReachError(f"The parameter of {name} must lie between 0.001 and 1000.")


CATALOGUE: dict[str, tuple[str, Callable[..., Activation], tuple[float, ...]]] = {
    # name: label, maker, default parameters
    "identity": ("Identity", _identity, ()),
    "relu": ("ReLU", _relu, ()),
    "leaky_relu": ("Leaky ReLU", _leaky_relu, (0.01,)),
    "relu6": ("ReLU6", lambda name: _clip(name, 0.0, 6.0), ()),
    "hardtanh": ("Hard tanh", lambda name: _clip(name, -1.0, 1.0), ()),
    "clip": ("Clip to [0, 1]", _clip, (0.0, 1.0)),
    "tanh": ("tanh", _tanh, ()),
    "sigmoid": ("Sigmoid", _sigmoid, ()),
    "silu": ("SiLU", _silu, ()),
    "gelu": ("GELU", _gelu, ()),
    "gelu_tanh": ("GELU, tanh form", _gelu_tanh, ()),
    "elu": ("ELU", _elu, (1.0,)),
    "softplus": ("Softplus", _softplus, (1.0,)),
    "mish": ("Mish", _mish, ()),
}
_ALIASES = {"linear": "identity", "none": "identity", "swish": "silu", "logistic": "sigmoid"}
_SPELLINGS = {name.replace("_", ""): name for name in CATALOGUE} | _ALIASES


def as_activation(activation: Activation | str) -> Activation:
    """The activation of that name. Case, spaces, hyphens and underscores do not matter."""
    if isinstance(activation, Activation):
        return activation
    text = activation.strip().lower() if isinstance(activation, str) else ""
    match = re.fullmatch(r"([\w -]{1,30})(?:\(([^()]{0,100})\))?", text)
    kind = _SPELLINGS.get(re.sub(r"[ _-]", "", match[1])) if match else None
    if match is None or kind is None:
        raise ReachError(
            f"There is no activation {quoted(activation)}. Choose one of {', '.join(CATALOGUE)}, "
            "or define a custom one."
        )
    defaults = CATALOGUE[kind][2]
    try:
        given = tuple(map(float, re.split("[,;]", match[2]))) if match[2] else defaults
    except ValueError:
        given = (math.nan,)
    usable = [math.isfinite(x) or (kind == "clip" and math.isinf(x)) for x in given]
    if len(given) != len(defaults) or not all(usable):
        raise ReachError(f"Cannot read {quoted(activation)}. Write it as {_name(kind, defaults)}.")
    return _made(kind, given)


def label(activation: Activation) -> str:
    """The name as people write it, with short parameters."""
    if activation.custom:
        return activation.name
    if activation.name in CATALOGUE:
        return CATALOGUE[activation.name][0]
    return re.sub(r"\d+\.\d+(e[-+]\d+)?", lambda number: f"{float(number[0]):g}", activation.name)


def _name(kind: str, parameters: tuple[float, ...]) -> str:
    return f"{kind}({', '.join(map(repr, parameters))})" if parameters else kind


@lru_cache(maxsize=128)
def _made(kind: str, parameters: tuple[float, ...]) -> Activation:
    _, make, defaults = CATALOGUE[kind]
    return make(kind if parameters == defaults else _name(kind, parameters), *parameters)
