"""Coordinates in which a step's length says how much it disturbs the outputs on `keep`.

The curvature of the loss in one layer is taken to be the Kronecker product of two small matrices:
the second moments of the layer's inputs, and of the slopes in its pre-activations (Martens and
Grosse, "Optimizing Neural Networks with Kronecker-factored Approximate Curvature", 2015).
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from reach.floats import Array
from reach.repairs.gradients import Factors

_DAMPING = 0.05  # share of the diagonal that is added to it
_AT_WORST = 0.01  # weight of the worst points, where other neurons may be live than on `keep`
_WIDEST = 1024  # a wider layer is only scaled


class Metric:
    """`kept` are the factors of a probe of the loss, and `worst` those of the goals.

    A neuron that is seldom live seems free to move, until the move wakes it. So each is taken to
    matter at least `caution` times as much as the median neuron of its layer.
    """

    def __init__(self, kept: Sequence[Factors], worst: Sequence[Factors], caution: float) -> None:
        self._sides = []
        ratio = sum(map(_size, kept)) / (sum(map(_size, worst)) or 1.0)
        for own, other in zip(kept, worst, strict=True):
            weights = (own.slopes**2).sum(1) + 1e-200
            inputs = own.inputs * np.sqrt(weights / weights.sum() + 0.3 / len(weights))[:, None]
            left = _whitener(own.slopes, other.slopes * np.sqrt(ratio), caution)
            right = _whitener(inputs, other.inputs / np.sqrt(len(other.inputs)), caution)
            self._sides.append((left, right))

    def lengths(self, factors: Sequence[Factors]) -> Array:
        """The squared length of each row's gradient."""
        parts = [
            (_times(x.slopes, left.T) ** 2).sum(1) * (_times(x.inputs, right.T) ** 2).sum(1)
            for x, (left, right) in zip(factors, self._sides, strict=True)
        ]
        return np.asarray(np.sum(parts, axis=0))

    def inward(self, gradients: Sequence[Array]) -> Array:
        """Gradients in the matrices, as vectors in these coordinates."""
        parts = [
            _times(_times(x, right.T).mT, left.T).reshape(*x.shape[:-2], -1)
            for x, (left, right) in zip(gradients, self._sides, strict=True)
        ]
        return np.concatenate(parts, axis=-1)

    def outward(self, step: Array) -> list[Array]:
        """A step in these coordinates, as a change in each matrix."""
        cuts = np.cumsum([len(left) * len(right) for left, right in self._sides[:-1]], dtype=int)
        return [
            _times(_times(x.reshape(len(right), len(left)), left).T, right)
            for x, (left, right) in zip(np.split(step, cuts), self._sides, strict=True)
        ]


def _size(factors: Factors) -> float:
    return float((factors.slopes**2).sum())


def _times(values: Array, side: Array) -> Array:
    return values * side if side.ndim == 1 else values @ side


def _whitener(rows: Array, others: Array, caution: float) -> Array:
    """A matrix L with L M Lᵀ = I for the rows' damped second moment M, or only its diagonal."""
    rows = np.vstack([rows, np.sqrt(_AT_WORST) * others])
    diagonal = (rows**2).sum(0)
    live = diagonal[diagonal > 1e-12 * diagonal.max()]
    floor = caution * np.median(live) if live.size else 1.0
    scale = 1 / np.sqrt(diagonal + floor)
    if len(scale) > _WIDEST:
        return scale
    rows = rows * scale
    moment = rows.T @ rows + np.diag(_DAMPING + floor * scale**2)
    return solve_triangular(
        np.linalg.cholesky(moment), np.diag(scale), lower=True, check_finite=False
    )
