"""CROWN for uncertain weights.

Needs: lines around the activation. Returns: a box for each layer.
Idea: bound each pre-activation by substituting linear bounds back to the input (see `linear`).
Do it with two sets of lines, at the chord's slope and at the midpoint's, and keep the best of
both and interval arithmetic.
Guarantee: sound, and never wider than interval propagation. O(n³L²).
Source: Zhang et al., "Efficient Neural Network Robustness Certification with General Activation
Functions" (2018), with the uncertain weights reduced as in Oettli and Prager (1964).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from reach.activations.relaxation import two_guesses
from reach.engine.bounds.substitution import Rows, relaxed
from reach.engine.clock import Clock
from reach.floats import Array, Ends, Mask
from reach.methods import ibp
from reach.methods.result import Boxes
from reach.model.interval import Interval
from reach.model.network import Network


def steps(network: Network, inputs: Interval) -> Iterator[Boxes]:
    def varying(index: int, pre_activation: Ends) -> Mask:
        low, high = network.layers[index].activation.image(*pre_activation)
        return low < high

    box = inputs.lower[None], inputs.upper[None]
    for stage in relaxed(network, [box], two_guesses, varying, _better_guess):
        (low, high), (lower, upper) = stage.pre_activation, stage.box
        yield Boxes((low[0], high[0]), (lower[0], upper[0]))


def pre_activations(network: Network, inputs: Interval, clock: Clock[Any]) -> list[Ends]:
    """Boxes for branching to start from. Layers that time does not reach get interval bounds."""
    known = [step.pre_activation for step in ibp.steps(network, inputs)]
    for i, step in enumerate(clock.while_time_lasts(steps(network, inputs))):
        known[i] = step.pre_activation
    return known


def _better_guess(rows: Rows, forms: Array, constants: Array) -> Array:
    """Both guesses go through in one pass, as twice the rows of the one cell."""
    guess = (np.arange(2 * len(forms)) >= len(forms))[:, None]
    twice = np.concatenate([forms, forms]), np.concatenate([constants, constants])
    return rows.substitute(*twice, [guess] * len(rows.stages))[0].reshape(2, -1).max(0)
