"""The sidebar and the Network page."""

from dataclasses import replace

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

import reach
from pages.session import reload_store
from pages.session.changes import with_network
from pages.widgets import jobs
from reach.examples.link import query_text
from reach.formats import read_spec
from reach.model.metadata import File
from reach.model.network import described, names_of
from reach.model.spec import is_moved
from tests.pages.visitor import APP, button, opened, scenario_of, show, words

PROPERTY = b"""(declare-const X_0 Real) (declare-const X_1 Real) (declare-const Y_0 Real)
(assert (>= X_0 0.15)) (assert (<= X_0 0.35)) (assert (>= X_1 -0.1)) (assert (<= X_1 0.1))
(assert (>= Y_0 -0.2))"""
LAYERS = {"editor": "Layers"}


def linked(app):
    return reach.open_link("?" + query_text(app.query_params))


def example(name, page="network"):
    return opened(reach.example(name), page, name)


def uploaded(old, digest="1", opened_with=(), **options):
    network = reach.Network(reach.random_network(old.network.sizes).layers, **options)
    return with_network(old, described(network, file=File("m.onnx", digest, opened_with)), "m.onnx")


def paste(app, ranges):
    app.text_area(key="inputs table pasted").set_value(ranges)
    button(app, "Use these ranges").click()
    return show(app)


def test_an_upload_inherits_only_the_errors():
    old = replace(reach.example("pendulum"), layer_factors=(1, 0, 2))
    new = uploaded(old)
    assert (new.requirement, new.layer_factors, new.tolerance) == (None, None, old.tolerance)
    assert new.box == reach.Interval([0, 0], [0, 0])
    stated = reach.Interval([-1, 2], [5, 3])
    assert uploaded(old, input_range=stated).box == stated


def test_the_same_file_with_another_option_keeps_what_was_typed_for_it():
    first = uploaded(reach.example())
    named = first.network.named(inputs=["a", "b"])
    typed = replace(first, network=named, inputs=reach.Interval([-3, 0], [3, 1]))
    assert uploaded(typed, opened_with=(("activation", "relu"),)) == typed
    assert uploaded(typed, opened_with=(("output", "value"),)).box == first.box
    assert uploaded(typed, digest="2").box == first.box


def test_a_quantised_file_takes_over_only_from_its_own_float_network():
    old = reach.example("pendulum")
    for network, same in (old.network, True), (reach.random_network([2, 12, 12, 1], "relu"), False):
        new = with_network(old, reach.fixed_point(network, "fixed<16,6>"), "int8.onnx")
        assert (new.box == old.box, new.requirement == old.requirement) == (same, same)
        assert not new.tolerance


def test_an_upload_asks_for_ranges_until_it_has_them():
    app = opened(uploaded(reach.example()), "layers")
    assert "no input ranges yet" in words(app)
    assert "What range can each input take?" in show(app, "network")
    assert "3 ranges for 2 inputs" in paste(app, "1\n2\n3")
    assert app.text_area(key="inputs table pasted").value == "1\n2\n3"
    assert "What range" not in paste(app, "a*b*c -500 to 9e3\nspeed 5 ± 2")
    assert scenario_of(app).box == reach.Interval([-500, 3], [9000, 7])
    assert "no input ranges" not in show(app, "layers")
    assert "a*b*c: -500 to 9000  \nspeed: 3 to 7" in words(app.sidebar)
    assert r"a\*b\*c" in app.sidebar.caption[-1].value


def test_a_propertys_box_moves_only_on_request_and_the_page_says_so():
    spec, base = read_spec("p.vnnlib", PROPERTY), reach.example("pendulum")
    app = opened(replace(base, inputs=spec.inputs, input_radius=0, requirement=spec), "layers")
    assert "0.15 to 0.35" in words(app.sidebar)
    assert "p.vnnlib" in words(app.sidebar)
    show(app, "network")
    assert not app.text_input
    assert not app.text_area
    button(app, "Use other ranges").click().run()
    paste(app, "0 to 1")
    assert is_moved(scenario_of(app).spec)
    assert scenario_of(app).spec.inputs == reach.Interval([0, 0], [1, 1])
    assert "replace the ranges in the property's file" in show(app, "layers")


def test_a_typo_stays_in_its_field_and_out_of_the_scenario():
    app = example("arm", "layers")
    app.text_input(key="error").set_value("2.5o").run()
    assert "'2.5o'" in show(app)
    assert app.text_input(key="error").value == "2.5o"
    assert scenario_of(app) == reach.example("arm")
    for typed, shown, radii in ("2,5", "2.5%", (0.025, 0.025)), ("2 % / 0", "2% / 0%", (0.02, 0)):
        app.text_input(key="error").set_value(typed).run()
        assert not app.error
        assert app.text_input(key="error").value == shown
        assert scenario_of(app).tolerance == reach.Tolerance(weight_rel=radii[0], bias_rel=radii[1])


