"""The campaign accepts the documented counterexample of an equality, and nothing near it."""

from dataclasses import replace

import numpy as np
import pytest

from reach import Interval, Layer, Network, verify
from reach.model.spec import Case, Clause, Spec
from tests.clocks import count_looks
from tests.soundness.campaign import check, fault_in
from tests.soundness.equalities import proposals

THRICE, BOX = Network([Layer([[3.0], [1.0]], None)]), Interval([0], [1])
ROWS = [[1, 0], [-1, 0]]
SAFE = "the counterexample is safe"


@pytest.fixture(autouse=True)
def steady(monkeypatch):
    count_looks(monkeypatch, 0.0004)


@pytest.fixture
def found():
    """3 x = 1, which no float meets."""
    with proposals() as pairs:
        result = verify(THRICE, Spec((Case(BOX, (Clause(ROWS, [1, -1]),)),)), 1)
    assert result.verdict == "unsafe"
    return replace(result, proved_margin=-np.inf), pairs


def fault(result, pairs, *clause):
    return fault_in(result, THRICE, Case(BOX, (Clause(*clause),)), [], pairs)


def test_the_problem_that_draws_an_equality():
    tally = check(seed=777, number=36402)
    assert tally.outcomes["verify", "unsafe"] and tally.violations == []


def test_it_takes_two_members_on_either_side(found):
    result, pairs = found
    assert fault(result, pairs, ROWS, [1, -1]) is None
    assert fault(result, [], ROWS, [1, -1]) == SAFE
    assert fault(result, [(pairs[-1][0],) * 2], ROWS, [1, -1]) == SAFE


def test_the_one_reported_is_off_by_rounding_alone(found):
    result, pairs = found
    moved = replace(result.counterexample, input=result.counterexample.input + 1e-13)
    assert fault(replace(result, counterexample=moved), pairs, ROWS, [1, -1]) == SAFE


@pytest.mark.parametrize(
    "clause",
    [
        (ROWS, [1, -1], [True, False]),
        (ROWS, [1, -np.nextafter(1, 2)]),
        ([[-1, 0]], [-np.nextafter(1, 2)]),
        ([*ROWS, [0, 1]], [1, -1, 0.3]),
    ],
    ids=["strict", "empty", "inequality", "another row fails"],
)
def test_no_other_near_miss_passes(found, clause):
    assert fault(*found, *clause) == SAFE
