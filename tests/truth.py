"""The activations in mpmath, written from their definitions. The caller sets the precision."""

from collections.abc import Callable

import mpmath as mp

from reach.activations import Activation
from reach.activations.custom import EXAMPLES


def sigmoid(x):
    return 1 / (1 + mp.exp(-x))


def softplus(x, beta=1):
    return mp.log1p(mp.exp(beta * x)) / beta


def _clip(x, low=0, high=1):
    return mp.mpf(min(max(x, low), high))


def _gelu_tanh(x):
    # (1 + tanh(u)) / 2 is sigmoid(2u), which does not cancel for negative u.
    return x * sigmoid(2 * mp.sqrt(2 / mp.pi) * (x + mp.mpf("0.044715") * x**3))


BUILT_IN = {
    "identity": lambda x: x,
    "relu": lambda x: _clip(x, 0, mp.inf),
    "leaky_relu": lambda x, slope=0.01: x if x > 0 else slope * x,
    "relu6": lambda x: _clip(x, 0, 6),
    "hardtanh": lambda x: _clip(x, -1, 1),
    "clip": _clip,
    "tanh": mp.tanh,
    "sigmoid": sigmoid,
    "silu": lambda x: x * sigmoid(x),
    "gelu": lambda x: x * mp.ncdf(x),
    "gelu_tanh": _gelu_tanh,
    "elu": lambda x, alpha=1: x if x > 0 else alpha * mp.expm1(x),
    "softplus": softplus,
    "mish": lambda x: x * mp.tanh(softplus(x)),
}
_EXAMPLES = {
    "SiLU": BUILT_IN["silu"],
    "Softsign": lambda x: x / (1 + abs(x)),
    "Arctangent": mp.atan,
    "Leaky ReLU": lambda x: x if x > 0 else 0.1 * x,
    "Squareplus": lambda x: (x + mp.sqrt(x**2 + 4)) / 2,
    "Square": lambda x: x**2,
}


def true_activation(activation: Activation) -> Callable[[mp.mpf], mp.mpf]:
    """For a built-in activation with any parameters, or one made from the EXAMPLES."""
    if activation.custom:
        by_text = {source.function: _EXAMPLES[name] for name, source in EXAMPLES.items()}
        function, parameters = by_text[activation.name], []
    else:
        kind, _, listed = activation.name.rstrip(")").partition("(")
        function, parameters = BUILT_IN[kind], [float(p) for p in listed.split(",") if p]
    return lambda x: function(mp.mpf(x), *parameters)
