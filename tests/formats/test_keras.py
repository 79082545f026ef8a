import io
import json
import sys
import zlib

import h5py
import numpy as np
import pytest

from reach import ReachError, limits
from reach.formats import read_network
from tests.formats.fixtures import fixture
from tests.formats.samples import unzipped, zipped

KERNEL = np.float32([[1, 2], [3, 4], [5, 6]])


def h5(write):
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        write(file)
    return stream.getvalue()


def weights_file(kernel):
    """A file from save_weights, whose one kernel is put in by `kernel(group)`."""
    return {"m.weights.h5": h5(lambda file: kernel(file.create_group("layers/dense/vars")))}


def legacy(layers, version="2.2.4"):
    """An .h5 file with a dense layer "d" among `layers`, described as before Keras 2.2.3."""

    def write(file):
        config = [{"class_name": kind, "config": {"name": "x", **own}} for kind, own in layers]
        file.attrs["model_config"] = json.dumps({"class_name": "Sequential", "config": config})
        file.attrs["keras_version"] = version
        file["model_weights/d/d_W"], file["model_weights/d/d_b"] = KERNEL, np.float32([1, -1])
        file["model_weights/d"].attrs["weight_names"] = np.array([b"d_W", b"d_b"])

    return {"m.h5": h5(write)}


DENSE = ("Dense", {"name": "d", "output_dim": 2, "activation": "linear"})


def test_keras_1_without_an_input_shape(unpacked_here):
    network = read_network(legacy([DENSE, ("Activation", {"activation": "relu"})], "1.2.2"))
    assert network([1, -1, 0.25]).tolist() == [0.25, 0]


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        (("Lambda", {"function": ["code"]}), "'Lambda'.*never runs"),
        (("Conv1D", {}), "'Conv1D'.*convolutional"),
        (("LSTM", {}), "'LSTM'.*recurrent"),
        (("ReLU", {"threshold": 1.0, "max_value": None}), "threshold"),
        (("Activation", {"activation": "softsign"}), "'softsign'"),
        (
            (
                "Activation",
                {"activation": {"class_name": "function", "module": "mine", "config": "relu"}},
            ),
            "'mine.relu'",
        ),
        (("Activation", {}), "not one that reach knows"),
        (("ELU", {"alpha": 1.0, "gain": 2.0}), "'ELU' is not one that reach knows"),
        (("Activation", {"activation": "celu"}), "'celu' is not one that reach knows"),
        (("Permute", {}), "does not describe"),
    ],
)
def test_refusals(layer, message, unpacked_here):
    with pytest.raises(ReachError, match=message):
        read_network(legacy([DENSE, layer]))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"keras.layers", "class_name": "Dense"', '"mine", "class_name": "Dense"', "'mine.Dense'"),
        ('"training": false', '"training": true', "training=True"),
        ('"class_name": "Functional"', '"class_name": "Mine"', "own class"),
        ('"units": 4', '"units": 5', "does not describe"),
    ],
)
def test_what_the_description_changes_is_never_ignored(old, new, message, unpacked_here):
    files = unzipped(fixture("keras3_heads.keras"))
    config = files["config.json"].decode().replace('"kwargs": {}', '"kwargs": {"training": false}')
    assert old in config
    with pytest.raises(ReachError, match=message):
        data = zipped(files | {"config.json": config.replace(old, new)})
        read_network({"m.keras": data}, output="action")


def test_groups_as_keras_2_13_names_them_on_windows(unpacked_here):
    files = unzipped(fixture("keras2_constants.keras"))

    def write(file):
        layers = h5py.File(io.BytesIO(files["model.weights.h5"]))["layers"]
        for name in layers:
            layers.copy(name, file, "_layer_checkpoint_dependencies\\" + name.replace("_1", "_2"))

    moved = zipped(files | {"model.weights.h5": h5(write)})
    assert read_network({"m.keras": moved}) == read_network({"m.keras": zipped(files)})


