"""CROWN on a batch of input boxes: back-substitution with two fixed guesses at each line."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from reach.activations.relaxation import two_guesses
from reach.engine.bounds.relaxation import LayerRelaxation
from reach.engine.bounds.substitution import Rows, relaxed
from reach.floats import Array, Ends, Mask, quietly
from reach.model.interval import Interval, ends
from reach.model.layer import Layer
from reach.model.network import Network, Ranges, narrowed

Neurons = Literal["all", "unstable", "unstable and outputs"]


def crown(network: Network, boxes: Ends, neurons: Neurons = "all") -> Iterator[LayerRelaxation]:
    """Each layer's relaxation, for input boxes in rows.

    Only the chosen `neurons` are bounded by substitution. The others keep their interval bounds.
    """

    def chosen(index: int, pre_activation: Ends) -> Mask:
        activation = network.layers[index].activation
        if neurons == "all":  # but for those whose output is constant
            return np.less(*activation.image(*pre_activation))
        is_output = neurons == "unstable and outputs" and index + 1 == len(network.layers)
        return np.less(*activation.slopes(*pre_activation)) | is_output

    return relaxed(network, [boxes], two_guesses, chosen, better_guess)


def guesses(relaxations: Sequence[LayerRelaxation]) -> list[list[Mask]]:
    """The two choices of lines: at the chord's slope, and at the midpoint's."""
    return [[np.full((1, 1), second)] * len(relaxations) for second in (False, True)]


def better_guess(rows: Rows, forms: Array, constants: Array) -> Array:
    """Lower bounds on forms: for each, the better of the two guesses."""
    if not rows.one_subdomain:
        both = (rows.substitute(forms, constants, each)[0] for each in guesses(rows.relaxations))
        return np.maximum(*both)
    # Here both go through in one pass, as twice the rows.
    guess = (np.arange(2 * len(forms)) >= len(forms))[:, None]
    twice = np.concatenate([forms, forms]), np.concatenate([constants, constants])
    return rows.substitute(*twice, [guess] * len(rows.relaxations))[0].reshape(2, -1).max(0)


@quietly
def enclosed(network: Network, inputs: Interval) -> Network:
    """A network that rounds, less the overflows that these inputs cannot cause; else as it is."""
    return narrowed(network, ends(inputs), ranges_over(inputs))


def ranges_over(inputs: Interval) -> Ranges:
    def ranges(layers: Sequence[Layer]) -> list[Ends]:
        relaxations = crown(Network(layers), (inputs.lower[None], inputs.upper[None]))
        return [(x.pre_activation[0][0], x.pre_activation[1][0]) for x in relaxations]

    return ranges
