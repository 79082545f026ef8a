"""Several inputs and outputs, parts of layers, and exporters' habits."""

import numpy as np
import onnx
import pytest

from reach import ReachError
from reach.formats import read_network
from reach.formats.networks.refusals import NeedsChoice
from reach.model.network import names_of
from tests.formats.graphs import between, checked, layout, model, read

DENSE = {"W": (3, 4), "b": (4,), "V": (4, 2)}


def with_input(graph, name, shape):
    graph.graph.input.append(onnx.helper.make_tensor_value_info(name, 1, shape))
    return graph


def test_one_output_of_several():
    body = "z = Gemm(x, W, b); n = RandomNormalLike(z); drawn = Add(z, n); torque = MatMul(z, V)"
    files = {"m.onnx": model(body, outputs="drawn, torque", **DENSE).SerializeToString()}
    with pytest.raises(NeedsChoice, match="'drawn', 'torque'"):
        read_network(files)
    with pytest.raises(ReachError, match="draws random numbers"):
        read_network(files, output="drawn")
    network = read_network(files, output="torque")
    assert network.layers == checked(model(body, outputs="torque", **DENSE)).layers
    assert names_of(network).outputs == ("torque[0]", "torque[1]")


def test_a_state_that_is_only_handed_back_is_no_choice():
    graph = model("y = Gemm(x, W, b); t = Identity(s)", outputs="y, t", **DENSE)
    assert read(with_input(graph, "s", ["N"])).sizes == (3, 4)


def test_several_inputs_keep_the_files_order():
    graph = model("c = Concat<axis=1>(u, x); y = MatMul(c, W)", W=np.float32([[1], [2], [4], [8]]))
    network = read(with_input(graph, "u", ["N", 1]))
    assert network(np.eye(4)).ravel().tolist() == [2, 4, 8, 1]
    assert names_of(network).inputs == ("x[0]", "x[1]", "x[2]", "u")


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("z = Gemm(x, W, b); m, s = Split<axis=1, num_outputs=2>(z); y = Tanh(s)", "tanh"),
        (
            "z = Gemm(x, W, b); r = Mul(z, b); y = Slice(r, one, end, one, two)",
            "identity *identity",
        ),
        (
            "z = Gemm(x, W, b); r = Max(z, b); y = Gather<axis=1>(r, some)",
            "identity *relu *identity",
        ),
        ("z = Gemm(x, W, b); y = Gather<axis=1>(z, twice)", "identity *identity"),
        ("g = Gather<axis=1>(x, twice); y = Gemm(g, W, b)", "*identity identity"),
        ("g = Gather<axis=1>(x, turned); y = Gemm(g, W, b)", "identity"),
        ("z = MatMul(x, W); y = Sum(b, z, b)", "identity *identity"),
    ],
)
def test_parts_of_a_layer(body, expected):
    lists = {"one": [1], "two": [2], "end": [9], "some": [3, 0], "twice": [2, 0, 2]}
    assert layout(checked(model(body, **DENSE, **lists, turned=[2, 0, 1]), batch=2)) == expected


def test_a_convolution_over_the_whole_input_is_a_dense_layer():
    body = "z = Conv(x, K, b); r = Relu(z); c = Conv(r, P); y = Flatten(c)"
    network = checked(model(body, "1,2,2,3", K=(4, 2, 2, 3), b=(4,), P=(2, 4, 1, 1)))
    assert network.sizes == (12, 4, 2)


def test_forms_that_only_their_exporters_understand():
    expected = checked(model("y = Gemm(x, W, b)", **DENSE))
    assert read(model("y = Gemm(x, W, b)", "1,1,1,3", **DENSE)) == expected
    norm = "BatchNormalization({}, b, b, b, v)"
    turns = f"t = Transpose<perm=[0,3,1,2]>(z); n = {norm.format('t')};"
    turns += "h = Transpose<perm=[0,2,3,1]>(n)"
    v = np.float32([1, 2, 3, 4])
    assert read(between(turns, v=v)) == checked(between(f"h = {norm.format('z')}", v=v))


def test_a_huge_stored_batch():
    body = "r = Reshape(x, rows); y = Gemm(r, W, b)"
    expected = checked(model(body, "2,1,3", **DENSE, rows=[2, -1]))
    assert read(model(body, "90000000,1,3", **DENSE, rows=[90000000, -1])) == expected


def test_nodes_in_any_order():
    graph = between("h = Relu(z)")
    graph.graph.node.reverse()
    assert read(graph) == read(between("h = Relu(z)"))


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (model("y = Conv(x, K)", "1,1,4", K=(2, 1, 3)), "'Conv'.*convolutional"),
        (model("y = Conv<pads=[1,1]>(x, K)", "1,1,3", K=(2, 1, 3)), "'Conv'.*convolutional"),
        (
            model("z = MatMul(x, W); p = Softmax(z); y = Gather<axis=1>(p, i)", **DENSE, i=[1]),
            "last step",
        ),
        (model("z = MatMul(x, W); y = Gather(z, i)", "2,3", **DENSE, i=[1]), "some of the samples"),
        (
            model(
                "z = MatMul(x, W); a, g = Split<axis=1, num_outputs=2>(z); y = Mul(a, g)", **DENSE
            ),
            "'Mul' joins",
        ),
        (model("z = Add(x, y); y = Relu(z)"), "loop"),
    ],
)
def test_refusals(graph, message):
    with pytest.raises(ReachError, match=message):
        read(graph)
