import numpy as np
from playwright.sync_api import expect

import reach
from tests.formats.writing import save_onnx

OPEN = "Open a network"


def saved(app):
    return reach.load_scenario(app.download("Scenario (JSON)"))


def type_in_first_bias(app, text):
    grid = app.main.get_by_test_id("stDataFrame").locator(".dvn-scroller")
    grid.click(position={"x": 130, "y": 52})
    app.page.keyboard.press("Enter")
    app.page.locator("#portal input, .gdg-input").first.fill(text)
    app.page.keyboard.press("Enter")
    app.settle()


def test_editing_keeps_what_was_typed(visit):
    app = visit("network?sizes=2,3,2")
    assert {"Positive", "Negative"} <= set(app.traces())
    app.click("Weights and biases")
    type_in_first_bias(app, "1.25")
    app.says("A link cannot hold these weights")
    app.click("Radii")
    type_in_first_bias(app, "-1")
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
    app.page.reload()
    app.says("which a link cannot hold")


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
    app.says("2-10-10-2")
    app.upload(OPEN, tmp_path / "m.onnx.data")
    app.says("2-12-12-1")
    app.visit("Tolerance")
    app.choose("Requirement", "A VNN-LIB file")
    app.upload("VNN-LIB", spec)
    app.says("Proved safe up to 1.29%, broken at 1.3%")
    app.slide("Weight", 3)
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
    app.says("2-10-10-2")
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
    app.type("Input centre", "\t".join(["0.5"] * 784))
    assert saved(app).inputs.lower[783] == 0.5
    app.click("Weights and biases")
    pages = {
        "Explore": "tightest here",
        "Layers": "The neuron lies in",
        "Tolerance": "The margin is",
    }
    for title, words in pages.items():
        app.visit(title)
        app.says(words)
        app.chart()
