import io
import json
import zipfile

import numpy as np
import pytest
import safetensors.numpy

from reach import ReachError, limits
from reach.formats import read_network
from reach.formats.networks.refusals import NeedsChoice
from tests.formats.samples import npy, npz, state_dict

WRITERS = {"m.npz": npz, "m.safetensors": safetensors.numpy.save}
either = pytest.mark.parametrize("name", WRITERS)


def read(name, arrays, activation="relu"):
    return read_network({name: WRITERS[name](arrays)}, activation=activation)


def assert_order(network, arrays, names):
    for layer, name in zip(network.layers, names, strict=True):
        assert np.array_equal(layer.weights.lower, arrays[f"{name}.weight"])
        assert np.array_equal(layer.bias.lower, arrays[f"{name}.bias"])


@either
def test_layer_10_comes_after_layer_2(name):
    names = ["net.0", "net.2", "net.10"]
    arrays = dict(sorted(state_dict(names, [3, 3, 3, 3]).items()))
    network = read(name, arrays, "tanh")
    assert_order(network, arrays, names)
    assert [layer.activation.name for layer in network.layers] == ["tanh", "tanh", "identity"]


@either
def test_shapes_order_layers_whose_names_do_not(name):
    names = ["input", "hidden.1", "hidden.2", "head"]
    arrays = dict(sorted(state_dict(names, [2, 3, 3, 3, 1]).items()))
    assert_order(read(name, arrays), arrays, names)


def test_an_open_order_comes_from_the_file_or_is_refused():
    arrays = state_dict(["encoder", "decoder"], [3, 2, 3])
    assert_order(read("m.npz", arrays), arrays, ["encoder", "decoder"])
    with pytest.raises(ReachError, match="one order"):
        read("m.safetensors", arrays)


def test_interleaved_names_are_not_sorted_apart():
    names = ["block.0.up", "block.0.down", "block.1.up", "block.1.down"]
    arrays = state_dict(names, [3, 4, 4, 4, 2])
    assert_order(read("m.npz", arrays), arrays, names)
    with pytest.raises(ReachError, match="one order"):
        read("m.safetensors", arrays)


@either
def test_activations(name):
    arrays = state_dict("01", [2, 3, 1])
    assert read(name, arrays, ["relu", "tanh"]).layers[1].activation.name == "tanh"
    with pytest.raises(ReachError, match="Name the activation"):
        read(name, arrays, None)
    with pytest.raises(ReachError, match="1 activations for 2 layers"):
        read(name, arrays, ["relu"])


def test_other_names_and_a_missing_bias():
    matrix = np.arange(4.0).reshape(2, 2)
    first, second = read(
        "m.npz", {"W1": np.asfortranarray(matrix), "b1": [1, 2], "W2": matrix}
    ).layers
    assert np.array_equal(first.weights.lower, matrix)
    assert (first.has_bias, second.has_bias) == (True, False)
    [layer] = read("m.npz", {"dense/kernel": matrix}, None).layers
    assert np.array_equal(layer.weights.lower, matrix.T)


def test_bfloat16():
    header = json.dumps({"weight": {"dtype": "BF16", "shape": [1, 2], "data_offsets": [0, 4]}})
    data = len(header).to_bytes(8, "little") + header.encode() + b"\xc0\x3f\x00\xc0"
    assert read_network({"m.safetensors": data}).layers[0].weights.lower.tolist() == [[1.5, -2]]


@either
@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"1.running_mean": np.ones(3)}, "'1.running_mean'.*ONNX"),
        ({"5.weight": np.ones((2, 2, 2))}, "convolution '5.weight'"),
        ({"5.weight": np.ones(2)}, "not a matrix"),
        ({"a.weight_ih": np.ones((8, 3)), "a.weight_hh": np.ones((8, 2))}, "LSTM layer"),
        ({"obs_std": np.ones(1)}, "'obs_std' is not named like"),
        ({"mean": np.ones(1), "std": np.ones(1)}, "'mean' is not named like"),
        ({"std": np.ones(2)}, "'std' fits no output"),
        ({"5.bias": np.ones(2)}, "no weights"),
        ({"5.weight": np.ones((2, 7))}, "takes 7 inputs"),
        ({"0.bias": np.ones(9)}, "Layer '0'.*bias"),
    ],
)
def test_refusals(name, extra, message):
    with pytest.raises(ReachError, match=message):
        read(name, state_dict("01", [2, 3, 1]) | extra)


def test_pickled_arrays_are_not_opened():
    with pytest.raises(ReachError, match="'object'"):
        read("m.npz", {"0.weight": np.array([{}], dtype=object)})


def test_a_zip_bomb_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    data = npz({"0.weight": np.zeros((100, 100))}, np.savez_compressed)
    with pytest.raises(ReachError, match="Once decompressed"):
        read_network({"m.npz": data})


