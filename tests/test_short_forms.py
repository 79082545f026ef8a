"""Each short form gives what the long one gives, and a wrong one says how to put it right."""

import math
import subprocess
import sys

import numpy as np
import pytest

import reach
from reach import Interval, Network, ReachError, Requirement, Scenario, Tolerance, plots
from reach.description import describe
from tests.clocks import count_looks

NETWORK = reach.example("pendulum").network
PAIRS, BOX = [(0.15, 0.35), (-0.1, 0.1)], Interval([0.15, -0.1], [0.35, 0.1])
UNIT = Tolerance(weight_rel=1, bias_rel=1)
FAMILY, FIXED = NETWORK.widen(UNIT * 0.01), reach.fixed_point(NETWORK, "fixed<8,1>")
CLOSE = Requirement.close_to(0.14)
SPEC = CLOSE.spec(NETWORK, BOX)
ARM = reach.random_network([2, 3, 2], seed=0).widen(UNIT * 0.01)


@pytest.fixture
def same(monkeypatch):
    """Whether two calls give the same, on a clock that gives both the same time."""

    def facts(call):
        count_looks(monkeypatch, 0.002)
        found = call()
        if hasattr(found, "to_json"):
            return found.to_json()
        if isinstance(found, np.ndarray):
            return found.tolist()
        if hasattr(found, "plot"):
            return timeless(dict(describe(found).fields))
        return found

    def timeless(value):
        if not isinstance(value, dict):
            return value
        return {key: timeless(x) for key, x in value.items() if key != "seconds"}

    return lambda short, long: facts(short) == facts(long)


OF_A_BOX = {
    "bound": lambda box: reach.bound(FAMILY, box),
    "sample": lambda box: reach.sample(FAMILY, box, 20),
    "inner_bound": lambda box: reach.inner_bound(FAMILY, box),
    "deviation": lambda box: reach.deviation(FAMILY, box, seconds=0.1),
    "outline": lambda box: reach.outline(ARM, box, seconds=0.1),
    "overflows": lambda box: reach.overflows(FIXED, box, 0.1),
    "spec": lambda box: CLOSE.spec(NETWORK, box),
    "Scenario": lambda box: Scenario(NETWORK, box),
    "input_range": lambda box: Network(NETWORK.layers, input_range=box),
    "along": lambda box: plots.along(ARM, box, slices=4, allowed=box),
    "over": lambda box: plots.over(FAMILY, box, cells=4),
    "widths": lambda box: plots.widths(FAMILY, box),
    "mm_parts": lambda box: plots.mm_parts(FAMILY, box, 1, 1),
    "esip_parts": lambda box: plots.esip_parts(FAMILY, box, 1, 1),
    "plane": lambda box: plots.plane([], reach.sample(ARM, BOX, 20), allowed=box),
    "ranges": lambda box: plots.ranges([], reach.sample(ARM, BOX, 20), allowed=box),
}
OF_A_PROPERTY = {
    "verify": lambda spec, **box: reach.verify(FAMILY, spec, 0.2, **box),
    "verify fixed": lambda spec, **box: reach.verify(FIXED, spec, 0.2, **box),
    "max_tolerance": lambda spec, **box: reach.max_tolerance(NETWORK, spec, UNIT, 0.2, **box),
    "layer_brackets": lambda spec, **box: reach.layer_brackets(NETWORK, spec, UNIT, 0.3, **box),
    "fewest_bits": lambda spec, **box: reach.fewest_bits(NETWORK, spec, 0.2, **box),
    "sampled_yield": lambda spec, **box: reach.sampled_yield(FAMILY, spec, 0.2, draws=3, **box),
    "choose_types": lambda spec, **box: reach.choose_types(NETWORK, spec, 0.2, **box),
    "repair": lambda spec, **box: reach.repair(NETWORK, spec, UNIT * 0.02, seconds=0.3, **box),
    "budget": lambda spec, **box: reach.budget(NETWORK, spec, 0.2, **box),
    "margins": lambda spec, **box: plots.margins(NETWORK, spec, **box),
    "sensitivity": lambda spec, **box: plots.sensitivity(NETWORK, spec, **box),
}
OF_A_TOLERANCE = {
    "widen": NETWORK.widen,
    "by layer": lambda x: NETWORK.widen([x, *[0] * (len(NETWORK.layers) - 1)]),
    "Scenario": lambda x: Scenario(NETWORK, BOX, tolerance=x),
    "max_tolerance": lambda x: reach.max_tolerance(NETWORK, SPEC, x, 0.2),
    "layer_brackets": lambda x: reach.layer_brackets(NETWORK, SPEC, x, 0.3),
    "repair": lambda x: reach.repair(NETWORK, SPEC, x, seconds=0.3),
    "sensitivity": lambda x: plots.sensitivity(NETWORK, SPEC, x),
}


