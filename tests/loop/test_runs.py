import numpy as np
import pytest

import reach
from tests.loop.plants import FEEDBACK, IDLE, halving, scalar


@pytest.mark.parametrize(
    ("network", "rate", "exact"),
    [
        (IDLE, "-x^2", lambda x, t: x / (1 + x * t)),
        (IDLE, "2*x", lambda x, t: x * np.exp(2 * t)),
        (IDLE, "-300*(x - 1)", lambda x, t: 1 + (x - 1) * np.exp(-300 * t)),
        (FEEDBACK, "u - x", lambda x, t: x * (2 / np.e - 1) ** t),  # u is held for each period
    ],
)
def test_runs_follow_the_exact_solution(network, rate, exact):
    runs = reach.simulate(network, scalar(rate={"x": rate}), count=5)
    states = runs.states[..., 0]
    assert states == pytest.approx(exact(states[:, :1], runs.times), rel=2e-3)
    assert (runs.margins == np.inf).all()


def test_a_rate_that_hangs_only_on_a_clock_is_followed():
    loop = scalar(start={"x": 0, "t": 0}, observe=["x"], rate={"x": "cos(9*t)", "t": "1"})
    runs = reach.simulate(IDLE, loop, count=1)
    assert runs.states[0, :, 0] == pytest.approx(np.sin(9 * runs.times) / 9, abs=1e-4)


def test_each_run_keeps_its_network_and_constants_but_not_its_noise():
    def steps(network, **keys):
        loop = scalar(observe=[1], next={"x": "x + u + w"}, **keys)
        return np.diff(reach.simulate(network, loop, count=50).states[..., 0])

    drawn = steps(FEEDBACK.widen(0.1), constants={"w": 0}) + 1
    for kept in drawn, steps(IDLE, constants={"w": [-0.1, 0.1]}):
        assert kept[:, 0] == pytest.approx(kept[:, 1])
        assert 0.15 < np.ptp(kept) <= 0.2
    assert np.ptp(np.diff(steps(IDLE, noise={"w": [-0.1, 0.1]}))) > 0.2


def test_the_seed_decides_the_runs():
    first, again, other = (reach.simulate(FEEDBACK, halving(), 3, x).states for x in (1, 1, 2))
    assert (first == again).all() and (first != other).all()


def test_margins_are_taken_between_the_instants_too():
    loop = scalar(start={"x": 0}, rate={"x": "1"}, require="cos(2*pi*x) >= 0")
    assert reach.simulate(IDLE, loop, count=1).margins == pytest.approx([-1])


@pytest.mark.parametrize("rate", ["x^2", "log(x - 0.5) - 9"])
def test_a_run_that_escapes_or_leaves_the_domain_is_lost(rate):
    runs = reach.simulate(IDLE, scalar(start={"x": 1.5}, rate={"x": rate}, require="x > 0"), 1)
    assert np.isnan(runs.states[0, :, 0]).tolist() == [False, True, True]
    assert np.isnan(runs.margins).all()


def test_a_fixed_point_network_runs_bit_for_bit():
    network = reach.fixed_point(FEEDBACK, "fixed<6,4>")
    runs = reach.simulate(network, halving(start={"x": 1.9}), count=1)
    assert runs.states.ravel() == pytest.approx([1.9, 1.9 - 1.75 / 2, 1.025 - 1 / 2])
