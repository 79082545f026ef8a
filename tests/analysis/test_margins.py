"""On y = b a x with a = 2, b = 3 and x = 1, which must stay below 7.26 = 6 * 1.1²."""

from dataclasses import replace

import numpy as np
import pytest

import reach
from reach.analysis.max_tolerance import Bracket
from reach.analysis.max_tolerance.margins import margin_curve, sensitivities
from reach.plots.tolerance import margins_of
from tests.clocks import count_looks

NETWORK = reach.Network([reach.Layer([[2.0]], None, "relu"), reach.Layer([[3.0]], None)])
SPEC = reach.Requirement.ranges([-np.inf], [7.26]).spec(NETWORK, [1.0])
SHAPE = reach.Tolerance(weight_rel=1)


def test_the_curves_enclose_the_true_margin():
    curve = margin_curve(NETWORK, SPEC, SHAPE, reach.max_tolerance(NETWORK, SPEC, SHAPE), 5)
    true = 7.26 - 6 * (1 + curve.multiples) ** 2
    assert (curve.proved <= true).all() and (true <= curve.attained + 1e-12).all()
    assert np.allclose(curve.proved[true > 0], true[true > 0], atol=0.01)
    assert curve.proved[0] > 0 > curve.attained[-1]


def test_what_the_curve_finds_goes_into_the_bracket(monkeypatch):
    count_looks(monkeypatch)
    far = reach.verify(NETWORK.widen(SHAPE * 0.8), SPEC).counterexample
    loose = Bracket(0.0, 0.8, far, "unknown", 0)
    curve = margin_curve(NETWORK, SPEC, SHAPE, loose, 5)
    found = curve.bracket
    assert found.nominal == "safe" and found.certified <= 0.1 < found.broken < 0.102
    assert found.counterexample.output[0] > 7.26
    assert (curve.attained[curve.multiples < found.broken] > 0).all()


def test_the_proved_line_stays_above_zero_and_one_point_makes_no_line(monkeypatch):
    count_looks(monkeypatch)
    bracket = reach.max_tolerance(NETWORK, SPEC, SHAPE)
    curve = margin_curve(NETWORK, SPEC, SHAPE, bracket, 5)
    (proved,) = (x for x in margins_of(curve, bracket, True).data if x.name == "Proved margin")
    assert len(proved.y) > 2 and min(proved.y) > 0 > curve.proved[-1]
    lone = replace(curve, proved=np.where(curve.multiples == 0, curve.proved, -np.inf))
    assert [x.name for x in margins_of(lone, bracket, True).data] == ["Attained margin"]


def test_close_to_by_layer_and_by_weight():
    """On x in [0.5, 1], the output moves the most at 1: by 6 t for t on one layer."""
    spec = reach.Requirement.close_to(0.6).spec(NETWORK, reach.Interval([0.5], [1]))
    for bracket in reach.layer_brackets(NETWORK, spec, SHAPE).values():
        assert 0.099 < bracket.certified <= 0.1 <= bracket.broken < 0.101
    first, second = sensitivities(NETWORK, spec, reach.Tolerance(weight_abs=0.1))
    assert (first[0, 0], second[0, 0]) == pytest.approx((0.3, 0.2))
    curve = margin_curve(NETWORK, spec, SHAPE, reach.max_tolerance(NETWORK, spec, SHAPE), 5)
    assert curve.attained == pytest.approx(6.6 - 6 * (1 + curve.multiples) ** 2, abs=1e-9)


def test_each_layer_alone():
    brackets = reach.layer_brackets(NETWORK, SPEC, reach.Tolerance(weight_abs=1))
    for layer, threshold in (1, 1.26 / 3), (2, 1.26 / 2):
        assert 0.99 * threshold < brackets[layer].certified <= threshold <= brackets[layer].broken


def test_sensitivities_are_the_derivatives():
    first, second = sensitivities(NETWORK, SPEC, reach.Tolerance(weight_abs=0.1, bias_abs=1))
    assert first[0] == pytest.approx([0.3, 0])
    assert second[0] == pytest.approx([0.2, 0])


@pytest.mark.parametrize("link", ["?example=arm", "?example=spirals", "?sizes=3,4,2&intervals=1"])
def test_the_outline_holds_samples_and_witnesses(link):
    scenario = reach.open_link(link)
    problem = scenario.family, scenario.box
    corners = reach.outline(*problem, seconds=0.3)
    witnesses = [witness.output for witness in reach.inner_bound(*problem).witnesses]
    points = np.vstack([reach.sample(*problem, corners=True), witnesses])[:, :2]
    for start, stop in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        (dx, dy), offset = stop - start, points - start
        assert (dx * offset[:, 1] - dy * offset[:, 0] >= -1e-12).all()


def test_the_outline_shows_what_a_box_cannot():
    diagonal = reach.Network([reach.Layer([[1.0], [1.0]], None)])
    corners = reach.outline(diagonal, reach.Interval([0], [1]))
    assert np.abs(corners[:, 0] - corners[:, 1]).max() < 1e-6
