"""A tensor that depends on the model's input, and what dense networks do to one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.formats.chain import Dense, Scale
from reach.formats.onnx.formulas import joins_branches
from reach.formats.onnx.model import Budget, Tensor
from reach.formats.onnx.steps import Across, Apply, Join, Step, size
from reach.rounding import Array, Indices


class SeveralRows(ValueError):
    """A dense layer is applied to parts of one sample, which may in truth be a batch."""


@dataclass(frozen=True)
class Signal:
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

    def then(self, *steps: Step) -> "Signal":
        return replace(self, steps=self.steps + steps)

    def order(self) -> Indices:
        """The neurons of one sample, in the order of the tensor."""
        return self.layout[self.layout < self.width]

    def per_neuron(self, constant: ArrayLike) -> tuple["Signal", Array]:
        """This signal and a constant broadcast together: one value of it for each neuron."""
        layout, values = self.layout, np.asarray(constant, np.float64)
        shape = np.broadcast_shapes(layout.shape, values.shape)
        if np.prod(shape, dtype=object) != layout.size:
            raise ValueError("the constant is larger than the layer")
        layout = layout.reshape(shape)
        table = np.empty(layout.size)
        table[layout] = values
        rows = table.reshape(-1, self.width)
        if len(rows) > 1 and (rows != rows[0]).any():
            raise ValueError("the constant differs between the samples of a batch")
        return replace(self, layout=layout), rows[0].copy()

    def scaled(self, factor: ArrayLike = 1.0, shift: ArrayLike = 0.0) -> "Signal":
        signal, factors = self.per_neuron(factor)
        signal, shifts = signal.per_neuron(shift)
        return signal.then(Scale(factors, shifts))

    def plus(self, constant: Tensor) -> "Signal":
        """Straight after a product with weights, one number for each neuron is the bias."""
        last = self.steps[-1] if self.steps else None
        open_bias = isinstance(last, Dense) and last.bias is None
        if open_bias and constant.size >= self.width:
            return self.biased(constant)
        return self.scaled(shift=constant)

    def biased(self, constant: Tensor) -> "Signal":
        signal, bias = self.per_neuron(constant)
        *before, last = self.steps
        assert isinstance(last, Dense)
        return replace(signal, steps=(*before, replace(last, bias=bias)))

    def across(self, operator: str, rows: Indices) -> Across:
        """The step that applies `operator` to each of `rows`: entries of `layout`."""
        samples, neurons = np.divmod(rows, self.width)
        if (samples != samples[:, :1]).any():
            raise ValueError("it mixes the samples of a batch")
        groups = np.empty(self.width, np.intp)
        groups[neurons] = firsts = neurons.min(axis=1, keepdims=True)
        if (groups[neurons] != firsts).any():
            raise ValueError("it differs between the samples of a batch")
        return Across(operator, groups)

    def rows(self, axis: int) -> Indices:
        """The entries of `layout`, with a row for each line along `axis`."""
        return np.moveaxis(self.layout, axis, -1).reshape(-1, self.shape[axis])

    def transposed(self) -> "Signal":
        """With the last two axes swapped; a vector stays as it is."""
        return replace(self, layout=self.layout.mT) if self.layout.ndim > 1 else self

    def times(self, matrix: Tensor, budget: Budget) -> "Signal":
        """`self @ matrix`, for a matrix of shape (inputs, outputs)."""
        inputs, outputs = matrix.shape
        if self.shape[-1] != inputs:
            raise ValueError(f"the weights take {inputs} values, but get {self.shape[-1]}")
        if inputs != self.width:
            raise SeveralRows("the same weights are applied to several parts of the input")
        samples, neurons = np.divmod(self.layout.reshape(-1, inputs), inputs)
        if (samples != samples[:, :1]).any() or (neurons != neurons[0]).any():
            raise ValueError("it mixes the samples of a batch")
        limits.whole_number(outputs, "The number of neurons", 1, limits.WIDTH)
        budget.spend((inputs + len(samples), outputs))
        weights = np.empty((outputs, inputs))
        weights[:, neurons[0]] = matrix.T
        layout = (samples[:, :1] * outputs + np.arange(outputs)).reshape(*self.shape[:-1], outputs)
        return Signal((*self.steps, Dense(weights)), outputs, layout, self.dtype)


@dataclass(frozen=True)
class Label:
    """The class that a classifier picks from its scores, by `step`."""

    scores: Signal
    step: Across | Apply


def _parted(signals: Sequence[Signal]) -> tuple[Signal, tuple[tuple[Step, ...], ...]]:
    """The signal that all of `signals` come from, and the steps from there to each."""
    shared = 0
    for steps in zip(*(signal.steps for signal in signals), strict=False):
        if any(step is not steps[0] for step in steps):
            break
        shared += 1
    last = signals[-1]
    return replace(last, steps=last.steps[:shared]), tuple(x.steps[shared:] for x in signals)


def joined(operator: str, signals: Sequence[Signal]) -> Signal:
    """An operator on several functions of the same neurons: part of a spelled-out activation."""
    root, branches = _parted(signals)
    # float64 models often carry constants that were rounded to float32 on the way.
    precision = float(np.finfo(np.float16 if root.dtype == np.float16 else np.float32).eps)
    join = Join(operator, branches, precision)
    if (
        any(isinstance(step, Dense) for branch in branches for step in branch)
        or any(not np.array_equal(x.layout, root.layout) for x in signals)
        or size([join]) > limits.FORMULA_TERMS
    ):
        raise joins_branches(operator)
    return root.then(join)


def concatenated(signals: Sequence[Signal], axis: int, budget: Budget) -> Signal:
    """Scaled copies of one signal side by side, such as 1 - p and p of a binary classifier."""
    if len(signals) == 1:
        return signals[0]
    root, branches = _parted(signals)
    width = limits.whole_number(len(signals) * root.width, "The number of neurons", 1, limits.WIDTH)
    budget.spend((width, root.width + root.layout.size // root.width))
    blocks, shifts, layouts = [], [], []
    for number, (signal, branch) in enumerate(zip(signals, branches, strict=True)):
        factor, shift = np.ones(root.width), np.zeros(root.width)
        for step in branch:
            if not isinstance(step, Scale):
                raise joins_branches("Concat")
            factor, shift = step.factor * factor, step.factor * shift + step.shift
        blocks.append(np.diag(factor))
        shifts.append(shift)
        samples, neurons = np.divmod(signal.layout, root.width)
        layouts.append(samples * width + number * root.width + neurons)
    copies = Dense(np.vstack(blocks), np.concatenate(shifts), fixed=True)
    return Signal((*root.steps, copies), width, np.concatenate(layouts, axis), root.dtype)
