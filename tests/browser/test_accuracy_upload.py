import numpy as np

import reach
from reach.formats.dataset import write_dataset
from tests.formats.writing import save_onnx


def test_a_classifier_and_its_rows_on_the_wrong_scale(visit, tmp_path):
    network = reach.Network([reach.Layer([[1.0], [0.0]], [0, 0.5])])
    pixels = np.linspace(0, 255, 40)[:, None]
    labels = np.where(pixels[:, 0] > 127.5, "*bright*", "<b>dark")
    (tmp_path / "rows.csv").write_text(write_dataset(reach.Dataset(pixels, labels)))
    app = visit("accuracy?sizes=1,2")
    app.upload("Open a network", save_onnx(network, tmp_path / "model.onnx"))
    app.upload("Open the test data", tmp_path / "rows.csv")
    app.says("seem to be on the wrong scale")
    app.click("Divide them by 255")
    app.until(lambda: app.main.get_by_test_id("stMetricValue").first.inner_text() == "100%")
    app.says("*bright*, <b>dark")
    lines = app.traces()
    assert lines["Guaranteed"]["y"][-1] <= lines["Worst found"]["y"][-1] < 100
