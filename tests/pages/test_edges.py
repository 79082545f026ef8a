"""Every view of every page, on scenarios at the edges: no traceback, and no NaN on show."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

import reach
from pages.session import reload_store
from pages.session.dataset import Upload
from pages.widgets import jobs
from reach.analysis.accuracy import sweep
from reach.formats.dataset import write_dataset
from tests.pages.visitor import APP, opened, picture, scenario_of, show, verdict

EVERYTHING = ["mm", "esip", "ibp", "esip-expanded", "crown", "Inner box"]
VIEWS = [  # Explore's other views meet the same edges in test_explore_views.py
    ("explore", {"shown": EVERYTHING, "more tools": True}),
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
DESIGN_VIEWS = [
    ("tolerance", {"question": "Yield"}),
    ("accuracy", {}),
    ("bits", {}),
    ("bits", {"bits mode": "Choose the types"}),
    ("bits", {"bits mode": "Weights only"}),
    ("repair", {}),
    ("repair", {"repair goal": "Budget"}),
    ("repair", {"repair goal": "Keep accurate"}),
]
PAGES = sorted(path.stem for path in Path(APP).with_name("pages").glob("*.py"))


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
    monkeypatch.setattr(jobs, "FIRST_LOOK", 0.05)
    monkeypatch.setattr(sweep, "_RUNGS", 2)


def with_goals(scenario):
    """The app, with a requirement and a data set, so that every page has something to answer."""
    app = opened(replace(scenario, requirement=reach.Requirement.close_to(0.1)))
    inputs = np.random.default_rng(0).uniform(-1, 1, (8, scenario.network.sizes[0]))
    rows = write_dataset(reach.Dataset(inputs, np.arange(8) % 2))
    app.session_state["session"].extras["data"] = Upload("rows.csv", rows.encode())
    return app


@pytest.mark.parametrize("edge", EDGES)
def test_every_view(edge):
    app = with_goals(EDGES[edge]())
    for page, state in VIEWS + DESIGN_VIEWS:
        assert show(app, page, **state)
        if "overflow" not in edge:
            assert not [x.value for x in app.error], (page, state)
        if (edge, page) != ("radii zero", "experiments"):  # there is nothing to sweep
            drawn = picture(app)["frame"] if page == "explore" else app.get("plotly_chart")
            assert drawn or page in ("tolerance", "accuracy", "bits", "repair")


def test_every_page_after_a_swap_and_a_reload(monkeypatch):
    monkeypatch.setattr(reload_store, "_cookies", lambda: {"reach_0": "a secret"})
    app = with_goals(reach.example("spirals"))
    for page in PAGES:
        show(app, page)
    pendulum = reach.example("pendulum")
    rounding = reach.fixed_point(pendulum.network, "fixed<16,6>")
    new = replace(pendulum, network=rounding, tolerance=reach.Tolerance(), name="Swapped")
    session = app.session_state["session"]
    session.scenario = session.own = new
    for page in PAGES:
        assert "Spiral classifier" not in show(app, page) or page == "gallery"
        again = AppTest.from_file(APP, default_timeout=60)
        again.query_params.update(app.query_params)
        assert show(again, page)
        assert scenario_of(again) == new
        assert "data" in again.session_state["session"].extras


def test_a_network_of_another_shape_under_a_selected_neuron_and_requirement():
    app = opened(reach.example("spirals"))
    show(app, "layers", layer=2, neuron=12)
    show(app, "explore", shown=EVERYTHING, across=2, witness=5, **{"more tools": True})
    assert "over the whole input box" in show(app, "tolerance")
    show(app, "network", editor="Layers")
    app.number_input(key="size 3").set_value(1)
    show(app, editor="Layers")
    app.button(key="remove 1").click().run()
    assert app.session_state["session"].scenario.network.sizes == (2, 12, 1)
    assert "The neuron lies in" in show(app, "layers")
    assert "one network within the errors gives" in show(app, "explore", **{"more tools": True})
    assert show(app, "tolerance") and not verdict(app)


def test_one_winner_needs_no_limit_and_opens_on_a_verdict():
    app = opened(reach.open_link("?sizes=2,4,3"), "tolerance")
    app.selectbox(key="requirement kind").set_value("same_class").run()
    assert show(app, "tolerance") and verdict(app)
    assert app.selectbox(key="requirement kind").value == "same_class"


@pytest.mark.parametrize("kind", ["ranges", "inequalities", "near_nominal", "close_to"])
def test_no_limit_that_reach_made_up_is_broken(kind):
    app = opened(reach.open_link("?sizes=2,4,3&weight_rel=0.3"))
    show(app, "tolerance")
    app.selectbox(key="requirement kind").set_value(kind).run()
    show(app, "tolerance")
    assert verdict(app) == (None if kind in ("near_nominal", "close_to") else "safe")
    assert app.selectbox(key="requirement kind").value == kind


def test_a_requirement_comes_back_with_its_kind():
    app = opened(reach.example("pendulum"))
    show(app, "tolerance")
    for kind in "near_nominal", "file", "ranges":
        app.selectbox(key="requirement kind").set_value(kind).run()
    assert app.session_state["session"].scenario == reach.example("pendulum")
