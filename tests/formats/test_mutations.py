"""Damaged files give a result or a ReachError, and nothing else."""

import functools
import gzip
import json
import random
import re

import numpy as np
import onnx
import pytest
import safetensors.numpy

from reach import ReachError
from reach.formats import read_network, read_spec
from reach.formats.networks import isolated
from reach.formats.networks.graph.tracing import OPERATORS
from reach.formats.tables.vectors import read_vector
from tests.formats.fixtures import OUTPUTS, fixture
from tests.formats.graphs import model
from tests.formats.samples import (
    NNET,
    TABLE,
    VNNLIB,
    VNNLIB_2,
    cell,
    mat,
    npy,
    npz,
    state_dict,
    unzipped,
    zipped,
)

ROUNDS = 400
GRAPH = model(
    "s = Shape(x); n = Slice(s, zero, unit); t = Concat<axis=0>(n, rest); r = Reshape(x, t);"
    "z = Gemm<transB=1>(r, W, b); k = BatchNormalization(z, b, b, b, v); g = local.Gate(k);"
    "q = Softplus(g); i = Greater(g, limit); w = Where(i, g, q); m = MatMul(w, V); a = Add(m, c);"
    "one = Constant<value=float{1.0}>(); o = Sub(one, a); p = Concat<axis=1>(o, a);"
    "y = Softmax(p); l = ArgMax(y)",
    "N,1,3",
    outputs="l, y",
    functions='<domain: "local", opset_import: ["": 20]> Gate (a) => (r)'
    "{ s = Sigmoid(a) r = Mul(a, s) }",
    **{"zero": [0], "unit": [1], "rest": [-1], "limit": 20.0, "v": np.float32([1, 2])},
    **{"W": (2, 3), "b": (2,), "V": (2, 1), "c": (1,)},
)
ARRAYS = state_dict("02", [2, 2, 1])
FILES = {
    "m.onnx": GRAPH.SerializeToString(),
    "m.onnx.gz": gzip.compress(GRAPH.SerializeToString(), mtime=0),
    "m.nnet": NNET.encode(),
    "m.csv": TABLE.encode(),
    "m.npz": npz(ARRAYS),
    "small.npz": npz(ARRAYS, np.savez_compressed),
    "m.safetensors": safetensors.numpy.save(ARRAYS),
    "p.vnnlib": VNNLIB.encode(),
    "p.2.vnnlib": VNNLIB_2.encode(),
    "m.pth": fixture("strided_legacy.pth"),
    "m.tflite": fixture("float16.tflite"),
    "x.npy": npy([[1.5, 2], [3, 4]]),
    "x.csv": b"a,b,c\n[0.5, -1, 2e3]\n",
}
WORDS = b'0 -1 1e308 1e-320 nan 99999999999999999999 ( ) () " , ; \n \x00 \xff bias or X_0'.split(
    b" "
)


def outcome(name, data, **options):
    try:
        if name.startswith("p."):
            read_spec(name, data)
        elif name.startswith("x."):
            read_vector(name, data)
        else:
            read_network({name: data}, **{"activation": "relu"} | options)
    except ReachError as error:
        assert str(error).isprintable()
        return "refused"
    return "read"


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(data) + 1)
        end = start + rng.randrange(1, 20)
        word = re.match(rb"[\w.-]*", data[start:]).end()
        data = rng.choice(
            [
                data[:start] + rng.randbytes(1) + data[start + 1 :],
                data[:start] + bytes([rng.randrange(12)]) + data[start + 1 :],
                data[:start] + rng.choice(WORDS) + data[start + word :],
                data[:start] + data[end:],
                data[:end] + data[start:],
                data[:start],
            ]
        )
    return data


