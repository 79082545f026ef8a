"""Seeded random networks and input boxes.

They use NumPy's RandomState, whose stream is frozen: a seed in a link means the same network
under every NumPy release. For the same reason the order of the draws must never change.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from reach import limits
from reach.activations import Activation
from reach.errors import ReachError
from reach.model.interval import Interval
from reach.model.layer import Layer
from reach.model.network import Network


def random_network(
    sizes: Sequence[int],
    activation: Activation | str = "tanh",
    seed: int = 0,
    *,
    intervals: bool = False,
) -> Network:
    """A network with the given sizes, inputs first.

    By default it is one nominal network, to be widened by a tolerance: weights are normal with
    variance 2 / inputs, biases normal with deviation 0.1, and the last layer is linear.
    With `intervals` it is the paper's kind: each parameter lies between two uniform draws
    from [-1, 1], and the last layer has the activation too.
    """
    if isinstance(sizes, str) or not isinstance(sizes, Sequence | np.ndarray):
        raise ReachError("Give the layer sizes as a list, inputs first, such as [2, 8, 2].")
    limits.check_sizes(sizes)
    random = np.random.RandomState(limits.check_seed(seed))
    layers = []
    for number, (inputs, outputs) in enumerate(pairwise(sizes), 1):
        if intervals:
            layer = Layer(_draw(random, outputs, inputs), _draw(random, outputs), activation)
        else:
            layer = Layer(
                random.normal(0, np.sqrt(2 / inputs), (outputs, inputs)),
                random.normal(0, 0.1, outputs),
                activation if number < len(sizes) - 1 else "identity",
            )
        layers.append(layer)
    return Network(layers)


def random_inputs(size: int, seed: int) -> Interval:
    """The paper's input box, from a stream that the network of the same seed does not use."""
    return _draw(np.random.RandomState([seed, 1]), size)


def _draw(random: np.random.RandomState, *shape: int) -> Interval:
    return Interval(*np.sort(random.uniform(-1, 1, (2, *shape)), axis=0))
