"""Bands and maps, held against the extremes of the family inside random slices and cells."""

from itertools import pairwise

import numpy as np

from reach import Interval, Layer, Network
from reach.analysis.bands import method_band
from reach.analysis.maps import UNDECIDED, decision_map, width_map
from reach.engine.goals import Goals
from reach.floats import quietly
from reach.methods import METHODS
from tests.members import replay
from tests.soundness.problems import ACTIVATIONS, activation_named, problem
from tests.soundness.witnesses import extremes, member_at

FAST = [name for name, method in METHODS.items() if method.steps]


@quietly
def violations(seed, names=ACTIVATIONS):
    random = np.random.default_rng([seed, 12])
    family, inputs = (problem if seed % 2 else _deep)(random, names)
    checks = [_band]
    if family.sizes[0] > 1:
        checks.append(_decisions if family.sizes[-1] > 1 and random.random() < 0.6 else _widths)
    results = [held for check in checks for held in check(family, inputs, random)]
    return len(results), [f"seed {seed}: {words}" for holds, words in results if not holds]


def _deep(random, names):
    """Up to six layers, with weights of very uneven size and tolerances that leave decisions."""
    sizes, layers = random.integers(2, 5, random.integers(3, 8)).tolist(), []
    share, name = 10 ** random.uniform(-5, -1), names[random.integers(len(names))]
    for m, n in pairwise(sizes):
        weights = random.normal(size=(n, m)) * 10 ** random.uniform(-4, 0.5, (n, m)).round()
        bias = random.normal(size=n)
        parts = (Interval.around(x, share * np.abs(x)) for x in (weights, bias))
        layers.append(Layer(*parts, activation_named(name)))
    return Network(layers), Interval.around(random.normal(size=sizes[0]), random.random(sizes[0]))


def _part(inputs, axes, lows, highs):
    lower, upper = inputs.lower.copy(), inputs.upper.copy()
    lower[axes], upper[axes] = lows, highs
    return Interval(lower, upper)


def _outputs(family, box, forms, random, most=4):
    """True outputs of members that are found to make the forms small."""
    points = extremes(family, box, Goals.of(forms), random, 3)
    rows = range(min(most, len(points.inputs)))
    return [replay(member_at(family, box, points, row), family).layers[-1] for row in rows]


def _both_ways(family, output):
    return np.outer([1, -1], np.eye(family.sizes[-1])[output])


def _band(family, inputs, random):
    method, axis = FAST[random.integers(len(FAST))], int(random.integers(family.sizes[0]))
    found = method_band(family, inputs, method, axis, int(random.integers(1, 12)))
    edges, output = found.edges, random.integers(family.sizes[-1])
    yield (edges[0], edges[-1]) == (inputs.lower[axis], inputs.upper[axis]), "the band is short"
    i = random.integers(len(found.lower))
    x = np.clip(random.uniform(edges[i], edges[i + 1]), edges[i], edges[i + 1])
    for ends in (x, x), edges[i : i + 2]:
        for y in _outputs(
            family, _part(inputs, axis, *ends), _both_ways(family, output), random, 2
        ):
            rows = zip(found.lower[i].tolist(), y, found.upper[i].tolist(), strict=True)
            yield all(low <= value <= high for low, value, high in rows), f"{method} misses {y}"


def _pair(family, random):
    return tuple(random.permutation(family.sizes[0])[:2].tolist())


def _cell(found, inputs, i, j):
    ends = [found.x[i], found.y[j]], [found.x[i + 1], found.y[j + 1]]
    return _part(inputs, list(found.pair), *ends)


def _decisions(family, inputs, random):
    sign = random.choice([-1, 1])
    found = decision_map(
        family, inputs, _pair(family, random), int(random.integers(1, 21)), sign < 0
    )
    proved = np.argwhere(found.values != UNDECIDED)
    beside = np.pad(found.values == UNDECIDED, 1)
    risky = [(i, j) for i, j in proved if beside[i : i + 3, j : j + 3].any()] or proved
    for i, j in random.permutation(risky)[:2]:
        best, unit = int(found.values[i, j]), np.eye(family.sizes[-1])
        leads = sign * np.delete(unit[best] - unit, best, 0)
        for y in _outputs(family, _cell(found, inputs, i, j), leads, random, len(leads)):
            rivals = y[:best] + y[best + 1 :]
            wins = y[best] > max(rivals) if sign > 0 else y[best] < min(rivals)
            yield wins, f"output {best} does not win in {y}"


def _widths(family, inputs, random):
    output, side = int(random.integers(family.sizes[-1])), int(random.integers(1, 21))
    found = width_map(family, inputs, _pair(family, random), side, output)
    for i, j in random.integers(side, size=(2, 2)):
        cell = _cell(found, inputs, i, j)
        x = np.clip(random.uniform(cell.lower, cell.upper), cell.lower, cell.upper)
        ys = [
            y[output] for y in _outputs(family, Interval(x, x), _both_ways(family, output), random)
        ]
        yield max(ys) - min(ys) <= found.values[i, j], f"outputs {ys} are further apart"
