"""Interval bound propagation.

Needs: any activation. Returns: a box for each layer.
Idea: push the box through each layer with interval arithmetic.
Guarantee: sound, and exact for one layer. It forgets how neurons depend on each other.
Source: Gowal et al., "On the Effectiveness of Interval Bound Propagation" (2018).
"""

from collections.abc import Iterator

from reach.engine.bounds.arithmetic import interval_image
from reach.methods.result import Boxes
from reach.model.interval import Interval, ends
from reach.model.network import Network


def steps(network: Network, inputs: Interval) -> Iterator[Boxes]:
    box = ends(inputs)
    for layer in network.layers:
        pre_activation = interval_image(layer, box)
        box = layer.activation.image(*pre_activation)
        yield Boxes(pre_activation, box)
