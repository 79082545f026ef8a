"""Not a method: it fits the enclosure of a network that rounds to the inputs in question."""

from collections.abc import Sequence

from reach.floats import Ends, quietly
from reach.methods import crown
from reach.model.interval import Interval, ends
from reach.model.layer import Layer
from reach.model.network import Network
from reach.quantisation.deployed import Deployed, Ranges


@quietly
def focused(network: Network, inputs: Interval) -> Network:
    """Without the overflows that these inputs cannot cause. Any other network stays as it is."""
    if not isinstance(network, Deployed):
        return network
    return network.narrowed(ends(inputs), ranges_over(inputs))


def ranges_over(inputs: Interval) -> Ranges:
    def ranges(layers: Sequence[Layer]) -> list[Ends]:
        return [step.pre_activation for step in crown.steps(Network(layers), inputs)]

    return ranges
