"""Monte Carlo: every sample has its own input, weights and biases."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.errors import ReachError
from reach.interval import Interval
from reach.network import Network, has_uncertain_weights, input_box
from reach.rounding import Array, quietly

_BLOCK = 500_000  # numbers drawn at a time


@quietly
def sample(
    network: Network,
    inputs: Interval | ArrayLike,
    count: int = 2000,
    seed: int = 0,
    *,
    corners: bool = False,
) -> Array:
    """Outputs of shape (count, outputs), each row from its own drawn network and input.

    Every number is uniform in its interval or, with `corners`, at one of its two ends.
    Rows are plain float64 runs: where one overflows, it holds ±inf or NaN.
    """
    box = input_box(network, inputs)
    limits.whole_number(count, "The number of samples", 1, limits.SAMPLES)
    if count * network.sizes[-1] > limits.SAMPLED_VALUES:
        raise ReachError(
            f"{count:,} samples of {network.sizes[-1]:,} outputs are past the limit of "
            f"{limits.SAMPLED_VALUES:,} values. Ask for fewer samples."
        )
    return np.vstack([layers[-1] for layers in _blocks(network, box, count, seed, corners)])


@quietly
def sampled_boxes(network: Network, inputs: Interval, count: int, seed: int = 0) -> list[Interval]:
    """For each layer, the box around the samples, less any that overflowed."""
    boxes = []
    for blocks in zip(*_blocks(network, inputs, count, seed, corners=False), strict=True):
        values = np.vstack(blocks)
        values = values[np.isfinite(values).all(1)]
        if not len(values):
            break
        boxes.append(Interval(values.min(0), values.max(0)))
    return boxes


def _blocks(
    network: Network, inputs: Interval, count: int, seed: int, corners: bool
) -> Iterator[list[Array]]:
    """Each layer's values, for a block of samples at a time."""
    random = np.random.default_rng(limits.check_seed(seed))

    def draw(values: Interval, rows: int) -> Array:
        shape = (rows, *values.shape)
        if corners:
            return np.where(random.integers(0, 2, shape, dtype=bool), values.upper, values.lower)
        drawn = random.uniform(-1, 1, shape)
        drawn *= values.radius
        drawn += values.centre
        return drawn

    step = max(1, _BLOCK // max(layer.weights.lower.size for layer in network.layers))
    for start in range(0, count, step):
        rows = min(step, count - start)
        values, layers = draw(inputs, rows), []
        for layer in network.layers:
            if has_uncertain_weights(layer):
                z = (draw(layer.weights, rows) @ values[:, :, None])[:, :, 0]
            else:
                z = values @ layer.weights.centre.T
            layers.append(values := layer.activation.function(z + draw(layer.bias, rows)))
        yield layers
