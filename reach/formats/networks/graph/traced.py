"""A tensor that depends on the model's input, and what dense networks do to one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.floats import Array, Indices
from reach.formats.networks.graph.nodes import Budget, Misfit, Tensor
from reach.formats.networks.refusals import joins_branches
from reach.formats.networks.steps import (
    Across,
    Apply,
    Dense,
    Join,
    PerNeuron,
    Pick,
    Scale,
    Step,
    size,
)


class SeveralRows(Misfit):
    """A dense layer is applied to parts of one sample, which may in truth be a batch."""


@dataclass(frozen=True)
class Traced:
    """The `width` neurons that `steps` give, laid out as a tensor.

    An entry of `layout` is `sample * width + neuron`, and every such number occurs once. Reshaping
    and transposing move these entries, so the neurons are never mixed up.
    """

    steps: tuple[Step, ...]
    width: int
    layout: Indices
    dtype: np.dtype[Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    def then(self, *steps: Step) -> "Traced":
        return replace(self, steps=self.steps + steps)

    def order(self) -> Indices:
        """The neurons of one sample, in the order of the tensor."""
        return self.layout[self.layout < self.width]

    def per_neuron(self, constant: ArrayLike) -> tuple["Traced", Array]:
        """This tensor and a constant broadcast together: one value of it for each neuron."""
        layout, values = self.layout, np.asarray(constant, np.float64)
        shape = np.broadcast_shapes(layout.shape, values.shape)
        if np.prod(shape, dtype=object) != layout.size:
            raise Misfit("the constant is larger than the layer")
        layout = layout.reshape(shape)
        table = np.empty(layout.size)
        table[layout] = values
        rows = table.reshape(-1, self.width)
        if len(rows) > 1 and (rows != rows[0]).any():
            raise Misfit("the constant differs between the samples of a batch")
        return replace(self, layout=layout), rows[0].copy()

    def scaled(self, factor: ArrayLike = 1.0, shift: ArrayLike = 0.0) -> "Traced":
        traced, factors = self.per_neuron(factor)
        traced, shifts = traced.per_neuron(shift)
        return traced.then(Scale(factors, shifts))

    def plus(self, constant: Tensor) -> "Traced":
        """Straight after a product with weights, one number for each neuron is the bias."""
        last = self.steps[-1] if self.steps else None
        open_bias = isinstance(last, Dense) and last.bias is None
        if open_bias and constant.size >= self.width:
            return self.biased(constant)
        return self.scaled(shift=constant)

    def biased(self, constant: Tensor) -> "Traced":
        traced, bias = self.per_neuron(constant)
        *before, last = self.steps
        assert isinstance(last, Dense)
        return replace(traced, steps=(*before, replace(last, bias=bias)))

    def selected(self, layout: Indices) -> "Traced":
        """The entries `layout` of this tensor's, of which there may be more or fewer."""
        if not layout.size:
            raise Misfit("it leaves no neuron")
        samples, neurons = np.divmod(layout.ravel(), self.width)
        count, order = self.layout.size // self.width, np.argsort(samples, kind="stable")
        width = layout.size // count
        if not np.array_equal(np.bincount(samples, minlength=count), [width] * count):
            raise Misfit("it takes some of the samples of a batch. Export it with a batch of one")
        rows = neurons[order].reshape(count, width)
        if (rows != rows[0]).any():
            raise Misfit("it differs between the samples of a batch")
        if np.array_equal(np.sort(rows[0]), np.arange(self.width)):
            return replace(self, layout=layout)
        limits.whole_number(width, "The number of neurons", 1, limits.WIDTH)
        steps = (*self.steps, Pick(rows[0], self.width))
        return Traced(steps, width, np.argsort(order).reshape(layout.shape), self.dtype)

    def across(self, operator: str, rows: Indices) -> Across:
        """The step that applies `operator` to each of `rows`: entries of `layout`."""
        samples, neurons = np.divmod(rows, self.width)
        if (samples != samples[:, :1]).any():
            raise Misfit("it mixes the samples of a batch")
        groups = np.empty(self.width, np.intp)
        groups[neurons] = firsts = neurons.min(axis=1, keepdims=True)
        if (groups[neurons] != firsts).any():
            raise Misfit("it differs between the samples of a batch")
        return Across(operator, groups)

    def rows(self, axis: int) -> Indices:
        """The entries of `layout`, with a row for each line along `axis`."""
        return np.moveaxis(self.layout, axis, -1).reshape(-1, self.shape[axis])

    def transposed(self) -> "Traced":
        """With the last two axes swapped; a vector stays as it is."""
        return replace(self, layout=self.layout.mT) if self.layout.ndim > 1 else self

    def times(self, matrix: Tensor, budget: Budget) -> "Traced":
        """`self @ matrix`, for a matrix of shape (inputs, outputs)."""
        inputs, outputs = matrix.shape
        if self.shape[-1] != inputs:
            raise Misfit(
                f"the weights take {inputs} values, but get {self.shape[-1]}. Export the model "
                "with a fixed input size, apart from the batch"
            )
        if inputs != self.width:
            raise SeveralRows(
                "the same weights are applied to several parts of the input. Flatten the input "
                "first, or export the model for one part"
            )
        samples, neurons = np.divmod(self.layout.reshape(-1, inputs), inputs)
        if (samples != samples[:, :1]).any() or (neurons != neurons[0]).any():
            raise Misfit("it mixes the samples of a batch")
        limits.whole_number(outputs, "The number of neurons", 1, limits.WIDTH)
        budget.spend((inputs + len(samples), outputs))
        weights = np.empty((outputs, inputs))
        weights[:, neurons[0]] = matrix.T
        layout = (samples[:, :1] * outputs + np.arange(outputs)).reshape(*self.shape[:-1], outputs)
        return Traced((*self.steps, Dense(weights)), outputs, layout, self.dtype)


