"""Interval bound propagation.

Needs: any activation. Returns: a box for each layer.
Idea: push the box through each layer with interval arithmetic.
Guarantee: sound, and exact for one layer. It forgets how neurons depend on each other.
Source: Gowal et al., "On the Effectiveness of Interval Bound Propagation" (2018).
"""

from collections.abc import Iterator

from reach.methods.result import Boxes
from reach.model.interval import Interval, ends
from reach.model.network import Network, interval_forward


def steps(network: Network, inputs: Interval) -> Iterator[Boxes]:
    for pre_activation, box in interval_forward(network.layers, ends(inputs)):
        yield Boxes(pre_activation, box)
