"""What results say that they cover, and what the user is warned of."""

from types import SimpleNamespace

import numpy as np
import pytest

import reach
from reach import Requirement, Tolerance
from reach.analysis.scenario import cautions, constant_layers
from reach.formats import read_spec
from reach.model.scope import scope_of
from reach.model.spec import is_moved, with_inputs

NETWORK = reach.Network([reach.Layer([[2.0, 0.5], [0.1, -1]], [0, 0])]).named(
    inputs=["Angle", "Speed"],
    input_units=["rad", "rad/s"],
    outputs=["<Left>", "Right"],
    output_units=["N", "N"],
)
BOX = reach.Interval([0.5, 0], [1, 0])
PROPERTY = b"""(declare-const X_0 Real) (declare-const X_1 Real) (declare-const Y_0 Real)
(declare-const Y_1 Real)
(assert (and (>= X_0 0.5) (<= X_0 1) (>= X_1 0) (<= X_1 0) (<= Y_0 Y_1)))"""


@pytest.mark.parametrize(
    ("requirement", "words"),
    [
        (
            Requirement.ranges([0, -np.inf], [3, 1]),
            "<Left> stays from 0 to 3 N; Right is at most 1 N",
        ),
        (Requirement.close_to(0.1), "each output stays within 0.1 N of the reference"),
        (Requirement.close_to([np.inf, 2]), "Right stays within 2 N of the reference"),
        (Requirement.near_nominal(0.1), "not of its value at the same input"),
        (
            Requirement.same_class(lowest=True),
            "Right is the lowest output over the whole input",
        ),
        (Requirement.inequalities([[1, -2]], [-3]), "<Left> ≤ 2 × Right − 3"),
        (Requirement.inequalities([[0, -1]], [-3]), "Right ≥ 3"),
    ],
)
def test_each_requirement_in_words(requirement, words):
    assert words in scope_of(NETWORK, requirement.spec(NETWORK, BOX)).requirement


def test_every_result_states_its_scope_as_text_and_in_a_notebook():
    spec, shape = read_spec("p.vnnlib", PROPERTY), Tolerance(weight_rel=1, bias_rel=1)
    results = [
        (reach.verify(NETWORK.widen(shape * 0.01), spec), "off by up to 1% of their size"),
        (reach.verify(NETWORK, spec), "Errors: none"),
        (reach.max_tolerance(NETWORK, spec, shape), "the stated share of their size"),
        (reach.layer_brackets(NETWORK, spec, Tolerance(bias_abs=2))[1], "multiple of: biases"),
        (reach.fewest_bits(NETWORK, spec), "half a step of a symmetric grid"),
    ]
    for result, errors in results:
        text, html = str(result), result._repr_html_()
        assert errors in text and "Network: a network of sizes 2-2" in text
        assert "the property in 'p.vnnlib': never <Left> ≤ Right" in text
        assert "Angle from 0.5 to 1 rad; Speed = 0 rad/s" in text and "Angle from 0.5" in html
        assert "<Left>" not in html


def test_a_scope_claims_no_more_than_was_covered():
    def scope(network, inputs, reference=NETWORK):
        return scope_of(network, Requirement.close_to(1).spec(reference, inputs))

    assert scope(NETWORK, [0, 0]).inputs.startswith("one single point")
    assert (
        "from 0.333334 to 0.666666" in scope(NETWORK, reach.Interval([1 / 3, 0], [2 / 3, 0])).inputs
    )
    family = NETWORK.widen(Tolerance(weight_abs=0.5))
    assert "0.5" not in scope(reach.rounded(family, "int4"), BOX).errors
    assert "same network" in scope(family, BOX).reference
    assert "4-bit" in scope(NETWORK, BOX, reach.rounded(NETWORK, "int4")).reference
    deep = reach.random_network([2, 3, 2]).fix(2).widen(Tolerance(weight_rel=0.1))
    assert "none in the fixed layer 2" in scope(deep, BOX, deep).errors
    wide = reach.random_network([2, 2], intervals=True)
    for network in wide, wide.widen(Tolerance(bias_abs=1)):
        assert "their own intervals" in scope(network, BOX).errors


def test_a_property_that_was_moved_says_so():
    spec = read_spec("p.vnnlib", PROPERTY)
    assert not is_moved(with_inputs(spec, BOX))
    moved = with_inputs(
        with_inputs(spec, reach.Interval([0, 0], [0, 0])), reach.Interval([1, 1], [1, 1])
    )
    assert scope_of(NETWORK, moved).requirement.count("other inputs than the file's") == 1


def test_the_margin_of_near_nominal_is_within_its_allowance(monkeypatch):
    """The nominal range is [1, 2], but is only proved to lie in [-4, 7]."""
    network = reach.Network([reach.Layer([[1.0]], [0])])
    loose = SimpleNamespace(layers=[reach.Interval([-4], [7])])
    monkeypatch.setattr("reach.analysis.requirement.bound", lambda *problem: loose)
    spec = Requirement.near_nominal(0.5).spec(network, reach.Interval([1], [2]))
    safe = reach.verify(network.widen(Tolerance(bias_abs=0.2)), spec)
    assert safe.verdict == "safe" and safe.attained_margin == pytest.approx(0.3)
    assert reach.verify(network.widen(Tolerance(bias_abs=0.6)), spec, 0.2).attained_margin <= 0.5


@pytest.mark.parametrize(
    ("weights", "kind"),
    [
        ([[3, 0], [0, 0.2]], "a scaling"),
        ([[0, 1]], "a 0/1 selector"),
        ([[1, 1], [0, 1], [1, 0]], "a 0/1 selector"),
        ([[0.3, -2], [0, 1]], None),
    ],
)
def test_layers_that_look_untrained_are_pointed_out(weights, kind):
    network = reach.Network([*NETWORK.layers, reach.Layer(weights, None)])
    assert constant_layers(network) == ({2: kind} if kind else {})
    assert any("--fix 2" in x for x in cautions(reach.Scenario(network, BOX))) == bool(kind)
    assert not cautions(reach.Scenario(network.fix(2), BOX))


def test_the_midpoint_of_a_rounded_family_is_said_to_be_rounded():
    one = Tolerance(weight_rel=0.01)
    for network, rounded in (reach.rounded(NETWORK, "int2"), True), (NETWORK, False):
        family = reach.quantised(network.widen(one), "int8")
        words = scope_of(family, Requirement.close_to(1).spec(family, BOX)).reference
        assert ("2-bit grid" in words) == rounded and ("no errors" in words) != rounded
        assert "off by" not in words


def test_layers_are_fixed_or_freed_before_they_are_widened():
    one = Tolerance(weight_rel=0.01)
    network = reach.random_network([2, 2, 2]).fix(1)
    for layer, fixed in (1, False), (2, True):
        with pytest.raises(reach.ReachError, match="and then widen"):
            network.widen(one).fix(layer, fixed=fixed)
    assert network.widen(one).fix(1) == network.widen(one)
    assert reach.random_network([2, 2], intervals=True).fix(1).layers[0].fixed


def test_a_bracket_does_not_blame_the_nominal_network_for_its_intervals():
    family = reach.Network([reach.Layer(reach.Interval([[0.0]], [[2.0]]), None)])
    spec = Requirement.ranges(0.5, 1.5).spec(family, [1])
    found = reach.max_tolerance(family, spec, Tolerance(weight_abs=1))
    assert found.nominal == "unsafe" and str(found).startswith("The errors that the network")