@dataclass(frozen=True)
class Label:
    """The class that a classifier picks from its scores, by `step`."""

    scores: Traced
    step: Across | Apply


def _parted(traces: Sequence[Traced]) -> tuple[Traced, tuple[tuple[Step, ...], ...]]:
    """The tensor that all of `traces` come from, and the steps from there to each."""
    shared = 0
    for steps in zip(*(traced.steps for traced in traces), strict=False):
        if any(step is not steps[0] for step in steps):
            break
        shared += 1
    last = traces[-1]
    return replace(last, steps=last.steps[:shared]), tuple(x.steps[shared:] for x in traces)


def joined(operator: str, traces: Sequence[Traced]) -> Traced:
    """An operator on several functions of the same neurons: part of a spelled-out activation."""
    root, branches = _parted(traces)
    # float64 models often carry constants that were rounded to float32 on the way.
    precision = float(np.finfo(np.float16 if root.dtype == np.float16 else np.float32).eps)
    join = Join(operator, branches, precision)
    if (
        any(isinstance(step, Dense | Pick) for branch in branches for step in branch)
        or any(not np.array_equal(x.layout, root.layout) for x in traces)
        or size([join]) > limits.FORMULA_TERMS
    ):
        raise joins_branches(operator)
    return root.then(join)


def concatenated(traces: Sequence[Traced], axis: int, budget: Budget) -> Traced:
    """Scaled parts of one tensor side by side, such as columns, or a classifier's 1 - p and p."""
    if len(traces) == 1:
        return traces[0]
    root, branches = _parted(traces)
    if not all(isinstance(step, Pick | Scale) for branch in branches for step in branch):
        raise joins_branches("Concat")
    width = sum(traced.width for traced in traces)
    limits.whole_number(width, "The number of neurons", 1, limits.WIDTH)
    source = next((x.width for x in branches[-1] if isinstance(x, Pick)), root.width)
    budget.spend((width, source))
    parts, layouts, start = [], [], 0
    for traced, branch in zip(traces, branches, strict=True):
        neurons, factor, shift = np.arange(source), np.ones(source), np.zeros(source)
        for step in branch:
            if isinstance(step, Pick):
                kept = step.neurons
                neurons, factor, shift = neurons[kept], factor[kept], shift[kept]
            elif isinstance(step, Scale):
                factor, shift = step.factor * factor, step.factor * shift + step.shift
        parts.append((neurons, factor, shift))
        samples, own = np.divmod(traced.layout, traced.width)
        layouts.append(samples * width + start + own)
        start += traced.width
    neurons, factor, shift = map(np.concatenate, zip(*parts, strict=True))
    steps = (*root.steps, Pick(neurons, source), Scale(factor, shift))
    return Traced(steps, width, np.concatenate(layouts, axis), root.dtype)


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
