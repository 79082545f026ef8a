import numpy as np
import pytest

from reach import Interval, Layer, Network, ReachError, Tolerance, bound, inner_bound, sample
from tests.families import inside, overflowing, wide, widened
from tests.members import belongs, member_of, replay
from tests.soundness.problems import activation_named, problem


def check_witnesses(family, inputs):
    inner = inner_bound(family, inputs)
    assert all(belongs(member_of(witness), family, inputs) for witness in inner.witnesses)
    outputs = np.array([witness.network(witness.input) for witness in inner.witnesses])
    lower, upper = (np.diag(half) for half in np.split(outputs, 2))
    assert np.array_equal([lower, upper], [inner.lower, inner.upper])
    return inner


@pytest.mark.parametrize("name", ["relu", "tanh", "silu", "Softsign"])
@pytest.mark.parametrize("make", [widened, wide])
def test_witnesses_are_members_that_attain_the_box(name, make):
    family, inputs = make([3, 5, 4, 2], activation_named(name))
    inner = check_witnesses(family, inputs)
    for witness in inner.witnesses:
        truth = np.array(replay(member_of(witness), family).layers[-1], dtype=float)
        np.testing.assert_allclose(witness.output, truth, atol=1e-12)
    samples = sample(family, inputs, corners=True)
    assert inside(Interval(samples.min(0), samples.max(0)), inner, slack=1e-9)


def test_awkward_families():
    for seed in range(10):
        family, inputs = problem(np.random.default_rng(seed))
        assert inside(check_witnesses(family, inputs), bound(family, inputs, "crown")), seed


def test_one_layer_has_a_closed_form():
    family = Network([Layer([[2, -1]], [1])]).widen(Tolerance(weight_abs=0.5, bias_abs=0.25))
    inner = inner_bound(family, Interval([1, -2], [3, 1]))
    assert (inner.lower[0], inner.upper[0]) == (1.5 - 1.5 + 0.75, 7.5 + 3 + 1.25)


def test_a_witness_keeps_fixed_layers_and_missing_biases():
    layers = [Layer([[2]], [1], fixed=True), Layer([[3]], None)]
    family = Network(layers).widen(Tolerance(weight_abs=1, bias_abs=1))
    first, second = inner_bound(family, [1]).witnesses[1].network.layers
    assert first == layers[0]
    assert second == Layer([[4]], None)


def test_the_seed_decides_the_result():
    first, again = (inner_bound(*wide([3, 6, 6, 2], "silu"), seed=4) for _ in range(2))
    assert np.array_equal([first.lower, first.upper], [again.lower, again.upper])


def test_overflow_is_named():
    with pytest.raises(ReachError, match="overflow"):
        inner_bound(*overflowing())
