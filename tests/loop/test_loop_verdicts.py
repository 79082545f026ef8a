import numpy as np
import pytest

import reach
from reach import Layer, Network
from reach.engine.clock import Clock
from reach.formats import read_network
from reach.loop.search import LoopSearch
from tests.formats.quantising import int8_parts, tflite_file
from tests.loop.plants import FEEDBACK, IDLE, halving, scalar


def verdict(network, loop):
    return reach.verify(network, loop, seconds=0.3).verdict


def test_a_proof_has_its_margin_and_its_scope():
    found = reach.verify(FEEDBACK.widen(0.1), halving())
    assert found.verdict == "safe" and found.counterexample is None
    assert 0 < found.proved_margin <= 0.72 - 2 * 0.55**2 <= found.attained_margin + 1e-12
    assert "as typed" in found.scope.plant and "period to period" in found.scope.errors


def test_a_counterexample_is_one_network_with_its_start_constants_and_noise():
    more = {"constants": {"k": [0.5, 0.6]}, "noise": {"w": [-0.01, 0.01]}}
    found = reach.verify(FEEDBACK.widen(0.19), halving(next={"x": "x + k*u + w"}, **more))
    bad = found.counterexample
    assert found.verdict == "unsafe" and 1 <= bad.input[0] <= 2
    assert abs(bad.network([1.0])[0] + 1) <= 0.19 + 1e-12 and 0.5 <= bad.constants["k"] <= 0.6
    states = [bad.input]
    for w in bad.noise["w"][:2]:
        assert abs(w) <= 0.01
        states.append(states[-1] + bad.constants["k"] * bad.network(states[-1]) + w)
    assert bad.states == pytest.approx(np.array(states))
    assert bad.time == 2 and 0.72 - states[-1][0] <= bad.margin < 0


@pytest.mark.parametrize(
    ("holds", "window", "expected"),
    [
        ("cos(2*pi*x) >= 0", {}, "unsafe"),  # it holds at every instant
        ("cos(2*pi*x) >= 0", {"from": 0.76, "to": 1.24}, "safe"),
        ("x >= 0.3", {"from": 0.31}, "safe"),
        ("x >= 0.3", {"from": 0.29}, "unsafe"),
        ("x <= 1.3", {"to": 1.29}, "safe"),
        ("x <= 1.3", {"to": 1.31}, "unsafe"),
        ("x >= 5", {"from": 0.5, "to": 0.5}, "unsafe"),
        ("x >= 5", {"from": 2}, "unsafe"),
        ("x < 1.1 or x > 0.9", {}, "safe"),
        ("not (0.9 < x < 1.1)", {}, "unsafe"),
    ],
)
def test_a_requirement_holds_through_its_window_and_no_further(holds, window, expected):
    loop = scalar(start={"x": 0}, rate={"x": "1"}, require={"holds": holds, **window})
    assert verdict(IDLE, loop) == expected


@pytest.mark.parametrize("time", [0.25, 0.5])
def test_a_moment_on_which_a_step_of_the_integration_ends_is_not_skipped(time):
    loop = scalar(
        start={"x": 1}, rate={"x": "-5*x"}, require={"holds": "x >= 5", "from": time, "to": time}
    )
    assert verdict(IDLE, loop) == "unsafe"


@pytest.mark.parametrize("holds", ["log(x)^0 <= 5", "0.1 + 0.2 > 0.3"])
def test_what_is_undefined_or_false_as_typed_is_not_proved(holds):
    assert verdict(IDLE, scalar(next={"x": "x - 3"}, require=holds)) == "unknown"


def test_a_run_that_escapes_is_unsafe_only_if_it_breaks_a_limit():
    keys = {"rate": {"x": "x^2"}, "start": {"x": 1.5}, "steps": 1}
    assert verdict(IDLE, scalar(require="x <= 5", **keys)) == "unsafe"
    assert reach.verify(IDLE, scalar(require="x >= 0", **keys), 0.05).verdict == "unknown"


