from itertools import product

import numpy as np
import pytest

import reach
from reach import Interval, Layer, Network, ReachError, Requirement, Tolerance
from reach.engine.bounds.crown import enclosed
from reach.model.network import names_of, nominal
from reach.quantisation.fixed import fixed_point
from tests.emulation import PARTS, design, emulated
from tests.soundness.bits import violations

TINY = Network(
    [Layer([[1.3, -0.8], [-0.6, 1.7]], [0.4, -0.3], "relu"), Layer([[1.6, -1.1]], [0.2])]
)
MODES = [f"{a},{b}" for a in ("TRN", "RND") for b in ("WRAP", "SAT")]


def table(network, kind, **parts):
    own = {part: parts.get(part, kind) for part in PARTS}
    return {"input": parts.get("input", kind), "layers": [own] * len(network.layers)}


@pytest.mark.parametrize(("accum", "result"), list(product(MODES, MODES)))
def test_every_input_of_a_tiny_network_is_exact_and_enclosed(accum, result):
    sign = "u" * (accum == result)
    parts = {"accum": f"fixed<5,2,{accum}>", "result": f"{sign}fixed<4,2,{result}>"}
    types = table(TINY, "fixed<5,2>", input="fixed<4,2>", **parts)
    inputs = np.array(list(product(np.arange(-8, 8) / 4, repeat=2)))
    network = fixed_point(TINY, types)
    outputs = network(inputs)
    assert outputs.tolist() == emulated(TINY, types, inputs)
    for x, y in zip(inputs[::9], outputs[::9], strict=True):
        box = reach.bound(network, x, "ibp")
        assert box.lower <= y <= box.upper


@pytest.mark.parametrize(
    ("fractions", "integers"),
    [(range(-1, 9), None), (range(25, 62), range(1, 12)), (range(-30, 64), range(-20, 64))],
)
def test_random_designs_match_exact_arithmetic(fractions, integers):
    for seed in range(60):
        random = np.random.default_rng(seed)
        network, types, box = design(random, fractions, integers)
        inputs = random.normal(size=(4, *box.shape)) * [[1], [1e-320], [40], [1e300]]
        found = fixed_point(network, types)
        expected = emulated(network, types, inputs)
        assert found(inputs).tolist() == expected, seed
        assert found(inputs[0]).tolist() == expected[0], seed


def test_a_parameter_goes_through_decimal_text_as_in_hls4ml():
    network = Network([Layer([[0.247], [0.244]], None)])
    assert fixed_point(network, "fixed<4,2>")([1.0]).tolist() == [0.25, 0]


def test_rounding_half_up_is_exact_next_to_a_tie():
    network = fixed_point(Network([Layer([[1.0]], None)]), "ap_fixed<8, 8, AP_RND, AP_SAT>")
    inputs = [[np.nextafter(0.5, 0)], [0.5], [-0.5], [np.nextafter(-0.5, -1)]]
    assert network(inputs).ravel().tolist() == [0, 1, 0, -1]


def test_a_partial_sum_that_saturates_is_enclosed():
    network = fixed_point(Network([Layer([[3.0, 3, -3, -3]], None)]), "fixed<8,3,TRN,SAT>")
    ones = Interval([1.0] * 4, [1.0] * 4)
    assert network(ones.lower) == 4 - 2**-5 - 6  # though the whole sum is 0
    for family in network, enclosed(network, ones):
        assert reach.bound(Network(family.layers), ones, "crown").lower <= network(ones.lower)


@pytest.mark.parametrize("kind", ["fixed<24,8>", "fixed<24,8,RND,SAT>"])
def test_a_wide_type_costs_little_tightness(kind):
    box = Interval([0, 0], [1, 1])  # an unsigned input from 0 is on the very edge of its type
    network = fixed_point(TINY, table(TINY, kind, input="ufixed<17,1>"))
    for method in "crown", "exact":
        own = reach.bound(Network(enclosed(network, box).layers), box, method).width
        assert own == pytest.approx(reach.bound(TINY, box, method).width, abs=1e-3)


