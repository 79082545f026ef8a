from dataclasses import replace

import pytest

import reach
from pages.widgets import jobs
from reach.model.metadata import Dropped
from reach.model.network import described
from tests.clocks import count_looks
from tests.formats.quantising import float_model, quantised_model
from tests.pages.visitor import button, opened, show, words

PENDULUM = reach.example("pendulum")


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    count_looks(monkeypatch)
    monkeypatch.setattr(jobs, "FIRST_LOOK", 0.7)


def test_from_a_format_that_wraps_to_types_that_are_proved():
    app = opened(PENDULUM, "bits", "pendulum")
    assert "Safe" in words(app) and "Nothing overflows" in words(app)
    assert "is not a fixed-point type" in show(app, **{"bits format": "16"})
    said = show(app, **{"bits format": "ap_fixed<16, 1>"})
    assert "Unsafe" in said and "will wrap around" in said and "this exact input" in said
    button(app, "Find types that work").click()
    assert "proved, and nothing wraps" in show(app)
    button(app, "Edit these types").click()
    assert "in fixed point, with weights of" in show(app)


def test_an_activation_that_is_not_modelled_leaves_a_way_on():
    app = opened(replace(reach.example("arm"), name="Mine"), "bits")
    assert "does not model how hls4ml computes tanh" in words(app)
    button(app, "Round the weights only").click()
    assert "half a step" in show(app)


def test_a_quantised_file_is_held_against_the_float_network(tmp_path):
    paths = quantised_model(float_model(PENDULUM.network), tmp_path)
    app = opened(PENDULUM, "bits", "pendulum")
    assert "Open the file that you ship" in show(app, **{"bits mode": "Check a file"})
    for path, expected in zip(
        paths, ["does not round as it computes", "ONNX Runtime"], strict=True
    ):
        app.main.file_uploader[0].set_value([(path.name, path.read_bytes(), "")])
        assert expected in show(app)
    assert "Safe" in words(app) and "Torque moves by at most" in words(app)
    app.session_state["session"].scenario = replace(
        PENDULUM, inputs=[9, 0], requirement=reach.Requirement.close_to(0.1)
    )
    assert "Unsafe" in show(app) and "The file only holds inputs from" in app.warning[0].value
    button(app, "Find fixed-point types that work").click()
    assert "proved, and nothing wraps" in show(app)


def test_a_softmax_hides_the_winner_until_it_is_left_out():
    network = reach.Network([reach.Layer([[1], [-1]], [0, 0])])
    network = described(network, dropped=Dropped("Softmax", ((0, 1),)))
    asked = reach.Scenario(network, [1], requirement=reach.Requirement.same_class())
    app = opened(asked, "bits")
    assert "to a tie" in words(app) and "Safe" not in words(app)
    button(app, "Leave the softmax out").click()
    assert "Safe" in show(app)
