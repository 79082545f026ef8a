import numpy as np
import pytest
from scipy.stats import binomtest, norm

import reach
from reach import Interval, Layer, Network, ReachError, Requirement, Tolerance
from reach.analysis.sample import drawn_network
from reach.analysis.sampled_yield import exact_interval
from tests.clocks import count_looks

LINE = Network([Layer([[1.0]], None)])
FAMILY, BOX = LINE.widen(Tolerance(weight_abs=0.1)), Interval([0.0], [2.0])


@pytest.fixture(autouse=True)
def steady(monkeypatch):
    count_looks(monkeypatch, 0.0005)


@pytest.mark.parametrize(
    ("requirement", "normal", "meets", "truth"),
    [
        (Requirement.ranges([-1], [2.1]), False, lambda w: w <= 1.05, 0.75),
        (Requirement.ranges([-1], [2.2]), True, lambda w: w <= 1.1, norm.cdf(1)),
        (Requirement.close_to(0.1), False, lambda w: abs(w - 1) <= 0.05, 0.5),
    ],
)
def test_each_draw_is_judged_on_the_whole_box(requirement, normal, meets, truth):
    found = reach.sampled_yield(FAMILY, requirement.spec(LINE, BOX), draws=100, normal=normal)
    weights = [drawn_network(FAMILY, 0, i, normal)([1.0])[0] for i in range(1000)]
    assert (found.met, found.undecided, found.draws) == (sum(map(meets, weights[:100])), 0, 100)
    assert np.mean([*map(meets, weights)]) == pytest.approx(truth, abs=0.04)
    assert (found.lower, found.upper) == exact_interval(found.met, found.met, 100)
    assert "not a proof" in str(found) and ("standard deviation" in str(found)) == normal


def test_draws_of_a_deep_network_against_a_grid():
    scenario = reach.example("pendulum")
    family = scenario.network.widen(Tolerance(weight_rel=0.2))
    found = reach.sampled_yield(family, scenario.spec, draws=30)
    grid = np.stack(np.meshgrid(*np.linspace(scenario.box.lower, scenario.box.upper, 30).T), -1)
    met = sum(drawn_network(family, 0, i, False)(grid).max() <= -0.2 for i in range(30))
    assert 0 < met < 30 and (found.met, found.broken) == (met, 30 - met)


def test_the_familys_proof_covers_uniform_errors_only():
    spec = Requirement.ranges([-1], [2.21]).spec(LINE, BOX)
    found = reach.sampled_yield(FAMILY, spec, draws=50)
    assert found.proved and (found.met, found.lower) == (50, 1)
    assert reach.sampled_yield(FAMILY, spec, draws=50, normal=True).broken > 0


def test_undecided_draws_widen_the_interval():
    spec = Requirement.ranges([-1], [2.1]).spec(LINE, BOX)
    found = reach.sampled_yield(FAMILY, spec, 0.2, draws=1000)
    assert found.met > 0 and found.undecided > 500
    assert found.lower < found.met / 1000 and found.upper > 1 - found.broken / 1000


@pytest.mark.parametrize("met", [0, 1, 37, 100])
def test_the_interval_is_clopper_and_pearsons(met):
    assert exact_interval(met, met, 100) == pytest.approx(binomtest(met, 100).proportion_ci())


def test_normal_samples_have_the_radius_as_their_deviation():
    outputs = reach.sample(FAMILY, [1.0], 20_000, normal=True)
    assert outputs.std() == pytest.approx(0.1, rel=0.03)
    assert (abs(outputs - 1) > 0.1).mean() == pytest.approx(0.317, abs=0.02)
    assert reach.sample(LINE, BOX, 500, normal=True).min() >= 0  # inputs stay in their box


def test_bad_input():
    spec = Requirement.ranges([-1], [2.1]).spec(LINE, BOX)
    with pytest.raises(ReachError, match="nothing to draw"):
        reach.sampled_yield(LINE, spec)
    with pytest.raises(ReachError, match="number of draws"):
        reach.sampled_yield(FAMILY, spec, draws=10**6)
    with pytest.raises(ReachError, match="no corners"):
        reach.sample(FAMILY, BOX, corners=True, normal=True)
