"""The steps that a model takes from its input to an output, before they become layers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from reach.floats import Array, Indices
from reach.formats.chain import Dense, Scale
from reach.formats.onnx.graph import Budget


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


def size(steps: Iterable[Step]) -> int:
    return sum(1 + sum(map(size, x.branches)) if isinstance(x, Join) else 1 for x in steps)


def without_picks(steps: Sequence[Step]) -> list[Step]:
    """The same function. A pick selects rows of the layer before it, or becomes a fixed layer."""
    result: list[Step] = []
    budget = Budget()
    for step in steps:
        last = result[-1] if result else None
        if isinstance(step, Scale) and isinstance(last, Dense) and last.fixed:
            budget.spend(last.weights.shape)
            shift = step.shift + step.factor * (0.0 if last.bias is None else last.bias)
            weights = np.reshape(step.factor, (-1, 1)) * last.weights
            result[-1] = Dense(weights, np.broadcast_to(shift, len(weights)), fixed=True)
        elif not isinstance(step, Pick):
            result.append(step)
        elif not np.array_equal(step.neurons, np.arange(step.width)):
            result = _narrowed(result, step, budget) or [*result, _selector(step, budget)]
    return result


def _selector(pick: Pick, budget: Budget) -> Dense:
    budget.spend((len(pick.neurons), pick.width))
    return Dense(1.0 * (pick.neurons[:, None] == np.arange(pick.width)), fixed=True)


def _narrowed(steps: list[Step], pick: Pick, budget: Budget) -> list[Step] | None:
    """`steps` with only the picked neurons in their last layer, if there is such a layer."""
    kept, steps = pick.neurons, list(steps)
    copies = len(np.unique(kept)) < len(kept)
    for i, step in reversed(list(enumerate(steps))):
        budget.spend((len(kept), step.weights.shape[1] if isinstance(step, Dense) else 1))
        match step:
            case Scale(factor, shift):
                steps[i] = Scale(*(np.broadcast_to(x, pick.width)[kept] for x in (factor, shift)))
            case PerNeuron(operator, values):
                steps[i] = PerNeuron(operator, values[kept])
            case Dense(fixed=False) if copies:  # which would get errors of their own
                return None
            case Dense(weights, bias):
                bias = None if bias is None else bias[kept]
                steps[i] = replace(step, weights=weights[kept], bias=bias)
                return steps
    return None