def test_a_bad_run_is_found_for_a_controller_that_switches():
    require = {"holds": "abs(x) <= 0.2", "from": 9}
    loop = scalar(steps=10, next={"x": "x + 0.3*sign(u)"}, require=require)
    bad = reach.verify(FEEDBACK, loop).counterexample
    x = bad.input[0]
    for _ in range(round(bad.time)):
        x -= 0.3 * np.sign(x)
    assert abs(x) > 0.2


def test_a_calmer_run_stands_in_for_one_that_is_too_wild_to_enclose():
    spinning = {"x": "5*(u + 1)^2*y", "y": "-5*(u + 1)^2*x", "z": "u + 1"}
    keys = {"observe": [1], "steps": 1, "require": {"holds": "z <= 0.01", "from": 1}}
    loop = scalar(rate=spinning, start={"x": 1, "y": 0, "z": 0}, **keys)
    search = LoopSearch(FEEDBACK.widen(reach.Tolerance(weight_rel=10)), loop, Clock(20), None, 0)
    search.attack(4, 0, lambda: False)
    assert search.found.value < -2 and -1 < search.counterexample().margin < 0


def test_the_bracket_closes_on_the_true_tolerance():
    found = reach.max_tolerance(FEEDBACK, halving(), seconds=2)
    assert 0.19 < found.certified <= 0.2 <= found.broken < 0.205
    assert found.counterexample.network([1.0])[0] <= -1 + found.broken * (1 + 1e-9)


def test_a_loop_that_fails_with_exact_weights_has_no_tolerance():
    found = reach.max_tolerance(IDLE, halving())
    assert (found.certified, found.broken, found.nominal) == (0, 0, "unsafe")


def test_each_layer_has_its_bracket():
    network = Network([Layer([[2.0]], [2.0]), Layer([[-0.5]], [1.0])])
    found = reach.layer_brackets(network, halving(), seconds=2)
    # u = -x + e (x + 1) for the first layer, and -x + e (x + 2) for the second.
    for number, offset in (1, 1), (2, 2):
        ends = []
        for e in found[number].certified, found[number].broken:
            ends.append(2.0)
            for _ in range(2):
                ends[-1] += 0.5 * (e * (ends[-1] + offset) - ends[-1])
        assert 0.69 < ends[0] <= 0.72 <= ends[1] < 0.75


def test_the_yield_is_the_share_of_gains_that_are_strong_enough():
    found = reach.sampled_yield(FEEDBACK.widen(0.4), halving(), draws=30)
    assert found.undecided == 0 and found.broken
    assert found.lower < 0.75 < found.upper
    assert reach.sampled_yield(FEEDBACK.widen(0.1), halving()).proved


def test_the_fewest_bits_and_the_presets():
    """With n bits the weight is off by up to 1 / (2^n - 2): 1/6 for three, and 1/2 for two."""
    assert reach.fewest_bits(FEEDBACK, halving()).bits == 3
    verdicts = [verdict(reach.quantised(FEEDBACK, x), halving()) for x in ("int2", "float16")]
    assert verdicts == ["unsafe", "safe"]


@pytest.mark.parametrize(
    ("types", "expected"),
    [("fixed<12,4>", "safe"), ("fixed<4,4>", "unsafe"), ("fixed<12,1>", "unsafe")],
)
def test_fixed_point_is_proved_or_breaks_by_rounding_or_overflow(types, expected):
    network = reach.fixed_point(FEEDBACK, types)
    found = reach.verify(network, halving())
    assert found.verdict == expected
    if bad := found.counterexample:
        x = bad.input + 0.5 * network(bad.input)
        assert bad.network == network and x + 0.5 * network(x) > 0.72


@pytest.mark.parametrize(("seen", "expected"), [("x/2.5", "safe"), ("x*2.5", "unsafe")])
def test_an_int8_network_is_proved_until_its_input_saturates(seen, expected):
    network = read_network({"int8.tflite": tflite_file(*int8_parts(FEEDBACK))})
    loop = halving(observe=[seen], next={"x": f"x + 0.5*u*x/({seen})"})
    assert verdict(network, loop) == expected
