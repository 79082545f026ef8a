import numpy as np
import pytest

from reach import Interval, Layer, Network, Tolerance, bound
from reach.engine.attacks.least_tolerance import Population
from reach.engine.attacks.pgd import Incumbents
from reach.engine.branching import subdomains
from reach.engine.branching.influence import InfluenceTracker
from reach.engine.clock import never
from reach.engine.goals import Goals
from reach.engine.passes import Points, run
from reach.floats import quietly
from tests.clocks import count_looks
from tests.soundness.branching import violations


@pytest.fixture(autouse=True)
def _untimed(monkeypatch):
    count_looks(monkeypatch)


@quietly
def relaxations(network, inputs):
    free = np.full(sum(network.sizes[1:]), np.inf)
    lower, upper = np.append(inputs.lower, -free)[None], np.append(inputs.upper, free)[None]
    return subdomains.tightened(network, lower, upper, 2, never, InfluenceTracker().relaxed)


def test_a_short_campaign_finds_nothing():
    assert [line for seed in range(30) for line in violations(seed)[1]] == []


def test_the_campaign_notices_boxes_that_only_suit_a_wider_family(monkeypatch):
    monkeypatch.setattr(subdomains, "reopened", lambda lower, *_: lower)
    assert any(violations(seed)[1] for seed in range(30))


def test_a_relus_own_tolerance_does_not_widen_its_chord():
    # z = x ± 0.25 on [-1, 1]. Wherever the neuron gives 0, it also does so at x + 0.25 or at 0.
    family = Network([Layer([[1]], Interval([-0.25], [0.25]), "relu"), Layer([[1]], None)])
    inputs = Interval([-1], [1])
    assert np.ravel(relaxations(family, inputs)[0].pre_activation) == pytest.approx([-0.75, 1.25])
    assert bound(family, inputs, "best").pre_activations[0].lower <= -1.25


def test_an_input_is_blamed_for_the_slack_that_it_causes():
    # In relu(x) - relu(x) + y / 100, x cancels out, yet nearly all the width comes from it.
    first = Layer([[1, 0], [1, 0], [0, 1]], [0, 0, 2], "relu")
    network = Network([first, Layer([[1, -1, 0.01]], [-0.02], "relu")])
    of_x, of_y = relaxations(network, Interval([-1, -1], [1, 1]))[1].influence.ravel()
    assert of_x > 10 * of_y > 0


@quietly
def test_the_search_for_the_least_share_wakes_a_dead_neuron():
    # 1 - x - 100 relu(x - 0.6) at x = 0.5, with the biases off by t: 0 at t = 10.5 / 101.
    hidden = Layer([[1], [1]], [0, -0.6], "relu")
    network = Network([hidden, Layer([[-1, -100]], [1], fixed=True)])
    family = network.widen(Tolerance(bias_abs=0.5))
    found = Incumbents(family, Interval([0.5], [0.5]), Goals.of(np.eye(1)), 0)
    share, points = Population(0).advance(found, 0.4, never)
    assert 10.5 / 101 <= 0.5 * share <= 1.01 * 10.5 / 101
    assert run(family, Points(points.inputs, share * points.pushes)) <= 0
