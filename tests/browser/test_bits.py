import json
import zipfile

import reach


def test_from_the_opening_format_to_an_hls4ml_config(visit):
    app = visit("bits")
    app.says("Torque moves by at most")
    curves = app.traces()
    assert all(a >= b for a, b in zip(curves["Proved"]["y"], curves["Attained"]["y"], strict=True))
    app.click("Choose the types")
    app.says("proved, and nothing wraps")
    app.main.get_by_role("button", name="Download").first.click()
    with app.page.expect_download() as started:
        app.page.get_by_role("button", name="hls4ml design").click()
    layers = json.loads(zipfile.ZipFile(started.value.path()).read("config.json"))["LayerName"]
    rows = [layers[name]["Precision"] for name in ("dense", "dense_1", "dense_2")]
    types = {"input": layers["input_layer"]["Precision"]["result"], "layers": rows}
    pendulum = reach.example("pendulum")
    assert reach.verify(reach.fixed_point(pendulum.network, types), pendulum.spec).verdict == "safe"
