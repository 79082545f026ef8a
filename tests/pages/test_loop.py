from dataclasses import replace

import numpy as np
import pytest

import reach
from pages.session.equations import template
from pages.widgets import jobs
from reach.formats.properties.loop import read_loop
from reach.loop.definition import check_fit
from tests.formats.quantising import float_model, float_network, quantised_model
from tests.pages.visitor import button, opened, picture, scenario_of, show

NETWORK = reach.Network([reach.Layer([[-0.5]], [0.0])])
TEXT = """# It halves.
period = 1
steps = 3
controls = ["u"]
[start]
x = [0.9, 1]
[next]
x = "x + u"
[[require]]
holds = "x <= 0.55"
from = 1
"""
OWN = reach.Scenario(NETWORK, [(0, 1)], tolerance=0.01, name="*Mine*")
CLOSED = replace(OWN, loop=read_loop(TEXT))


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    look = jobs.first_look
    monkeypatch.setattr(jobs, "first_look", lambda question, *_, **__: look(question, seconds=0.4))


def typed(app, text):
    app.text_area(key="loop text").set_value(text)
    return show(app)


def legend(app):
    return [entry["text"] for entry in picture(app)["frame"]["legend"]]


def test_its_own_example_stays_on_the_page():
    app = opened(home := reach.example("cloud"), "network", "cloud")
    app.session_state["session"].chosen = False
    show(app, "loop")
    assert "Inverted pendulum" in show(app)
    assert picture(app)["frame"]["motion"]
    app.selectbox(key="kind").set_value("Rounding")
    assert "half a step" in show(app)
    assert not picture(app)["sliders"]
    assert scenario_of(app) == home
    app.selectbox(key="loop plant").set_value("loop-double-integrator")
    show(app)
    assert scenario_of(app) == reach.example("loop-double-integrator")


def test_from_typed_equations_to_the_run_that_fails_and_a_report():
    app = opened(OWN, "loop")
    assert "Pick a plant" in show(app)
    words = typed(app, TEXT)
    assert scenario_of(app) == CLOSED
    assert "Proved safe up to" in words
    assert "x ≤ 0.55, from time 1" in words
    assert "A real run that fails" not in legend(app)
    button(app, "Show the run that fails").click()
    assert "Unsafe" in show(app)
    assert scenario_of(app).tolerance.weight_rel >= 0.1
    assert "A real run that fails" in legend(app)
    button(app, "Make a report").click()
    show(app, in_shell=True)
    assert "Report (HTML)" in [x.label for x in app.get("download_button")]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("x + u", "x + **v**", "[next] x"),
        ("[0.9, 1]", "[1, 0.9]", "Swap its ends"),
        ('["u"]', '["u", "v"]', "one name for each output"),
    ],
)
def test_refused_equations_stay_with_their_remedy(old, new, said):
    app, wrong = opened(CLOSED, "loop"), TEXT.replace(old, new)
    assert said in typed(app, wrong)
    assert "**v" not in app.error[0].value
    assert "These are the earlier ones" in show(app)
    assert app.text_area(key="loop text").value == wrong
    assert scenario_of(app) == CLOSED


def test_a_plant_that_does_not_fit_is_refused():
    app = opened(OWN, "loop")
    app.selectbox(key="loop plant").set_value("loop-cart-pole")
    assert "needs 4 inputs and 1 output" in show(app)
    assert scenario_of(app) == OWN


def test_a_format_is_judged_in_the_loop_and_leaves_the_scenario():
    app = opened(CLOSED, "loop")
    for name, said in [("16,6", "Proved safe]"), ("4,4", "Unsafe:]")]:
        app.text_input(key="loop format").set_value(f"fixed<{name}>")
        assert said in show(app)
        assert not picture(app)["sliders"]
    assert scenario_of(app) == CLOSED
    button(app, "Back to floats").click()
    assert "Proved safe up to" in show(app)
    app.text_input(key="loop format").set_value("sixteen")
    show(app)
    assert app.error


def test_an_int8_file_has_a_verdict_and_no_slider(tmp_path):
    path = quantised_model(float_model(float_network([2, 3, 1])), tmp_path)[1]
    network = reach.load_network(path)
    scenario = reach.Scenario(network, np.zeros(network.sizes[0]))
    app = opened(replace(scenario, loop=read_loop(template(network))), "loop")
    assert "In this arithmetic" in show(app)
    assert not picture(app)["sliders"]
    assert not app.text_input


def test_a_loop_that_requires_nothing_has_only_its_picture():
    app = opened(replace(OWN, loop=read_loop(TEXT.partition("[[")[0])), "loop")
    assert "Nothing is required" in show(app)
    button(app, "Make a report").click()
    show(app, in_shell=True)
    assert "Report (HTML)" in [x.label for x in app.get("download_button")]


def test_the_template_fits():
    check_fit(network := reach.random_network([3, 4, 2]), read_loop(template(network)))


def test_repair_says_that_it_takes_no_loop():
    app = opened(CLOSED, "repair")
    assert "does not take a loop" in show(app)
    assert button(app, "Check it in the loop")
