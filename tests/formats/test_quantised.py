import numpy as np
import onnx
import pytest
from onnxruntime import quantization
from onnxruntime.quantization import QuantFormat, QuantType

import reach
from reach import Interval, ReachError
from reach.formats import read_network
from reach.model.network import about
from reach.quantisation.deployed import Deployed
from tests.formats.quantising import (
    chain,
    float_model,
    float_network,
    int8_parts,
    quantised_model,
    runtime,
    tflite_file,
)
from tests.soundness.integers import outputs_of, violations

NETWORK = float_network([2, 12, 12, 3])
BOX = Interval([-1.1, -1.1], [1.1, 1.1])
INPUTS = np.random.default_rng(1).uniform(-1.1, 1.1, (3000, 2))
F = np.float32
SCALING = [("Sub", [F([0.1, 0.2])], {}), ("Mul", [F([1.1, 0.7])], {})]


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ({}, {}),
        ({}, {"per_channel": True, "activation_type": QuantType.QUInt8}),
        ({}, {"extra_options": {"ActivationSymmetric": True, "AddQDQPairToWeight": True}}),
        ({}, {"extra_options": {"QuantizeBias": False}}),
        ({"matmul": True}, {"per_channel": True}),
        ({"before": SCALING}, {}),
        ({"before": SCALING}, {"op_types_to_quantize": ["Gemm"]}),
    ],
)
def test_qdq_runs_as_onnx_runtime_does_and_is_enclosed_fused_or_not(tmp_path, shape, options):
    paths = quantised_model(float_model(NETWORK, **shape), tmp_path, **options)
    reference, network = map(reach.load_network, paths)
    runs = np.array([runtime(paths[1], INPUTS, fused) for fused in (True, False)])
    assert (network(INPUTS) == runs[0]).mean() > 0.999  # kernels differ between processors
    found, moved = reach.deviation(network, BOX, reference, 0.15), runs - reference(INPUTS)
    assert (found.lower <= moved).all() and (moved <= found.upper).all()
    small = Interval.around([0.3, -0.2], 0.03)
    assert np.abs(reach.deviation(network, small, reference, 0.05).upper).max() < 0.15


def test_a_file_saved_by_reach_still_rounds_once_it_is_quantised(tmp_path):
    scaling = reach.Layer(np.diag([2.0, 0.5]), [0, 1], fixed=True)
    reach.save_network(reach.Network([scaling, *NETWORK.layers]), tmp_path / "own.onnx")
    model = float_model(NETWORK, before=SCALING)
    model.metadata_props.extend(onnx.load(tmp_path / "own.onnx").metadata_props)
    path = quantised_model(model, tmp_path, op_types_to_quantize=["Gemm"])[1]
    assert isinstance(reach.load_network(path), Deployed)


def test_a_rounded_softmax_is_left_out_and_keeps_no_order(tmp_path):
    path = quantised_model(float_model(NETWORK, after=[("Softmax", [], {})]), tmp_path)[1]
    network = reach.load_network(path)
    assert np.abs(network(INPUTS / 1.1) - NETWORK(INPUTS / 1.1)).max() < 0.1
    assert (about(network).dropped.operation, about(network).dropped.groups) == ("Softmax", ())
    same_class = reach.Requirement.same_class()
    for made in network, network.stored, reach.rounded(network.stored, "int8"):
        with pytest.raises(ReachError, match="export the model without it"):
            same_class.spec(made, INPUTS[0])


def test_onnx_refusals(tmp_path):
    model = float_model(NETWORK)
    paths = quantised_model(model, tmp_path, quant_format=QuantFormat.QOperator)
    with pytest.raises(ReachError, match=r"QuantFormat\.QDQ"):
        reach.load_network(paths[1])
    quantization.quantize_dynamic(*paths)
    with pytest.raises(ReachError, match=r"dynamic quantisation.*DynamicQuantizeLinear"):
        reach.load_network(paths[1])
    with pytest.raises(ReachError, match="Tanh"):
        reach.load_network(
            quantised_model(float_model(NETWORK, after=[("Tanh", [], {})]), tmp_path)[1]
        )


def quant(scale, bits, **attributes):
    attributes = {"signed": 1, "narrow": 0, "domain": "qonnx.custom_op.general"} | attributes
    return "Quant", [F(scale), F(0), F(bits)], attributes


