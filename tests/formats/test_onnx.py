import gzip
from itertools import product

import numpy as np
import onnx
import pytest
from scipy.special import log_softmax, softmax

from reach import ReachError, Tolerance, limits, load_network
from reach.formats import read_network
from tests.formats.graphs import between, checked, layout, model, read, stored

POSITIVE = np.float32([0.5, 1, 2, 3])
NORM = {"g": (4,), "s": (4,), "m": (4,), "v": POSITIVE}


@pytest.mark.parametrize(
    ("alpha", "beta", "trans_a", "trans_b"),
    list(product([1.0, -0.7], [1.0, 0.0, 2.5], [0, 1], [0, 1])),
)
def test_gemm_keeps_its_weights_whatever_its_attributes(alpha, beta, trans_a, trans_b):
    gemm = f"y = Gemm<alpha={alpha}, beta={beta}, transA={trans_a}, transB={trans_b}>(x, W, b)"
    graph = model(gemm, "3,1" if trans_a else "1,3", W=(3, 3), b=(3,))
    [layer] = [x for x in checked(graph).layers if not x.fixed]
    weights = stored(graph, "W")
    assert np.array_equal(layer.weights.lower, weights if trans_b else weights.T)
    assert layer.has_bias == bool(beta)
    assert np.array_equal(layer.bias.lower, stored(graph, "b") * bool(beta))


@pytest.mark.parametrize(
    ("body", "shape", "constants"),
    [
        ("y = Gemm(x, W, b)", "N,3", {"W": (3, 2), "b": (1,)}),
        ("y = Gemm(x, W, b)", "5,3", {"W": (3, 2), "b": (1, 2)}),
        ("y = Gemm(W, x, b)", "3,1", {"W": (3, 3), "b": (3, 1)}),
        ("y = Gemm<transA=1, transB=1>(W, x)", "1,3", {"W": (3, 3)}),
        ("z = MatMul(W, x); y = Add(b, z)", "3", {"W": (3, 3), "b": (3,)}),
        ("z = MatMul(W, x); y = Add(z, b)", "N,3,1", {"W": (2, 3), "b": (2, 1)}),
        ("y = MatMul(x, W)", "N,3", {"W": (3,)}),
        ("y = MatMul(W, x)", "3,1", {"W": (3,)}),
        ("y = MatMul(x, W)", "3", {"W": (1, 3, 2)}),
        ("y = MatMul(x, W)", "N,1,1,3", {"W": (3, 2)}),
        ("y = MatMul(x, W)", "32,200", {"W": (200, 2)}),
        ("T = Transpose(W); y = MatMul(x, T)", "N,3", {"W": (3, 3)}),
        ("f = Flatten(x); y = MatMul(f, W)", "4,2,3", {"W": (6, 2)}),
        ("f = Flatten<axis=0>(x); y = MatMul(f, W)", "2,3", {"W": (6, 2)}),
        ("f = Reshape(x, s); y = MatMul(f, W)", "N,2,3", {"W": (6, 2), "s": [0, -1]}),
        (
            "t = Transpose<perm=[0,2,1]>(x); f = Flatten(t); y = MatMul(f, W)",
            "N,2,3",
            {"W": (6, 2)},
        ),
        (
            "s = Squeeze(x, a); u = Unsqueeze(s, a); d = Dropout(u); i = Identity(d);"
            "w = Cast<to=11>(i); n = CastLike(w, x); y = MatMul(n, W)",
            "N,1,3",
            {"W": (3, 2), "a": [1]},
        ),
        (
            "s = Shape(x); n = Gather(s, zero); u = Unsqueeze(n, a); r = Slice(s, one, end);"
            "p = ReduceProd(r); t = Concat<axis=0>(u, p); f = Reshape(x, t); y = MatMul(f, W)",
            "N,2,3",
            {"W": (6, 2), "zero": 0, "a": [0], "one": [1], "end": [2**63 - 1]},
        ),
        (
            "n = Shape<end=1>(x); t = Concat<axis=0>(n, two); B = Expand(b, t);"
            "Z = ConstantOfShape(t); C = Add(B, Z); y = Gemm(x, W, C)",
            "4,3",
            {"W": (3, 2), "b": (2,), "two": [2]},
        ),
        ("y = MatMul(x, W); unused = Sin(x)", "N,3", {"W": (3, 2)}),
    ],
)
def test_plumbing_leaves_one_dense_layer(body, shape, constants):
    assert layout(checked(model(body, shape, **constants), batch=2)) == "identity"


