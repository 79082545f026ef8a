"""Explore's views and the tour: what they say, on examples and at the edges."""

import json
import runpy
from dataclasses import replace

import numpy as np
import pytest

import reach
from pages.panels import explore_script
from reach.examples import ALONG, EXAMPLES, OVER, TOUR
from reach.model.metadata import Dropped
from reach.model.network import described
from tests.clocks import count_looks
from tests.live.reading import dots, marks, proved
from tests.pages.test_edges import EDGES, EVERYTHING
from tests.pages.visitor import opened, picture, show, words


def example(name, **changes):
    return opened(replace(reach.example(name), **changes), "explore", name)


def chart(app):
    return json.loads(app.get("plotly_chart")[0].proto.spec)


def frame(app):
    return picture(app)["frame"]


def labels(app):
    return [note["text"] for note in chart(app)["layout"]["annotations"]]


@pytest.mark.parametrize("edge", EDGES)
def test_every_view_at_the_edges(edge):
    app = opened(scenario := EDGES[edge](), "explore")
    views = [{"view": "Ranges", "shown": EVERYTHING}, {"view": ALONG}]
    if scenario.network.sizes[0] > 1:
        views += [{"view": OVER, "cells 128": 16}, {"map shows": "lowest"}]
    for state in views:
        assert "roved" in show(app, **state) or "exact" in words(app)
        assert frame(app)["marks"]


def test_the_first_screen_is_a_cloud_that_the_weights_make():
    app = opened(scenario := reach.example("cloud"), "explore", "cloud")
    assert not scenario.box.radius.any()
    assert (
        np.ptp(dots(frame(app)), axis=0) > 0.35 * np.ptp(proved(frame(app), "mm"), axis=0)
    ).all()
    assert "Mixed monotonicity (MM)" in words(app) and not picture(app)["reels"]


@pytest.mark.parametrize("view", ["Plane", "Ranges", ALONG, OVER])
def test_each_view_is_also_a_chart(view):
    app = example("spirals")
    show(app, view=view, chart=True, **{"more tools": True, "cells 128": 16})
    assert chart(app)["data"]


def test_a_rounding_preset_leaves_one_slider_and_absolute_errors_have_no_percent():
    (only,) = picture(example("arm", rounding="int8"))["sliders"]
    assert only["name"] == "inputs"
    app = example("arm", tolerance=reach.Tolerance(weight_abs=0.02))
    assert [x["text"] for x in picture(app)["sliders"]] == ["±0.02", "±0", "±0.3"]


@pytest.mark.parametrize(
    ("name", "share", "shown", "said"),
    [
        ("pendulum", 0.001, ["mm"], "That meets the requirement"),
        ("pendulum", 0.02, ["mm"], "though no network has been found"),
        ("pendulum", 0.02, ["mm", "Inner box"], "a real network crosses the limit"),
        ("pendulum", 0.02, [], "Nothing is proved"),
        ("spirals", 0.02, ["mm"], "Arm A always wins"),
        ("spirals", 0.07, ["mm"], "Not proved"),
        ("spirals", 1.0, ["mm"], "The decision can change"),
    ],
)
def test_the_answer_says_only_what_is_known(name, share, shown, said):
    app = example(name, tolerance=reach.Tolerance(weight_rel=share, bias_rel=share))
    assert said in show(app, view="Ranges", shown=shown)


def test_the_page_says_what_the_other_inputs_do():
    app = example("arm")
    assert "Elbow angle held at 1.2 rad" in show(app, view=ALONG)
    state = {"others": True, "zoomed out": False, "slices": 1}
    assert "Elbow angle anywhere in its range" in show(app, **state)
    arm = reach.example("arm")
    top = proved(frame(app), "mm")[:, 1].max()
    assert top == pytest.approx(reach.bound(arm.family, arm.box).upper[0])


def test_a_map_with_held_inputs_claims_nothing_of_the_whole_box():
    scenario = reach.open_link("?sizes=3,4,2&input_radius=0.01")
    app = opened(replace(scenario, requirement=reach.Requirement.same_class()), "explore")
    said = show(app, view=OVER)
    assert "Input 3 held at 0.5" in said and "always wins" not in said
    assert "always wins" in show(app, others=True)


