"""Turning the steps that a file lists into layers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from reach import limits
from reach.activations import Activation, as_activation
from reach.errors import ReachError, located
from reach.network import Layer, scaling_layer
from reach.rounding import EPS, Array, quietly

Activations = Activation | str | Sequence[Activation | str] | None


@dataclass(frozen=True, eq=False)
class Dense:
    """`weights @ x + bias`."""

    weights: Array
    bias: Array | None = None
    fixed: bool = False


@dataclass(frozen=True, eq=False)
class Scale:
    """`factor * x + shift`, with constants that are the same for all neurons or one for each."""

    factor: Array | float = 1.0
    shift: Array | float = 0.0


@quietly
def assemble(inputs: int, steps: Iterable[Dense | Scale | Activation]) -> list[Layer]:
    """Layers that do `steps` in turn. Dense steps stay as they are; scalings become fixed."""
    parts: list[tuple[Dense | Scale, Activation | None]] = []
    for step in _folded(steps):
        if not isinstance(step, Activation):
            parts.append((step, None))
        elif parts and parts[-1][1] is None:
            parts[-1] = (parts[-1][0], step)
        else:
            parts.append((Scale(), step))
    sizes = [inputs]
    for part, _ in parts:
        sizes.append(len(part.weights) if isinstance(part, Dense) else sizes[-1])
    limits.check_sizes(sizes)
    layers = []
    for number, (part, activation) in enumerate(parts, 1):
        after = activation or "identity"
        with located(f"Layer {number}"):
            if isinstance(part, Scale):
                ones = np.ones(sizes[number])
                layers.append(scaling_layer(part.factor * ones, part.shift * ones, after))
            else:
                layers.append(Layer(part.weights, part.bias, after, fixed=part.fixed))
    return layers


def _folded(steps: Iterable[Dense | Scale | Activation]) -> list[Dense | Scale | Activation]:
    """Neighbouring scalings as one, and none that does nothing."""
    result: list[Dense | Scale | Activation] = []
    for step in steps:
        if isinstance(step, Scale) and result and isinstance(last := result[-1], Scale):
            result[-1] = Scale(step.factor * last.factor, step.factor * last.shift + step.shift)
        else:
            result.append(step)
    return [step for step in result if not _idle(step)]


def _idle(step: Dense | Scale | Activation) -> bool:
    # A number times its rounded reciprocal may miss 1 by a rounding.
    return isinstance(step, Scale) and bool(
        np.all(np.abs(step.factor - 1) <= EPS / 2) and not np.any(step.shift)
    )


def chosen_activations(activation: Activations, count: int) -> list[Activation]:
    """One activation for each of `count` layers, for a file that names none."""
    if activation is None and count > 1:
        raise ReachError(
            "The file does not say which activation follows its hidden layers. Name the "
            "activation when you open it, such as relu or tanh."
        )
    if isinstance(activation, str) or not isinstance(activation, Sequence):
        hidden = as_activation("identity" if activation is None else activation)
        return [hidden] * (count - 1) + [as_activation("identity")]
    if len(activation) != count:
        raise ReachError(
            f"There are {len(activation)} activations for {count} layers. Name one for all hidden "
            "layers, or one for each layer, the last included."
        )
    return [as_activation(own) for own in activation]
