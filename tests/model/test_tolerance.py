from fractions import Fraction

import numpy as np
import pytest

from reach import Interval, Layer, Network, ReachError, Tolerance, random_network

exactly = np.vectorize(Fraction, otypes=[object])


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("weight_abs", -0.1, r"weight_abs is negative \(-0.1\)"),
        ("weight_rel", np.nan, "weight_rel must be a finite number"),
        ("bias_abs", np.inf, "bias_abs must be a finite number"),
        ("bias_rel", "1%", "bias_rel must be a finite number, not '1%'"),
    ],
)
def test_bad_values(field, value, cause):
    with pytest.raises(ReachError, match=cause):
        Tolerance(**{field: value})


def test_multiples():
    assert 2 * Tolerance(weight_rel=0.25, bias_abs=3) == Tolerance(weight_rel=0.5, bias_abs=6)
    with pytest.raises(ReachError, match="multiple of a tolerance is negative"):
        Tolerance(weight_rel=1) * -1


def test_widening_covers_the_exact_tolerance_and_little_more():
    network = random_network([10, 10])
    tolerance = Tolerance(weight_abs=0.003, weight_rel=0.07, bias_abs=0.2, bias_rel=0.01)
    (before,), (after,) = network.layers, network.widen(tolerance).layers
    parts = (before.weights, after.weights, 0.003, 0.07), (before.bias, after.bias, 0.2, 0.01)
    for point, box, absolute, relative in parts:
        centre = exactly(point.lower)
        radius = Fraction(absolute) + Fraction(relative) * abs(centre)
        for spare in centre - radius - exactly(box.lower), exactly(box.upper) - centre - radius:
            assert ((spare >= 0) & (spare < 1e-15)).all()


def test_no_tolerance_changes_nothing():
    network = random_network([2, 3, 1])
    assert network.widen(Tolerance()) == network


def test_fixed_layers_and_missing_biases_are_left_alone():
    layers = [Layer([[2]], [1], fixed=True), Layer([[3]], None)]
    first, second = Network(layers).widen(Tolerance(weight_abs=1, bias_abs=1)).layers
    assert first == layers[0]
    assert second == Layer(Interval([[2]], [[4]]), None)


def test_one_tolerance_for_each_layer():
    network = Network([Layer([[2]], [0])] * 2)
    first, second = network.widen([Tolerance(), Tolerance(bias_abs=1)]).layers
    assert (first, second) == (network.layers[0], Layer([[2]], Interval([-1], [1])))
    for wrong in [Tolerance()], [0.01] * 3:
        with pytest.raises(ReachError, match="a list of 2: one for each layer"):
            network.widen(wrong)


def test_a_tolerance_that_overflows_names_the_layer():
    with pytest.raises(ReachError, match=r"Layer 2: Weights: .* infinite"):
        Network([Layer([[1]], None), Layer([[1e300]], None)]).widen(Tolerance(weight_rel=1e10))
