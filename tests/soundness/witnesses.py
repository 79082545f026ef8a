"""The members of a family that are most likely to leave a box.

The package's own search proposes them. It is not trusted: each is clipped into the family here.
"""

import numpy as np

from reach import Network
from reach.engine.attacks.pgd import pgd
from reach.engine.goals import Goals
from reach.engine.passes import Points, by_layer, run
from tests.members import Member

_CORNERS = 96


def candidates(family, inputs, random, steps):
    """Random corners, and the ends of descents on each face of one layer: mostly the last."""
    depth = len(family.layers)
    head = Network(family.layers[: min(random.integers(1, 4 * depth), depth)])
    found = extremes(head, inputs, Goals.faces(head.sizes[-1]), random, steps)
    points = _corners(family, inputs, random, _CORNERS + len(found.inputs))
    points.inputs[_CORNERS:] = found.inputs
    points.pushes[_CORNERS:, : found.pushes.shape[1]] = found.pushes
    return points


def extremes(family, inputs, goals, random, steps):
    which = np.tile(np.arange(goals.count), 4)
    start = _corners(family, inputs, random, which.size)
    return pgd(family, inputs, goals, which, start, steps, first_step=2.0)[1]


def _corners(family, inputs, random, count):
    high = random.random((count, *inputs.shape)) < 0.5
    pushes = np.sign(random.random((count, sum(family.sizes[1:]))) - 0.5)
    return Points(np.where(high, inputs.upper, inputs.lower), pushes)


def closest(family, points, bound):
    """The rows that come closest to a face of the bound, or go furthest past one.

    That is one row for each hidden layer, and one for each side of the output.
    """
    trace = []
    outputs = run(family, points, trace)
    after = [*(values for values, _ in trace[1:]), outputs]
    rows = set()
    for i, ((_, z), values) in enumerate(zip(trace, after, strict=True)):
        before, box = bound.pre_activations[i], bound.layers[i]
        lower, upper = np.append(before.lower, box.lower), np.append(before.upper, box.upper)
        both = np.hstack([z, values])
        room = np.array([both - lower, upper - both]) / np.abs(upper - lower)
        # A value that sits on its face, as a dead ReLU's does, says nothing.
        room = np.where(np.isnan(room) | (room == 0), np.inf, room).min(2)
        rows.update(room.argmin(1).tolist() if values is outputs else [int(room.min(0).argmin())])
    return sorted(rows)


def member_at(family, inputs, points, row):
    values = start = np.clip(points.inputs[row], inputs.lower, inputs.upper)
    parameters = []
    for layer, push in zip(family.layers, by_layer(family, points.pushes[row]), strict=True):
        weights = _moved(layer.weights, push[:, None] * np.where(values < 0, -1, 1))
        parameters.append((weights, _moved(layer.bias, push)))
        values = layer.activation(weights @ values + parameters[-1][1])
    return Member(start, parameters)


def _moved(values, share):
    return np.clip(values.centre + share * values.radius, values.lower, values.upper)