def test_the_inputs_centre_and_radius_can_be_typed():
    app = example("arm", "layers")
    for key, typed in ("centre", "0.25, 0.5"), ("radius", "±0.125"):
        show(app, ranges=True)
        app.text_input(key=key).set_value(typed)
        show(app, ranges=True)
    assert scenario_of(app).box == reach.Interval([0.125, 0.375], [0.375, 0.625])


def test_a_pages_own_example_stays_there_until_a_network_is_chosen(monkeypatch):
    monkeypatch.setattr(jobs, "first_look", lambda *_, **__: None)
    app = AppTest.from_file(APP, default_timeout=60).run()
    assert "Robot arm" in show(app, "tolerance")
    app.text_input(key="error").set_value("3%").run()
    assert linked(app) == replace(reach.example("arm"), tolerance=0.03)
    assert "Pendulum controller" in show(app, "bits")
    assert "error" not in [x.key for x in app.text_input]
    assert "Small network" in show(app, "network")
    assert scenario_of(app) == reach.example("cloud")
    reloaded = AppTest.from_file(APP, default_timeout=60)
    reloaded.query_params.update(app.query_params)
    assert "Pendulum controller" in show(reloaded.run(), "bits")
    show(app, "tolerance")
    assert app.text_input(key="error").value == "3%"
    app.selectbox(key="source").set_value("spirals").run()
    for page in "bits", "loop", "network":
        assert "Spiral classifier" in show(app, page)
        assert scenario_of(app) == reach.example("spirals")


@pytest.mark.parametrize("weights", ["Random", "Blank"])
def test_a_new_network_goes_by_its_own_name(weights):
    app = example("pendulum")
    show(app, **{"new network": True})
    app.text_input(key="new name").set_value("Bump")
    app.radio(key="new weights").set_value(weights)
    button(app, "Create").click()
    assert "**Bump.** 1-4-1" in show(app)
    new = scenario_of(app)
    assert (new.box, new.requirement) == (reach.Interval([-2], [2]), None)
    assert new.network([1.0]).any() == (weights == "Random")
    assert weights == "Blank" or linked(app) == new
    app.selectbox(key="source").set_value("arm").run()
    app.selectbox(key="source").set_value("own: Bump").run()
    assert scenario_of(app) == new


def test_the_sidebar_tells_of_intervals_that_no_slider_shows():
    scenario = reach.example("mm-wins")
    shown = words(example("mm-wins", "layers").sidebar)
    assert "the network's own intervals" in shown
    assert f"{scenario.box.lower[0]:.4g} to {scenario.box.upper[0]:.4g}" in shown


def test_any_layer_can_be_fixed_and_the_link_says_so():
    app = example("arm")
    show(app, **LAYERS)
    app.toggle(key="fixed 1").set_value(True)
    show(app, **LAYERS)
    assert "No errors in layer 2" in show(app, "layers")
    radii = [layer.weights.radius.max() for layer in scenario_of(app).family.layers]
    assert np.sign(radii).tolist() == [1, 0, 1]
    assert linked(app) == scenario_of(app)


def test_each_kind_of_error_keeps_the_numbers_and_goes_into_the_link():
    app = example("arm", "layers")
    for kind, rounding, tolerance in (
        ("Absolute", None, reach.Tolerance(weight_abs=0.01, bias_abs=0.01)),
        ("Peak", None, reach.Tolerance(weight_peak=0.01, bias_peak=0.01)),
        ("Rounding", "int8", reach.Tolerance()),
        ("Relative", None, reach.Tolerance(weight_rel=0.01, bias_rel=0.01)),
    ):
        app.selectbox(key="kind").set_value(kind).run()
        assert (linked(app).rounding, linked(app).tolerance) == (rounding, tolerance)
    app.selectbox(key="kind").set_value("Rounding").run()
    app.selectbox(key="weight rounding").set_value("int23-row").run()
    assert linked(app).rounding == "int23-row"


def test_names_outlive_edits_and_undo_takes_back_only_the_edit():
    base = reach.example("spirals")
    named = base.network.named(inputs=["x", "y"], outputs=["a", "b", "c"], output_units=[])
    app = opened(replace(base, network=named, name="Mine"))
    show(app, **LAYERS)
    for key, size in ("size 1", 3), ("size 3", 2), ("size 0", 3):
        app.number_input(key=key).set_value(size)
        show(app, **LAYERS)
    names = names_of(scenario_of(app).network)
    assert (names.inputs, names.outputs) == (("x", "y", ""), ("a", "b"))
    show(app, "layers")
    app.text_input(key="error").set_value("5%").run()
    show(app, "network")
    for _ in range(3):
        button(app, "Undo").click().run()
    assert (scenario_of(app).network, scenario_of(app).tolerance.weight_rel) == (named, 0.05)


def test_a_saved_example_is_not_taken_for_the_example():
    saved = replace(reach.example(), input_radius=0.3)
    assert scenario_of(opened(saved).run()) == saved


def test_a_network_too_large_to_keep_says_so(monkeypatch):
    monkeypatch.setattr(reload_store, "_store", reload_store.Store(1000, 60))
    assert "A reload will lose it" in words(opened(reach.example()))
