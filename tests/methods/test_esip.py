"""Both forms of ESIP."""

import numpy as np
import pytest

from reach import Interval, Layer, Network, ReachError, bound, random_network
from reach.floats import quietly
from reach.methods import esip
from reach.methods.esip_expanded import monomials
from tests.families import wide, widened

both_forms = pytest.mark.parametrize("method", ["esip", "esip-expanded"])


@both_forms
def test_errors_must_be_scaled_by_the_slope(method, monkeypatch):
    network = Network(
        [
            Layer([[-1.7], [0]], [0, 0.1], "relu"),
            Layer([[0.4, 0.6], [-0.2, -1.4]], [0.1, -0.1], "relu"),
            Layer([[2, 1.4]], [0.1]),
        ]
    )
    inputs = Interval([-1], [1])
    assert network([-1])[0] == pytest.approx(1.78)
    assert bound(network, inputs, method).upper[0] >= 1.78
    monkeypatch.setattr(esip, "_errors_through_line", lambda slope, errors: errors)
    assert bound(network, inputs, method).upper[0] == pytest.approx(1.662, abs=1e-3)


@both_forms
@pytest.mark.parametrize("activation", ["relu", "tanh", "silu"])
def test_it_equals_mm_at_depth_one(method, activation):
    problem = wide([20, 20], activation)
    ours, theirs = bound(*problem, method), bound(*problem, "mm")
    np.testing.assert_allclose([ours.lower, ours.upper], [theirs.lower, theirs.upper], atol=1e-10)


def test_it_is_exact_on_a_linear_network():
    network = random_network([3, 5, 5, 2], "identity")
    first, second, third = (layer.weights.centre for layer in network.layers)
    reach = np.abs(third @ second @ first).sum(1)
    result, middle = bound(network, Interval.around(np.zeros(3), 1), "esip"), network(np.zeros(3))
    np.testing.assert_allclose([result.lower, result.upper], [middle - reach, middle + reach])


def test_the_symbolic_part_and_the_shares_add_up_to_the_pre_activation():
    steps = quietly(list)(esip.steps(*widened([2, 4, 3, 2], "tanh")))
    assert [step.shares[0].shape for step in steps] == [(4, 0), (3, 4), (2, 7)]
    for step in steps:
        total = np.array(step.symbolic) + np.sum(step.shares, axis=2)
        np.testing.assert_allclose(step.pre_activation, total, atol=1e-12)


def test_the_expanded_form_counts_its_monomials_and_refuses_too_many():
    # A neuron has a product for each term of each input, a bias, and its line's offset.
    assert monomials([2, 3, 1]) == [3 * (2 + 2), 3 * 4 + 2]
    with pytest.raises(ReachError, match=r"Layer 5.*monomials.*Use esip"):
        bound(*wide([20] * 7), "esip-expanded")