def rewired(rng):
    """Well-formed protobuf whose graph makes no sense, which random bytes rarely give."""
    result = onnx.ModelProto()
    result.CopyFrom(GRAPH)
    graph = result.graph
    names = ["", "x", *(x.name for x in graph.initializer), *(x.output[0] for x in graph.node)]
    for _ in range(rng.choice([1, 1, 2, 3])):
        node, tensor = rng.choice(graph.node), rng.choice(graph.initializer)
        match rng.randrange(6):
            case 0:
                node.op_type = rng.choice(sorted(OPERATORS))
                node.ClearField("attribute")
            case 1 if node.input:
                node.input[rng.randrange(len(node.input))] = rng.choice(names)
            case 2:
                node.input[:] = rng.choices(names, k=rng.randrange(4))
            case 3:
                shape = rng.choices([0, 1, 1, 2, 3], k=rng.randrange(4))
                values = np.full(shape, rng.choice([0, 1, -1, 2**62, np.inf, np.nan]))
                with np.errstate(all="ignore"):
                    values = values.astype(rng.choice(["f2", "f4", "f8", "i8", "?"]))
                tensor.CopyFrom(onnx.numpy_helper.from_array(values, tensor.name))
            case 4:
                rng.choice(graph.output).name = rng.choice(names)
            case 5:
                result.opset_import[0].version = rng.choice([-1, 6, 9, 13, 2**62])
    return result.SerializeToString()


@pytest.mark.parametrize("name", FILES)
def test_damaged_bytes(name):
    rng = random.Random(name)
    assert outcome(name, FILES[name]) == "read"
    assert "refused" in {outcome(name, mutated(FILES[name], rng)) for _ in range(ROUNDS)}


def test_damaged_graphs():
    rng = random.Random(0)
    assert {outcome("m.onnx", rewired(rng)) for _ in range(2 * ROUNDS)} == {"read", "refused"}


@pytest.mark.parametrize("name", ["m.onnx", "m.npz", "m.safetensors", "m.pth", "x.npy"])
def test_binary_files_that_are_cut_short_are_refused(name):
    data = FILES[name]
    assert {outcome(name, data[:end]) for end in range(0, len(data), 3 + len(data) // 200)} == {
        "refused"
    }


def test_damaged_pickles_inside_a_sound_zip_file():
    rng, files = random.Random(0), unzipped(fixture("batchnorm_last.pt"))
    name = next(name for name in files if name.endswith("data.pkl"))
    damaged = (zipped(files | {name: mutated(files[name], rng)}) for _ in range(ROUNDS))
    assert {outcome("m.pt", data) for data in damaged} == {"read", "refused"}


def changed(document, rng):
    """Well-formed JSON with one entry removed or replaced."""

    def places(value):
        keys = value if isinstance(value, dict) else range(len(value) * isinstance(value, list))
        for key in keys:
            if not str(key).endswith(("initializer", "regularizer", "constraint", "dtype")):
                yield value, key
                yield from places(value[key]) if isinstance(value[key], dict | list) else ()

    every = list(places(document := json.loads(document)))
    (owner, key), (other, its) = rng.choice(every), rng.choice(every)
    values = [None, 0, -1, 1e308, 10**30, np.nan, "", "Dense", True, [], [[]], {}, [None, 2]]
    if rng.random() < 0.2:
        del owner[key]
    else:
        owner[key] = rng.choice([*values, *[json.loads(json.dumps(other[its]))] * 5])
    return json.dumps(document)


@pytest.mark.parametrize(
    "name", ["keras3_image.keras", "keras3_heads.keras", "keras2_constants.keras", "sac_sde.zip"]
)
def test_damaged_descriptions(name, unpacked_here, monkeypatch):
    monkeypatch.setattr(isolated, "_answer", functools.cache(isolated._answer))
    rng, files = random.Random(name), unzipped(fixture(name))
    part = "config.json" if "config.json" in files else "data"
    damaged = (zipped(files | {part: changed(files[part], rng)}) for _ in range(ROUNDS // 4))
    options = OUTPUTS[name]["options"]
    assert {outcome(name, data, **options) for data in damaged} == {"read", "refused"}


@pytest.mark.parametrize("name", ["m.h5", "m.mat"])
def test_damaged_files_for_compiled_libraries(name):
    """Few rounds, because each starts a process."""
    rng = random.Random(name)
    data = mat(W=cell(np.ones((2, 3)), np.ones((1, 2))), b=cell(np.ones(2), np.ones(1)))
    data = fixture("keras2_scaled.h5") if name == "m.h5" else data
    assert "refused" in {outcome(name, mutated(data, rng)) for _ in range(ROUNDS // 80)}
