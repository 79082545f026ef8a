"""Interval arithmetic on matrices, rounded outward.

Any argument except the left factor of a product may have a first axis that runs over a batch.
"""

import numpy as np

from reach.floats import EPS, TINY, Array, Ends, gamma, settled

_BLOCK = 32_768  # entries worked on at a time, so that they stay in the processor's cache
_NEGLIGIBLE = 1e-140  # a straddle this small comes from the pad against underflow


def product(left: Ends, right: Ends) -> Ends:
    """The exact interval matrix product: each entry is a sum of exact interval products."""
    if right[0].ndim > 2:  # the batch's matrices, side by side
        subdomains, inner, count = right[0].shape
        low, high = (end.swapaxes(0, 1).reshape(inner, -1) for end in right)
        least, most = (end.reshape(-1, subdomains, count) for end in product(left, (low, high)))
        return least.swapaxes(0, 1), most.swapaxes(0, 1)
    low_plus, low_minus, high_plus, high_minus = _parts(*left)
    b_low_plus, b_low_minus, b_high_plus, b_high_minus = _parts(*right)
    slack = gamma(2 * left[0].shape[1])
    # Each of the four sums has terms of one sign, so its rounding error is relative.
    lower = (low_plus @ b_low_plus + high_minus @ b_high_minus) * (1 - slack)
    lower -= (high_plus @ b_low_minus + low_minus @ b_high_plus) * (1 + slack) + TINY
    upper = (high_plus @ b_high_plus + low_minus @ b_low_minus) * (1 + slack) + TINY
    upper -= (low_plus @ b_high_minus + high_minus @ b_low_plus) * (1 - slack)
    # Where both factors straddle zero, those sums hold two candidates for one end, not one.
    straddles = np.minimum(high_plus, low_minus) > _NEGLIGIBLE
    if straddles.any():
        both = np.minimum(b_high_plus, b_low_minus) > _NEGLIGIBLE
        if (columns := np.flatnonzero(both.any(0))).size:
            # The correction divides one end by the other, which must not overflow.
            straddles &= both.any(1) & (max(high_plus.max(), low_minus.max()) < 1 / _NEGLIGIBLE)
            spare = _lesser_products(
                high_plus * straddles,
                low_minus * straddles,
                b_low_minus[:, columns],
                b_high_plus[:, columns],
            )
            lower[:, columns] += spare[:, : columns.size] * (1 - slack)
            upper[:, columns] -= spare[:, columns.size :] * (1 - slack)
    return settled(lower, upper)


def _parts(lower: Array, upper: Array) -> tuple[Array, Array, Array, Array]:
    return np.maximum(lower, 0), np.maximum(-lower, 0), np.maximum(upper, 0), np.maximum(-upper, 0)


def _lesser_products(a: Array, b: Array, p: Array, q: Array) -> Array:
    """Σ_k min(a[i,k] p[k,j], b[i,k] q[k,j]), and beside it the same with p and q swapped."""
    first, second = np.hstack([p, q]), np.hstack([q, p])
    # If a and b differ by more than p and q ever do, one side is the lesser in every column.
    spread = np.fmax.reduce(first / second, axis=1, initial=1.0) * (1 + 4 * EPS)
    a_wins, b_wins = a * spread <= b, b * spread < a
    total = (a * a_wins) @ first + (b * b_wins) @ second
    rows, inner = np.nonzero((a > 0) & ~(a_wins | b_wins))
    step = max(1, _BLOCK // first.shape[1])
    for start in range(0, rows.size, step):
        i, k = rows[start : start + step], inner[start : start + step]
        lesser = second[k]
        lesser *= (b[i, k] / a[i, k])[:, None]
        np.minimum(lesser, first[k], out=lesser)
        gather = np.zeros((i[-1] - i[0] + 1, i.size))
        gather[i - i[0], np.arange(i.size)] = a[i, k]
        total[i[0] : i[-1] + 1] += gather @ lesser
    return total


def scaled(factor: Ends, matrix: Ends) -> Ends:
    """Row i of `matrix` times the interval `factor[i]`."""
    low, high = factor[0][..., None], factor[1][..., None]
    a, b, c, d = low * matrix[0], low * matrix[1], high * matrix[0], high * matrix[1]
    return _outward(
        np.minimum(np.minimum(a, b), np.minimum(c, d)),
        np.maximum(np.maximum(a, b), np.maximum(c, d)),
    )


def diagonal(values: Array) -> Array:
    return np.where(np.eye(values.shape[-1], dtype=bool), values[..., None], 0.0)


def added(first: Ends, second: Ends) -> Ends:
    return _outward(first[0] + second[0], first[1] + second[1])


def summed(terms: Ends) -> Ends:
    """The sum along each row."""
    lower, upper = terms
    slack = gamma(lower.shape[-1])
    return settled(
        lower.sum(-1) - slack * np.abs(lower).sum(-1), upper.sum(-1) + slack * np.abs(upper).sum(-1)
    )


def _outward(lower: Array, upper: Array) -> Ends:
    return settled(
        lower - (2 * EPS * np.abs(lower) + TINY), upper + (2 * EPS * np.abs(upper) + TINY)
    )


def meet(first: Ends, second: Ends) -> Ends:
    return np.maximum(first[0], second[0]), np.minimum(first[1], second[1])
