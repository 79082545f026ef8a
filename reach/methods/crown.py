"""CROWN for uncertain weights.

Needs: lines around the activation. Returns: a box for each layer.
Idea: bound each pre-activation by substituting linear bounds back to the input (docs/engine.md).
Do it with two sets of lines, at the chord's slope and at the midpoint's, and keep the best of
both and interval arithmetic.
Guarantee: sound, and never wider than interval propagation. O(n³L²).
Source: Zhang et al., "Efficient Neural Network Robustness Certification with General Activation
Functions" (2018), with the uncertain weights reduced as in Oettli and Prager (1964).

The inputs may be a batch of boxes, a row each. Every array then has that first axis.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from reach.engine.bounds.crown import crown
from reach.engine.clock import Clock
from reach.floats import Ends
from reach.methods import ibp
from reach.methods.result import Boxes
from reach.model.interval import Interval
from reach.model.network import Network


def steps(network: Network, inputs: Interval) -> Iterator[Boxes]:
    boxes = np.atleast_2d(inputs.lower), np.atleast_2d(inputs.upper)
    rows = slice(None) if inputs.lower.ndim > 1 else 0
    for relaxation in crown(network, boxes):
        (low, high), (lower, upper) = relaxation.pre_activation, relaxation.box
        yield Boxes((low[rows], high[rows]), (lower[rows], upper[rows]))


def pre_activations(network: Network, inputs: Interval, clock: Clock[Any]) -> list[Ends]:
    """Boxes for branching to start from. Layers that time does not reach get interval bounds."""
    known = [step.pre_activation for step in ibp.steps(network, inputs)]
    for i, step in enumerate(clock.while_time_lasts(steps(network, inputs))):
        known[i] = step.pre_activation
    return known
