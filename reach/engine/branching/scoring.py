"""Branching scores: which input or unstable neuron to split. They have no bearing on soundness."""

from collections.abc import Sequence

import numpy as np

from reach.engine.bounds.optimisation import Tuned
from reach.engine.bounds.relaxation import LayerRelaxation
from reach.engine.bounds.substitution import Rows
from reach.floats import TINY, Array

_INPUT_WEIGHT = 0.85  # against a neuron's, whose split seldom wins back all of its loss either
_SMOOTH_WEIGHT = 2.5  # halving a smooth neuron's box helps every bound that passes through it
_LAST_RESORT = 1e-7  # far above rounding noise, and far below any real gain
_AT_WORST = 0.7  # weight of a relaxation's worst loss, against its loss at the minimiser


def scores(rows: Rows, tuned: Tuned) -> Array:
    """For each row, what splitting each input and each neuron is expected to gain."""
    losses = [relaxation_loss(rows, tuned, i) for i in range(len(rows.relaxations))]
    on_inputs = input_scores(rows, tuned, rows.relaxations, losses, 1.0)
    pairs = zip(rows.relaxations, losses, strict=True)
    on_neurons = [own if x.activation.kinks else _SMOOTH_WEIGHT * own for x, own in pairs]
    return np.nan_to_num(np.hstack([on_inputs, *on_neurons]), posinf=0.0)


def input_scores(
    rows: Rows,
    tuned: Tuned,
    relaxations: Sequence[LayerRelaxation],
    losses: Sequence[Array],
    weight: float,
) -> Array:
    """Each input's part in the `losses` on the neurons of `relaxations`, times `weight`."""
    low, high = rows.relaxations[0].affine.inputs
    direct = np.abs(tuned.on_input) * rows.own(high - low) / 2
    relief = np.zeros((len(direct), 1))
    for relaxation, own in zip(relaxations, losses, strict=True):
        assert relaxation.influence is not None
        relief = relief + (rows.own(relaxation.influence) @ own[:, :, None])[:, :, 0]
    if relief.shape != direct.shape:
        relief = relief * direct / (direct.sum(1, keepdims=True) + TINY)
    # Both halves get the relief, and the one that lacks the minimiser gains directly as well.
    on_inputs = weight * _INPUT_WEIGHT * np.sqrt(relief) * np.sqrt(relief + 2 * direct)
    on_inputs += _chord_loss(rows, tuned, 0, tuned.points[0])
    # Where no relaxation loses anything, the gap is due to β, and the losses are rounding
    # noise. Then halve the input that moves the bound most.
    return on_inputs + _LAST_RESORT * direct


def relaxation_loss(rows: Rows, tuned: Tuned, i: int) -> Array:
    """What each neuron's relaxation costs the bound."""
    relaxation, visit = rows.relaxations[i], tuned.visits[i]
    z = np.clip(tuned.points[i + 1], *rows.pre_activations[i])
    value = relaxation.function(z)
    at_minimiser = np.abs(value - relaxation.forward(z, visit))
    at_cut = rows.own(relaxation.function(relaxation.cuts)) - relaxation.forward(
        rows.own(relaxation.cuts), visit
    )
    at_cut = np.abs(at_cut)
    loss = _AT_WORST * at_cut + (1 - _AT_WORST) * np.minimum(at_minimiser, at_cut)
    cost = np.abs(visit.on_output) * loss
    if i + 1 < len(rows.relaxations):
        cost += _chord_loss(rows, tuned, i + 1, value)
    return cost


def _chord_loss(rows: Rows, tuned: Tuned, i: int, values: Array) -> Array:
    """What putting |x| under its chord costs, for each input x of layer i."""
    affine = rows.relaxations[i].affine
    if affine.abs_slope is None or not (affine.inputs[0] < 0).any():
        return np.zeros_like(values)
    at_zero = np.where(np.abs(affine.abs_slope) < 1, affine.inputs[1] * (1 - affine.abs_slope), 0.0)
    less = np.abs(values) - rows.own(affine.abs_slope) * values
    weights = np.abs(tuned.visits[i].on_pre_activation) @ affine.radius
    return weights * np.maximum(rows.own(at_zero) - (1 - _AT_WORST) * less, 0)
