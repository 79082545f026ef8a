"""Monte Carlo: every sample has its own input, weights and biases."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.errors import ReachError
from reach.floats import Array, quietly
from reach.model.interval import Interval
from reach.model.layer import (
    apply_drawn,
    drawn_layer,
    product_count,
)
from reach.model.network import Network, input_box, layer_outputs, member

_BLOCK = 500_000  # numbers drawn at a time


@quietly
def sample(
    network: Network,
    inputs: Interval | ArrayLike,
    count: int = 2000,
    seed: int = 0,
    *,
    corners: bool = False,
    normal: bool = False,
) -> Array:
    """Outputs of shape (count, outputs), each row from its own drawn network and input.

    Every number is uniform in its interval or, with `corners`, at one of its two ends.
    With `normal`, each weight and bias is normal about its centre, and its radius is its standard
    deviation: a third of them fall outside the family, so no bound covers these samples. Inputs
    stay uniform. A network that rounds as it computes is run bit for bit.
    Rows are plain float64 runs: where one overflows, it holds ±inf or NaN.
    """
    box = input_box(network, inputs)
    limits.whole_number(count, "The number of samples", 1, limits.SAMPLES)
    if count * network.sizes[-1] > limits.SAMPLED_VALUES:
        raise ReachError(
            f"{count:,} samples of {network.sizes[-1]:,} outputs are past the limit of "
            f"{limits.SAMPLED_VALUES:,} values. Ask for fewer samples."
        )
    if corners and normal:
        raise ReachError("Normal errors have no corners. Choose one of the two.")
    blocks = _blocks(network, box, count, seed, corners, normal)
    return np.vstack([layers[-1] for layers in blocks])


@quietly
def steady_samples(network: Network, inputs: Interval, count: int, corners: bool) -> Array:
    """As `sample`, but each row keeps its place within every interval, whatever the radii."""
    blocks, step = [], _rows_at_once(network)
    for start in range(0, count, step):

        def draw(values: Interval, layer: int, start: int = start) -> Array:
            # A stream for each array, as exact weights take nothing from theirs.
            random = np.random.default_rng([start, layer, len(values.shape)])
            return _drawn(values, min(step, count - start), random, corners)

        def drawn_rows(i: int, values: Array) -> Array:
            return apply_drawn(network.layers[i], values, partial(draw, layer=i + 1))

        blocks.append(layer_outputs(network, draw(inputs, 0), drawn_rows)[-1])
    return np.vstack(blocks)


def _rows_at_once(network: Network) -> int:
    return max(1, _BLOCK // max(map(product_count, network.layers)))


@quietly
def drawn_network(family: Network, seed: int, number: int, normal: bool) -> Network:
    """Draw `number` of a series. Families of one shape get the same errors, to scale."""
    random = np.random.default_rng([seed, number])

    def draw(values: Interval) -> Array:
        drawn: Array = _drawn(values, 1, random, normal=normal)[0]
        return drawn if normal else np.clip(drawn, values.lower, values.upper)

    return member(family, lambda: [drawn_layer(layer, draw) for layer in family.layers])


def _drawn(
    values: Interval,
    rows: int,
    random: np.random.Generator,
    corners: bool = False,
    normal: bool = False,
) -> Array:
    shape = (rows, *values.shape)
    if corners:
        return np.where(random.integers(0, 2, shape, dtype=bool), values.upper, values.lower)
    drawn = random.standard_normal(shape) if normal else random.uniform(-1, 1, shape)
    drawn *= values.radius
    drawn += values.centre
    return drawn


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
    network: Network, inputs: Interval, count: int, seed: int, corners: bool, normal: bool = False
) -> Iterator[list[Array]]:
    """Each layer's values, for a block of samples at a time."""
    random = np.random.default_rng(limits.check_seed(seed))

    def drawn_rows(i: int, values: Array) -> Array:
        draw = partial(_drawn, rows=len(values), random=random, corners=corners, normal=normal)
        return apply_drawn(network.layers[i], values, draw)

    step = _rows_at_once(network)
    for start in range(0, count, step):
        values = _drawn(inputs, min(step, count - start), random, corners)
        yield layer_outputs(network, values, drawn_rows)