def test_logits_are_called_logits_and_separate_heads_have_no_winner():
    scenario = reach.open_link("?sizes=2,4,4")
    network = described(scenario.network, dropped=Dropped("Softmax", ((0, 1), (2, 3))))
    app = opened(scenario := replace(scenario, network=network), "explore")
    for view in "Plane", "Ranges", ALONG, OVER:
        assert "final Softmax is left out" in show(app, view=view)
    assert not any("wins" in option for option in app.selectbox(key="map shows").options)
    assert "Softmax is left out" in explore_script.script(scenario, None, "")


def test_a_slow_picture_is_not_computed_unasked():
    app = opened(reach.open_link("?sizes=2,100,100,2&activation=relu"), "explore")
    assert "takes a while" in show(app, view=OVER, **{"cells 32": 64})
    assert frame(app) is None and not any(x["reel"] for x in picture(app)["sliders"])


@pytest.mark.parametrize(("view", "rest"), [("along", "1, 0, slices=3"), ("over", "(0, 1), 1")])
def test_the_script_draws_the_view(view, rest, tmp_path):
    arm = reach.example("arm")
    body = explore_script.view(view, arm.box, rest)
    (path := tmp_path / "explore.py").write_text(explore_script.script(arm, "arm", body))
    assert "angle (rad)" in runpy.run_path(str(path))["figure"].layout.xaxis.title.text


@pytest.mark.parametrize("name", [*TOUR][:-1])
def test_each_stop_of_the_tour_opens_on_its_point(name):
    stop = EXAMPLES[name]
    app = opened(reach.example(name), stop.page, name)
    assert stop.story in words(app) and {"Next", "Finish"} & {x.label for x in app.button}
    if stop.page == "explore":
        assert bool(marks(frame(app), "diamonds")) == stop.witnesses
    else:
        assert chart(app)["data"]
    assert name != "false-comfort" or "a real network crosses the limit" in words(app)


def test_the_reason_stays_while_the_methods_change_places():
    story = EXAMPLES["who-wins"].story
    assert story in show(example("who-wins", input_radius=0.2))
    assert story not in show(example("who-wins", tolerance=reach.Tolerance(weight_rel=0.5)))


def test_a_loose_headline_is_tightened_except_in_a_lesson(monkeypatch):
    count_looks(monkeypatch, 0.0005)
    loose = reach.open_link("?sizes=2,12,12,12,2&input_radius=1")
    tags = [x["tag"]["text"] for x in frame(opened(loose, "explore"))["marks"] if "tag" in x]
    assert tags == ["MM", "ESIP", "Best"]
    lesson = frame(example("who-wins", input_radius=1))
    assert [x["tag"]["text"] for x in lesson["marks"] if "tag" in x] == ["MM", "ESIP"]


def test_the_map_of_a_files_scores_opens_on_its_decisions(tmp_path):
    network = reach.random_network([4, 6, 2], "tanh")
    reach.save_network(network, tmp_path / "policy.onnx")
    for own, decides in (reach.load_network(tmp_path / "policy.onnx"), True), (network, False):
        scenario = reach.Scenario(own, reach.Interval([-1] * 4, [1] * 4))
        assert ("the decision cannot" in show(opened(scenario, "explore"), view=OVER)) == decides


def test_a_stop_makes_no_claim_about_another_experiment():
    app = opened(reach.example("crossover"), "experiments", "crossover")
    assert "ESIP<br>is tighter" in labels(app)
    assert EXAMPLES["crossover"].story not in show(app, experiment="Equation size")


def test_boxes_that_hide_each_other_are_both_named():
    app = example("mm-wins")
    assert "MM and IBP are tightest" in show(
        app, shown=["mm", "esip", "ibp"], **{"more tools": True}
    )
    tags = {x["tag"]["text"]: x["tag"]["corner"] for x in frame(app)["marks"] if "tag" in x}
    assert tags["MM"] != tags["IBP"]


@pytest.mark.parametrize(("share", "crosses"), [(0.01, False), (0.05, True)])
def test_only_slices_in_the_input_box_cross_its_limit(share, crosses):
    app = example("pendulum", tolerance=reach.Tolerance(weight_rel=share, bias_rel=share))
    assert ("crosses the limit" in show(app, view=ALONG)) == crosses


def test_an_image_opens_along_a_pixel_that_matters():
    app = example("digits")
    show(app, view=ALONG)
    _, nominal = marks(frame(app), "lines")
    assert np.ptp(nominal[:, 1]) > 1


def test_a_sweep_needs_a_radius():
    app = opened(
        reach.open_link("?sizes=2,2&input_radius=0&weight_rel=0&bias_rel=0"), "experiments"
    )
    assert "nothing to scale" in show(app, experiment="Your scenario")
