"""Not a method: it fits the enclosure of a network that rounds to the inputs in question."""

from collections.abc import Sequence

import numpy as np

from reach.activations.relaxation import two_guesses
from reach.engine.bounds.relaxation import LayerRelaxation
from reach.engine.bounds.substitution import Rows, relaxed
from reach.floats import Array, Ends, Mask, quietly
from reach.model.interval import Interval, ends
from reach.model.layer import Layer
from reach.model.network import Network
from reach.quantisation.deployed import Deployed, Ranges


@quietly
def enclosed(network: Network, inputs: Interval) -> Network:
    """Without the overflows that these inputs cannot cause. Any other network stays as it is."""
    if not isinstance(network, Deployed):
        return network
    return network.narrowed(ends(inputs), ranges_over(inputs))


def ranges_over(inputs: Interval) -> Ranges:
    def ranges(layers: Sequence[Layer]) -> list[Ends]:
        return [
            (x.pre_activation[0][0], x.pre_activation[1][0])
            for x in crown(Network(layers), inputs.lower[None], inputs.upper[None], True)
        ]

    return ranges


def crown(network: Network, lower: Array, upper: Array, every: bool) -> list[LayerRelaxation]:
    """CROWN on a batch. Unless `every`, only neurons whose activation bends are tightened."""

    def worth(index: int, pre_activation: Ends) -> Mask:
        activation = network.layers[index].activation
        low, high = (activation.image if every else activation.slopes)(*pre_activation)
        return low < high

    return list(relaxed(network, [(lower, upper)], two_guesses, worth, better_guess))


def guesses(rows: Rows) -> list[list[Mask]]:
    """CROWN's two choices of lines."""
    return [[np.full((1, 1), second)] * len(rows.relaxations) for second in (False, True)]


def better_guess(rows: Rows, forms: Array, constants: Array) -> Array:
    return np.maximum(*(rows.substitute(forms, constants, each)[0] for each in guesses(rows)))
