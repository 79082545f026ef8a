"""A file means what its own runtime does with it, or it is refused for the right reason.

fixtures/converted has files from Keras 3's and PyTorch's converters, and LiteRT's outputs for them.
The policies were exported as the documentation of Stable-Baselines3 says.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from onnxruntime.quantization import QuantType

import reach
from reach import Interval, ReachError
from reach.analysis.rounding_error import sources
from reach.formats import read_network
from reach.formats.networks.refusals import NeedsChoice
from tests.formats.fusing import INPUTS, by_default, drawn, layer_model
from tests.formats.quantising import (
    chain,
    float_model,
    float_network,
    int8_parts,
    quantised_model,
    runtime,
    tflite_file,
)

F = np.float32
FILES = Path(__file__).parent / "fixtures" / "converted"
RECORDED = json.loads((FILES / "outputs.json").read_text())
X, BOX = np.array(RECORDED["inputs"]), Interval([-0.8] * 3, [0.8] * 3)
WIDE = np.random.default_rng(1).uniform(-1, 1, (20, INPUTS)).astype(F)


def opened(model):
    return read_network({"m.onnx": model.SerializeToString()})


def encloses(network, outputs):
    low = high = WIDE.astype(float)
    for stage in getattr(network, "_stages", ()):
        low, high = stage.spread(low, high)
    if low is high:
        low, high = network(WIDE) - 1e-5, network(WIDE) + 1e-5
    return (low <= outputs).all() and (outputs <= high).all()


@pytest.mark.parametrize(
    ("way", "words"),
    [
        ({}, "MatMulNBits"),
        ({"product": "Gemm", "bias": "float", "axis": "neuron"}, "MatMulNBits"),
        ({"product": "Transpose", "weights": "pair"}, "MatMulNBits"),
        ({"source": "int16"}, "MatMulNBits"),
        ({"source": "uint8", "result": None, "before": "Mul"}, "MatMulNBits"),
        ({"result": "uint8", "bias": "float", "rank": 3}, "MatMulNBits"),
        ({"source": "uint8", "product": "Gemm", "bias": "doubled"}, "QGemm"),
        ({"source": "int8", "result": None, "bias": "doubled"}, "QGemm"),
        ({"source": "uint8", "product": "Gemm", "bias": "offset"}, "zero point for 32 bits"),
        ({"source": "int16", "product": "transB", "weights": "float"}, "float weights"),
    ],
)
def test_what_onnx_runtime_changes_is_refused_by_name(way, words):
    with pytest.raises(ReachError, match=words):
        opened(layer_model(**way))


@pytest.mark.parametrize(
    "way",
    [
        {"product": "transB", "bias": "float"},
        {"product": "Transpose", "axis": "neuron"},
        {"product": "left"},
        {"weights": "int16"},
        {"result": "uint8"},
        {"source": "int16", "product": "transB", "bias": "int32"},
        {"source": "int16", "product": "transB", "bias": "float"},
        {"source": "int16", "after": "Relu"},
        {"source": "uint8", "product": "Gemm", "alpha": 2.0},
        {"source": "uint8", "product": "Gemm", "alpha": 2.0, "bias": "int32"},
        {"source": "uint8", "product": "Gemm", "beta": 2.0, "bias": "float"},
    ],
)
def test_what_it_runs_as_written_opens(tmp_path, way):
    model = layer_model(**way)
    assert encloses(opened(model), by_default(model, WIDE, tmp_path)[0])


def test_whichever_layer_opens_encloses_the_runtime(tmp_path):
    count = 0
    for way in map(drawn, range(300)):
        model = layer_model(**way)
        try:
            network = opened(model)
            outputs, operators = by_default(model, WIDE, tmp_path)
        except Exception as error:  # the runtime has no kernel for some of these
            assert isinstance(error, ReachError) or "onnxruntime" in type(error).__module__
            continue
        count += 1
        assert encloses(network, outputs) and "MatMulNBits" not in operators, way
    assert count > 150


def test_a_beta_that_the_quantiser_moves_into_the_scale_is_refused(tmp_path):
    model = chain(2, 2, [("Gemm", [F([[1, 2], [3, -1]]), F([1, -1])], {"beta": 2.0})])
    with pytest.raises(ReachError, match=r"QGemm.*beta"):
        reach.load_network(quantised_model(model, tmp_path)[1])


def test_onnx_casts_to_float16():
    down, up = ("Cast", [], {"to": 10}), ("Cast", [], {"to": 1})
    with pytest.raises(ReachError, match="rounds to float16"):
        opened(chain(2, 2, [down, up, ("MatMul", [np.eye(2, dtype=F)], {})]))
    assert opened(chain(2, 2, [down, ("MatMul", [np.eye(2, dtype="f2")], {}), up])).sizes == (2, 2)


def floats(*steps, copies=1):
    """A TFLite file: each (operator, type of its result), then a dense layer."""
    tensors = [((1, 2), kind, None, None, None) for kind in ("float32", *(x[1] for x in steps))]
    operators = [(name, [i], None) for i, (name, _) in enumerate(steps)]
    operators.append(("FULLY_CONNECTED", [len(steps), len(tensors), -1], "NONE"))
    tensors += [((1, 2), "float32", [2, 3], None, None), ((1, 1), "float32", None, None, None)]
    return {"m.tflite": tflite_file(tensors, operators, copies)}


@pytest.mark.parametrize("kind", ["int32", "uint8", "bool", "float16"])
def test_a_tflite_cast_goes_by_the_type_of_its_result(kind):
    with pytest.raises(ReachError, match=f"CAST.*rounds to {kind}"):
        read_network(floats(("CAST", kind), ("CAST", "float32")))
    assert read_network(floats(("CAST", "float32")))([0.5, 0.5]) == 2.5


def test_a_custom_tflite_operator_is_not_the_one_that_it_is_named_after():
    with pytest.raises(ReachError, match="custom TANH"):
        read_network(floats(("CUSTOM TANH", "float32")))


@pytest.mark.parametrize(
    ("name", "options", "factor"),
    [("RESHAPE", None, 2), ("SOFTMAX", {"Beta": -1.0}, 1), ("CAST", None, 1)],
)
def test_no_integer_operator_is_taken_to_do_nothing(name, options, factor):
    tensors, operators = int8_parts(float_network([2, 3]))
    *same, scales, zeros = tensors[-2]
    tensors.insert(-1, (*same, [scales[0] * factor], zeros))
    operators[-1:] = (name, operators[-1][1], options), ("DEQUANTIZE", [len(tensors) - 2], None)
    with pytest.raises(ReachError, match=name):
        read_network({"m.tflite": tflite_file(tensors, operators)})


def test_signatures_and_subgraphs_are_a_choice():
    with pytest.raises(NeedsChoice, match="signatures") as refusal:
        reach.load_network(FILES / "signatures.tflite.gz")
    assert sorted(refusal.value.choices) == ["first", "second.y", "second.z"]
    for choice in refusal.value.choices:
        network = reach.load_network(FILES / "signatures.tflite.gz", output=choice)
        assert np.allclose(network(X), RECORDED[choice], atol=1e-5)
    with pytest.raises(NeedsChoice, match="'subgraph 0', 'subgraph 1'"):
        read_network(floats(copies=2))


@pytest.mark.parametrize("name", ["ppo", "ppo_sde", "a2c", "sac", "sac_sde", "td3"])
def test_policies_with_continuous_actions(name):
    path = FILES / f"{name}.onnx.gz"
    session = onnxruntime.InferenceSession(gzip.decompress(path.read_bytes()))
    action = session.get_outputs()[0].name
    expected = np.vstack([session.run([action], {"input": F([x])})[0] for x in X])
    assert np.allclose(reach.load_network(path, output=action)(X), expected, 1e-4, 1e-7)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("lstm.onnx", "'LSTM'"),
        ("gru.tflite", "GRU.*recurrent"),
        ("gru_unrolled.tflite", "unrolled.*GRU"),
        ("lstm_unrolled_int8.tflite", "unrolled.*LSTM"),
        ("convolution_int8.tflite", "CONV_2D.*convolutional"),
    ],
)
def test_recurrent_and_convolutional_files_are_named(name, words):
    with pytest.raises(ReachError, match=words):
        reach.load_network(FILES / f"{name}.gz")


def test_a_convolution_is_named_before_its_plumbing():
    steps = [("Reshape", [[1, 1, 8]], {}), ("Pad", [[0, 0, 1, 0, 0, 1]], {})]
    with pytest.raises(ReachError, match="'Conv'"):
        opened(chain(8, 8, [*steps, ("Conv", [np.ones((1, 1, 3), F)], {})]))


def check_against(network, reference, inputs, outputs):
    fitted = network.beside(reference)
    assert np.allclose(fitted(inputs), reference(inputs), 0, 1e-12)
    for own, other in zip(fitted.layers, network.layers, strict=True):  # neuron by neuron
        assert np.abs(own.weights.centre - other.weights.centre).max() < 0.03
    found, seen = reach.deviation(network, BOX, reference, 0.1), outputs - reference(inputs)
    assert (found.lower <= seen).all() and (seen <= found.upper).all()
    assert max(x.weights for x in sources(network, reference, BOX, found)) < 0.1
    near = Interval.around(X[0], 0.01)
    for distance, verdict in (0.5, "safe"), (1e-4, "unsafe"):
        spec = reach.Requirement.close_to(distance).spec(reference, near)
        assert reach.verify(network, spec).verdict == verdict


@pytest.mark.parametrize("place", ["after", "before", "ends", "twice"])
def test_keras_with_batch_normalisation_against_its_int8_file(place):
    paths = (FILES / f"batchnorm_{place}.{kind}.gz" for kind in ("tflite", "keras"))
    check_against(*map(reach.load_network, paths), X, np.array(RECORDED[f"batchnorm_{place}"]))


@pytest.mark.parametrize("matmul", [False, True])
@pytest.mark.parametrize("spelled", [False, True])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_batch_normalisation_against_an_onnx_file(tmp_path, matmul, spelled, place):
    random = np.random.default_rng(0)
    weights, bias = F(random.normal(0, 0.5, (3, 3))), F(random.normal(0, 0.3, 3))
    constants = F(random.uniform(0.5, 1, (4, 3)))
    norm = [("BatchNormalization", constants, {})]
    if spelled:
        norm = [("Mul", [constants[0]], {}), ("Add", [-constants[1] / 3], {})]
    dense = [("Gemm", [weights, bias], {})]
    if matmul:
        dense = [("MatMul", [weights], {}), ("Add", [bias], {})]
    parts = [dense, [("Relu", [], {})], dense]
    parts.insert(place, norm)
    paths = quantised_model(chain(3, 3, [x for part in parts for x in part]), tmp_path)
    reference, network = map(reach.load_network, paths)
    check_against(network, reference, X, runtime(paths[1], X))


def test_sixteen_bit_activations_from_the_quantiser(tmp_path):
    network, options = float_network([3, 8, 2]), {"activation_type": QuantType.QInt16}
    for matmul in False, True:
        model = onnx.version_converter.convert_version(float_model(network, matmul), 21)
        path = quantised_model(model, tmp_path, **options)[1]
        if matmul:
            with pytest.raises(ReachError, match="MatMulNBits"):
                reach.load_network(path)
        else:
            check_against(reach.load_network(path), network, X, runtime(path, X))


def test_another_network_is_no_reference():
    network = reach.load_network(FILES / "batchnorm_after.tflite.gz")
    for sizes in [3, 6, 2], [3, 6, 5, 2, 2], [4, 6, 5, 2], [3, 6, 4, 2]:
        with pytest.raises(ReachError, match="float network that it was made from"):
            reach.deviation(network, BOX, float_network(sizes))
