"""A model that computes in 16-bit floats says that the bounds do not cover their rounding."""

from dataclasses import replace

import numpy as np
import pytest

from reach.formats import read_network
from reach.formats.networks import tflite
from tests.formats.fixtures import fixture
from tests.formats.graphs import between, model, read
from tests.formats.test_keras import DENSE, legacy


def is_noted(network, kind="float16"):
    return any(f"in {kind}." in note and "real arithmetic" in note for note in network.notes)


@pytest.mark.parametrize("kind", ["float16", "float", "double"])
def test_onnx(kind):
    assert is_noted(read(between("h = Relu(z)", kind=kind))) == (kind == "float16")


def test_onnx_with_float32_at_both_ends():
    body = "h = Cast<to=10>(x); z = MatMul(h, W); y = Cast<to=1>(z)"
    assert is_noted(read(model(body, W=np.ones((3, 2), np.float16))))


def test_onnx_that_only_takes_float16():
    body = "f = Flatten(x); h = Cast<to=1>(f); y = MatMul(h, W)"
    assert not read(model(body, kind="float16", W=np.ones((3, 2), np.float32))).notes


@pytest.mark.parametrize(
    ("dtype", "kind"),
    [
        ("float16", "float16"),
        ("mixed_bfloat16", "bfloat16"),
        ({"class_name": "DTypePolicy", "config": {"name": "mixed_float16"}}, "float16"),
        ("float32", None),
    ],
)
def test_keras(dtype, kind, unpacked_here):
    network = read_network(legacy([("Dense", DENSE[1] | {"dtype": dtype})]))
    assert is_noted(network, kind) if kind else not network.notes


def test_tflite(monkeypatch):
    files = {"m.tflite": fixture("float16.tflite")}
    assert not is_noted(read_network(files))  # whose weights alone are in float16

    unpacked = tflite.read_model(files["m.tflite"])
    tensors = list(unpacked.tensors)
    [first] = unpacked.inputs
    tensors[first] = replace(tensors[first], dtype=np.dtype(np.float16))
    monkeypatch.setattr(tflite, "read_model", lambda *_: replace(unpacked, tensors=tensors))
    assert is_noted(read_network(files))
