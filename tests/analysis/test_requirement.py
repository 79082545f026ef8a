from types import SimpleNamespace

import numpy as np
import pytest

import reach
from reach import Requirement

# y = (x, 1 - x, 0.25) for x in [0.6, 0.8]
NETWORK = reach.Network([reach.Layer([[1], [-1], [0]], [0, 1, 0.25])])
BOX = reach.Interval([0.6], [0.8])
INF = np.inf


@pytest.mark.parametrize(
    ("requirement", "bias_error", "verdict"),
    [
        (Requirement.ranges([0.5, -INF, -INF], [INF, 0.5, INF]), 0.09, "safe"),
        (Requirement.ranges([0.5, -INF, -INF], [INF, 0.5, INF]), 0.11, "unsafe"),
        (Requirement.near_nominal(0.05), 0.049, "safe"),
        (Requirement.near_nominal(0.05), 0.051, "unsafe"),
        (Requirement.same_class(), 0.09, "safe"),
        (Requirement.same_class(), 0.11, "unsafe"),
        (Requirement.same_class(lowest=True), 0, "unsafe"),  # 0.25 wins at 0.7, but not at 0.8
        (Requirement.inequalities([[1, 1, 0]], [1.1]), 0.049, "safe"),  # the boxes add up to 1.2
        (Requirement.inequalities([[1, 1, 0]], [1.1]), 0.051, "unsafe"),
    ],
)
def test_each_kind_holds_up_to_its_known_threshold(requirement, bias_error, verdict):
    family = NETWORK.widen(reach.Tolerance(bias_abs=bias_error))
    assert reach.verify(family, requirement.spec(NETWORK, BOX)).verdict == verdict


def test_a_range_includes_its_ends():
    relu = reach.Network([reach.Layer([[1]], [0], "relu")])
    spec = Requirement.ranges([0], [INF]).spec(relu, reach.Interval([-1], [1]))
    assert reach.verify(relu, spec).verdict == "safe"


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Requirement.ranges([1], [0]), "above the upper"),
        (lambda: Requirement.ranges([-INF], [INF]), "No output has a limit"),
        (lambda: Requirement.ranges([INF], [INF]), "holds no number"),
        (lambda: Requirement.ranges([0], [1]).spec(NETWORK, BOX), "for 1 outputs"),
        (lambda: Requirement.near_nominal(-1), "negative"),
        (lambda: Requirement.inequalities([[0, 0, 0]], [1]), "not 0"),
        (lambda: Requirement.inequalities([[1, np.nan, 0]], [1]), "NaN"),
    ],
)
def test_bad_requirements(make, words):
    with pytest.raises(reach.ReachError, match=words):
        make()


def test_a_network_is_never_found_far_from_itself(monkeypatch):
    """Even if the search for the nominal range finds only the centre."""

    def centre_only(network, inputs):
        return SimpleNamespace(witnesses=[SimpleNamespace(input=inputs.centre)])

    monkeypatch.setattr("reach.analysis.requirement.inner_bound", centre_only)
    spec = Requirement.near_nominal(0.05).spec(NETWORK, BOX)
    verdicts = [
        reach.verify(NETWORK.widen(reach.Tolerance(bias_abs=error)), spec, 0.3).verdict
        for error in (0, 0.04, 0.06)
    ]
    assert verdicts == ["unknown", "unknown", "unsafe"]
