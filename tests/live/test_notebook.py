import json

import numpy as np
import pytest

import reach
from reach import ReachError
from reach.live.frames import frame
from reach.live.views import View

BOX = reach.Interval([0.15, -0.1], [0.35, 0.1])
NETWORK = reach.example("pendulum").network


def sent(widget, message):
    """As the browser would, and the state that it gets back."""
    widget._handle_custom_msg(message, [])
    return json.loads(json.dumps(widget.get_state()["_picture"], allow_nan=False))


def request(turn=1, values=(), reels=(), click=None):
    return {"turn": turn, "values": dict(values), "reels": list(reels), "click": click}


def test_the_scenario_is_what_is_on_show():
    widget = reach.explore(NETWORK, BOX)
    state = sent(widget, request(7, {"weights": "3.5%", "inputs": "0.02"}))
    tolerance = reach.Tolerance(weight_rel=0.035, bias_rel=0.01)
    assert widget.scenario == reach.Scenario(NETWORK, BOX, input_radius=0.02, tolerance=tolerance)
    assert state["turn"] == 7
    assert state["frame"]["answer"] == frame(widget.scenario, View("Ranges")).data["answer"]
    widget.scenario = reach.example("arm")
    assert "Hand x" in sent(widget, request(8))["frame"]["answer"]


@pytest.mark.parametrize("name", ["cloud", "pendulum", "spirals", "wave", "digits"])
def test_every_menu_of_every_view_gives_a_picture(name):
    widget = reach.explore(reach.example(name))
    menus = {x["label"]: x for x in sent(widget, request())["menus"]}
    for view, _ in menus["View"]["options"]:
        for menu in sent(widget, {"choice": ["View", view]})["menus"]:
            if menu["label"] not in ("View", "Activation", "Slices"):
                value = menu["options"][-1][0]
                state = sent(widget, {"choice": [menu["label"], value]})
                assert not state["problems"] and state["frame"]["marks"]
                assert {x["label"]: x["value"] for x in state["menus"]}[menu["label"]] == value


def test_the_activation_can_be_changed_and_changed_back():
    widget = reach.explore(NETWORK, BOX)
    for value, _ in sent(widget, request())["menus"][0]["options"][::-1]:
        state = sent(widget, {"choice": ["Activation", value]})
        assert state["menus"][0]["value"] == value and not state["problems"]
    assert widget.scenario.network is NETWORK


def test_what_is_refused_is_said_and_the_picture_stays():
    widget = reach.explore(reach.random_network([8, 30, 30, 30, 30, 2]), np.zeros(8))
    before, scenario = sent(widget, request())["frame"], widget.scenario
    for message, words in [
        (request(2, {"biases": "-1"}), "Type 0 or more"),
        ({"choice": ["Methods", ["esip-expanded"]]}, "monomials"),
        ({"choice": ["View", "Sideways"]}, "no such choice"),
    ]:
        state = sent(widget, message)
        assert words in " ".join(state["problems"].values())
        assert state["frame"] == before and widget.scenario == scenario
    assert [x["name"] for x in state["methods"] if x["shown"]] == ["mm", "esip"]


def test_a_click_on_a_map_moves_the_input_box():
    widget = reach.explore(reach.example("spirals"))
    sent(widget, request(click=[0.25, -0.5]))
    assert widget.scenario.box.centre == pytest.approx([0.25, -0.5])


def test_errors_that_no_slider_shows_are_named():
    family = NETWORK.widen(reach.Tolerance(weight_abs=0.03))
    widget = reach.explore(family, BOX)
    assert not widget.scenario.tolerance and "0.03" in sent(widget, request())["notes"][0]
    rounding = sent(reach.explore(reach.fixed_point(NETWORK, "fixed<12,4>"), BOX), request())
    assert [x["name"] for x in rounding["sliders"]] == ["inputs"]
    assert "fixed<12,4>" in rounding["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((NETWORK,), "Give the inputs too"),
        (("model.onnx", BOX), "load_network"),
        ((NETWORK, [0, 0, 0]), "one value for each input"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ReachError, match=words):
        reach.explore(*arguments)
