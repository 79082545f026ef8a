import numpy as np
import pytest
from scipy import stats

from reach import Interval, Layer, Network, ReachError, bound, random_network, sample
from reach.analysis import sample as sampling
from reach.analysis.sample import sampled_boxes
from tests.families import inside, overflowing, widened


@pytest.mark.parametrize("corners", [False, True])
def test_the_seed_decides_the_samples(corners):
    problem = widened([3, 4, 2])
    first, again, other = (sample(*problem, 50, seed, corners=corners) for seed in (1, 1, 2))
    assert first.shape == (50, 2)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("uncertain", ["weight", "bias", "input"])
def test_each_row_draws_its_own_uniform_numbers(uncertain, monkeypatch):
    monkeypatch.setattr(sampling, "_BLOCK", 1200)  # several blocks, and a short last one
    values = {"weight": np.eye(2), "bias": np.zeros(2), "input": np.ones(2)}
    radius = np.eye(2) if uncertain == "weight" else 1
    values[uncertain] = Interval.around(values[uncertain], radius)
    rows = sample(Network([Layer(values["weight"], values["bias"])]), values["input"], 2000)
    assert np.unique(rows).size == 4000
    assert stats.kstest(rows.ravel(), stats.uniform(0, 2).cdf).pvalue > 0.001
    assert abs(np.corrcoef(rows.T)[0, 1]) < 0.1


def test_corners_are_every_combination_of_ends():
    network = Network([Layer(Interval([[2]], [[3]]), Interval([0], [100]))])
    rows = sample(network, Interval([5], [7]), 200, corners=True)
    assert set(rows[:, 0]) == {10, 14, 15, 21, 110, 114, 115, 121}


def test_zero_radii_give_the_network_s_output():
    network = random_network([2, 5, 3], "silu")
    np.testing.assert_allclose(sample(network, [0.3, -1], 3), [network([0.3, -1])] * 3)


def test_sampled_boxes_are_those_of_the_samples():
    problem = widened([2, 4, 3])
    boxes, rows = sampled_boxes(*problem, 100), sample(*problem, 100)
    assert boxes[-1] == Interval(rows.min(0), rows.max(0))
    assert all(inside(*pair) for pair in zip(boxes, bound(*problem).layers, strict=True))


def test_sampled_boxes_end_where_the_samples_overflow():
    assert len(sampled_boxes(*overflowing(), 10)) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"count": 0}, "number of samples is '0'"),
        ({"count": 2.5}, "must be a whole number"),
        ({"count": 10**6}, "past the limit of 20,000,000 values"),
        ({"seed": -1}, "seed is '-1'"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ReachError, match=cause):
        sample(random_network([1, 30]), [0], **options)
