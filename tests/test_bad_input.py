"""Arguments of the wrong kind, or of absurd size, give an answer or a `ReachError`."""

import pytest

import reach
from reach import Interval, Layer, Network, ReachError, Requirement, Tolerance

ARM = reach.example("arm")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: reach.verify(ARM.family, ARM.spec, progress=3), "progress as a function"),
        (lambda: reach.outline(ARM.family, ARM.box, pair=1), "two"),
        (lambda: reach.sweep("arm"), "Give a scenario"),
        (lambda: reach.sweep(ARM, methods=None), "names of methods"),
    ],
)
def test_an_argument_of_the_wrong_kind(call, words):
    with pytest.raises(ReachError, match=words):
        call()


def test_a_repair_whose_outputs_overflow_is_not_called_safe():
    network = reach.random_network([2, 3, 2], "relu")
    spec = Requirement.close_to(1).spec(network, Interval([-1e308, 0], [1e308, 1]))
    assert reach.repair(network, spec, Tolerance(weight_rel=0.1), seconds=0.5).verdict != "safe"


def test_a_fixed_layer_with_intervals_of_its_own_is_not_called_exact():
    network = Network([Layer(Interval([[1]], [[2]]), None, fixed=True)])
    found = reach.verify(network, Requirement.ranges(-1, 3).spec(network, Interval([0], [1])))
    assert found.verdict == "safe"
    assert "own intervals" in found.scope.errors and "none in" not in found.scope.errors
