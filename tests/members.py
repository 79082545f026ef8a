"""Concrete networks from inside a family, and what they give in high precision."""

from typing import NamedTuple

import mpmath as mp
import numpy as np

from reach.activations.piecewise import PiecewiseLinear
from tests.truth import true_activation

_BITS = 200
_EXACT_BITS = 20_000
"""So many that sums and products of float64 numbers do not round at the depths tested."""


class Member(NamedTuple):
    """An input, and the weights and bias of each layer."""

    input: np.ndarray
    parameters: list


class Replay(NamedTuple):
    """For each layer, a list of mpmath numbers."""

    pre_activations: list
    layers: list


def member_of(witness):
    layers = witness.network.layers
    return Member(witness.input, [(x.weights.lower, x.bias.lower) for x in layers])


def corner(family, inputs, random):
    """A member with every number at one of its two ends."""

    def draw(values):
        return np.where(random.random(values.shape) < 0.5, values.lower, values.upper)

    return Member(draw(inputs), [(draw(x.weights), draw(x.bias)) for x in family.layers])


def belongs(member, family, inputs):
    pairs = [(member.input, inputs)]
    for (weights, bias), layer in zip(member.parameters, family.layers, strict=True):
        pairs += [(weights, layer.weights), (bias, layer.bias)]
    return all(((box.lower <= x) & (x <= box.upper)).all() for x, box in pairs)


def replay(member, family):
    """Exact where the activations are piecewise linear, and to 60 digits elsewhere."""
    result, values = Replay([], []), [mp.mpf(x) for x in member.input.tolist()]
    for (weights, bias), layer in zip(member.parameters, family.layers, strict=True):
        with mp.workprec(_EXACT_BITS):
            rows = zip(weights.tolist(), bias.tolist(), strict=True)
            z = [mp.fdot([*row, b], [*values, 1]) for row, b in rows]
        with mp.workprec(_EXACT_BITS if isinstance(layer.activation, PiecewiseLinear) else _BITS):
            values = list(map(true_activation(layer.activation), z))
        result.pre_activations.append(z)
        result.layers.append(values)
    return result


def escapes(bound, replayed):
    """Words for each value that lies outside its box, with no slack. NaN holds nothing."""
    found = []
    for kind in Replay._fields:
        pairs = zip(getattr(bound, kind), getattr(replayed, kind), strict=True)
        for layer, (box, values) in enumerate(pairs):
            rows = zip(box.lower.tolist(), values, box.upper.tolist(), strict=True)
            for i, (low, value, high) in enumerate(rows):
                near = float(value)  # rounding keeps order, so this settles all but close calls
                if not (low < near < high or low <= value <= high):
                    found.append(f"{kind}[{layer}][{i}] is {value}, outside [{low!r}, {high!r}]")
    return found


def excesses(clause, outputs):
    """`matrix @ outputs - limit`, exactly."""
    with mp.workprec(_EXACT_BITS):
        rows = zip(clause.matrix.tolist(), clause.limit.tolist(), strict=True)
        return [mp.fdot([*row, limit], [*outputs, -1]) for row, limit in rows]


def is_unsafe(clause, outputs):
    pairs = zip(excesses(clause, outputs), clause.strict, strict=True)
    return all(excess < 0 if strict else excess <= 0 for excess, strict in pairs)
