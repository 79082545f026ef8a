"""Uploads on the Network page: a file that needs a choice asks for it."""

import onnx

import reach
from reach.quantisation.deployed import Deployed
from tests.formats.fixtures import fixture
from tests.formats.graphs import between
from tests.formats.quantising import int8_parts, tflite_file
from tests.pages.visitor import opened, scenario_of, show


def upload(app, files):
    app.file_uploader(key="network files").set_value([(*x, "text/plain") for x in files.items()])
    return show(app)


def box(app, label):
    return next((x for x in app.selectbox if x.label.startswith(label)), None)


def test_choices_are_asked_for_and_stay_with_their_file():
    app = opened(before := reach.example())
    assert "2 heads" in upload(app, {"two.pt": fixture("actor_critic.pt")}) and not app.error
    assert box(app, "Output to").options == ["actor", "critic"]
    box(app, "Output to").set_value("critic")
    assert "which activation" in show(app) and scenario_of(app) == before
    box(app, "Activation of the hidden").set_value("tanh")
    assert "3-5-5-1" in show(app) and scenario_of(app).name == "two.pt (critic)"
    box(app, "Output to").set_value("actor")
    assert "3-5-5-2" in show(app)
    assert "which activation" in upload(app, {"next.pt": fixture("bfloat16.pt")})
    assert box(app, "Output to") is None and scenario_of(app).name == "two.pt (actor)"


def test_side_files_and_files_that_belong_elsewhere(tmp_path):
    app = opened(reach.example())
    apart = {"save_as_external_data": True, "all_tensors_to_one_file": False, "size_threshold": 0}
    onnx.save(between("h = Relu(z)"), tmp_path / "m.onnx", **apart)
    assert "3-4-2" in upload(app, {path.name: path.read_bytes() for path in tmp_path.iterdir()})
    assert "Accuracy page" in upload(app, {"rows.csv": b"a,b,label\n1,2,0\n"})
    assert "Accuracy" in app.get("page_link")[-1].proto.label and scenario_of(app).name == "m.onnx"
    upload(app, {"q.tflite": tflite_file(*int8_parts(reach.random_network([2, 3, 1], "relu")))})
    assert isinstance(scenario_of(app).network, Deployed) and not app.error
