"""Interval arithmetic against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

from reach import Interval, Layer
from reach.floats import quietly
from reach.model.arithmetic import added, product, scaled, summed
from reach.model.layer import interval_image

exactly = np.vectorize(Fraction, otypes=[object])


def intervals(random, shape, decades):
    """Every mix of signs, with points and ends at zero among them."""
    ends = random.normal(size=(2, *shape)) * 10.0 ** random.uniform(-decades, decades, (2, *shape))
    ends[random.random(ends.shape) < 0.1] = 0
    ends[1] = np.where(random.random(shape) < 0.15, ends[0], ends[1])
    return ends.min(0), ends.max(0)


def exact_times(first, second):
    products = np.array([exactly(a) * exactly(b) for a in first for b in second])
    return products.min(0), products.max(0)


def exact_product(left, right):
    low, high = exact_times([end[:, :, None] for end in left], right)
    return low.sum(1), high.sum(1)


def holds(computed, exact):
    """Python compares a float with a fraction exactly."""
    low, high = (end.astype(object) for end in computed)
    return (low <= exact[0]).all() and (exact[1] <= high).all()


@pytest.mark.parametrize("decades", [0, 8, 150, 305])
def test_the_product_holds_the_exact_one(decades):
    random = np.random.default_rng(decades)
    for _ in range(100):
        n, k, m = random.integers(1, 5, 3)
        left, right = intervals(random, (n, k), decades), intervals(random, (k, m), decades)
        assert holds(quietly(product)(left, right), exact_product(left, right))


def test_the_product_is_no_wider_than_the_exact_one():
    random = np.random.default_rng(0)
    left, right = intervals(random, (9, 14), 0), intervals(random, (14, 7), 0)
    exact = np.array(exact_product(left, right), dtype=float)
    np.testing.assert_allclose(quietly(product)(left, right), exact, rtol=0, atol=1e-12)


def test_the_product_of_ends_whose_ratio_overflows():
    left = np.array([[-1e200]]), np.array([[1e-130]])
    right = np.array([[-1e250, -1.0]]), np.array([[1e-139, 1.0]])
    assert holds(quietly(product)(left, right), exact_product(left, right))


@pytest.mark.parametrize("decades", [0, 8, 305])
def test_entrywise_operations_hold_the_exact_ones(decades):
    random = np.random.default_rng(decades)
    a, b = intervals(random, (12, 9), decades), intervals(random, (12, 9), decades)
    factor = intervals(random, (12,), decades)
    assert holds(quietly(scaled)(factor, a), exact_times([end[:, None] for end in factor], a))
    assert holds(quietly(added)(a, b), exactly(a) + exactly(b))
    assert holds(quietly(summed)(a), exactly(a).sum(2))


@pytest.mark.parametrize("kind", ["any", "exact weights", "inputs of one sign"])
def test_the_image_of_a_layer_is_exact_up_to_outward_rounding(kind):
    random = np.random.default_rng(1)
    weights, bias, x = (intervals(random, shape, 0) for shape in ((20, 6), (20,), (6,)))
    if kind == "exact weights":
        weights = weights[0], weights[0]
    if kind == "inputs of one sign":
        x = tuple(np.sort(np.abs(x), axis=0))
    exact = np.array(exact_product(weights, [end[:, None] for end in x]))[:, :, 0] + exactly(bias)
    computed = quietly(interval_image)(Layer(Interval(*weights), Interval(*bias)), x)
    assert holds(computed, exact)
    np.testing.assert_allclose(computed, exact.astype(float), rtol=0, atol=1e-12)