@pytest.mark.parametrize("other", ["rescaling", "add", "batch_normalization"])
def test_weights_alone_do_not_hide_other_layers(other, unpacked_here):
    def write(file):
        file["layers/dense/vars/0"] = KERNEL
        file.create_group(f"layers/{other}/vars")

    with pytest.raises(ReachError, match=f"'{other}'.*model.save"):
        read_network({"m.weights.h5": h5(write)})


def test_compressed_weights():
    files = weights_file(lambda group: group.create_dataset("0", data=KERNEL, compression="gzip"))
    assert read_network(files).layers[0].weights.lower.tolist() == KERNEL.T.tolist()


@pytest.mark.parametrize("way", ["link", "soft link", "storage", "virtual"])
def test_no_other_file_is_opened(way, tmp_path, unpacked_here):
    other, raw = tmp_path / "other.h5", tmp_path / "raw"
    other.write_bytes(h5(lambda file: file.create_dataset("k", data=KERNEL)))
    raw.write_bytes(KERNEL.tobytes())

    def write(file):
        group = file.create_group("layers/dense/vars")
        if way == "link":
            group["0"] = h5py.ExternalLink(str(other), "k")
        elif way == "soft link":
            file["optimizer"] = h5py.ExternalLink(str(other), "/")
            group["0"] = h5py.SoftLink("/optimizer/k")
        elif way == "storage":
            group.create_dataset("0", (3, 2), "f4", external=[(str(raw), 0, 24)])
        else:
            layout = h5py.VirtualLayout((3, 2), "f4")
            layout[:] = h5py.VirtualSource(str(other), "k", (3, 2))
            group.create_virtual_dataset("0", layout)

    with pytest.raises(ReachError, match="another file, which reach never opens"):
        read_network({"m.weights.h5": h5(write)})


def test_limits_hold_after_decompression(monkeypatch, unpacked_here):
    huge = weights_file(lambda group: group.create_dataset("0", (10**6, 10**6), "f4", chunks=True))
    with pytest.raises(ReachError, match="Once decompressed"):
        read_network(huge)
    with pytest.raises(ReachError, match=r"past the limit|damaged"):
        read_network(weights_file(lambda group: group.__setitem__("0", group.parent)))
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(ReachError, match="Once decompressed"):
        read_network({"m.keras": zipped({"config.json": bytes(20_000)}, compression=8)})


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_a_small_chunk_that_unpacks_past_the_memory_cap_is_refused():
    resource = pytest.importorskip("resource")
    packer = zlib.compressobj()
    start = packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH)
    more = packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH)

    def kernel(group):
        array = group.create_dataset("0", (300, 200), "f4", chunks=(300, 200), compression="gzip")
        array.id.write_direct_chunk((0, 0), start + more * 2000)  # 2 GB

    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    with pytest.raises(ReachError, match=r"past the limit|damaged"):
        read_network(weights_file(kernel))
    assert resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss <= max(before, 1_000_000)  # kB


@pytest.mark.parametrize(
    "module", [None, "builtins", "keras_mine", "tensorflow_addons.activations"]
)
def test_only_keras_and_tensorflow_themselves_are_built_in(module, unpacked_here):
    given = {"class_name": "function", "module": module, "config": "gelu"}
    with pytest.raises(ReachError, match="gelu' is not one that reach knows"):
        read_network(legacy([DENSE, ("Activation", {"activation": given})], "3.16.0"))


def test_a_constant_for_each_row_of_a_batch_is_refused(unpacked_here):
    files = unzipped(fixture("keras3_vectors.keras"))
    row = b"[0.5, -1.0, 2.0, 3.0]"
    config = files["config.json"].replace(row, b"[%b, %b]" % (row, row))
    with pytest.raises(ReachError, match="each row of a batch"):
        read_network({"m.keras": zipped(files | {"config.json": config})})
