import numpy as np
import pytest
from scipy.sparse import csc_array

from reach import ReachError, limits
from reach.formats import read_network
from reach.model.network import about
from tests.formats.samples import cell, mat

W, V = np.array([[1.0, -2], [0.5, 3], [-1, 0]]), np.array([[2.0, -1, 1], [0, 1, 1]])
B, C, X = np.array([0.25, -0.5, 0]), np.array([0.125, 1]), np.array([0.7, 0.1])
NET = {"W": cell(W, V), "b": cell(B[:, None], C)}


def read(options=None, **variables):
    return read_network({"m.mat": mat(**variables)}, **(options or {}))


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("poslin", lambda z: np.maximum(z, 0)),
        ("tansig", lambda z: 2 / (1 + np.exp(-2 * z)) - 1),
        ("logsig", lambda z: 1 / (1 + np.exp(-z))),
        ("satlin", lambda z: z.clip(0, 1)),
        ("satlins", lambda z: z.clip(-1, 1)),
        ("relu2", lambda z: z.clip(-1, 1)),
    ],
)
def test_matlabs_activations(name, function, unpacked_here):
    network = read(**NET, act_fcns=[name, "purelin"])
    assert network(3 * X) == pytest.approx(V @ function(W @ (3 * X) + B) + C)


def test_other_layouts(unpacked_here):
    expected, act = read(**NET, act_fcns=["ReLU", "linear"]), cell("relu", "linear")
    assert read(**NET, act=act, compress=True) == expected
    assert read(controller={**NET, "activation_fcns": act}) == expected
    assert read(W=cell(W.T, V.T), b=NET["b"], act=act) == expected
    assert read(W=cell(csc_array(W), V[:, None, None]), b=NET["b"], act=act) == expected
    assert read({"activation": "relu"}, **NET) == expected
    assert read({"output": "two"}, one=NET, two={**NET, "act": act}) == expected


def test_what_is_left_out_is_said():
    network = read(**NET, act=["relu", "softmax"], offset=10.0)
    assert about(network).dropped.groups == ((0, 1),)
    assert "'offset'" in network.notes[0]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"x": 1}, "no W, only 'x'"),
        (NET, "Name the activation"),
        ({**NET, "act": ["relu"]}, "2 layers"),
        ({**NET, "act": ["softmax", "linear"]}, "'softmax'"),
        ({"W": NET["W"], "b": cell(B)}, "one real array for each layer"),
        ({"W": cell(W * 1j), "b": cell(B)}, "one real array for each layer"),
        ({"W": cell(np.ones((3, 2, 2))), "b": cell(B)}, "dense layers only"),
        ({"W": cell(csc_array((10**6, 1000))), "b": cell(B)}, "past the limit"),
    ],
)
def test_refusals(variables, message, unpacked_here):
    with pytest.raises(ReachError, match=message):
        read(**variables)


def test_the_size_limit_holds_after_decompression(monkeypatch, unpacked_here):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(ReachError, match="Once decompressed"):
        read(W=cell(np.zeros((100, 100))), compress=True)


def test_version_7_3_gets_advice():
    with pytest.raises(ReachError, match="'-v7'"):
        read_network({"m.mat": b"MATLAB 7.3".ljust(124) + b"\0\2IM"})
