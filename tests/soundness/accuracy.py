"""Verdicts on rows, against members of the family that are replayed in 600 bits."""

import warnings
from itertools import pairwise

import mpmath as mp
import numpy as np

import reach
from reach import Interval, Layer, Network
from tests.soundness.problems import ACTIVATIONS, activation_named, problem
from tests.truth import true_activation

_ROWS, _MEMBERS = 4, 48


def _deep(random):
    """Up to seven layers, with weights of very uneven size."""
    sizes = random.integers(2, 6, random.integers(4, 9)).tolist()
    activation, layers = activation_named(ACTIVATIONS[random.integers(len(ACTIVATIONS))]), []
    for i, (m, n) in enumerate(pairwise(sizes), 2):
        weights = random.normal(size=(n, m)) * 10.0 ** random.uniform(-3, 0.7, (n, m))
        layers.append(
            Layer(weights, random.normal(size=n), activation if i < len(sizes) else "identity")
        )
    tolerance = reach.Tolerance(weight_rel=0.5, bias_rel=0.5, weight_peak=random.choice([0, 0.05]))
    network = Network(layers).fix(1, fixed=random.random() < 0.3)
    return network.widen(tolerance), Interval.around(np.zeros(sizes[0]), 2.0)


def _scaled(family, share):
    def part(values):
        return Interval.around(values.centre, share * values.radius)

    return Network([Layer(part(x.weights), part(x.bias), x.activation) for x in family.layers])


def _corner(family, row, pushes):
    """The member whose every neuron is pushed all the way up or down at this input."""
    parameters = []
    for layer, up in zip(family.layers, pushes, strict=True):
        weights = np.where(up[:, None] == (row >= 0), layer.weights.upper, layer.weights.lower)
        parameters.append((weights, np.where(up, layer.bias.upper, layer.bias.lower)))
        row = layer.activation(weights @ row + parameters[-1][1])
    return parameters


def _margins(family, data, row, pushes):
    """In floats, for a batch of corners."""
    values = data.inputs[[row]]
    for layer, up in zip(family.layers, pushes, strict=True):
        reach_ = np.abs(values) @ layer.weights.radius.T + layer.bias.radius
        z = values @ layer.weights.centre.T + layer.bias.centre + np.where(up, reach_, -reach_)
        values = layer.activation(z)
    if values.shape[1] == 1:
        values = np.hstack([np.full_like(values, data.threshold), values])
    scores, label = -values if data.lowest else values, data.labels[row]
    return np.nan_to_num(scores[:, label] - np.delete(scores, label, 1).max(1), nan=np.inf)


def _is_right(family, parameters, data, row):
    values = [mp.mpf(x) for x in data.inputs[row]]
    for layer, (weights, bias) in zip(family.layers, parameters, strict=True):
        z = [mp.fdot(w.tolist(), values) + b for w, b in zip(weights, bias.tolist(), strict=True)]
        values = [*map(true_activation(layer.activation), z)]
    if len(values) == 1:
        values = [mp.mpf(data.threshold), *values]
    elif family.layers[-1].activation.name in ("sigmoid", "tanh"):
        values = z  # the same order, which no precision could tell once they saturate
    scores = [-x if data.lowest else x for x in values]
    own = scores.pop(data.labels[row])
    return all(own > other for other in scores)


def _parameters(network, family):
    """Those of a network, if it is a member."""
    pairs = zip(network.layers, family.layers, strict=True)
    parts = [part for a, b in pairs for part in ((a.weights, b.weights), (a.bias, b.bias))]
    if all((b.lower <= a.lower).all() and (a.upper <= b.upper).all() for a, b in parts):
        return [(x.weights.lower, x.bias.lower) for x in network.layers]
    return None


def drawn(random):
    """A family that is, if it can be, only just wide enough for a corner to break row 0."""
    family, box = _deep(random) if random.random() < 0.4 else problem(random)
    inputs = box.centre + random.uniform(-1, 1, (_ROWS, *box.shape)) * box.radius
    outputs, lowest = np.nan_to_num(family(inputs)), bool(random.random() < 0.3)
    threshold = None
    if outputs.shape[1] == 1:
        threshold = float(outputs[0, 0] * random.uniform(0.7, 1.3)) if outputs[0, 0] < 1e300 else 0
        outputs = np.hstack([np.full_like(outputs, threshold), outputs])
    labels = outputs.argmin(1) if lowest else outputs.argmax(1)
    labels[-1] = random.integers(outputs.shape[1])
    data = reach.Dataset(inputs, labels, lowest=lowest, threshold=threshold)
    pushes = [random.random((_MEMBERS, size)) < 0.5 for size in family.sizes[1:]]
    low, high = 0.0, 1.0
    for _ in range(random.integers(3, 22)):
        middle = (low + high) / 2
        broken = _margins(_scaled(family, middle), data, 0, pushes).min() < 0
        low, high = (low, middle) if broken else (middle, high)
    return family if high == 1 else _scaled(family, high), data, pushes


def violations(seed):
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), mp.workprec(600):
        family, data, pushes = drawn(np.random.default_rng(seed))
        found, count, lines = reach.accuracy(family, data, 0.05), 0, []
        if (worst := _parameters(found.worst, family)) is None or found.attained < found.proved:
            return 1, [f"seed {seed}: the worst network is not one of the family"]
        for row, verdict in enumerate(found.verdicts):
            members = []
            if verdict == "safe":
                best = _margins(family, data, row, pushes).argmin()
                members = [worst, _corner(family, data.inputs[row], [x[best] for x in pushes])]
            elif verdict == "unsafe":
                members = [_parameters(found.counterexample(row).network, family)]
            count += len(members)
            for member in members:
                if member is None or _is_right(family, member, data, row) != (verdict == "safe"):
                    lines.append(
                        f"seed {seed}: row {row} is called {verdict}, but a replay differs"
                    )
    return count, lines
