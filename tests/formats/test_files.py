import gzip
import os
import subprocess
import sys

import pytest

from reach import ReachError, limits, load_network, load_spec
from reach.formats import NETWORK_SUFFIXES, read_network
from reach.formats.files import read_bytes
from tests.formats.graphs import between
from tests.formats.samples import NNET, TABLE, VNNLIB, npz, state_dict


def test_importing_reach_loads_no_heavy_package():
    code = "import sys, reach; print({'onnx', 'h5py', 'tflite', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_paths(tmp_path):
    path = tmp_path / "My net (1).NNET"
    path.write_text(NNET)
    assert load_network(str(path)) == read_network({"a.nnet": NNET.encode()})
    for bad, message in [
        (tmp_path, "a folder"),
        (tmp_path / "absent.onnx", "no such file"),
        (path / "below.onnx", "no such file"),
        ("nul\0.onnx", "no such file"),
        ("n" * 5000 + ".onnx", "Cannot read"),
        (3, "Expected the path"),
    ]:
        for load in (load_network, load_spec):
            with pytest.raises(ReachError, match=message):
                load(bad)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ReachError, match="a pipe"):
        read_bytes(tmp_path / "pipe")


def test_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    (tmp_path / "big").write_bytes(bytes(1001))
    with pytest.raises(ReachError, match="past the limit"):
        read_bytes(tmp_path / "big")
    with pytest.raises(ReachError, match="past the limit"):
        read_network({"m.onnx": bytes(1001)})
    with pytest.raises(ReachError, match="Once decompressed"):
        read_network({"m.onnx.gz": gzip.compress(bytes(100_000))})


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "no file"),
        ({"m.pt": b"x"}, r"torch\.save"),
        ({"m.pkl": b"x"}, "skl2onnx"),
        ({"m.keras": b"x"}, "not a Keras file"),
        ({"m.onnx": b"\x80\x04\x95"}, "pickled"),
        ({"m.npz": npz({"archive/data.pkl": 1})}, "pickled"),
        ({"m.onnx": b"\x89HDF\r\n"}, "Keras"),
        ({"m.pb": b"x"}, "TFLiteConverter"),
        ({"m.tflite": b"x"}, "not a TFLite model"),
        ({"m.zip": npz({"x": 1})}, "Unpack it"),
        ({"m.vnnlib": b"x"}, "load_spec"),
        ({"m.csv": b"a,b,label\n1,2,0"}, "Accuracy page"),
        ({"m.npz": npz({"x": 1, "y": 1})}, "Accuracy page"),
        ({"m.xlsx": b"x"}, r"ends in \.onnx"),
        ({"m.onnx.data": b"x"}, r"\.onnx file too"),
        ({"a.onnx": b"x", "b.nnet": b"x"}, "one at a time"),
        ({"m.onnx": b""}, "empty"),
        ({"m.onnx": b"version https://git-lfs.github.com/spec/v1"}, "git lfs pull"),
        ({"m.onnx": b"\n<!DOCTYPE html>"}, "web page"),
        ({"m.onnx.gz": gzip.compress(b"x" * 99)[:-5]}, "cut short"),
    ],
)
def test_refusals_give_the_remedy(files, message):
    with pytest.raises(ReachError, match=message):
        read_network(files)


@pytest.mark.parametrize("suffix", NETWORK_SUFFIXES)
def test_mislabelled_files_are_refused(suffix):
    contents = {
        (".onnx", ".onnx.gz"): between("h = Relu(z)").SerializeToString(),
        (".nnet",): NNET.encode(),
        (".csv", ".tsv", ".txt"): TABLE.encode(),
        (".npz",): npz(state_dict("0", [1, 1])),
        (): VNNLIB.encode(),
    }
    for suffixes, data in contents.items():
        if suffix not in suffixes:
            with pytest.raises(ReachError, match=f"'m{suffix}'"):
                read_network({f"m{suffix}": data})


def test_an_option_without_effect_gets_a_note():
    for name, text in (("m.nnet", NNET), ("m.csv", TABLE)):
        assert "not used" in read_network({name: text.encode()}, activation="tanh").notes[-1]
    assert "Only .nnet" in read_network({"m.csv": TABLE.encode()}, normalised=True).notes[-1]
