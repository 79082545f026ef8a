"""The names here are those that hls4ml 1.3.1 gives; benchmarks/hls4ml_check.py compiles them."""

import io
import json
import zipfile

import h5py
import numpy as np
import pytest

import reach
from reach import ReachError, Requirement
from reach.formats import read_network
from reach.formats.networks.writing import network_file
from reach.quantisation.hls4ml import hls4ml_config
from tests.emulation import PARTS, emulated
from tests.formats.fixtures import fixture

FIRST = dict(zip(PARTS, ["fixed<6,2>", "fixed<7,2>", "fixed<20,8>", "ufixed<9,3>"], strict=True))
SECOND = dict(zip(PARTS, ["fixed<8,2>", "fixed<9,2>", "fixed<22,8>", "fixed<12,2>"], strict=True))
TYPES = {"input": "fixed<10,2>", "layers": [FIRST, SECOND]}
BOX = reach.Interval([-1, -1], [1, 1])

pytestmark = pytest.mark.usefixtures("unpacked_here")


def dense(name, activation="linear"):
    return "Dense", {"name": name, "units": 2, "activation": activation, "use_bias": True}


def keras_network(*layers, start="state"):
    layers = ("InputLayer", {"name": start, "batch_input_shape": [None, 2]}), *layers
    stream, random = io.BytesIO(), np.random.default_rng(0)
    with h5py.File(stream, "w") as file:
        entries = [{"class_name": kind, "config": own} for kind, own in layers]
        file.attrs["model_config"] = json.dumps({"class_name": "Sequential", "config": entries})
        file.attrs["keras_version"] = "2.15.0"
        for kind, own in layers:
            shapes = {"Dense": [(2, 2), (2,)], "BatchNormalization": [(2,)] * 4}.get(kind, [])
            group = file.create_group(f"model_weights/{own['name']}")
            group.attrs["weight_names"] = [str(i) for i in range(len(shapes))]
            for i, shape in enumerate(shapes):
                group[str(i)] = random.uniform(0.1, 1, shape).astype(np.float32)
    return read_network({"m.h5": stream.getvalue()})


def precisions(network, types=TYPES):
    config = hls4ml_config(reach.fixed_point(network, types))
    assert "default" not in config["Model"]["Precision"]
    return {name: own["Precision"] for name, own in config["LayerName"].items()}


def test_a_keras_config_has_the_models_own_names():
    relu = "Activation", {"name": "act", "activation": "relu"}
    found = precisions(keras_network(dense("hidden"), relu, dense("u")))
    assert found == {
        "state": {"result": "fixed<10,2>"},
        "hidden": FIRST,
        "hidden_linear": {"result": "ufixed<9,3>"},
        "act": {"result": "ufixed<9,3>"},
        "u": SECOND,
        "u_0": SECOND,
        "u_linear": {"result": "fixed<12,2>"},
    }


NORM = {"name": "bn", "axis": -1, "scale": True, "center": True, "epsilon": 1e-3}


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        ([dense("a"), ("BatchNormalization", NORM), dense("b")], "'bn' is 'BatchNormalization'"),
        ([dense("a", "relu"), dense("a_relu")], "same name"),
        ([dense("my layer", "relu"), dense("b")], "name of its layer 'my layer'"),
    ],
)
def test_a_model_that_hls4ml_would_build_otherwise_gets_no_config(layers, words):
    with pytest.raises(ReachError, match=f"{words}.*design.zip"):
        precisions(keras_network(*layers), "fixed<16,6>")


def test_weights_that_are_no_longer_the_files_get_no_config():
    with pytest.raises(ReachError, match="rounded since"):
        precisions(reach.rounded(keras_network(dense("a", "relu"), dense("b")), "int4"))


def test_a_state_dict_has_the_names_of_torch_fx():
    from safetensors.numpy import save

    arrays = {"model.0.weight": np.ones((3, 2)), "model.outLayer.weight": np.ones((1, 3))}
    network = read_network({"m.safetensors": save(arrays)}, activation="relu")
    expected = {"model_0": FIRST, "_0": FIRST, "model_out_layer": SECOND, "out_layer": SECOND}
    assert precisions(network) == expected
    config = hls4ml_config(reach.fixed_point(network, TYPES))
    assert config["LayerType"]["Input"]["Precision"] == {"result": "fixed<10,2>"}
    assert config["LayerType"]["Activation"]["Precision"] == {"result": "fixed<14,4>"}
    assert config["Model"]["ChannelsLastConversion"] == "full" and config["InputShape"] == [[2]]


def test_a_state_dict_with_a_batchnorm_gets_no_config():
    network = read_network({"m.pt": fixture("batchnorm_first.pt")}, activation="relu")
    with pytest.raises(ReachError, match="BatchNorm"):
        precisions(network, "fixed<16,6>")


@pytest.mark.parametrize("kind", ["fixed<9,3,RND,SAT>", "fixed<48,6>"])
def test_the_design_file_computes_what_was_proved(kind):
    network = keras_network(dense("a"), ("BatchNormalization", NORM), dense("b", "relu"))
    fixed = reach.fixed_point(network, kind)
    archive = zipfile.ZipFile(io.BytesIO(network_file(fixed, "design.zip")))
    model = read_network({"model.h5": archive.read("model.h5")})
    assert json.loads(archive.read("config.json")) == hls4ml_config(reach.fixed_point(model, kind))
    inputs = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    outputs = np.array(emulated(model, fixed.types.written(), inputs), float)
    assert (outputs == fixed(inputs)).all()


def test_a_softmax_is_skipped_and_names_no_winner():
    network = keras_network(dense("a", "relu"), dense("b", "softmax"))
    fixed = reach.fixed_point(network, TYPES)
    assert hls4ml_config(fixed)["LayerName"]["b_softmax"]["skip"] is True
    spec = Requirement.same_class().spec(network, BOX)
    for attempt in (
        lambda: reach.verify(fixed, spec),
        lambda: Requirement.same_class().spec(fixed, BOX),
        lambda: reach.choose_types(network, spec),
    ):
        with pytest.raises(ReachError, match="makes ties"):
            attempt()
    assert reach.verify(fixed, Requirement.close_to(9).spec(network, BOX)).verdict == "safe"
