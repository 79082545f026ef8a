"""Repair for a data set: train each row against the worst network for that row.

One pass back gives the push of each neuron that hurts a row most, and a second the gradient of
the cross-entropy there. The tolerance is raised gradually to somewhat more than was asked for,
which leaves the room that a proof needs.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from reach.analysis.accuracy.task import Task
from reach.engine.passes import Points
from reach.floats import TINY, Array, Indices
from reach.model.network import Network
from reach.repairs.gradients import Errors, Pass, matrices, unpushed, with_matrices
from reach.repairs.keep_loss import Keeper

_BATCH = 64
_EPOCHS, _STEPS = 150, (300, 6000)  # and the least and most steps that those may come to
_RATE = 0.02  # Adam's, as a share of the size of the weights
_BEYOND = 1.3  # times the tolerance
_LEAD = 6.0  # the logit that a typical row's lead counts as
_JITTER = 0.1  # noise on the inputs, as a share of their spread, against learning rows by heart


def harden(
    task: Task,
    errors: Errors,
    keeper: Keeper | None,
    random: np.random.Generator,
    used: Callable[[list[Array]], float],
) -> list[Array]:
    """The trained matrices. `used` is shown them, and gives the share of the time that is gone."""
    original, centres = task.network, matrices(task.network)
    sizes = [_sizes(x) for x in centres]
    means, squares = ([np.zeros_like(x) for x in centres] for _ in range(2))
    unit = float(np.median(np.abs(task.margins()))) / _LEAD or 1.0
    steps = np.clip(_EPOCHS * len(task.labels) / _BATCH, *_STEPS)
    spread, step = task.inputs.std(0), 0
    while (done := max(step / steps, used(centres))) < 1:
        step += 1
        network, multiple = with_matrices(original, centres), _BEYOND * min(1.0, 0.1 + 4 * done)
        rows = random.integers(len(task.labels), size=_BATCH)
        inputs = task.inputs[rows] + _JITTER * spread * random.normal(size=(_BATCH, len(spread)))
        run = _at_worst(task, errors.family(network, multiple), inputs, task.labels[rows], unit)
        chances = softmax(task.scores(run.outputs) / unit, axis=1)
        forms = _on_outputs(task, chances, task.labels[rows]) / (unit * _BATCH)
        gradients = run.gradients(forms, [x * multiple for x in errors.tolerances])
        if keeper is not None:
            _, run, forms = keeper.batch(network)
            gradients = [x + y for x, y in zip(gradients, run.gradients(forms), strict=True)]
        if not all(np.isfinite(x**2).all() for x in gradients):
            break
        rate = _RATE * min(step / 20, 1, 2 * (1 - done)) * np.sqrt(1 - 0.99**step)
        for i, gradient in enumerate(gradients):
            means[i] += 0.1 * (gradient - means[i])
            squares[i] += 0.01 * (gradient**2 - squares[i])
            # The floor keeps the search's leak from moving the weights of dead neurons.
            scale = np.sqrt(squares[i]) + 1e-4 * np.sqrt(squares[i].mean()) + TINY
            centres[i] = centres[i] - rate * sizes[i] * means[i] / scale
    return _rescaled(task, errors, centres)


def _rescaled(task: Task, errors: Errors, centres: list[Array]) -> list[Array]:
    """Training inflates the scores. Scale them back, where that changes no network's decisions."""
    last, by = task.network.layers[-1], errors.tolerances[-1]
    own_radius = last.weights.radius.any() or last.bias.radius.any()
    if last.fixed or last.activation.name != "identity" or own_radius:
        return centres
    if by.weight_abs or by.bias_abs or (task.threshold and task.network.sizes[-1] == 1):
        return centres
    after = np.median(np.abs(task.margins(with_matrices(task.network, centres))))
    factor = np.median(np.abs(task.margins())) / after
    return [*centres[:-1], centres[-1] * (factor if 0 < factor < 1 else 1)]


def _sizes(matrix: Array) -> Array:
    """Of each column, as inputs may come in any units."""
    columns = np.sqrt((matrix**2).mean(0))
    return np.asarray(np.where(columns > 0, columns, columns.mean() or 1.0))


def _at_worst(task: Task, family: Network, inputs: Array, labels: Indices, unit: float) -> Pass:
    """With the pushes that help the nearest rivals most."""
    run = Pass(family, unpushed(family, inputs))
    for _ in range(2):
        rivals = softmax(-task.leads(run.outputs, labels) / unit, axis=1)
        slopes = run.slopes(_on_outputs(task, rivals, labels))
        run = Pass(family, Points(inputs, np.sign(np.hstack(slopes))))
    return run


def _on_outputs(task: Task, chances: Array, labels: Indices) -> Array:
    """The gradient in the outputs of the cross-entropy, where the classes have these chances."""
    on_scores = chances - (np.arange(chances.shape[1]) == labels[:, None])
    return np.asarray(task.sign * on_scores[:, -task.network.sizes[-1] :])
