"""On y = b a x with a = 2, b = 3 and x = 1, which must stay below 7.26 = 6 * 1.1²."""

import numpy as np
import pytest

import reach
from reach.analysis.margins import margin_curve, sensitivities

NETWORK = reach.Network([reach.Layer([[2.0]], None, "relu"), reach.Layer([[3.0]], None)])
SPEC = reach.Requirement.ranges([-np.inf], [7.26]).spec(NETWORK, [1.0])
SHAPE = reach.Tolerance(weight_rel=1)


def test_the_curves_enclose_the_true_margin():
    curve = margin_curve(NETWORK, SPEC, SHAPE, reach.max_tolerance(NETWORK, SPEC, SHAPE), 5)
    true = 7.26 - 6 * (1 + curve.multiples) ** 2
    assert (curve.proved <= true).all() and (true <= curve.attained + 1e-12).all()
    assert np.allclose(curve.proved, true, atol=0.01)
    assert curve.proved[0] > 0 > curve.attained[-1]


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
