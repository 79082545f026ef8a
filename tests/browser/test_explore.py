import csv
import json
import runpy
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

import reach
from tests.formats.quantising import float_model, float_network, quantised_model
from tests.live.reading import dots, marks, proved

WEIGHTS = "Weight radius"
DROP = """([name, bytes]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
  const options = { dataTransfer, bubbles: true, cancelable: true, composed: true };
  document.querySelector("[data-testid=stMain]").dispatchEvent(new DragEvent("drop", options));
}"""
# Requests wait in `held` until the test lets them go, as on a slow server.
HOLD = """() => {
  const send = WebSocket.prototype.send;
  window.held = [];
  WebSocket.prototype.send = function (data) { held.push(() => send.call(this, data)); };
}"""


def frame(app):
    return app.painted()["frame"]


def drawn(app, method):
    return proved(frame(app), method) is not None


def width(app, method="mm"):
    return np.ptp(proved(frame(app), method)[:, 0])


def field(app, label=WEIGHTS):
    return app.main.get_by_role("textbox", name=label)


def stale(app):
    return app.main.get_by_text("Not up to date")


def shows(app, link):
    """Whether MM's box is that of this link."""
    own, corners = reach.open_link(link), proved(frame(app), "mm")
    bound = reach.bound(own.family, own.box)
    return np.allclose(corners[[0, 2]], [bound.lower, bound.upper], atol=1e-5)


def click_at(app, point):
    painted = app.painted()
    (low, high), place = np.transpose(painted["area"]), painted["place"]
    x, y = (np.subtract(point, [x["origin"] for x in painted["frame"]["axes"]]) - low) / (
        high - low
    )
    at = {"x": place["left"] + x * place["width"], "y": place["top"] + (1 - y) * place["height"]}
    app.main.locator("canvas.plot").click(position=at)


def drop(app, path):
    app.page.evaluate(DROP, [path.name, list(path.read_bytes())])


def test_the_picture_follows_a_drag_before_its_release(visit):
    app, hosts = visit(), set()
    app.page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    app.page.reload()
    expect(app.main.locator("canvas.plot")).to_be_in_viewport(ratio=1)
    app.grab(WEIGHTS)
    app.page.evaluate(HOLD)
    for share, value in (0, 0), (1, 1):
        app.page.mouse.move(*app.thumb(WEIGHTS, share), steps=4)
        app.until(lambda value=value: shows(app, f"?example=cloud&weight_rel={value}"))
        expect(field(app)).to_have_value(f"{100 * value}%")
        expect(stale(app)).to_be_hidden()
        painted = app.painted()
        for (low, high), axis in zip(painted["area"], painted["frame"]["axes"], strict=True):
            assert low < axis["range"][0] and axis["range"][1] < high
    assert app.page.evaluate("held.length") == 0
    app.page.mouse.up()
    app.page.wait_for_function("held.length")
    app.page.evaluate("held.forEach(send => send())")
    app.until(lambda: "weight_rel=1" in app.page.url)
    assert hosts <= {"localhost", None}


def test_a_late_answer_moves_no_value_back_and_the_picture_is_stale_until_the_last(visit):
    app = visit("?sizes=30,100,100,100,2")  # too large to send ahead
    slider = app.main.get_by_role("slider", name=WEIGHTS)
    app.page.evaluate(HOLD)
    for count, key in enumerate(["ArrowRight", "Home"], 1):
        slider.press(key)
        app.page.wait_for_function(f"held.length == {count}")
    expect(stale(app)).to_be_visible()
    app.page.evaluate("held[0]()")
    app.until(lambda: "weight_rel=0.012" in app.page.url)
    assert (field(app).input_value(), slider.input_value()) == ("0%", "0")
    expect(slider).to_have_attribute("aria-valuetext", "0%")
    expect(stale(app)).to_be_visible()
    app.page.evaluate("held[1]()")
    expect(stale(app)).to_be_hidden()
    app.until(lambda: shows(app, "?sizes=30,100,100,100,2&weight_rel=0"))