def test_scalings_follow_the_neurons_through_transposes():
    body = (
        "t = Transpose<perm=[0,2,1]>(x); n = Sub(t, m); f = Flatten(n); z = Gemm(f, W, b);"
        "h = Tanh(z); r = Reshape(h, s); k = Mul(r, m); y = Transpose<perm=[0,2,1]>(k)"
    )
    graph = model(body, "N,2,3", m=(3, 1), W=(6, 6), b=(6,), s=[-1, 3, 2])
    assert layout(checked(graph, batch=2)) == "*identity tanh *identity"


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [
        ("n = BatchNormalization(z, g, s, m, v); h = Relu(n)", "identity *relu identity"),
        (
            "r = Relu(z); h = BatchNormalization<epsilon=0.1>(r, g, s, m, v)",
            "relu *identity identity",
        ),
        ("p = Mul(z, g); q = Add(p, s); h = Tanh(q)", "identity *tanh identity"),
        ("p = Sub(m, z); r = Sqrt(v); q = Div(p, r); h = Neg(q)", "identity *identity identity"),
        ("h = Add(z, s)", "identity *identity identity"),
        ("h = Identity(z)", "identity identity"),
        ("o = Sub(m, m); p = Sub(z, o); h = Relu(p)", "relu identity"),
        ("r = Relu(z); h = Tanh(r)", "relu *tanh identity"),
    ],
)
def test_constants_go_into_fixed_layers(nodes, expected):
    graph = between(nodes, **NORM)
    network = checked(graph)
    assert layout(network) == expected
    assert np.array_equal(network.layers[0].weights.lower, stored(graph, "W").T)
    assert np.array_equal(network.layers[0].bias.lower, stored(graph, "b"))
    assert np.array_equal(network.layers[-1].weights.lower, stored(graph, "V").T)


def test_batch_normalisation_is_per_channel():
    body = "n = BatchNormalization(x, g, s, m, v); f = Flatten(n); y = MatMul(f, W)"
    assert layout(checked(model(body, "N,4,4", W=(16, 2), **NORM))) == "*identity identity"


def test_a_missing_bias_stays_zero_under_a_tolerance():
    graph = model("z = MatMul(x, W); p = Mul(z, g); y = Add(p, s)", W=(3, 4), **NORM)
    dense, scaling = checked(graph).widen(Tolerance(bias_abs=1)).layers
    assert not dense.bias.upper.any()
    assert not scaling.bias.radius.any()


@pytest.mark.parametrize(("kind", "error"), [("double", 1e-13), ("float16", 1e-2)])
def test_other_float_types(kind, error):
    assert layout(checked(between("h = Relu(z)", kind=kind), error=error)) == "relu identity"


@pytest.mark.parametrize(
    ("tail", "after"),
    [("y = Softmax(z)", softmax), ("y = LogSoftmax(z)", log_softmax)],
)
def test_a_final_softmax_is_dropped_with_a_note(tail, after):
    network = checked(model(f"z = MatMul(x, W); {tail}", W=(3, 4)), after=after)
    assert "logits" in network.notes[0]


LABEL = "i = ArgMax<axis=1>(p); k = ai.onnx.ml.ArrayFeatureExtractor(classes, i); l = Cast<to=7>(k)"


def test_scikit_learn_pipeline_with_a_classifier():
    body = (
        "n = ai.onnx.ml.Scaler<offset=[1.0,2.0,3.0], scale=[0.5,2.0,0.1]>(x); z = MatMul(n, W);"
        f"p = Softmax(z); {LABEL}; y = ai.onnx.ml.ZipMap<classlabels_int64s=[0,1,2]>(p)"
    )
    network = checked(model(body, outputs="l, y", W=(3, 3), classes=[0, 1, 2]), after=softmax)
    assert layout(network) == "*identity identity"
    assert "label" in network.notes[0]


def test_a_binary_classifier_gives_both_probabilities():
    body = f"z = MatMul(x, W); s = Sigmoid(z); n = Sub(one, s); p = Concat<axis=1>(n, s); {LABEL}"
    graph = model(body, "2,3", outputs="l, p", W=(3, 1), one=1.0, classes=[0, 1])
    assert checked(graph).sizes == (3, 1, 2)


def function(name, body, attributes=""):
    head = '<domain: "local", opset_import: ["": 20, "local": 1]>'
    return f"{head} {name} {attributes} (a) => (r) {{ {body} }}"


def test_local_functions_are_written_out():
    functions = function("Inner", "r = LeakyRelu<alpha: float = @slope>(a)", "<slope>") + function(
        "Outer", "z = local.Inner<slope=0.25>(a) r = local.Inner<slope=0.5>(z)"
    )
    network = checked(between("h = local.Outer(z)", functions=functions))
    assert layout(network) == "leaky_relu(0.25) *leaky_relu(0.5) identity"


