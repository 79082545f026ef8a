"""Writing a float network's layers with the scalings of a file that was converted from it.

The function stays the same, up to the float64 rounding of the merged weights. Its neurons then
match the file's, which is what keeps a bound on their difference tight.
"""

from collections.abc import Sequence

import numpy as np

from reach.floats import Array
from reach.model.layer import Layer, altered


def is_scaling(layer: Layer) -> bool:
    weights = layer.weights.centre
    return layer.fixed and np.array_equal(weights, np.diag(weights.diagonal()))


def blocks_of(layers: Sequence[Layer]) -> list[list[Layer]]:
    """Runs of scalings around at most one dense layer, with no activation before their end."""
    blocks: list[list[Layer]] = []
    for layer in layers:
        linear = blocks and blocks[-1][-1].activation.name == "identity"
        if linear and (is_scaling(layer) or all(map(is_scaling, blocks[-1]))):
            blocks[-1].append(layer)
        else:
            blocks.append([layer])
    return blocks


def regrouped(block: Sequence[Layer], like: Sequence[Layer], own: int) -> list[Layer]:
    """`block` as the scalings of `like`, with the layer in place `own` making up the rest."""
    before, after = ([_invertible(x) for x in part] for part in (like[:own], like[own + 1 :]))
    at = next((i for i, layer in enumerate(block) if not is_scaling(layer)), len(block))
    weights, bias = np.eye(like[own].weights.shape[1]), np.zeros(like[own].weights.shape[0])
    if at < len(block):
        weights, bias = block[at].weights.centre, block[at].bias.centre
    (factor, shift), (given, moved) = _composed(block[:at]), _composed(before)
    factor = factor / given
    weights, bias = weights * factor, bias + (weights * (shift - factor * moved)).sum(1)
    (factor, shift), (given, moved) = _composed(block[at + 1 :]), _composed(after)
    factor = factor / given
    rest = Layer(weights * factor[:, None], factor * bias + (shift - moved) / given)
    layers = [*before, rest, *after]
    return [*layers[:-1], altered(layers[-1], activation=block[-1].activation if block else None)]


def distance(first: Sequence[Layer], second: Sequence[Layer]) -> float:
    pairs = zip(first, second, strict=True)
    return sum(float(np.abs(a.weights.centre - b.weights.centre).sum()) for a, b in pairs)


def _invertible(scaling: Layer) -> Layer:
    factors = scaling.weights.centre.diagonal()
    return altered(scaling, np.diag(np.where(factors == 0, 1, factors)))


def _composed(scalings: Sequence[Layer]) -> tuple[Array, Array]:
    factor, shift = np.ones(1), np.zeros(1)
    for layer in scalings:
        own = layer.weights.centre.diagonal()
        factor, shift = own * factor, own * shift + layer.bias.centre
    return factor, shift
