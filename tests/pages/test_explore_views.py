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
from tests.pages.test_edges import EDGES, EVERYTHING
from tests.pages.visitor import button, opened, show, words


def example(name, **changes):
    return opened(replace(reach.example(name), **changes), "explore", name)


def chart(app):
    return json.loads(app.get("plotly_chart")[0].proto.spec)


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
        assert chart(app)["data"]


def test_the_axes_hold_still_until_they_are_fitted():
    app = example("arm")
    before = chart(app)["layout"]["yaxis"]["range"]
    assert "frames" not in chart(app) and "Hand x stays between" in words(app)
    app.select_slider(key="weight weight_rel").set_value(0.1).run()
    assert chart(app)["layout"]["yaxis"]["range"] == before
    assert "MM and ESIP run off the chart" in labels(app)
    button(app, "Fit axes").click().run()
    assert chart(app)["layout"]["yaxis"]["range"][1] > before[1]
    assert not any("off the chart" in label for label in labels(app))
    button(app, "Play").click().run()
    tops = [max(frame["data"][2]["y"]) for frame in chart(app)["frames"]]
    assert len(tops) == 25 and (np.diff(tops) > 0).all()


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
    arm, (mm,) = reach.example("arm"), (x for x in chart(app)["data"] if x["name"] == "MM")
    assert max(mm["y"]) == pytest.approx(reach.bound(arm.family, arm.box).upper[0])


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


def test_a_slow_picture_waits_for_its_button():
    app = opened(reach.open_link("?sizes=2,100,100,2&activation=relu"), "explore")
    assert "takes a while" in show(app, view=OVER, **{"cells 32": 64})
    assert not app.get("plotly_chart")
    button(app, "Compute the picture").click().run()
    assert chart(app)["data"][0]["type"] == "heatmap"


@pytest.mark.parametrize(("view", "rest"), [("along", "1, 0, slices=3"), ("over", "(0, 1), 1")])
def test_the_script_draws_the_view(view, rest, tmp_path):
    arm = reach.example("arm")
    body = explore_script.view(view, arm.box, rest)
    (path := tmp_path / "explore.py").write_text(explore_script.script(arm, "arm", body))
    assert "angle (rad)" in runpy.run_path(str(path))["figure"].layout.xaxis.title.text


@pytest.mark.parametrize("name", [name for name in TOUR if name != "repair"])
def test_each_stop_of_the_tour_opens_on_its_point(name):
    stop = EXAMPLES[name]
    app = opened(reach.example(name), stop.page, name)
    assert stop.story in words(app) and {"Next", "Finish"} & {x.label for x in app.button}
    assert ("Witnesses" in [trace["name"] for trace in chart(app)["data"]]) == stop.witnesses
    assert name != "crossover" or "ESIP<br>is tighter" in labels(app)
    assert name != "false-comfort" or "<b>A real<br>network</b>" in labels(app)


def test_a_stop_makes_no_claim_about_another_experiment():
    app = opened(reach.example("crossover"), "experiments", "crossover")
    assert EXAMPLES["crossover"].story not in show(app, experiment="Equation size")


def test_boxes_that_hide_each_other_are_both_named():
    app = example("mm-wins")
    assert "MM and IBP are tightest" in show(app, shown=["mm", "esip", "ibp"])
    assert "<b>MM and IBP</b>" in labels(app)


@pytest.mark.parametrize(("share", "crosses"), [(0.01, False), (0.05, True)])
def test_only_slices_in_the_input_box_cross_its_limit(share, crosses):
    app = example("pendulum", tolerance=reach.Tolerance(weight_rel=share, bias_rel=share))
    assert ("crosses the limit" in show(app, view=ALONG)) == crosses


def test_an_image_opens_along_a_pixel_that_matters():
    app = example("digits")
    show(app, view=ALONG)
    (nominal,) = (x["y"] for x in chart(app)["data"] if x["name"] == "Nominal")
    assert np.ptp(nominal) > 1


def test_a_sweep_needs_a_radius():
    app = opened(
        reach.open_link("?sizes=2,2&input_radius=0&weight_rel=0&bias_rel=0"), "experiments"
    )
    assert "nothing to scale" in show(app, experiment="Your scenario")
