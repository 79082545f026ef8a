"""The solver's own bounds on networks with very uneven weights, against rational arithmetic.

No witness and no other method is there to hide a wrong one.
"""

from fractions import Fraction
from itertools import pairwise

import numpy as np

import reach
from reach.engine.program import Program
from reach.floats import quietly
from reach.model.interval import ends
from tests.members import corner


def extremes_along(parameters, start, stop):
    """The exact range of a ReLU network's one output, on a segment of inputs."""
    exact = np.vectorize(Fraction, otypes=[object])
    points = [exact(start), exact(stop)]
    for number, (weights, bias) in enumerate(parameters, 1):
        weights, bias = exact(weights), exact(bias)
        points = [weights @ x + bias for x in points]
        if number < len(parameters):
            cut = points[:1]
            for a, b in pairwise(points):
                shares = sorted({u / (u - v) for u, v in zip(a, b, strict=True) if u * v < 0})
                cut += [*(a + (b - a) * share for share in shares), b]
            points = [np.maximum(x, 0) for x in cut]
    return min(x[0] for x in points), max(x[0] for x in points)


def _problem(random):
    sizes = [random.choice([1, 1, 1, 1, 2]), *random.integers(3, 6, random.integers(2, 4)), 1]
    decades = random.choice([1, 2, 2, 2, 4])

    def uneven(*shape):
        return random.normal(size=shape) * 10 ** random.uniform(-decades, decades, shape)

    layers = [
        reach.Layer(uneven(n, m), uneven(n), "relu" if i < len(sizes) - 1 else "identity")
        for i, (m, n) in enumerate(pairwise(sizes), 1)
    ]
    share = random.choice([0, 0, 0, 10 ** random.uniform(-6, -1)])
    family = reach.Network(layers).widen(reach.Tolerance(weight_rel=share, bias_rel=share))
    return family, reach.Interval.around(np.zeros(sizes[0]), random.choice([1, 100, 100]))


@quietly
def violations(seed):
    """With one input and exact weights, the witnesses are the true extremes."""
    random = np.random.default_rng([10, seed])
    family, inputs = _problem(random)
    boxes = reach.bound(
        family, inputs, random.choice(["ibp", "crown", "crown", "crown"])
    ).pre_activations
    program = Program.of(family, inputs, [ends(box) for box in boxes])
    lower, upper = program.least(0, 5).bound, -program.least(1, 5).bound
    segments = [ends(inputs)]
    if inputs.shape == (2,):
        radius = inputs.upper[0]
        corners = radius * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1], [-1, -1]])
        segments += pairwise(corners)
    member, faults = corner(family, inputs, random), []
    for segment in segments:
        low, high = extremes_along(member.parameters, *segment)
        if not lower <= low or not high <= upper:
            faults.append(f"[{float(low)!r}, {float(high)!r}] is outside [{lower!r}, {upper!r}]")
    return 2 * len(segments), faults