def test_counterexamples_are_real_runs():
    network, box = fixed_point(TINY, "fixed<6,3>"), Interval([-1, -1], [1.3, 1])
    spec = Requirement.ranges([-2.1], [9]).spec(TINY, box)
    assert reach.verify(TINY, spec).verdict == "safe"
    witness = reach.verify(network, spec).counterexample
    assert witness.network == network
    assert emulated(TINY, table(TINY, "fixed<6,3>"), [witness.input])[0][0] == witness.output < -2.1


def test_it_never_turns_into_its_enclosing_family():
    network = fixed_point(TINY, "fixed<8,4>").named(outputs=["force"])
    spec = Requirement.ranges([-99], [99]).spec(network, [0, 0])
    assert nominal(network).layers == TINY.layers
    assert names_of(nominal(network)).output(0) == "force"
    with pytest.raises(ReachError, match="rounds as it computes"):
        reach.rounded(network, "int8")
    assert network != fixed_point(TINY, "fixed<8,4,RND>").named(outputs=["force"])
    for change in (
        lambda: network.widen(Tolerance(weight_abs=0.1)),
        lambda: network.fix(1),
        lambda: reach.quantised(network, "int8"),
        lambda: reach.fewest_bits(network, spec),
        lambda: reach.max_tolerance(network, spec, Tolerance(weight_abs=1)),
        lambda: fixed_point(network, "fixed<8,4>"),
    ):
        with pytest.raises(ReachError, match="rounds as it computes"):
            change()


@pytest.mark.parametrize(
    ("network", "types", "message"),
    [
        (TINY, "int8", "not a fixed-point type"),
        (TINY, "fixed<8,3,RND_CONV>", "RND_CONV"),
        (TINY, "fixed<8,3,SAT>", "TRN or RND"),
        (TINY, "fixed<65,3>", "from 2 to 64"),
        (TINY, "fixed<60,3>", "Only an accumulator"),
        (TINY, "fixed<8,300>", "before the point"),
        (TINY, 8, "Give one type"),
        (TINY, {"input": "fixed<8,3>", "layers": []}, "list of 2"),
        (TINY, {"input": "fixed<8,3>", "layers": [{}, {}]}, "Layer 1: Give a type"),
        (TINY, table(TINY, "fixed<8,3>", accum=None), "Layer 1, accum"),
        (TINY.widen(Tolerance(bias_abs=1)), "fixed<8,3>", "tolerances"),
        (Network([Layer([[1]], None, "tanh")]), "fixed<8,3>", "Layer 1: .* tanh"),
        ("model.onnx", "fixed<8,3>", "load_network"),
    ],
)
def test_refusals(network, types, message):
    with pytest.raises(ReachError, match=message):
        fixed_point(network, types)


def test_the_campaign_finds_no_violation():
    assert [line for seed in range(20) for line in violations(seed)[1]] == []


def test_few_distinct_inputs_are_all_tried():
    network, box = fixed_point(TINY, "fixed<7,4>"), Interval([-1, -1], [1, 1])
    edges = np.append(np.arange(-8, 9) / 8, np.arange(-7, 9) / 8 - 1e-12)
    inputs = np.array(list(product(edges, repeat=2)))
    moved = network(inputs) - TINY(inputs)
    found = reach.deviation(network, box, seconds=0.5)
    assert found.lower == pytest.approx(moved.min(), abs=0.01)
    assert found.upper == pytest.approx(moved.max(), abs=0.01)
    top = network(inputs).max()  # which the enclosing family would go past
    for limit, verdict in (top + 1e-9, "safe"), (top - 1e-9, "unsafe"):
        spec = Requirement.ranges([-np.inf], [limit]).spec(TINY, box)
        assert reach.verify(network, spec).verdict == verdict
    best = reach.bound(network, box, "best")
    assert best.converged and best.upper == pytest.approx(top)
