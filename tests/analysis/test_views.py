"""Bands along an input, and maps over two."""

import numpy as np
import pytest

import reach
from reach import Interval, Layer, Network, ReachError
from reach.analysis import bands, maps
from tests.families import wide, widened
from tests.soundness import views
from tests.soundness.problems import ACTIVATIONS

SQUARE = Interval([-1, -1], [1, 1])


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_bands_and_maps_hold_witnesses(activation):
    first = 4 * ACTIVATIONS.index(activation)
    counts, found = zip(*(views.violations(first + i, [activation]) for i in range(4)), strict=True)
    assert sum(counts) >= 20 and not any(found)


def test_the_campaign_notices_a_band_that_only_holds_at_grid_points(monkeypatch):
    boxes = bands.method_boxes
    monkeypatch.setattr(bands, "method_boxes", lambda f, m, low, high: boxes(f, m, low, low))
    assert any(views.violations(seed)[1] for seed in range(8))


@pytest.mark.parametrize("method", views.FAST)
@pytest.mark.parametrize("make", [wide, widened])
def test_each_slice_has_the_methods_own_box(method, make):
    family, box = make([3, 5, 4, 2], "silu")
    found = bands.method_band(family, box, method, 1, 5)
    for i in range(5):
        lower, upper = box.lower.copy(), box.upper.copy()
        lower[1], upper[1] = found.edges[i : i + 2]
        alone = reach.bound(family, Interval(lower, upper), method)
        np.testing.assert_allclose([found.lower[i], found.upper[i]], [alone.lower, alone.upper])


def test_sampled_curves_lie_in_the_band_and_differ():
    family, box = widened([2, 6, 1], "tanh")
    found, drawn = bands.method_band(family, box, "mm", 0, 7), bands.curves(family, box, 0, 10)
    i = np.clip(np.searchsorted(found.edges, drawn.x) - 1, 0, 6)
    assert ((found.lower[i] <= drawn.sampled) & (drawn.sampled <= found.upper[i])).all()
    assert np.ptp(drawn.sampled, axis=0).all()


@pytest.mark.parametrize("side", [1, 16, 37, 128])
def test_the_strip_is_the_cells_that_touch_the_true_one(side):
    # Output 1 is x ± 0.2 and output 2 is y.
    family = Network([Layer(np.eye(2), Interval([-0.2, 0], [0.2, 0]))])
    found = maps.decision_map(family, SQUARE, (0, 1), side)
    first = found.x[:-1, None] - 0.2 > found.y[1:]
    second = found.x[1:, None] + 0.2 < found.y[:-1]
    assert np.array_equal(found.values, np.select([first, second], [0, 1], maps.UNDECIDED))
    flipped = maps.decision_map(family, SQUARE, (0, 1), side, lowest=True)
    assert np.array_equal(flipped.values, np.select([first, second], [1, 0], maps.UNDECIDED))


def test_bands_and_maps_hold_a_network_that_rounds_as_it_computes():
    network = reach.fixed_point(reach.example("spirals").network, "fixed<14,6>")
    points = np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    outputs, found = network(points), maps.decision_map(network, SQUARE, (0, 1), 32)
    i, j = np.searchsorted(found.x, points.T) - 1
    proved = found.values[i, j] != maps.UNDECIDED
    assert proved.mean() > 0.3 and (found.values[i, j] == outputs.argmax(1))[proved].all()
    band = bands.method_band(network, SQUARE, "mm", 0, 32)
    assert ((band.lower[i] <= outputs) & (outputs <= band.upper[i])).all()


def test_a_tie_is_no_win():
    network = Network([Layer([[1, 0], [-1, 0], [1, 0]], None)])
    assert {*maps.decision_map(network, SQUARE, (0, 1), 8).values.flat} == {maps.UNDECIDED, 1}


def test_the_strip_widens_with_the_tolerance_around_the_nominal_boundary():
    network, shares = reach.example("spirals").network, []
    edge = maps.boundary(network, SQUARE, (0, 1))[:, 0]
    for radius in 0.002, 0.02, 0.05:
        family = network.widen(reach.Tolerance(weight_rel=radius))
        found = maps.decision_map(family, SQUARE, (0, 1), 64)
        shares.append((found.values == maps.UNDECIDED).mean())
    assert 0 < shares[0] < shares[1] < shares[2] < 1
    i, j = np.clip(np.searchsorted(found.x, edge.T) - 1, 0, 63)
    assert len(edge) > 100 and (found.values[i, j] == maps.UNDECIDED).all()


def test_the_width_map_is_near_the_true_width():
    family = Network([Layer(Interval([[0.5, 1]], [[1.5, 1]]), None)])  # the width is |x|
    found = maps.width_map(family, SQUARE, (0, 1), 128, 0)
    true = np.maximum(np.abs(found.x[:-1]), np.abs(found.x[1:]))[:, None]
    assert (true <= found.values).all() and (found.values <= true + 0.08).all()


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda f: bands.method_band(f, SQUARE, "best", 0, 4), "time budget"),
        (lambda f: bands.method_band(f, SQUARE, "mm", 2, 4), "input's index"),
        (lambda f: bands.method_band(f, SQUARE, "mm", 0, 1001), "slices"),
        (lambda f: bands.method_band(f, SQUARE, "esip-expanded", 0, 1000), "fewer slices"),
        (lambda f: maps.width_map(f, SQUARE, (0, 0), 4, 0), "two different inputs"),
        (lambda f: maps.width_map(f, SQUARE, (0, 1), 513, 0), "cells a side"),
        (lambda f: maps.width_map(f, SQUARE, (0, 1), 4, 1), "output's index"),
        (lambda f: maps.decision_map(f, SQUARE, (0, 1), 4), "two outputs or more"),
    ],
)
def test_bad_requests(ask, words):
    with pytest.raises(ReachError, match=words):
        ask(reach.random_network([2, 30, 30, 30, 1]))