def test_keys_and_typed_values_reach_the_address_and_only_their_own_session(visit):
    app = visit()
    app.slide(WEIGHTS, 2)
    app.until(lambda: "weight_rel=0.15" in app.page.url and shows(app, app.page.url))
    app.type(f"{WEIGHTS}, typed", "-3")
    app.says("is no radius")
    expect(field(app)).to_have_value("-3")
    expect(field(app)).to_have_attribute("aria-invalid", "true")
    app.type(f"{WEIGHTS}, typed", "3.3")
    expect(field(app)).to_have_value("3.3%")
    app.until(lambda: "weight_rel=0.033" in app.page.url and shows(app, app.page.url))
    app.click("More tools")
    app.click("IBP")
    app.until(lambda: drawn(app, "ibp"))

    other = visit("?" + app.page.url.partition("?")[2])
    assert width(other) == width(app)
    other.choose("Network", "Spiral classifier")
    other.says("three spiral arms")
    app.visit("Layers")
    app.visit("Explore")
    app.says("(IBP)")
    expect(field(app)).to_have_value("3.3%")


def test_a_finger_drags_on_a_phone_with_the_picture_in_sight(visit):
    app = visit(size=(390, 844), has_touch=True, is_mobile=True, color_scheme="dark")
    for part in app.main.locator("canvas.plot"), app.main.get_by_role("slider", name=WEIGHTS):
        expect(part).to_be_in_viewport(ratio=1)
    assert app.main.evaluate("e => e.scrollWidth <= e.clientWidth")
    session = app.page.context.new_cdp_session(app.page)

    def touch(kind, *places):
        points = [{"x": x, "y": y} for x, y in places]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    touch("touchStart", app.thumb(WEIGHTS))
    for share in 0.8, 0.9, 1.02:
        touch("touchMove", app.thumb(WEIGHTS, share))
    app.until(lambda: shows(app, "?example=cloud&weight_rel=1"))
    assert "weight_rel=1" not in app.page.url
    touch("touchEnd")
    app.until(lambda: "weight_rel=1" in app.page.url)


def test_the_true_edge_its_witnesses_and_the_downloads(visit):
    app = visit("?example=arm")
    app.click("More tools")
    app.click("Find the true edge")
    app.until(lambda: drawn(app, "best") and marks(frame(app), "diamonds"))
    (witnesses,) = marks(frame(app), "diamonds")
    assert np.ptp(witnesses[:, 0]) <= width(app, "best") < width(app)
    click_at(app, witnesses[0])
    expect(app.page.get_by_role("combobox", name="Witness")).to_have_value("Lowest Hand x")
    assert {"Pushed up", "Pushed down"} <= set(app.traces())
    app.click("Outline")
    app.says("Proved outline")

    rows = list(csv.DictReader(app.download("Results (CSV)").read_text().splitlines()))
    lowest = json.loads(app.download("Results (JSON)").read_text())["results"][0]["lower"][0]
    assert float(rows[0]["lower"]) == lowest == pytest.approx(proved(frame(app), "mm")[0, 0])
    figure = runpy.run_path(str(app.download("Python script")))["figure"]
    assert {"MM", "ESIP", "Best", "Outline", "Witnesses"} <= {trace.name for trace in figure.data}
    witness = reach.load_scenario(app.download("This witness"))
    assert witness.network(witness.inputs.lower)[0] == pytest.approx(witnesses[0, 0], abs=1e-6)

    app.slide("Input radius", -1)  # what was found is for the old scenario, and must go
    app.until(lambda: "input_radius=0.25" in app.page.url and not drawn(app, "best"))
    expect(app.main.get_by_text("Proved outline")).to_have_count(0)


def test_a_long_search_outlasts_a_hand_near_a_slider_and_locks_nobody_out(visit):
    app, other = visit("?sizes=8,20,20,20,2&input_radius=0.5"), visit()
    before = width(other)
    app.click("More tools")
    app.click("Find the true edge")  # a second search has longer
    app.main.get_by_role("button", name="Find the true edge").first.click()
    stop = app.main.get_by_role("button", name="Stop")
    expect(stop).to_be_visible()
    app.main.get_by_role("slider", name="Bias radius").hover()
    field(other).fill("33%")  # which only the server can draw
    field(other).press("Enter")
    other.page.wait_for_url("**/*weight_rel=0.33*")
    stop.click()
    app.says("Stopped early")
    app.until(lambda: drawn(app, "best"))
    assert width(app, "best") <= width(app) and width(other) > before


