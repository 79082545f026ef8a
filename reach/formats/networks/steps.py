"""The steps that every reader lists for a file, and how they become layers and notes."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from typing import cast

import numpy as np

from reach import limits
from reach.activations import Activation, as_activation
from reach.errors import ReachError, located
from reach.floats import EPS, Array, Indices, quietly
from reach.formats.networks.refusals import NeedsChoice
from reach.model.layer import Layer, scaling_layer
from reach.model.metadata import Dropped
from reach.model.network import Network, about, described

_NO_LIMIT = float(np.finfo(np.float32).max)
"""ONNX's way to say that there is none."""
_FAR = 1024.0
"""A shift up to this size rounds a value by about 1e-13."""
_NAMED = {(0.0, math.inf): "relu", (0.0, 6.0): "relu6", (-1.0, 1.0): "hardtanh"}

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


@dataclass(frozen=True, eq=False)
class Apply:
    """A function of each neuron alone."""

    operator: str
    parameters: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class PerNeuron:
    """Max, Min or PRelu with a constant of its own for each neuron."""

    operator: str
    values: Array


@dataclass(frozen=True, eq=False)
class Join:
    """An operator on several functions of the same neuron, each given by its steps.

    `precision` is how far the model's number type may have rounded a constant.
    """

    operator: str
    branches: tuple[tuple["Step", ...], ...]
    precision: float


@dataclass(frozen=True, eq=False)
class Across:
    """Softmax, LogSoftmax or ArgMax, across the neurons that have the same entry in `groups`."""

    operator: str
    groups: Indices


@dataclass(frozen=True, eq=False)
class Pick:
    """Some of `width` neurons, in this order. One may occur twice."""

    neurons: Indices
    width: int


Step = Dense | Scale | Apply | PerNeuron | Join | Across | Pick
"""What a file may do on the way from its input to an output."""
LayerStep = Dense | Scale | Activation
"""The steps that layers are made of. A reader brings the others down to these."""


def size(steps: Iterable[Step]) -> int:
    return sum(1 + sum(map(size, x.branches)) if isinstance(x, Join) else 1 for x in steps)


@quietly
def assemble(inputs: int, steps: Iterable[LayerStep]) -> list[Layer]:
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
    scalings = {i for i, (part, _) in enumerate(parts, 1) if isinstance(part, Scale)}
    limits.check_sizes(sizes, scalings)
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


def _folded(steps: Iterable[LayerStep]) -> list[LayerStep]:
    """Neighbouring scalings as one, and none that does nothing."""
    result: list[LayerStep] = []
    numbers = 0
    for step in steps:
        numbers += step.weights.size if isinstance(step, Dense) else 0
        if numbers > limits.PARAMETERS:  # before any more steps are made
            raise ReachError(
                f"The network is past the limit of {limits.PARAMETERS:,} weights and biases. Use "
                "fewer or narrower layers."
            )
        if isinstance(step, Scale) and result and isinstance(last := result[-1], Scale):
            result[-1] = Scale(step.factor * last.factor, step.factor * last.shift + step.shift)
        else:
            result.append(step)
    return [step for step in result if not _idle(step)]


def _idle(step: LayerStep) -> bool:
    # A number times its rounded reciprocal may miss 1 by a rounding.
    return isinstance(step, Scale) and bool(
        np.all(np.abs(step.factor - 1) <= EPS / 2) and not np.any(step.shift)
    )


def with_notes(network: Network, *notes: str) -> Network:
    """The same network, of the same class, with more notes."""
    new = copy(network)
    object.__setattr__(new, "notes", (*network.notes, *notes))  # the class is frozen
    return new


def half_precision_note(kind: str) -> str:
    """For a model that computes in `kind`: float16 or bfloat16."""
    return (
        f"The model computes in {kind}. reach's bounds are for real arithmetic, and do not cover "
        "that rounding."
    )


def with_guess(network: Network, words: str) -> Network:
    """On record, in its notes and in every verdict, as resting on one more guess."""
    guess = "; ".join(filter(None, [about(network).guess, words]))
    return described(with_notes(network, f"{words[0].upper()}{words[1:]}."), guess=guess)


