"""Mixed monotonicity against the algorithm as printed."""

import numpy as np
import pytest

from reach import Interval, Layer, Network, bound
from reach.floats import quietly
from reach.methods import mm
from tests.families import inside, wide, widened
from tests.methods.literal import literal_mm

SHAPES = [[3, 2], [2, 4, 2], [1, 3, 3, 1], [3, 4, 2, 4, 2], [2, 3, 3, 3, 3, 2]]


def problems(activation):
    for seed, sizes in enumerate(SHAPES * 2):
        yield wide(sizes, activation, seed)
        yield widened(sizes, activation, seed, share=0.1 ** (1 + seed % 3))


@pytest.mark.parametrize("activation", ["relu", "tanh", "silu", "gelu"])
def test_it_is_the_printed_algorithm_or_tighter(activation):
    for problem in problems(activation):
        assert inside(bound(*problem, "mm"), Interval(*literal_mm(*problem)), slack=1e-9)


@pytest.mark.parametrize("activation", ["relu", "tanh", "silu"])
def test_it_is_the_printed_algorithm_up_to_two_layers(activation):
    # Deeper down, D times x is narrower than the printed order of the same interval products.
    for problem in problems(activation):
        if len(problem[0].layers) <= 2:
            result = bound(*problem, "mm")
            np.testing.assert_allclose(
                [result.lower, result.upper], literal_mm(*problem), atol=1e-9
            )


@pytest.mark.parametrize("activation", ["relu", "tanh", "silu"])
def test_with_exact_weights_only_the_corners_differ(activation, monkeypatch):
    def unchanged(stage, z):
        return stage.layer.activation.function(z), np.zeros(z.shape[1])

    monkeypatch.setattr(mm, "_activate", unchanged)
    for seed, sizes in enumerate(SHAPES):
        problem = widened(sizes, activation, seed, share=0)
        result = bound(*problem, "mm")
        np.testing.assert_allclose([result.lower, result.upper], literal_mm(*problem), atol=1e-9)


def test_a_corner_that_leaves_the_boxes_breaks_the_printed_algorithm():
    # Layer 2 is x - x, and (1, 2) proves it 0, so SiLU's slope is taken at -1 alone: it is
    # positive. But (2, 3) starts from the box [-1, 1]², and its low corner runs SiLU at -3.
    layers = [Layer([[1], [1]], None), Layer([[1, -1]], None), Layer([[1]], [-1], "silu")]
    problem = Network(layers), Interval([-1], [1])
    only_output = -1 / (1 + np.e)
    (printed_lower,), _ = literal_mm(*problem)
    assert printed_lower == pytest.approx(-3 / (1 + np.e**3))
    assert printed_lower > only_output + 0.12
    result = bound(*problem, "mm")
    assert result.lower[0] < only_output < result.upper[0] < result.lower[0] + 1e-12


def test_it_is_never_wider_than_interval_propagation_and_often_narrower():
    pairs = [(bound(*problem, "mm"), bound(*problem, "ibp")) for problem in problems("tanh")]
    assert all(inside(*pair, slack=1e-12) for pair in pairs)
    assert sum(ours.width < 0.9 * theirs.width for ours, theirs in pairs) >= 3


def test_complete_steps_fill_in_every_corner_and_give_the_same_boxes():
    problem = widened([2, 4, 4, 2], "silu")
    steps = quietly(list)(mm.steps(*problem, complete=True))
    assert [len(step.partials) for step in steps] == [1, 2, 3]
    for step, box in zip(steps, bound(*problem, "mm").layers, strict=True):
        np.testing.assert_allclose(step.box, [box.lower, box.upper], atol=1e-12)
        for part in step.partials:
            ends = [part.low_corner - part.error, part.high_corner + part.error]
            np.testing.assert_allclose(part.box, ends, atol=1e-12, equal_nan=False)
