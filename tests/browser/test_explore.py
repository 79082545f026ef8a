import csv
import json
import runpy

import numpy as np
import pytest
from playwright.sync_api import expect

import reach


def width(app, name="MM"):
    return np.ptp(app.traces()[name]["x"])


def test_opens_on_boxes_that_grow_with_the_weight_slider(visit):
    app = visit()
    assert {"Monte Carlo", "MM", "ESIP", "Nominal", "Input range alone"} == set(app.traces())
    for part in app.chart(), app.sidebar.get_by_test_id("stSlider").last:
        expect(part).to_be_in_viewport(ratio=1)
    before, axis = width(app), app.chart().evaluate("e => e.layout.xaxis.range")
    app.slide("Weight", 2)
    app.until(lambda: width(app) > before and "weight_rel=0.02" in app.page.url)
    assert app.chart().evaluate("e => e.layout.xaxis.range") == pytest.approx(axis)
    app.says("is the output of one possible network")
    app.click("IBP")
    app.until(lambda: "IBP" in app.traces())

    # The address reproduces the scenario in another session, and the first stays its own.
    other = visit("?" + app.page.url.partition("?")[2])
    assert width(other) == width(app)
    other.choose("Network", "Spiral classifier")
    other.says("three spiral arms")
    app.visit("Layers")
    app.visit("Explore")
    app.until(lambda: "IBP" in app.traces() and "weight_rel=0.02" in app.page.url)
    app.says("robot's hand")


def test_the_true_edge_its_witnesses_and_the_downloads(visit):
    app = visit()
    app.click("Find the true edge")
    app.until(lambda: {"Best", "Witnesses", "The true edge lies here"} <= set(app.traces()))
    assert width(app, "Inner box") <= width(app, "Best") < width(app)
    point = app.chart().locator(".scatterlayer .trace").nth(-2).locator(".point").first
    point.click(force=True)
    expect(app.page.get_by_role("combobox", name="Witness")).to_have_value("Lowest Hand x")
    assert {"Pushed up", "Pushed down"} <= set(app.traces(1))
    app.click("Outline")
    app.until(lambda: "Outline" in app.traces())

    rows = list(csv.DictReader(app.download("Results (CSV)").read_text().splitlines()))
    results = json.loads(app.download("Results (JSON)").read_text())["results"]
    assert float(rows[0]["lower"]) == results[0]["lower"][0] == min(app.traces()["MM"]["x"])
    figure = runpy.run_path(str(app.download("Python script")))["figure"]
    assert {trace.name for trace in figure.data} == set(app.traces())
    witness = reach.load_scenario(app.download("This witness"))
    assert witness.network(witness.inputs.lower)[0] == min(app.traces()["Inner box"]["x"])

    app.slide("Input radius", -1)  # what was found is for the old scenario, and must go
    app.until(lambda: not {"Best", "Outline"} & set(app.traces()))


def test_a_long_search_can_be_stopped_and_locks_nobody_out(visit):
    link = "?sizes=8,30,30,30,30,2&input_radius=0.5"
    app = visit(link)
    app.choose("Time budget", "for up to 60 s")
    app.main.get_by_role("button", name="Find the true edge").first.click()
    stop = app.main.get_by_role("button", name="Stop")
    expect(stop).to_be_visible()
    assert "MM" in visit().traces()
    stop.click()
    app.until(lambda: "Best" in app.traces())
    assert width(app, "Best") <= width(app)


def test_bad_input_and_a_damaged_link_leave_a_working_page(visit):
    app = visit("?sizes=2,x,2")
    app.says("The link is damaged")
    before = width(app)
    app.type("Input centre", "1, 2, 3")
    app.says("layer 1 takes 2")
    assert width(app) == before
    app.choose("Network", "Random network")
    app.type("Layer sizes", "2, 50000, 2")
    app.says("Layer 1: the number of neurons")
    app.type("Layer sizes", "3, 5, 1")
    app.until(lambda: "sizes=3" in app.page.url and "MM" in app.traces())


def test_a_phone_has_the_slider_and_the_picture_on_one_screen(visit):
    app = visit(size=(390, 800))
    slider, before = app.main.get_by_role("slider", name="Weight radius"), width(app)
    for part in app.chart(), app.main.get_by_test_id("stSlider"):
        expect(part).to_be_in_viewport(ratio=1)
    assert app.main.evaluate("e => e.scrollWidth <= e.clientWidth")
    slider.press("ArrowRight")
    app.until(lambda: width(app) > before)
    app.click("Play")
    expect(slider).to_have_count(0)
    app.click("Back to the picture")
    expect(slider).to_be_visible()


def test_a_graph_along_one_input_thickens_and_plays_without_the_server(visit):
    app = visit("?sizes=1,4,1")

    def height():
        top, bottom = np.split(np.array(app.traces()["MM"]["y"][:-1]), 2)
        return (top - bottom[::-1]).mean()

    assert {"MM", "ESIP", "Nominal", "Monte Carlo"} <= set(app.traces())
    before = height()
    app.slide("Weight radius", 1)
    app.until(lambda: height() > before)
    app.click("Play")
    app.says("Weight radius 10%")  # it has started by itself, and run to its end
    last = height()
    sent = []
    session = app.page.context.new_cdp_session(app.page)
    session.send("Network.enable")
    session.on("Network.webSocketFrameSent", sent.append)
    app.chart().locator(".updatemenu-button").click()
    app.until(lambda: height() < last)
    app.until(lambda: height() == last)
    assert not sent


def test_a_click_on_the_map_moves_the_input_box(visit):
    app = visit("?example=spirals")
    app.says("In the input box, Arm A always wins")
    area = app.chart().locator(".nsewdrag").bounding_box()
    x, y = area["x"] + 0.375 * area["width"], area["y"] + 0.75 * area["height"]
    app.page.mouse.move(x, y, steps=3)
    app.page.wait_for_timeout(300)
    app.page.mouse.click(x, y)
    app.says("In the input box, Arm B always wins")
    assert list(reach.open_link(app.page.url).box.centre) == pytest.approx([-0.25, -0.5])


def test_a_network_too_large_to_run_unasked_waits_for_a_button(visit):
    app = visit("?sizes=" + ",".join(["30"] * 41))
    assert "MM" not in app.traces()
    app.click("Compute the bounds")
    app.until(lambda: {"MM", "ESIP"} <= set(app.traces()))
