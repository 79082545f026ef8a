import numpy as np
import onnx
import onnxruntime
import pytest

import reach
from reach import Interval, Layer, Network, ReachError
from reach.activations.catalogue import CATALOGUE
from reach.formats.networks.writing import save_network
from reach.model.metadata import Dropped
from reach.model.network import described, names_of

PARAMETERS = ["leaky_relu(0.25)", "leaky_relu(-1)", "leaky_relu(0.3)", "elu(0.5)", "elu(1.7)"]
PARAMETERS += [
    "softplus(2)",
    "softplus(0.7)",
    "clip(-0.1, 0.3)",
    "clip(-2, 0.5)",
    "clip(-inf, 0.3)",
]


def drawn(activation="relu", dtype="f8", last="identity"):
    random = np.random.default_rng(0)
    shapes = ((5, 3), activation), ((4, 5), activation), ((2, 4), last)
    return Network(
        Layer(random.normal(size=x).astype(dtype), random.normal(size=x[0]).astype(dtype), own)
        for x, own in shapes
    )


def runtime(path):
    x = np.random.default_rng(1).uniform(-3, 3, (50, 3)).astype("f4")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return x, onnxruntime.InferenceSession(path, options).run(None, {"input": x})[0]


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("activation", [*CATALOGUE, *PARAMETERS])
def test_onnx_runs_and_reads_back_exactly(tmp_path, activation, dtype):
    network, path = drawn(activation, dtype, last=activation), tmp_path / "model.onnx"
    save_network(network, path)
    onnx.checker.check_model(path, full_check=True)
    x, y = runtime(path)
    assert y == pytest.approx(network(x), rel=1e-4, abs=1e-4)
    assert reach.load_network(path).layers == network.layers


def test_float32_is_stored_only_where_it_is_exact(tmp_path):
    for dtype, stored in ("f4", onnx.TensorProto.FLOAT), ("f8", onnx.TensorProto.DOUBLE):
        save_network(drawn(dtype=dtype), tmp_path / "model.onnx")
        arrays = onnx.load(tmp_path / "model.onnx").graph.initializer
        assert {array.data_type for array in arrays} == {stored}


@pytest.mark.parametrize("name", ["model.onnx", "model.onnx.gz"])
def test_onnx_keeps_fixed_layers_names_and_the_range(tmp_path, name):
    first, second, third = drawn("tanh").layers
    layers = [Layer(np.eye(3), None, fixed=True), first, Layer(second.weights, None), third]
    stated = Interval([-1, 0.1, -np.inf], [1, 0.2, np.inf])
    network = Network(layers, input_range=stated).fix(4)
    network = network.named(inputs=["θ", "", "<b>"], outputs=["a", "b"], output_units=["m", "N"])
    save_network(network, tmp_path / name)
    back = reach.load_network(tmp_path / name)
    assert (back.layers, back.input_range) == (network.layers, stated)
    assert names_of(back) == names_of(network)


def test_a_softmax_that_was_left_out_is_put_back(tmp_path):
    network = described(drawn(), dropped=Dropped("Softmax", ((0, 1),)))
    save_network(network, tmp_path / "model.onnx")
    x, y = runtime(tmp_path / "model.onnx")
    powers = np.exp(network(x))
    assert y == pytest.approx(powers / powers.sum(1, keepdims=True), abs=1e-5)
    assert reach.load_network(tmp_path / "model.onnx").layers == network.layers


@pytest.mark.parametrize("text", ["", "[]", '{"sizes": [3, 5, 4, 2]}', "[" * 100_000], ids=len)
def test_damaged_metadata_is_refused(tmp_path, text):
    save_network(drawn(), path := tmp_path / "model.onnx")
    model = onnx.load(path)
    model.metadata_props[0].value = text
    onnx.save(model, path)
    with pytest.raises(ReachError, match="metadata"):
        reach.load_network(path)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("suffix", [".nnet", ".npz", ".safetensors", ".csv"])
def test_other_formats_read_back_exactly(tmp_path, suffix, dtype):
    save_network(network := drawn(dtype=dtype), path := tmp_path / f"model{suffix}")
    assert reach.load_network(path, activation="relu").layers == network.layers


@pytest.mark.parametrize("seed", range(10))
def test_nnet_keeps_its_normalisation(tmp_path, seed):
    save_network(drawn(), path := tmp_path / "model.nnet")
    lines = path.read_text().splitlines()
    header = np.random.default_rng(seed).uniform(0.1, 1000, (2, 4))
    lines[6:8] = [",".join(map(str, row)) for row in header]
    path.write_text("\n".join(lines))
    network = reach.load_network(path)
    assert [layer.fixed for layer in network.layers] == [True, False, False, False, True]
    save_network(network, path)
    assert reach.load_network(path).layers == network.layers


def test_a_table_holds_a_family(tmp_path):
    family = drawn().widen(reach.Tolerance(weight_abs=0.25))
    save_network(family, tmp_path / "family.csv")
    back = reach.load_network(tmp_path / "family.csv")
    assert back.layers[0].weights.radius == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("network", "name", "words"),
    [
        (drawn().widen(reach.Tolerance(bias_abs=0.1)), "a.onnx", "family"),
        (drawn(reach.custom_activation("arctan(x)", "1 / (1 + x^2)")), "a.onnx", "custom"),
        (drawn("tanh"), "a.nnet", "ReLU"),
        (drawn().fix(3), "a.nnet", "ReLU"),
        (Network([Layer(np.ones((3, 3)), None, fixed=True), *drawn().layers]), "a.nnet", "exactly"),
        (drawn().fix(1), "a.npz", "fixed"),
        (drawn(), "a.pt", r"\.onnx"),
        (drawn(), "missing/a.onnx", "Cannot write"),
        ("a.onnx", "a.onnx", "reach.Network"),
    ],
)
def test_refusals_leave_no_file(tmp_path, network, name, words):
    with pytest.raises(ReachError, match=words):
        save_network(network, tmp_path / name)
    assert not list(tmp_path.iterdir())