def each(calls):
    return pytest.mark.parametrize("call", calls.values(), ids=calls)


@each(OF_A_BOX)
def test_pairs_are_a_box(call, same):
    assert same(lambda: call(PAIRS), lambda: call(BOX))
    with pytest.raises(ReachError, match="position 1 is above the upper end"):
        call([(0.35, 0.15), (0, 1)])


@each(OF_A_PROPERTY)
def test_a_requirement_with_inputs_is_a_property(call, same):
    assert same(lambda: call(CLOSE, inputs=PAIRS), lambda: call(SPEC))
    with pytest.raises(ReachError, match="Add inputs="):
        call(CLOSE)
    with pytest.raises(ReachError, match="has its own inputs"):
        call(SPEC, inputs=PAIRS)
    with pytest.raises(ReachError, match=r"reach\.Requirement"):
        call(0.14, inputs=PAIRS)


@each(OF_A_TOLERANCE)
def test_a_number_is_a_share(call, same):
    assert same(lambda: call(0.02), lambda: call(UNIT * 0.02))
    wrong = {True: "such as 0.01", "1%": "such as 0.01", math.nan: "finite", -0.1: "negative"}
    for given, words in (wrong | {5: "For 5%, give 0.05"}).items():
        with pytest.raises(ReachError, match=words):
            call(given)


@pytest.mark.parametrize("function", [reach.max_tolerance, reach.layer_brackets])
def test_the_shape_is_relative_by_default(function, same):
    assert same(
        lambda: function(NETWORK, SPEC, seconds=0.3), lambda: function(NETWORK, SPEC, UNIT, 0.3)
    )


def test_only_a_shape_can_be_1():
    with pytest.raises(ReachError, match=r"For 1%, give 0\.01"):
        NETWORK.widen(1)
    assert NETWORK.widen(np.full(len(NETWORK.layers), 0.01)) == FAMILY
    assert FIXED.widen(0) is FIXED


def test_one_point_stays_one_point():
    assert Scenario(NETWORK, (0.1, 0.2)).box == Interval([0.1, 0.2], [0.1, 0.2])
    with pytest.raises(ReachError, match=r"\(low, high\) pair"):
        reach.bound(reach.random_network([1, 1]), (0, 1))


def test_keep_takes_pairs_unless_they_could_be_rows(same):
    def repaired(network, keep):
        box = [(0, 0.1)] * network.sizes[0]
        return reach.repair(network, CLOSE, 0.01, inputs=box, keep=keep, seconds=0.2)

    three, pairs = reach.random_network([3, 3, 1]), [(-1, 1)] * 3
    assert same(
        lambda: repaired(three, pairs), lambda: repaired(three, Interval([-1] * 3, [1] * 3))
    )
    with pytest.warns(UserWarning, match=r"two rows.*Interval\(\[0.15, -0.1\], \[0.35, 0.1\]\)"):
        assert same(lambda: repaired(NETWORK, PAIRS), lambda: repaired(NETWORK, np.array(PAIRS)))


def test_a_rounded_network_is_not_compared_with_itself():
    with pytest.raises(ReachError, match=r"requirement\.spec\(original"):
        reach.verify(reach.rounded(NETWORK, "int4"), CLOSE, inputs=PAIRS)
    assert reach.verify(reach.quantised(NETWORK, "int4"), CLOSE, inputs=PAIRS).verdict == "unsafe"


def test_a_tolerance_prints_as_people_say_it():
    assert [str(UNIT * 0.00357), str(Tolerance())] == ["0.357%", "0%"]
    assert str(Tolerance(weight_abs=0.1)) == "weights off by up to 0.1"
    assert "0.357%" in (UNIT * 0.00357)._repr_html_()


def test_plots_are_there_on_first_use():
    code = "import reach, sys; assert 'plotly' not in sys.modules; reach.plots.plane"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert not hasattr(reach, "plot")


def test_the_report(tmp_path):
    scenario = Scenario(NETWORK, PAIRS, tolerance=0.1, requirement=CLOSE)
    reach.report(scenario, path := tmp_path / "report.html", seconds=0.2)
    html = path.read_text("utf-8")
    assert "Torque" in html and "<b>Unsafe</b>" in html and "--seconds 0.2" in html
    for given, words in [
        ((NETWORK, path), "about a scenario"),
        ((scenario, tmp_path / "report.pdf"), r"End it in \.html"),
        ((scenario, tmp_path / "missing/report.html"), "no such folder"),
        ((scenario, None), "path of a file"),
    ]:
        with pytest.raises(ReachError, match=words):
            reach.report(*given)
