"""Bounds on the deviation from a reference, against pairs of networks replayed exactly."""

from dataclasses import replace

import mpmath as mp
import numpy as np

import reach
from reach.analysis.deviation import deviation_boxes
from reach.engine.goals import Goals
from reach.floats import quietly
from reach.model.layer import altered
from reach.model.network import nominal
from tests.members import Member, belongs, member_of, replay
from tests.soundness.problems import (
    ACTIVATIONS,
    PIECEWISE_LINEAR,
    activation_named,
    deep_family,
    problem,
)
from tests.soundness.witnesses import extremes, member_at

_BRANCHING = 4
"""One problem in this many goes to `deviation`, and the others to the single pass."""


def _reference(family, random, names):
    """The midpoint network; or one with other weights, some pruned, and at times activations."""
    middle = nominal(family)
    if random.random() < 0.4:
        return middle
    share, other = 10.0 ** random.uniform(-8, 0), random.random() < 0.4

    def moved(values):
        kept = random.random(values.shape) > share / 3
        return kept * values.centre * (1 + share * random.normal(size=values.shape))

    def activation(layer):
        return activation_named(str(random.choice(names))) if other else layer.activation

    layers = [altered(x, moved(x.weights), moved(x.bias), activation(x)) for x in middle.layers]
    return reach.Network(layers)


def difference(member, family, reference):
    beside = Member(member.input, [(x.weights.lower, x.bias.lower) for x in reference.layers])
    pairs = zip(
        replay(member, family).layers[-1], replay(beside, reference).layers[-1], strict=True
    )
    return [mp.fsub(own, other, prec=20_000) for own, other in pairs]


@quietly
def violations(seed):
    random = np.random.default_rng([13, seed])
    names = PIECEWISE_LINEAR if random.random() < 0.4 else ACTIVATIONS
    family, inputs = (deep_family if random.random() < 0.4 else problem)(random, names)
    reference = _reference(family, random, names)
    goals = replace(Goals.faces(family.sizes[-1]), reference=reference)
    points = extremes(family, inputs, goals, random, steps=10)
    members = [member_at(family, inputs, points, row) for row in range(2 * goals.count)]
    if seed % _BRANCHING:
        (lower,), (upper,) = deviation_boxes(
            family, reference, inputs.lower[None], inputs.upper[None]
        )
    else:
        found = reach.deviation(family, inputs, reference, seconds=0.1)
        lower, upper = found.lower, found.upper
        members += map(member_of, found.witnesses)
    faults = ["a witness is outside the family" for x in members if not belongs(x, family, inputs)]
    for member in members:
        rows = zip(
            lower.tolist(), difference(member, family, reference), upper.tolist(), strict=True
        )
        faults += [f"{x} is outside [{a!r}, {b!r}]" for a, x, b in rows if not a <= x <= b]
    return len(members), faults