def test_qonnx_and_its_standard_spelling():
    weights = F([[0.8, -1.3], [0.4, 2.9]])
    steps = [("MatMul", [weights], {}), ("Relu", [], {}), quant(0.25, 3, signed=0)]
    model = chain(2, 2, [quant(0.125, 4, narrow=1), *steps])
    model.graph.initializer[3].name = "float weights"
    operands = ["float weights", "c0_0", "c0_1", "c0_2"]
    model.graph.node.insert(0, onnx.helper.make_node("Quant", operands, ["c1_0"], **quant(1, 4)[2]))
    inputs = np.round(INPUTS * 16) / 16  # with many ties
    x, w = np.rint(inputs * 8).clip(-7, 7) / 8, np.rint(weights * 8).clip(-8, 7) / 8
    expected = np.rint(x @ w * 4).clip(0, 7) / 4
    assert (read_network({"q.onnx": model.SerializeToString()})(inputs) == expected).all()

    def clipped(scale, least, most):
        pair = [F(scale), np.int8(0)]
        limits = "Clip", [np.int8(least), np.int8(most)], {}
        return ("QuantizeLinear", pair, {}), limits, ("DequantizeLinear", pair, {})

    model = chain(2, 2, [*clipped(0.125, -7, 7), ("MatMul", [w], {}), *clipped(0.25, 0, 7)])
    model.graph.initializer[6].CopyFrom(onnx.numpy_helper.from_array(np.int8(w * 8), "whole"))
    node = onnx.helper.make_node("DequantizeLinear", ["whole", "c0_0", "c0_1"], ["c3_0"])
    model.graph.node.insert(0, node)
    assert (read_network({"q.onnx": model.SerializeToString()})(inputs) == expected).all()
    with pytest.raises(ReachError, match="FLOOR"):
        model = chain(2, 2, [quant(0.125, 4, rounding_mode="FLOOR"), *steps])
        read_network({"q.onnx": model.SerializeToString()})


def test_the_tflite_campaign_finds_no_violation():
    results = [violations(seed) for seed in range(16)]
    assert sum(count for count, _ in results) > 500
    assert [line for _, lines in results for line in lines] == []


def test_every_input_of_a_small_tflite_file_is_tried_for_both_roundings():
    reference = float_network([1, 8, 8, 1], seed=3)
    parts, inputs = int8_parts(reference), np.linspace(-1, 1, 600)[:, None]
    runs = np.array([[outputs_of(*parts, x, twice) for x in inputs] for twice in (False, True)])
    assert (runs[0] != runs[1]).any()
    network = read_network({"m.tflite": tflite_file(*parts)})
    found, moved = (
        reach.deviation(network, Interval([-1], [1]), reference, 1),
        runs - reference(inputs),
    )
    assert found.lower <= moved.min() and moved.max() <= found.upper
    assert found.upper - found.lower < 1.6 * np.ptp(moved)


def test_tflite_scalings():
    parts = int8_parts(NETWORK, normalise=True)
    network, constant = read_network({"m.tflite": tflite_file(*parts)}), np.array([0.3, 0.9])
    expected = NETWORK((INPUTS / 1.1 - constant) * constant + constant)
    assert np.abs(network(INPUTS / 1.1) - expected).max() < 0.08


def test_tflite_refusals():
    tensors, operators = int8_parts(float_network([2, 3]))
    table = [*operators[:-1], ("LOGISTIC", operators[-1][1], None)]
    with pytest.raises(ReachError, match="LOGISTIC"):
        read_network({"m.tflite": tflite_file(tensors, table)})
    hybrid = [tensors[0], tensors[2], tensors[-1]], [("FULLY_CONNECTED", [0, 1, -1], "NONE")]
    with pytest.raises(ReachError, match="dynamic quantisation"):
        read_network({"m.tflite": tflite_file(*hybrid)})


def test_a_damaged_file_opens_or_is_refused(tmp_path):
    small = float_network([2, 3, 2])
    files = {
        "m.onnx": quantised_model(float_model(small), tmp_path)[1].read_bytes(),
        "m.tflite": tflite_file(*int8_parts(small, normalise=True)),
    }
    random, opened = np.random.default_rng(0), 0
    for name, data in [*files.items()] * 150:
        damaged = bytearray(data)
        damaged[random.integers(len(data))] = random.choice(
            [0, 1, 2, 127, 255, random.integers(256)]
        )
        try:
            network = read_network({name: bytes(damaged)})
        except ReachError:
            continue
        opened += 1
        x = np.zeros(network.sizes[0])
        box = reach.bound(network, x, "ibp")
        assert (box.lower <= network(x)).all() and (network(x) <= box.upper).all()
    assert 20 < opened < 280
