"""Uploads on the Network page: a file that needs a choice asks for it."""

import onnx

import reach
from reach.quantisation.deployed import Deployed
from tests.formats.fixtures import fixture
from tests.formats.graphs import between
from tests.formats.quantising import int8_parts, tflite_file
from tests.pages.visitor import button, opened, scenario_of, show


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


def test_every_page_stays_usable_with_a_large_network(tmp_path):
    reach.save_network(reach.random_network([784, 256, 256, 10], "relu"), tmp_path / "big.onnx")
    app = opened(reach.example("cloud"))
    assert "784-256-256-10" in upload(app, {"big.onnx": (tmp_path / "big.onnx").read_bytes()})
    assert '"heatmap"' in app.get("plotly_chart")[0].proto.spec
    assert "no input ranges" in show(app, "layers") and button(app, "Give the ranges")
    show(app, "network")
    row = ",".join(["0.25"] * 784).encode()
    app.file_uploader(key="centre file").set_value(("input.csv", row, "text/plain"))
    show(app, editor="Inputs")
    assert scenario_of(app).inputs.lower[783] == 0.25
    assert show(app, editor="Weights and biases")
    assert "stays between" in show(app, "explore")
    assert "The neuron lies in" in show(app, "layers", ranges=True)
    app.text_input(key="centre").set_value("\t".join(["0.5"] * 784))
    assert "All 784: 0.5" in show(app, ranges=True)
    assert "moves by at most" in show(app, "tolerance")
