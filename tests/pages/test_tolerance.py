"""The Tolerance page shows a verdict only on what the user asked, and says what it covers."""

from dataclasses import replace

import pytest
from streamlit.testing.v1 import AppTest

import reach
from pages.session.changes import with_centre
from pages.session.state import Session
from pages.widgets import jobs
from reach.formats.networks.parameter_table import write_parameters
from reach.model.metadata import Dropped
from reach.model.network import described
from tests.clocks import count_looks
from tests.pages.visitor import button, opened, scenario_of, show, verdict, words

NETWORK = reach.Network([reach.Layer([[2.0, -1], [0.5, 0.7]], [0, 0])])
OWN = reach.Scenario(
    NETWORK, reach.Interval([1, 0], [2, 0.5]), tolerance=reach.Tolerance(weight_rel=0.01)
)
PROPERTY = b"""(declare-const X_0 Real) (declare-const X_1 Real) (declare-const Y_0 Real)
(declare-const Y_1 Real)
(assert (and (>= X_0 3) (<= X_0 4) (>= X_1 0) (<= X_1 1) (<= Y_0 Y_1)))"""


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    count_looks(monkeypatch, 0.0005)
    monkeypatch.setattr(jobs, "FIRST_LOOK", 0.3)


def choose(app, kind):
    app.selectbox(key="requirement kind").set_value(kind)
    return show(app)


def upload(app, key, name, data):
    uploader = app.file_uploader(key=key)
    file = name, data, "text/plain"
    uploader.set_value([file] if key == "other files" else file)


def test_no_verdict_until_a_requirement_and_inputs_are_chosen():
    app = opened(OWN, "tolerance")
    assert "Output 1 moves by at most 0.045" in show(app) and not verdict(app)
    assert app.selectbox(key="requirement kind").options[0].endswith("at the same input")
    choose(app, "close_to")
    assert not verdict(app) and scenario_of(app).requirement is None  # no limit is made up
    app.number_input(key="distance").set_value(0.3)
    said = show(app)
    assert verdict(app) == "safe" and "Input 1 from 1 to 2" in said and "off by up to 1%" in said
    app.toggle(key="each distance").set_value(True).run()
    assert scenario_of(app).requirement == reach.Requirement.close_to([0.3, 0.3])
    on_zero = opened(replace(scenario_of(app), inputs=[0, 0]), "tolerance")
    assert "Give the input ranges" in show(on_zero) and not on_zero.success


def test_a_property_file_keeps_its_name_and_says_when_it_was_refused_or_moved():
    app = opened(replace(OWN, requirement=reach.Requirement.close_to(1)), "tolerance")
    choose(app, "file")
    assert not verdict(app)
    upload(app, "spec file", "first.vnnlib", PROPERTY)
    assert "Its own input box applies" in show(app) and verdict(app) == "safe"
    upload(app, "spec file", "broken.vnnlib", b"(assert")
    assert "broken.vnnlib" in show(app) and not verdict(app)
    assert "broken.vnnlib" in show(app) and not verdict(app)
    show(app, "network")
    assert "In force: the property in 'first.vnnlib'" in show(app, "tolerance")
    app.session_state["session"].scenario = with_centre(scenario_of(app), [9, 0])
    said = show(app)
    assert "other inputs than the file's" in said and "own input box applies" not in said
    button(app, "Back to the file's input box").click().run()
    assert scenario_of(app).inputs == reach.Interval([3, 0], [4, 1])


def test_no_verdict_beside_a_requirement_that_logits_cannot_decide():
    network = described(NETWORK, dropped=Dropped("Softmax"))
    app = opened(replace(OWN, network=network, requirement=reach.Requirement.same_class()))
    said = show(app, "tolerance")
    assert "own file again" in said and "are logits" in said and not verdict(app)
    choose(app, "ranges")
    in_sight = next(x.value for x in app.caption if x.value.startswith("**Requirement"))
    assert verdict(app) == "safe" and "logits" in in_sight


def test_the_rounded_network_stands_beside_its_family():
    """At 3 bits the weights of the first column hardly move, though half a step is 1/3."""
    asked = {"inputs": [1, 0], "requirement": reach.Requirement.close_to(0.2)}
    app = opened(reach.Scenario(NETWORK, rounding="int3", **asked), "tolerance")
    assert "[Proved safe] :small[for the one network that rounding" in show(app)
    assert "Unsafe with half-step errors" in words(app)


def test_a_winner_that_changes_with_no_errors_is_pointed_out():
    app = opened(replace(OWN, requirement=reach.Requirement.same_class()), "tolerance")
    assert "Even with no errors" not in show(app)
    app.session_state["session"].scenario = with_centre(scenario_of(app), [0.3, 0.25])
    assert "Even with no errors, it loses on about 4" in show(app)


def test_typed_ranges_outlive_a_property_file():
    app = opened(OWN, "tolerance")
    choose(app, "file")
    for name in "first.vnnlib", "second.vnnlib":
        upload(app, "spec file", name, PROPERTY.replace(b"<= Y_0 Y_1", b">= Y_0 8"))
        assert "Input 1 from 3 to 4" in show(app)
    show(app, "repair")
    assert app.main.selectbox[1].value == "The ranges that I typed"
    choose(app, "close_to")
    assert scenario_of(app).inputs == OWN.inputs


def test_comparing_with_another_file():
    app = opened(OWN, "tolerance")
    other = reach.Network([reach.Layer([[2.0, -1], [0.75, 0.7]], [0, 0])])
    upload(app, "other files", "pruned.csv", write_parameters(other).encode())
    said = show(app)
    assert "Output 2 moves by at most 0.5" in said and "pruned.csv" in said
    upload(app, "other files", "deep.csv", write_parameters(reach.example().network).encode())
    said = show(app)
    assert "the same layers" in said and "moves by" not in said


def test_each_layer_under_the_sidebars_kind_of_error():
    """The largest weight is 2, and the inputs and the bias add up to 3.5 at most."""
    peak = reach.Tolerance(weight_peak=0.01, bias_peak=0.01)
    app = opened(replace(OWN, tolerance=peak, requirement=reach.Requirement.close_to(0.7)))
    said = show(app, "tolerance", question="Where it matters")
    assert "broken at 10.1%" in said and "stated share of the layer's largest weight" in said


def formats_panel():
    import streamlit as st

    from pages.panels import bits_weights
    from pages.session import state

    bits_weights.draw(state.scenario(), state.scenario().spec, st.container())


def test_the_table_of_formats_has_8_bits_and_its_advice_can_be_taken():
    app = AppTest.from_function(formats_panel, default_timeout=60)
    app.session_state["session"] = Session(
        replace(OWN, requirement=reach.Requirement.close_to(0.002))
    )
    said = show(app)
    assert "12 bits are proved safe" in said and "8-bit weights" in said
    app.button(key="use int12").click().run()
    assert (scenario_of(app).rounding, scenario_of(app).tolerance) == ("int12", reach.Tolerance())
