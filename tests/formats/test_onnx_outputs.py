"""Where a model's outputs are not reach's own, and limits on outputs."""

import numpy as np
import onnx
import pytest
from scipy.special import softmax

import reach
from reach.formats import read_network
from reach.methods import METHODS
from reach.model.metadata import Dropped
from reach.model.network import about
from tests.formats.graphs import between, checked, layout, model, read
from tests.formats.samples import NNET, npz, state_dict

INF = np.inf
HEADS = "z = MatMul(x, W); k = Reshape(z, heads);"


@pytest.mark.parametrize(
    ("tail", "opset", "groups"),
    [
        ("y = Softmax(z)", 13, [[0, 1, 2, 3, 4, 5]]),
        ("y = Softmax<axis=0>(z)", 13, [[0], [1], [2], [3], [4], [5]]),
        ("y = Softmax(k)", 13, [[0, 1, 2], [3, 4, 5]]),
        ("y = Softmax<axis=1>(k)", 13, [[0, 3], [1, 4], [2, 5]]),
        ("y = Softmax(k)", 11, [[0, 1, 2, 3, 4, 5]]),
        ("y = Softmax<axis=-1>(k)", 11, [[0, 1, 2], [3, 4, 5]]),
        ("p = Softmax(k); y = Transpose<perm=[0,2,1]>(p)", 13, [[0, 2, 4], [1, 3, 5]]),
        (
            "t = Transpose<perm=[0,2,1]>(k); p = Softmax(t); y = Flatten(p)",
            13,
            [[0, 1], [2, 3], [4, 5]],
        ),
    ],
)
def test_the_groups_of_a_softmax_give_the_files_own_outputs(tail, opset, groups):
    def probabilities(logits):
        for group in groups:
            logits[:, group] = softmax(logits[:, group], axis=1)
        return logits

    graph = model(HEADS + tail, opset=opset, W=(3, 6), heads=[-1, 2, 3])
    network = checked(graph, after=probabilities)
    assert about(network).dropped == Dropped("Softmax", tuple(map(tuple, groups)))


@pytest.mark.parametrize(
    ("tail", "outputs", "dropped"),
    [
        ("y = LogSoftmax(z)", "y", Dropped("LogSoftmax", ((0, 1),))),
        ("p = Softmax(z); y = Log(p)", "y", Dropped("LogSoftmax", ((0, 1),))),
        ("y = Softmax(z)", "z, y", Dropped("Softmax", ((0, 1),))),
        ("y = ArgMax<axis=1>(z)", "y", Dropped("ArgMax", ((0, 1),))),
        ("y = ai.onnx.ml.Binarizer(z)", "y", Dropped("Binarizer")),
        ("y = ArgMax<axis=1>(z)", "y, z", None),
        ("y = Sigmoid(z)", "y", None),
    ],
)
def test_whatever_is_left_out_is_on_record(tail, outputs, dropped):
    graph = model(f"z = MatMul(x, W); {tail}", outputs=outputs, W=(3, 2))
    assert about(read(graph)).dropped == dropped


def test_a_softmax_across_a_batch_is_refused():
    with pytest.raises(reach.ReachError, match="mixes the samples"):
        read(model("z = MatMul(x, W); y = Softmax<axis=0>(z)", "2,3", W=(3, 2)))


@pytest.mark.parametrize(
    ("low", "high"),
    [
        (-INF, 1e20),
        (-1e20, INF),
        (-1e20, 1.0),
        (-INF, 0.5),
        (-1e9, 1e9),
        ([-1, 0, 0.5], [1, 0.25, 0.5]),
        ([-INF, 0, -1e20], [1, INF, 1e20]),
        ([-3e38, -2000, 5000], [2000, 1e30, INF]),
    ],
)
@pytest.mark.parametrize("nodes", ["m = Max(z, low); y = Min(m, high)", "y = Clip(z, low, high)"])
def test_far_limits_cost_no_precision(nodes, low, high):
    low, high = np.float32(low), np.float32(high)
    network = read(model(f"z = MatMul(x, W); {nodes}", W=np.eye(3, dtype="f4"), low=low, high=high))
    for z in (1.7, -0.3, 3000.1, -3000.1, 3e25, -3e25):
        expected = np.clip(np.full(3, z), low, high)
        if abs(z) < 1e20 or np.ndim(low) == 0:
            np.testing.assert_allclose(network([z] * 3), expected, rtol=1e-12)
    for method in METHODS:
        box = reach.bound(network, reach.Interval([1.5] * 3, [2.0] * 3), method)
        np.testing.assert_allclose(box.lower, np.clip([1.5] * 3, low, high), atol=1e-3)
        np.testing.assert_allclose(box.upper, np.clip([2.0] * 3, low, high), atol=1e-3)


def test_a_slope_for_each_neuron():
    assert (
        layout(checked(between("h = PRelu(z, a)", a=(4,)))) == "identity *relu *identity identity"
    )


@pytest.mark.parametrize("side", ["model.onnx_data", "fc1.weight", "weights", "w.npz"])
def test_a_side_file_may_have_any_name(side, tmp_path):
    path = tmp_path / "model.onnx"
    options = {"save_as_external_data": True, "location": side, "size_threshold": 0}
    onnx.save(between("h = Relu(z)"), path, **options)
    files = {name: (tmp_path / name).read_bytes() for name in (side, path.name)}
    assert read_network(files) == read(between("h = Relu(z)"))


def test_the_options_that_took_effect_are_on_record():
    def options(name, data, **given):
        return about(read_network({name: data}, **given)).file.options

    arrays = npz(state_dict("01", [2, 2, 1]))
    assert options("m.npz", arrays, activation="ReLU") == (("activation", "relu"),)
    each = ["clip(0, 2)", "tanh"]
    assert options("m.npz", arrays, activation=each) == (("activation", "clip(0.0,2.0) tanh"),)
    assert options("m.nnet", NNET.encode(), normalised=True, activation="relu") == (
        ("normalised", ""),
    )
