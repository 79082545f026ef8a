"""Which box to halve next, and where. A guess, with no bearing on soundness."""

from collections.abc import Sequence

import numpy as np

from reach.engine.substitution import Rows, Stage
from reach.engine.tuning import Tuned
from reach.rounding import TINY, Array

_TRACKED_INPUTS = 32  # with more, each input's effect on each neuron is not worked out
_INPUT_BONUS = 4.0  # a narrower input helps every layer, and the gains compound
_LAST_RESORT = 1e-7  # far above rounding noise, and far below any real gain
_AT_WORST = 0.8  # weight of a relaxation's worst loss, against its loss at the minimiser


def scores(rows: Rows, tuned: Tuned) -> Array:
    """For each row, what splitting each input and each neuron is expected to gain."""
    blames = [blame(rows, tuned, i) for i in range(len(rows.stages))]
    total = _from_inputs(rows, tuned).sum(1, keepdims=True) + TINY
    # Halving an input narrows the neurons, but not by the part that the parameters cause.
    from_parameters = sum(
        np.vecdot(np.abs(crossing.on_pre_activation), rows.own(_parameter_reach(stage)))[:, None]
        for stage, crossing in zip(rows.stages, tuned.crossings, strict=True)
    )
    on_inputs = input_scores(rows, tuned, rows.stages, blames, total / (total + from_parameters))
    return np.nan_to_num(np.hstack([on_inputs, *blames]), posinf=0.0)


def _from_inputs(rows: Rows, tuned: Tuned) -> Array:
    low, high = rows.stages[0].affine.inputs
    return np.abs(tuned.on_input) * rows.own(high - low) / 2


def input_scores(
    rows: Rows, tuned: Tuned, stages: Sequence[Stage], blames: Sequence[Array], share: Array | float
) -> Array:
    """Each input's part in the `blames` on the neurons of `stages`, times `share`."""
    from_inputs = _from_inputs(rows, tuned)
    if from_inputs.shape[1] > _TRACKED_INPUTS:
        total = from_inputs.sum(1, keepdims=True) + TINY
        relief = sum(own.sum(1, keepdims=True) for own in blames) * from_inputs / total
    else:
        pairs = zip(blames, _input_shares(stages), strict=True)
        relief = sum((rows.own(shares) @ own[:, :, None])[:, :, 0] for own, shares in pairs)
    on_inputs = _INPUT_BONUS * relief * share
    on_inputs += _chord_loss(rows, tuned, 0, tuned.points[0])
    # Where no relaxation loses anything, the gap is the multipliers', and the blames are rounding
    # noise. Then halve the input that moves the bound most.
    return on_inputs + _LAST_RESORT * from_inputs


def _parameter_reach(stage: Stage) -> Array:
    affine = stage.affine
    if affine.abs_slope is None:
        return affine.spread
    return affine.spread + affine.input_size @ affine.radius.T


def blame(rows: Rows, tuned: Tuned, i: int) -> Array:
    """What each neuron's relaxation costs the bound."""
    stage, crossing = rows.stages[i], tuned.crossings[i]
    z = np.clip(tuned.points[i + 1], *rows.pre_activations[i])
    value = stage.function(z)
    at_minimiser = np.abs(value - stage.forward(z, crossing))
    at_cut = rows.own(stage.function(stage.cuts)) - stage.forward(rows.own(stage.cuts), crossing)
    cost = np.abs(crossing.on_output) * (
        (1 - _AT_WORST) * at_minimiser + _AT_WORST * np.abs(at_cut)
    )
    if i + 1 < len(rows.stages):
        cost += _chord_loss(rows, tuned, i + 1, value)
    return cost


def _chord_loss(rows: Rows, tuned: Tuned, i: int, values: Array) -> Array:
    """What putting |x| under its chord costs, for each input x of layer i."""
    affine = rows.stages[i].affine
    if affine.abs_slope is None or not (affine.inputs[0] < 0).any():
        return np.zeros_like(values)
    at_zero = np.where(np.abs(affine.abs_slope) < 1, affine.inputs[1] * (1 - affine.abs_slope), 0.0)
    less = np.abs(values) - rows.own(affine.abs_slope) * values
    weights = np.abs(tuned.crossings[i].on_pre_activation) @ affine.radius
    return weights * np.maximum(rows.own(at_zero) - (1 - _AT_WORST) * less, 0)


def _input_shares(stages: Sequence[Stage]) -> list[Array]:
    """Each input's share of each neuron's width, as (cell, input, neuron), at average slopes."""
    low, high = stages[0].affine.inputs
    spans = (high - low)[:, :, None] * np.eye(low.shape[1])
    shares = []
    for stage in stages:
        flat = spans.reshape(low.size, -1) @ stage.affine.centre.T
        spans = flat.reshape(*low.shape, -1)
        sizes = np.abs(spans)
        shares.append(sizes / (sizes.sum(1, keepdims=True) + TINY))
        spans *= stage.table[0].mean((0, 1))[:, None]
    return shares
