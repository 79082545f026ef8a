"""What work on a network costs, in multiplications: a thousand million take about a second."""

from itertools import pairwise

from reach.model.network import Network, weight_count

_DRAW = 300  # drawing a weight costs as much as this many products with it
_LAYER = 2000  # NumPy's overhead on a layer, in weights


def work(
    network: Network, *, runs: int = 0, draws: int = 0, bounds: int = 0, comparisons: int = 0
) -> float:
    """The cost of so many forward `runs`, `draws` of a whole member, CROWN `bounds` on a box,
    and `comparisons` of all the fast methods on a box."""
    neurons, depth = sum(network.sizes[1:]), len(network.layers)
    total: float = weight_count(network) * (runs + _DRAW * draws + neurons * bounds)
    if comparisons:  # MM and ESIP work on full matrices, and MM on every partial network
        entries = sum(inputs * outputs + _LAYER for inputs, outputs in pairwise(network.sizes))
        total += comparisons * entries * neurons * (1 + depth**2 / 50)
    return total
