"""Every view of every page, on scenarios at the edges: no traceback, and no NaN on show."""

import re
from dataclasses import replace

import numpy as np
import pytest

import reach
from pages.shared import answers
from tests.pages.visitor import opened, show

EVERYTHING = ["mm", "esip", "ibp", "esip-expanded", "crown", "Inner box"]
VIEWS = [
    ("explore", {"shown": EVERYTHING}),
    ("explore", {"shown": EVERYTHING, "view Plane": "Ranges", "corners": True}),
    ("network", {}),
    ("network", {"editor": "Weights and biases"}),
    ("tolerance", {}),
    ("tolerance", {"question": "Where it matters"}),
    ("tolerance", {"question": "How far outputs move"}),
    ("activation", {}),
    ("layers", {}),
    ("layers", {"inside": "ESIP"}),
    ("experiments", {"experiment": "Your scenario"}),
]


def weighted(activation, weight, bias, depth):
    layer = reach.Layer(weight * np.array([[1, -0.5], [0.25, 1]]), [bias, bias], activation)
    return replace(reach.example(), network=reach.Network([layer] * depth))


EDGES = {
    "one input, output and layer": lambda: reach.open_link("?sizes=1,1"),
    "radii zero": lambda: reach.open_link("?sizes=2,3,2&input_radius=0&weight_rel=0&bias_rel=0"),
    "radii at maximum": lambda: reach.open_link(
        "?sizes=2,3,2&input_radius=1&weight_abs=1&bias_abs=1"
    ),
    "dead ReLUs": lambda: weighted("relu", 1, -100, 2),
    "saturated tanh": lambda: weighted("tanh", 1, 1e4, 2),
    "bounds overflow": lambda: replace(
        weighted("silu", 1, 0, 3), tolerance=reach.Tolerance(weight_abs=1e120)
    ),
    "the network overflows": lambda: weighted("identity", 1e150, 0, 3),
}


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(answers, "FIRST_LOOK", 0.15)


@pytest.mark.parametrize("edge", EDGES)
def test_every_view(edge):
    app = opened(EDGES[edge]())
    for page, state in VIEWS:
        assert show(app, page, **state)
        assert app.get("plotly_chart") or (page, edge) == ("tolerance", "the network overflows")


def test_a_network_of_another_shape_under_a_selected_neuron_and_requirement():
    app = opened(reach.example("spirals"))
    show(app, "layers", layer=2, neuron=12)
    show(app, "explore", shown=EVERYTHING, across=2, witness=5)
    assert "must win everywhere" in show(app, "tolerance")
    show(app, "network", editor="Layers")
    app.number_input(key="size 3").set_value(1)
    show(app, editor="Layers")
    app.button(key="remove 1").click().run()
    assert app.session_state["session"].scenario.network.sizes == (2, 12, 1)
    assert "The neuron lies in" in show(app, "layers")
    assert "On the input" in show(app, "explore")
    assert not re.search("Safe|Unsafe|Unknown", show(app, "tolerance"))


@pytest.mark.parametrize(
    "kind", ["ranges", "same_class", "inequalities", "near_nominal", "close_to"]
)
def test_each_kind_of_requirement_opens_on_a_verdict(kind):
    app = opened(reach.open_link("?sizes=2,4,3"))
    show(app, "tolerance")
    app.selectbox(key="requirement kind").set_value(kind).run()
    assert re.search("Safe|Unsafe|Unknown", show(app, "tolerance"))
    assert app.selectbox(key="requirement kind").value == kind


def test_a_requirement_comes_back_with_its_kind():
    app = opened(reach.example("pendulum"))
    show(app, "tolerance")
    for kind in "near_nominal", "file", "ranges":
        app.selectbox(key="requirement kind").set_value(kind).run()
    assert app.session_state["session"].scenario == reach.example("pendulum")
