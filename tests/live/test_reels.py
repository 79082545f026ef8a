"""What is sent ahead is what the package computes for that very value."""

import json
from dataclasses import replace

import numpy as np
import pytest

import reach
from reach import live
from reach.examples import ALONG, OVER
from reach.live.frames import Frame, frame
from reach.live.sliders import sliders_for
from reach.live.views import PLANE, RANGES, covered, draft, usual_view
from tests.live.reading import dots, proved
from tests.pages.test_edges import EDGES

SCENARIO = reach.open_link("?sizes=2,3,2&weight_rel=0.05&bias_rel=0.02&input_radius=0.1")
SLIDERS = {x.name: replace(x, stops=(0.0, 0.003, 0.07, 1.0)) for x in sliders_for(SCENARIO, "rel")}


def close(drawn, true):
    """To float32, at the size of the picture."""
    return np.allclose(drawn, true, rtol=0, atol=1e-5)


def expected(view, scenario, method):
    """The corners that `reach.bound` gives."""
    box = scenario.box
    if view.kind == ALONG:
        box, _ = covered(scenario, view)
        edges, held = np.linspace(box.lower[0], box.upper[0], 11), box.centre[1]
        slices = [reach.Interval([edges[i], held], [edges[i + 1], held]) for i in range(10)]
        bounds = [reach.bound(scenario.family, own, method) for own in slices]
        return [[x.lower[0] for x in bounds], [x.upper[0] for x in bounds]]
    bound = reach.bound(scenario.family, box, method)
    return [bound.lower, bound.upper]


def ends(kind, corners):
    if kind == ALONG:
        return [corners[:20:2, 1], corners[:19:-2, 1]]
    if kind == RANGES:
        return [corners[::5, 0], corners[2::5, 0]]
    return [corners[0], corners[2]]


@pytest.mark.parametrize("name", SLIDERS)
@pytest.mark.parametrize("kind", [PLANE, RANGES, ALONG, OVER])
def test_each_frame_of_a_reel_is_that_of_its_value(kind, name):
    view, slider = usual_view(SCENARIO, kind), SLIDERS[name]
    reel = live.reel(slider.at_zero(SCENARIO), view, slider)
    for stop, sent in zip(slider.stops, reel, strict=True):
        own, _ = live.moved(SCENARIO, "rel", {name: slider.text(stop)})
        assert slider.value(own) == stop and sent == frame(own, draft(view)).data
        if kind != OVER:
            for method in view.methods:
                assert close(ends(kind, proved(sent, method)), expected(view, own, method))


@pytest.mark.parametrize("name", SLIDERS)
def test_a_dot_stays_the_same_draw_and_in_the_boxes(name):
    slider = replace(SLIDERS[name], stops=(0.0, 1e-4, 2e-4, 0.5))
    reel = live.reel(SCENARIO, usual_view(SCENARIO, PLANE), slider)
    none, little, twice, _ = clouds = [dots(sent) for sent in reel]
    assert 0 < np.abs(little - none).max() < 1e-3 and close(twice - little, little - none)
    for sent, cloud in zip(reel, clouds, strict=True):
        for low, high in (ends(PLANE, proved(sent, method)) for method in ("mm", "esip")):
            assert (low <= cloud).all() and (cloud <= high).all()


@pytest.mark.parametrize("edge", EDGES)
def test_a_reel_at_the_edges_is_json(edge):
    scenario = EDGES[edge]()
    for kind in RANGES, ALONG:
        reel = live.reel(scenario, usual_view(scenario, kind), SLIDERS["weights"])
        assert json.dumps(reel, allow_nan=False) and reel[0]


@pytest.mark.parametrize("kind", ["rel", "abs"])
def test_every_stop_reads_back_as_itself(kind):
    for slider in sliders_for(SCENARIO, kind):
        assert tuple(slider.read(slider.text(x)) for x in slider.stops) == slider.stops


@pytest.mark.parametrize(
    ("text", "value"), [("7", 0.07), (" 2,5 % ", 0.025), ("±.33%", 0.0033), ("1e2", 1), ("0", 0)]
)
def test_a_typed_value_is_in_the_unit_on_show(text, value):
    new, problems = live.moved(SCENARIO, "rel", {"weights": text})
    assert (new.tolerance.weight_rel, problems) == (value, {})


@pytest.mark.parametrize("text", ["", "-1", "nan", "1e999", "5%", "1 2", "9" * 5000])
def test_a_refused_value_says_why_and_lets_the_others_through(text):
    new, problems = live.moved(SCENARIO, "rel", {"inputs": text, "biases": "3"})
    assert new == replace(SCENARIO, tolerance=replace(SCENARIO.tolerance, bias_rel=0.03))
    assert list(problems) == ["inputs"] and problems["inputs"].startswith("Input radius: ")


@pytest.mark.parametrize("message", [None, {}, {"turn": "x", "values": [], "reels": 1, "click": 2}])
def test_a_request_that_is_not_well_formed_asks_for_nothing(message):
    assert live.Request.read(message) == live.Request()


def reel_name(scenario=SCENARIO, kind="rel", **changes):
    view = replace(usual_view(scenario, PLANE), **changes)
    return live.state(scenario, view, kind, Frame(), live.Request(), {})["sliders"][0]["reel"]


def test_a_reels_name_changes_with_everything_but_its_own_slider():
    def moved(**values):
        return live.moved(SCENARIO, "rel", values)[0]

    assert reel_name() == reel_name(moved(weights="33")) == reel_name(moved(weights="0"))
    others = [
        moved(biases="3"),
        moved(inputs="0.2"),
        replace(SCENARIO, network=reach.random_network([2, 3, 2], seed=9)),
        replace(SCENARIO, network=SCENARIO.network.named(outputs=["a", "b"])),
        replace(SCENARIO, inputs=reach.Interval([1, 2], [1, 2])),
        replace(SCENARIO, layer_factors=(1, 2)),
        replace(SCENARIO, requirement=reach.Requirement.same_class()),
    ]
    names = [reel_name(), *map(reel_name, others), reel_name(kind="abs")]
    names += [reel_name(methods=("ibp",)), reel_name(corners=True), reel_name(outputs=(1, 0))]
    assert len(set(names)) == len(names)


def test_a_large_network_has_no_reels():
    assert reel_name(reach.open_link("?sizes=30,100,100,100,2")) is None
