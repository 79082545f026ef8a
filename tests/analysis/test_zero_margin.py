import numpy as np
import pytest

from reach import (
    Interval,
    Layer,
    Network,
    Requirement,
    Tolerance,
    max_tolerance,
    random_network,
    verify,
)
from reach.model.spec import Case, Clause, Spec
from tests.clocks import count_looks
from tests.members import belongs, member_of

BOX = Interval([-8, -8], [8, 8])
PERCENT = Tolerance(weight_rel=0.01, bias_rel=0.01)


@pytest.fixture(autouse=True)
def steady_clock(monkeypatch):
    count_looks(monkeypatch, 0.005)


def ending_in(activation, *scalings, fixed=True):
    """A network that drives its last activation far into both flat ends."""
    first = Layer([[5, 1], [-2, 7], [3, -4]], [0.1, 0.2, -0.3], "relu")
    last = Layer([[9, -8, 3]], [0.5], activation)
    return Network([first, last, *(Layer([[a]], b and [b], fixed=fixed) for a, b in scalings)])


def within(network, lower, upper):
    return verify(network, Requirement.ranges(lower, upper).spec(network, BOX), 1).verdict


@pytest.mark.parametrize(
    ("network", "lower", "upper"),
    [
        (ending_in("tanh", (2, None)), -2, 2),
        (ending_in("tanh", (0.5, 0.5), (-3, 1)), -2, 1),
        (ending_in("sigmoid", (10, -5)), -5, 5),
        (ending_in("hardtanh", (0.3, None)), -0.3, 0.3),
        (ending_in("relu", (-1, None)), -np.inf, 0),
        (ending_in("relu", (-0.7, None), fixed=False), -np.inf, 0),
        (ending_in("softplus", (0.1, 3)), 3, np.inf),
        (ending_in("elu", (4, None)), -4, np.inf),
    ],
)
def test_a_limit_that_the_last_activation_guarantees(network, lower, upper):
    family = network.widen(PERCENT)
    assert within(network, lower, upper) == within(family, lower, upper) == "safe"
    assert within(family, np.nextafter(lower, 9), np.nextafter(upper, -9)) != "safe"
    assert within(family, lower + 1e-6, upper - 1e-6) == "unsafe"


def test_a_limit_that_holds_only_in_floating_point_is_not_proved():
    assert 0.1 * 1 + 0.7 == 0.7999999999999999  # the exact sum is a little more
    assert within(ending_in("hardtanh", (0.1, 0.7)), 0, 0.7999999999999999) != "safe"


def test_a_limit_that_is_reached_and_excluded_is_not_proved():
    spec = Spec((Case(BOX, (Clause([[-1]], [0]),)),))
    assert verify(ending_in("relu", (-1, None)), spec, 1).verdict != "safe"


def test_a_guaranteed_limit_takes_any_tolerance():
    network = ending_in("tanh", (2, None))
    found = max_tolerance(network, Requirement.ranges(-2, 2).spec(network, BOX), PERCENT, 30)
    assert found.certified > 100 and found.broken == np.inf


def equal_to(level, *more, strict=False):
    rows = [([1, 0], level), ([-1, 0], -level), *more]
    return Spec((Case(BOX, (Clause(*zip(*rows, strict=True), strict),)),))


@pytest.mark.parametrize("activation", ["relu", "tanh", "gelu"])
@pytest.mark.parametrize("tolerance", [Tolerance(), PERCENT])
def test_an_equality_that_is_plainly_reached(activation, tolerance):
    family = random_network([2, 6, 6, 2], activation, seed=2).widen(tolerance)
    level, other = family([1.0, -2.0])
    for spec in equal_to(level), equal_to(level, ([0, 1], other + 0.3), ([0, -1], 0.4 - other)):
        result = verify(family, spec, 2)
        assert result.verdict == "unsafe" and result.attained_margin <= 0
        assert result.counterexample.output[0] == pytest.approx(level, abs=1e-12)
        assert belongs(member_of(result.counterexample), family, BOX)
    assert other - 0.4 <= result.counterexample.output[1] <= other + 0.3


def test_an_equality_that_is_not_reached():
    twins = Network([Layer([[1, 0], [1, 0]], None)])
    assert verify(twins, equal_to(8.5), 1).verdict == "safe"
    assert verify(twins, equal_to(0.3, strict=True), 1).verdict != "unsafe"
    assert verify(twins, equal_to(0.3, ([0, 1], 0.3 - 1e-13)), 1).verdict != "unsafe"


@pytest.mark.parametrize("size", [1e20, 1e200])
def test_an_equality_is_met_however_wide_the_box_is(size):
    case = Case(Interval([-size], [size]), (Clause([[1], [-1]], [0.25, -0.25]),))
    result = verify(Network([Layer([[1]], [0])]), Spec((case,)), 1)
    assert result.counterexample.output[0] == pytest.approx(0.25, abs=1e-14)