def test_a_function_that_calls_itself_is_refused():
    functions = function("Again", "b = local.Again(a) r = local.Again(b)")
    with pytest.raises(ReachError, match="past the limit"):
        read(between("h = local.Again(z)", functions=functions))


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("h = Conv(z, g)", "'Conv'"),
        ("h = LayerNormalization(z, g)", "'LayerNormalization'"),
        ("h = other.Relu(z)", "'other.Relu'"),
        ("r = MatMul(z, U); h = Add(r, z)", "'Add' joins"),
        ("r = Relu(z); h = Add(r, z)", "'Add' joins"),
        ("r = Relu(z); h = Concat<axis=1>(r, z)", "'Concat' joins"),
        ("h = MatMul(z, z)", "'MatMul' joins"),
        ("h = Softmax(z)", "'Softmax'"),
        ("h = Div(one, z)", "'Div'"),
        ("h = Sum(z, z, z)", "'Sum' joins"),
        ("n = RandomNormalLike(z); h = Add(z, n)", "'RandomNormalLike'.*deterministic"),
        ("i = Cast<to=7>(z); h = Cast<to=1>(i)", "Cast.*int64"),
        ("h = Add(z, U)", "Add.*larger"),
        ("h = BatchNormalization<training_mode=1>(z, g, s, m, v)", "training mode"),
        ('h = Dropout(z, "", yes)', "training mode"),
        ("h = Relu<alpha=0.5>(z)", "attribute 'alpha'"),
        ("h = Elu<alpha=2>(z)", "attribute 'alpha'"),
        ("h = Relu(nowhere)", "inputs|does not compute"),
        ("h = Relu(z); h = Tanh(z)", "same name"),
        ("o = Sub(g, g); h = Div(z, o)", "Layer 2"),
        ("k = ConstantOfShape(huge); h = Add(z, k)", "past the limit"),
    ],
)
def test_refusals_name_the_cause(nodes, message):
    extra = {"one": 1.0, "U": (4, 4), "yes": True, "huge": [10**6, 10**6]}
    with pytest.raises(ReachError, match=message):
        read(between(nodes, **NORM, **extra))


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (model("y = MatMul(x, W)", "1,2,3", W=(3, 2)), "several parts"),
        (
            model("z = Add(x, b); y = MatMul(z, W)", "2,3", b=(2, 3), W=(3, 2)),
            "between the samples",
        ),
        (model("z = MatMul(x, W); y = MatMul(V, z)", "2,3", W=(3, 2), V=(2, 2)), "mixes"),
        (model("y = MatMul(x, W)", "N,M", W=(3, 2)), "fixed input size"),
        (model("y = MatMul(x, W)", "1,5000", W=(5000, 1)), "number of inputs"),
        (model("y = Relu(x)"), "no dense layer"),
        (model("y = MatMul(x, W); r = Relu(y)", outputs="y, r", W=(3, 2)), "2 outputs: 'y', 'r'"),
        (model("y = MatMul(x, W)", W=np.full((3, 2), np.nan, np.float32)), "NaN"),
        (model("y = MatMul(x, W)", W=np.ones((3, 2), np.complex64)), "COMPLEX64"),
        (model("y = MatMul(x, W)", opset=5, W=(3, 2)), "opset"),
        (
            model(
                "z = Add<broadcast=1, axis=0>(x, b); y = MatMul(z, W)", opset=6, b=(3,), W=(3, 2)
            ),
            "Add",
        ),
    ],
)
def test_models_that_are_no_dense_chain(graph, message):
    with pytest.raises(ReachError, match=message):
        read(graph)


def test_limits_hold_before_anything_is_built(monkeypatch):
    graph = between("h = Relu(z)")
    graph.graph.initializer[0].dims[:] = [2**40, 2**40]
    with pytest.raises(ReachError, match="numbers"):
        read(graph)
    monkeypatch.setattr(limits, "GRAPH_NODES", 2)
    with pytest.raises(ReachError, match="2 nodes"):
        read(between("h = Relu(z)"))


def test_gzip():
    graph = between("h = Relu(z)")
    assert read_network({"M.ONNX.GZ": gzip.compress(graph.SerializeToString())}) == read(graph)


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "folder" / "model.onnx"
    path.parent.mkdir()
    graph = between("h = Relu(z)")
    onnx.save(graph, path, save_as_external_data=True, location="model.onnx.data", size_threshold=0)
    return path, path.with_name("model.onnx.data")


def test_weights_in_a_side_file(saved):
    expected = read(between("h = Relu(z)"))
    assert load_network(saved[0]) == expected
    assert read_network({path.name: path.read_bytes() for path in reversed(saved)}) == expected


def test_a_missing_or_short_side_file_is_named(saved, monkeypatch):
    path, side = saved
    monkeypatch.chdir(path.parent)
    with pytest.raises(ReachError, match=r"'model\.onnx\.data', which is missing"):
        read_network({path.name: path.read_bytes()})
    side.write_bytes(side.read_bytes()[:-1])
    with pytest.raises(ReachError, match="too short"):
        load_network(path)
    side.unlink()
    with pytest.raises(ReachError, match="missing"):
        load_network(path)


@pytest.mark.parametrize("way", ["relative", "absolute", "link"])
def test_nothing_outside_the_folder_is_read(saved, tmp_path, way):
    path, side = saved
    outside = side.rename(tmp_path / "outside")
    location = {"relative": "../outside", "absolute": str(outside), "link": side.name}[way]
    if way == "link":
        side.symlink_to(outside)
    graph = onnx.load(path, load_external_data=False)
    for tensor in graph.graph.initializer:
        tensor.external_data[0].value = location
    path.write_bytes(graph.SerializeToString())
    with pytest.raises(ReachError, match="outside the model's folder"):
        load_network(path)
