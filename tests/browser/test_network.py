import numpy as np
from playwright.sync_api import expect

import reach
from tests.browser.driver import App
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


def test_editing_keeps_what_was_typed(visit):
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


def test_a_reload_keeps_the_work_of_each_tab_and_others_get_none_of_it(visit):
    first = visit("network?sizes=2,3,2")
    first.click("Layers")
    first.type("Layer 1 neurons", "5")
    first.says("2-5-2")
    second = App(first.page.context.new_page())
    second.page.goto(first.page.url)
    second.says("2-5-2")
    second.click("Layers")
    second.type("Layer 1 neurons", "7")
    second.says("2-7-2")
    second.choose("Network", "Robot arm")
    for tab, words in (first, "2-5-2"), (second, "2-10-10-2"):
        tab.page.reload()
        tab.says(words)
    second.choose("Network", "Random network, edited")
    second.says("2-7-2")
    stranger = visit(first.page.url.rpartition("/")[2])
    stranger.says("It opens only in their browser")
    stranger.says("2-3-3-2")


def test_a_new_network_with_a_custom_activation_and_a_range_of_its_own(visit):
    app = visit("network")
    app.sidebar.get_by_role("button", name="New network").click()
    app.page.get_by_role("button", name="Create").click()
    app.says("1-4-1, with 13")
    app.choose("Activation", "Custom formula")
    app.type("Function Φ(x)", "x * sigmoid(x)")
    app.type("Derivative Φ′(x)", "sigmoid(x) * (1 + x * (1 − sigmoid(x)))")
    app.says("argmax 2.39935")
    app.page.keyboard.press("Escape")
    for column, text in (0.15, "time"), (0.9, "250"):
        type_in_first_row(app, column, text)
    app.visit("Layers")
    expect(app.sidebar).to_contain_text("time: -2 to 250")
    app.visit("Activation")
    expect(app.main.get_by_role("textbox", name="Function")).to_have_value("x * sigmoid(x)")
    expect(app.main.get_by_test_id("stAlert")).to_have_count(0)


def test_an_onnx_controller_from_upload_to_its_largest_tolerance(visit, tmp_path):
    side = {"save_as_external_data": True, "location": "m.onnx.data", "size_threshold": 0}
    model = save_onnx(reach.example("pendulum").network, tmp_path / "m.onnx", **side)
    (spec := tmp_path / "p.vnnlib").write_text(
        "(declare-const X_0 Real) (declare-const X_1 Real) (declare-const Y_0 Real)"
        "(assert (>= X_0 0.15)) (assert (<= X_0 0.35)) (assert (>= X_1 (- 0.1)))"
        "(assert (<= X_1 0.1)) (assert (>= Y_0 (- 0.2)))"
    )
    app = visit("network")
    app.upload(OPEN, model)
    app.says("m.onnx.data")
    app.says("2-3-3-2")
    app.upload(OPEN, tmp_path / "m.onnx.data")
    app.says("2-12-12-1")
    app.says("What range can each input take?")
    app.visit("Layers")
    app.click("Give the ranges")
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
    app.type("How far off can the weights be?", "5%")
    app.says("Unsafe")
    replay = reach.load_scenario(app.download("Counterexample"))
    assert replay.network(replay.inputs.lower)[0] >= -0.2


def test_bad_files_keep_the_scenario_and_names_stay_text(visit, tmp_path):
    app = visit("network")
    (bad := tmp_path / "**a** :smile: [b](www.x.test) <i>c.onnx").write_bytes(b"\x08\x07junk")
    app.upload(OPEN, bad)
    alert = app.main.get_by_test_id("stAlert")
    expect(alert).to_contain_text(bad.name)
    expect(alert.locator("a, strong, em, i")).to_have_count(0)
    app.says("2-3-3-2")
    np.savez(
        arrays := tmp_path / "n.npz", **{"0.weight": np.ones((3, 2)), "2.weight": np.ones((1, 3))}
    )
    app.upload(OPEN, arrays)
    app.choose("Activation of the hidden layers", "SiLU")
    app.says("2-3-1")


def test_every_page_stays_usable_with_a_large_network(visit, tmp_path):
    model = save_onnx(reach.random_network([784, 256, 256, 10], "relu"), tmp_path / "big.onnx")
    (row := tmp_path / "input.csv").write_text(",".join(["0.25"] * 784))
    app = visit("network?input_radius=0")
    app.upload(OPEN, model)
    app.says("784-256-256-10")
    app.until(lambda: [trace["type"] for trace in app.traces().values()] == ["heatmap"])
    app.upload("Input centre from a file", row)
    assert saved(app).inputs.lower[783] == 0.25
    expect(app.main.get_by_role("button", name="Search")).to_have_count(1)
    expect(app.main.get_by_role("button", name="Download as CSV")).to_have_count(0)
    app.click("Weights and biases")
    app.visit("Explore")
    app.says("stays between")
    app.visit("Layers")
    app.says("The neuron lies in")
    app.chart()
    app.sidebar.get_by_role("button", name="Edit ranges").click()
    app.type("Input centre", "\t".join(["0.5"] * 784))
    app.says("All 784: 0.5")
    app.page.keyboard.press("Escape")
    app.visit("Tolerance")
    app.says("moves by at most")
