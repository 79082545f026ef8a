import reach


def test_the_example_is_repaired_in_one_click_and_the_download_is_safe(visit, tmp_path):
    app = visit("repair")
    app.click("Repair")
    app.says("after the repair")
    bands = app.traces()
    assert max(bands["After"]["y"]) < max(bands["Before"]["y"]) > -0.2
    (file := tmp_path / "new.onnx").write_bytes(app.download("Download (ONNX)").read_bytes())
    example = reach.example("repair")
    family = reach.load_network(file).widen(example.tolerance)
    assert reach.verify(family, example.spec).verdict == "safe"