def noted(network: Network, dropped: Dropped | None) -> Network:
    """`network`, on record as lacking the last step of its file, if it does."""
    if dropped is None:
        return network
    if "Softmax" in dropped.operation:
        note = f"The final {dropped.operation} is left out: the outputs are logits."
        if len(dropped.groups) > 1:
            note += f" It spans {len(dropped.groups)} separate groups of outputs."
        network = with_notes(network, note)
    return described(network, dropped=dropped)


def per_layer(activation: Activations) -> list[Activation | str]:
    """The activations if they are a list, or a text with spaces or commas between them."""
    if not isinstance(activation, str):
        return list(activation) if isinstance(activation, Sequence) else []
    with suppress(ReachError):
        as_activation(activation)
        return []
    each = re.findall(r"[^\s,(]+(?:\([^()]*\))?", activation[:10_000])
    return [*each] if len(each) > 1 else []


def chosen_activations(activation: Activations, count: int) -> list[Activation]:
    """One activation for each of `count` layers, for a file that names none."""
    if activation is None and count > 1:
        raise NeedsChoice(
            "The file does not say which activation follows its hidden layers. Name the "
            "activation, such as relu or tanh.",
            "activation",
        )
    if not (each := per_layer(activation)):
        hidden = as_activation(
            cast(Activation | str, "identity" if activation is None else activation)
        )
        return [hidden] * (count - 1) + [as_activation("identity")]
    if len(each) != count:
        raise NeedsChoice(
            f"There are {len(each)} activations for {count} layers. Name one for all hidden "
            "layers, or one for each layer, the last included.",
            "activation",
        )
    return [as_activation(own) for own in each]


def activations_in_words(activation: Activations) -> str:
    """The option as the command line takes it: one name, or one for each layer between spaces."""
    given = per_layer(activation) or [cast(Activation | str, activation)]
    return " ".join(as_activation(own).name.replace(" ", "") for own in given)


def unlimited(limit: Array | float) -> Array:
    """With infinity for what stands for it."""
    return np.where(np.abs(limit) < _NO_LIMIT * (1 - 1e-6), limit, np.copysign(np.inf, limit))


def clip(low: float, high: float) -> list[LayerStep]:
    """The same limits for all neurons."""
    if (low, high) in _NAMED:
        return [as_activation(_NAMED[low, high])]
    if (low, high) == (-math.inf, math.inf):
        return []
    return [as_activation(f"clip({low!r}, {high!r})")]


def per_neuron(operator: str, values: Array) -> list[LayerStep]:
    """Max, Min or PRelu with a constant for each neuron, as ReLUs between fixed layers."""
    if operator == "PRelu":
        every, ones = np.arange(len(values)), np.ones(len(values))
        return _relus([(every, 1.0, 0.0, ones), (every, -1.0, 0.0, -values)], 0 * ones)
    return _one_sided(values, 1.0 if operator == "Max" else -1.0)


def _one_sided(limit: Array, sign: float) -> list[LayerStep]:
    """max(z, limit) for the sign 1, and min(z, limit) for -1.

    max(z, c) is c + relu(z - c), but in floats that loses z when c lies far below it. So a far
    limit is never added to a value.
    """
    far = sign * limit < -_FAR
    if not far.any():
        return [Scale(sign, -sign * limit), as_activation("relu"), Scale(sign, limit)]
    # For a far c, max(z, c) = relu(z) - relu(-z) + relu(c - z).
    near, finite = np.where(far, 0.0, limit), np.flatnonzero(far & np.isfinite(limit))
    terms: list[_Term] = [
        (np.arange(len(limit)), sign, -sign * near, sign),
        (np.flatnonzero(far), -sign, 0.0, -sign),
        (finite, -sign, sign * limit[finite], sign),
    ]
    return _relus(terms, near)


_Term = tuple[np.ndarray, float, Array | float, Array | float]


def _relus(terms: list[_Term], constant: Array) -> list[LayerStep]:
    """`constant` plus, for each (neurons, a, b, c), c relu(a z + b) on those neurons."""
    neurons, a, b, c = map(np.hstack, zip(*(np.broadcast_arrays(*x) for x in terms), strict=True))
    limits.whole_number(len(neurons), "With its limits or slopes, a layer's size", 1, limits.WIDTH)
    copies = neurons[:, None] == np.arange(len(constant))
    spread, gather = Dense(copies * a[:, None], b, True), Dense(copies.T * c, constant, True)
    return [spread, as_activation("relu"), gather]