def test_bad_input_and_a_damaged_link_leave_a_working_page(visit):
    app = visit("?sizes=2,x,2")
    app.says("The link is damaged")
    before = width(app)
    app.sidebar.get_by_text("Errors and inputs").click()
    app.sidebar.get_by_role("button", name="Edit ranges").click()
    app.type("Input centre", "1, 2, 3")
    app.says("layer 1 takes 2")
    assert width(app) == before
    app.page.keyboard.press("Escape")
    app.choose("Network", "Random network")
    app.type("Layer sizes", "2, 50000, 2")
    app.says("Layer 1: the number of neurons")
    app.type("Layer sizes", "3, 5, 1")
    app.until(lambda: "sizes=3" in app.page.url and frame(app)["axes"][1]["names"])


def test_a_new_network_with_a_formula_thickens_and_its_bands_differ(visit):
    app = visit()
    app.sidebar.get_by_role("button", name="New network").click()
    app.page.get_by_role("button", name="Create").click()
    app.says("A curve is one possible network")
    app.sidebar.get_by_role("button", name="Formula").click()
    app.says("Passes the check")
    app.page.keyboard.press("Escape")

    def height(method):
        bottom, top = np.split(proved(frame(app), method)[:, 1], 2)
        return (top[::-1] - bottom).mean()

    before = height("mm")
    assert height("esip") > 1.05 * before
    app.grab(WEIGHTS)
    app.page.mouse.move(*app.thumb(WEIGHTS, 0.95))
    app.until(lambda: height("mm") > before)


def test_a_click_on_the_map_moves_the_input_box(visit):
    app = visit("?example=spirals")
    app.says("In the input box, Arm A always wins")
    click_at(app, (-0.25, -0.5))
    app.says("In the input box, Arm B always wins")
    assert list(reach.open_link(app.page.url).box.centre) == pytest.approx([-0.25, -0.5], abs=0.01)


def test_a_slow_picture_is_stale_until_its_button_is_pressed(visit):
    app = visit("?example=spirals")
    app.choose("Cells", "256 × 256 cells")
    expect(stale(app)).to_be_visible()
    app.click("Compute the picture")
    expect(stale(app)).to_be_hidden()
    app.until(lambda: len(marks(frame(app), "cells")[0]) == 257)


def test_files_are_dropped_anywhere_and_their_names_stay_text(visit, tmp_path):
    app, name = visit(), "<img src=x onerror=alert(1)>"
    weights = {"0.weight": np.ones((3, 2)), "2.weight": np.ones((1, 3))}
    np.savez(arrays := tmp_path / "n.npz", **weights)
    drop(app, arrays)
    app.choose("Activation of the hidden layers", "SiLU")
    expect(app.main.get_by_role("img", name="sizes 2-3-1")).to_be_visible()

    drop(app, quantised_model(float_model(float_network([3, 4, 2])), tmp_path)[1])
    app.says("This network rounds as it computes")
    expect(app.main.get_by_role("slider")).to_have_count(1)

    arm = reach.example("arm")
    named = reach.Scenario(arm.network.named(outputs=[name, "y"]), arm.box, name=name)
    reach.save_scenario(named, path := tmp_path / "named.json")
    drop(app, path)
    expect(app.main.locator(".reach-live .answer")).to_contain_text(name)
    expect(app.page.locator("img[src=x]")).to_have_count(0)


def test_a_network_too_large_to_run_unasked_waits_for_a_button(visit):
    app = visit("?sizes=" + ",".join(["30"] * 41))
    assert len(dots(frame(app))) and not drawn(app, "mm")
    app.click("Compute the bounds")
    app.until(lambda: drawn(app, "mm") and drawn(app, "esip"))
