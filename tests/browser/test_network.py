from playwright.sync_api import expect

import reach
from reach.model.network import names_of
from tests.formats.writing import save_onnx

OPEN = "Open a network"


def saved(app):
    return reach.load_scenario(app.download("Scenario (JSON)"))


def type_in_first_row(app, share_of_width, text):
    grid = app.main.get_by_test_id("stDataFrame").locator(".dvn-scroller")
    editor = app.page.locator("#portal input, .gdg-input").first

    def opened():
        """The grid is a canvas, and ignores clicks until it has been drawn."""
        if not editor.count():
            grid.click(position={"x": share_of_width * grid.bounding_box()["width"], "y": 52})
            app.page.wait_for_timeout(300)
        if not editor.count():
            app.page.keyboard.press("Enter")
            app.page.wait_for_timeout(300)
        return editor.count()

    app.until(opened)
    editor.fill(text)
    app.page.keyboard.press("Enter")
    app.settle()


def test_editing_keeps_what_was_typed_through_a_reload_and_for_nobody_else(visit):
    app = visit("network?sizes=2,3,2")
    assert {"Positive", "Negative"} <= set(app.traces())
    app.click("Weights and biases")
    type_in_first_row(app, 0.37, "1.25")
    app.says("Random network, edited")
    app.click("Radii")
    type_in_first_row(app, 0.37, "-1")
    app.says("Layer 1, neuron 1, the bias: The radius is negative")
    typed = saved(app).network
    assert typed.layers[0].bias.lower[0] == typed.layers[0].bias.upper[0] == 1.25

    app.click("Layers")
    app.type("Layer 1 neurons", "1")
    app.says("2-1-2")
    app.type("Layer 1 neurons", "3")
    app.says("2-3-2")
    assert saved(app).network == typed
    app.click("Add a layer")
    app.says("2-3-3-2")
    app.choose("Layer 2 activation", "ReLU")
    assert [x.activation.name for x in saved(app).network.layers] == ["tanh", "relu", "identity"]
    app.main.get_by_role("button", name="Remove").nth(1).click()
    app.says("2-3-2")
    assert saved(app).network == typed
    app.click("Inputs")
    for column, text in (0.15, "time"), (0.9, "250"):
        type_in_first_row(app, column, text)
    expect(app.main.get_by_role("button", name="Search")).to_have_count(1)
    expect(app.main.get_by_role("button", name="Download as CSV")).to_have_count(0)

    app.page.reload()
    app.says("Random network, edited")
    assert saved(app).box.upper[0] == 250 and names_of(saved(app).network).input(0) == "time"
    visit(app.page.url.rpartition("/")[2]).says("It opens only in their browser")


def test_an_onnx_controller_from_upload_to_its_report(visit, tmp_path):
    side = {"save_as_external_data": True, "location": "m.onnx.data", "size_threshold": 0}
    model = save_onnx(reach.example("pendulum").network, tmp_path / "m.onnx", **side)
    (spec := tmp_path / "p.vnnlib").write_text(
        "(declare-const X_0 Real) (declare-const X_1 Real) (declare-const Y_0 Real)"
        "(assert (>= X_0 0.15)) (assert (<= X_0 0.35)) (assert (>= X_1 (- 0.1)))"
        "(assert (<= X_1 0.1)) (assert (>= Y_0 (- 0.2)))"
    )
    app = visit("network")
    (bad := tmp_path / "**a** :smile: [b](www.x.test) <i>c.onnx").write_bytes(b"\x08\x07junk")
    app.upload(OPEN, bad)
    alert = app.main.get_by_test_id("stAlert")
    expect(alert).to_contain_text(bad.name)
    expect(alert.locator("a, strong, em, i")).to_have_count(0)
    app.upload(OPEN, model)
    app.says("m.onnx.data")
    app.says("2-3-3-2")
    app.upload(OPEN, tmp_path / "m.onnx.data")
    app.says("2-12-12-1")
    app.says("What range can each input take?")
    app.visit("Bits")
    app.choose("Requirement", "Outputs move little, at the same input")
    app.type("By at most ±", "0.5")
    app.visit("Tolerance")
    app.says("How much weight error can it take?")
    assert app.main.get_by_role("spinbutton").input_value() == "0.5"
    app.choose("Requirement", "A VNN-LIB file")
    app.upload("VNN-LIB", spec)
    app.says("broken at")
    expect(app.chart()).to_be_in_viewport(ratio=0.95)
    app.type("How far off can the weights be?", "5%")
    app.says("Unsafe")
    replay = reach.load_scenario(app.download("Counterexample"))
    assert replay.network(replay.inputs.lower)[0] >= -0.2
    app.click("How far outputs move")
    app.until(lambda: {"Proved", "Worst found"} <= set(app.traces()))
    app.click("Make a report")
    report = app.download("Report").rename(tmp_path / "report.html")
    app.page.context.set_offline(True)
    app.page.goto(report.as_uri())
    expect(app.page.locator(".verdict")).to_contain_text("Unsafe")
    expect(app.page.locator("figure .cartesianlayer")).to_have_count(3)