def test_a_huge_declared_shape_is_refused():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        huge = npy(np.ones((1, 1))).replace(b"(1, 1), }" + b" " * 16, b"(999999999, 999999999), }")
        archive.writestr("0.weight.npy", huge)
    with pytest.raises(ReachError, match="past the limit"):
        read_network({"m.npz": stream.getvalue()})


def chain_of(network, arrays):
    """The names of the arrays that the network's layers hold."""
    return [
        key.removesuffix(".weight")
        for layer in network.layers
        for key, array in arrays.items()
        if np.array_equal(layer.weights.lower, array)
    ]


@either
@pytest.mark.parametrize(
    ("shapes", "heads"),
    [
        (  # which would also fit one after the other
            {"actor.0": (4, 2), "actor.2": (2, 4), "critic.0": (4, 2), "critic.2": (1, 4)},
            {"actor": "actor.0 actor.2", "critic": "critic.0 critic.2"},
        ),
        (
            {"fc1": (4, 2), "fc2": (4, 4), "mu": (4, 4), "log_std": (4, 4)},
            {"mu": "fc1 fc2 mu", "log_std": "fc1 fc2 log_std"},
        ),
        ({"l1": (4, 2), "l2": (1, 4), "l3": (4, 2), "l4": (1, 4)}, {"l2": "l1 l2", "l4": "l3 l4"}),
        ({"fc1": (4, 2), "fc2": (3, 4), "fc3": (1, 4)}, {"fc2": "fc1 fc2", "fc3": "fc1 fc3"}),
        (
            {"base": (4, 2), "pi_hidden": (4, 4), "pi_out": (3, 4), "value": (1, 4)},
            {"pi_out": "base pi_hidden pi_out", "value": "base value"},
        ),
    ],
)
def test_heads_are_listed_and_chosen(name, shapes, heads):
    rng = np.random.default_rng(0)
    arrays = {f"{key}.weight": rng.normal(size=shape) for key, shape in shapes.items()}
    with pytest.raises(NeedsChoice) as refusal:
        read(name, arrays)
    assert set(refusal.value.choices) == set(heads)
    for head, chain in heads.items():
        network = read_network({name: WRITERS[name](arrays)}, activation="relu", output=head)
        assert chain_of(network, arrays) == chain.split()


@either
def test_words_that_only_look_like_heads(name):
    names = ["action_encoder", "value_head", "target"]
    arrays = state_dict(names, [2, 3, 4, 1])
    assert_order(read(name, arrays), arrays, names)


@either
def test_numbers_that_leave_no_room_for_an_activation(name):
    arrays = state_dict("023", [2, 3, 3, 1])
    with pytest.raises(NeedsChoice, match="after '2'"):
        read(name, arrays)
    each = read(name, arrays, "leaky_relu(0.5), identity tanh").layers
    assert [layer.activation.name for layer in each] == ["leaky_relu(0.5)", "identity", "tanh"]


@pytest.mark.parametrize(("layers", "norm"), [(["fc1", "fc2"], "bn1"), ("04", "2")])
def test_a_batchnorm_whose_place_is_open_is_refused(layers, norm):
    statistics = {f"{norm}.running_{x}": np.ones(3) for x in ("mean", "var")}
    with pytest.raises(ReachError, match=f"where the BatchNorm '{norm}' stands"):
        read("m.npz", state_dict(layers, [2, 3, 1]) | statistics)


def test_keras_arrays_by_position_or_by_name():
    arrays = state_dict(range(12), [2, *[3] * 11, 1])
    expected, turned = read("m.npz", arrays).layers, [x.T for x in arrays.values()]
    for values in (turned, arrays.values()):
        assert read("m.npz", {f"arr_{i}": x for i, x in enumerate(values)}).layers == expected
    keys = [f"dense{f'_{i}' * (i > 0)}/{x}:0" for i in range(12) for x in ("kernel", "bias")]
    assert read("m.npz", dict(zip(keys, turned, strict=True))).layers == expected
    with pytest.raises(ReachError, match="'arr_2'"):
        read("m.npz", {f"arr_{i}": turned[min(i, 1)] for i in range(3)})


@either
@pytest.mark.parametrize("key", ["std", "log_std", "actor_logstd", "action_std", "pi.sigma"])
def test_a_policys_spread_is_left_out(name, key):
    network = read(name, state_dict("02", [3, 4, 2]) | {key: np.ones(2)})
    assert network.sizes == (3, 4, 2) and f"not used: '{key}'" in network.notes[-1]


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([(3, 8), (2, 8), (8,)], "LSTM"),
        ([(6, 3), (6, 2), (6,), (6,)], "GRU"),
        ([(3, 3, 1, 2), (2,)], "convolution"),
    ],
)
def test_other_layers_are_named_among_unnamed_arrays(shapes, message):
    with pytest.raises(ReachError, match=f"The {message}"):
        read("m.npz", {f"arr_{i}": np.ones(x) for i, x in enumerate(shapes)})
