"""Every result has a picture, and a notebook shows its answer first."""

import copy

import numpy as np
import pytest

import reach
from reach import Requirement
from reach.description import describe
from reach.loop.definition import keys_of
from tests.clocks import count_looks

PENDULUM, SPIRALS, ARM = map(reach.example, ("pendulum", "spirals", "arm"))
NETWORK, BOX, SPEC = PENDULUM.network, PENDULUM.box, PENDULUM.spec
FAMILY, FIXED = NETWORK.widen(0.03), reach.fixed_point(NETWORK, "fixed<8,1>")
CLOSE, NEVER = (x.spec(NETWORK, BOX) for x in (Requirement.close_to(0.1), Requirement.ranges(8, 9)))
ROWS = reach.Dataset(np.random.default_rng(0).uniform(-1, 1, (60, 2)))
LOOP = reach.example("loop-double-integrator")
FALLS = reach.Loop(**keys_of(LOOP.loop) | {"require": "position >= 1"})

# Each with the name of a trace that its picture must have.
RESULTS = {
    "bound": (lambda: reach.bound(FAMILY, BOX), "MM"),
    "plane": (lambda: reach.bound(ARM.family, ARM.box, "esip"), "ESIP"),
    "inner": (lambda: reach.inner_bound(FAMILY, BOX), "Witnesses"),
    "witness": (lambda: reach.inner_bound(FAMILY, BOX).witnesses[0], "Pushed up"),
    "real run": (lambda: reach.verify(FIXED, NEVER).counterexample, "Positive"),
    "deviation": (lambda: reach.deviation(FAMILY, BOX, seconds=0.2), "Worst found"),
    "at a point": (lambda: reach.deviation(FAMILY, BOX.centre, seconds=0.2), "Attained"),
    "verdict": (lambda: reach.verify(FAMILY, SPEC, 1), "Requirement"),
    "fixed point": (lambda: reach.verify(FIXED, CLOSE, 1), "Requirement"),
    "class": (lambda: reach.verify(SPIRALS.family, SPIRALS.spec, 1), "Input box"),
    "bracket": (lambda: reach.max_tolerance(NETWORK, SPEC, seconds=1), "Attained margin"),
    "no bracket": (lambda: reach.max_tolerance(NETWORK, NEVER, seconds=1), "Attained margin"),
    "layers": (lambda: reach.layer_brackets(NETWORK, SPEC, seconds=1), "Proved safe"),
    "yield": (lambda: reach.sampled_yield(FAMILY, SPEC, 1, draws=5), "Confidence interval"),
    "all met": (lambda: reach.sampled_yield(NETWORK.widen(1e-4), SPEC), "Proved for every network"),
    "bits": (lambda: reach.fewest_bits(NETWORK, SPEC, 1), "Proved safe"),
    "accuracy": (lambda: reach.accuracy(SPIRALS.network.widen(0.01), ROWS, 1), "Typical"),
    "no errors": (lambda: reach.accuracy(SPIRALS.network, ROWS, 1), "Typical"),
    "int8": (lambda: reach.accuracy(reach.quantised(SPIRALS.network, "int8"), ROWS, 1), "Nominal"),
    "types": (lambda: reach.choose_types(NETWORK, CLOSE, 1), "Limit"),
    "overflows": (lambda: reach.overflows(FIXED, BOX), "Overflows"),
    "overflow": (lambda: reach.overflows(FIXED, BOX)[0], "Overflows"),
    "fits": (
        lambda: reach.overflows(reach.fixed_point(NETWORK, "fixed<16,6>"), BOX),
        "Proved to fit",
    ),
    "repair": (lambda: reach.repair(NETWORK, SPEC, 0.03, seconds=20), "After"),
    "hardening": (lambda: reach.repair(SPIRALS.network, ROWS, 0.03, seconds=2), "Your tolerance"),
    "budget": (lambda: reach.budget(NETWORK, SPEC, 1), "Precision needed"),
    "tube": (lambda: reach.tube(LOOP.family, LOOP.loop, 0.01), "Proved, at each instant"),
    "runs": (lambda: reach.simulate(LOOP.family, LOOP.loop, 3), "Sampled run"),
    "in a loop": (lambda: reach.verify(LOOP.family, FALLS, 1), "A real run that fails"),
    "bad run": (lambda: reach.verify(LOOP.family, FALLS, 1).counterexample, "Limit"),
    "loop bracket": (lambda: reach.max_tolerance(LOOP.network, FALLS, seconds=1), "Sampled run"),
    "no budget": (lambda: reach.budget(NETWORK, NEVER, 1), "Requirement"),
}


@pytest.fixture(autouse=True)
def untimed(monkeypatch):
    count_looks(monkeypatch, 0.002)


@pytest.mark.parametrize(("make", "trace"), RESULTS.values(), ids=RESULTS)
def test_its_picture_and_its_html(make, trace):
    found = make()
    names = [str(x.name) for x in found.plot().data]
    assert any(name.startswith(trace) for name in names), names
    html = found._repr_html_()
    assert html.startswith("<p>")
    assert html.endswith("</details>") == (describe(found).scope is not None)


def test_the_accuracy_curve_goes_through_the_result():
    found = reach.accuracy(SPIRALS.network.widen(0.012), ROWS, 1)
    (floor,) = [x for x in found.plot().data if x.name == "Guaranteed"]
    assert floor.y[floor.x.index(0.012)] >= 100 * found.proved


def test_overflows_are_still_a_tuple():
    found = reach.overflows(FIXED, BOX)
    assert found == tuple(found) == copy.copy(found)
    assert str(found).startswith("Overflow is not ruled out")
