"""What the readers of quantised files share."""

import numpy as np

from reach.errors import ReachError, quoted
from reach.floats import Array
from reach.quantisation.integer import Grid

AGAIN = "Quantise the model again."


def dynamic(name: str) -> ReachError:
    return ReachError(
        f"This is dynamic quantisation ({quoted(name)}), which picks its scales afresh for each "
        "input, and reach does not model it. Quantise the model statically, with calibration data."
    )


def unmodelled(name: str) -> ReachError:
    return ReachError(
        f"reach does not model how {quoted(name)} is computed in a quantised file. It reads dense "
        "layers and scalings with ReLU or a clip, and can leave out a final softmax."
    )


def check_sums(weights: Array, bias: Array, source: Grid, factor: Array | float = 1) -> None:
    """Refuse whole numbers whose sums, times `factor`, might not fit a kernel's accumulator."""
    size = np.abs(weights).sum(1) * (source.most - source.least) + np.abs(bias)
    if not (size * factor < 2**31).all():
        raise ReachError(f"A layer's sums can overflow their 32 bits. {AGAIN}")
