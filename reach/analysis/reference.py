"""The network that a deviation is measured from."""

from reach.errors import ReachError
from reach.model.network import Network, nominal
from reach.quantisation.deployed import Deployed


def beside(network: Network, reference: Network) -> Network:
    """The reference's midpoint network, with the sizes of `network`'s layers."""
    if not isinstance(reference, Network):
        raise ReachError("The reference must be a reach.Network. Open it with reach.load_network.")
    if isinstance(reference, Deployed):
        raise ReachError(
            "The reference rounds as it computes. Swap the two networks, so that the float one "
            "is the reference."
        )
    fitted = nominal(reference)
    if isinstance(network, Deployed):
        fitted = network.beside(fitted)
    if _sizes(fitted) != _sizes(network):
        own, other = ("-".join(map(str, x.sizes)) for x in (network, reference))
        raise ReachError(
            f"The network has layers {own}, but the reference has {other}. They are compared "
            "neuron by neuron, so give two with the same layers; set pruned weights to 0."
        )
    return fitted


def _sizes(network: Network) -> list[tuple[int, ...]]:
    return [layer.weights.shape for layer in network.layers]
