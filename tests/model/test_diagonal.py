import numpy as np
import onnxruntime
import pytest

import reach
from reach import Interval, Layer, Network, ReachError, Requirement, Tolerance
from reach.analysis.sample import drawn_network
from reach.model import diagonal
from reach.model.diagonal import Diagonal
from reach.model.layer import scaling_layer
from tests.clocks import count_looks


def scaled(inputs, hidden):
    """Scalings before the first layer and between two others, with dead neurons around one."""
    random = np.random.default_rng(0)

    def drawn(*shape):
        return (random.normal(size=shape) / shape[-1] ** 0.5).astype(np.float32)

    layers = [
        scaling_layer(30 * drawn(inputs), drawn(inputs)),
        Layer(drawn(hidden, inputs), 8 * drawn(hidden), "relu"),
        scaling_layer(8 * drawn(hidden), drawn(hidden), "relu"),
        Layer(drawn(2, hidden), drawn(2)),
    ]
    return Network(layers), Interval.around(drawn(inputs), 0.003)


@pytest.fixture
def _never_built(monkeypatch):
    count_looks(monkeypatch, 0.02)
    monkeypatch.setattr(Diagonal, "lower", property(lambda _: pytest.fail("built the matrix")))


@pytest.mark.usefixtures("_never_built")
def test_the_widest_scaling_is_saved_loaded_and_run(tmp_path):
    network, inputs = scaled(4096, 128)
    reach.save_network(network, path := tmp_path / "wide.onnx")
    assert reach.load_network(path).layers == network.layers
    x = inputs.centre.astype(np.float32)[None]
    [expected] = onnxruntime.InferenceSession(path).run(None, {"input": x})
    assert network(x) == pytest.approx(expected, abs=1e-5)


@pytest.mark.usefixtures("_never_built")
def test_a_scenario_keeps_the_diagonal(tmp_path):
    network, inputs = scaled(300, 128)
    reach.save_scenario(reach.Scenario(network, inputs), path := tmp_path / "wide.json")
    assert reach.load_scenario(path).network.layers == network.layers


@pytest.mark.usefixtures("_never_built")
@pytest.mark.parametrize(("share", "verdict"), [(0.8, "unsafe"), (1.5, "safe")])
def test_verdicts_need_no_matrix(share, verdict):
    network, inputs = scaled(300, 128)
    family = network.widen(Tolerance(weight_rel=0.002))
    inner = reach.inner_bound(family, inputs)
    limits = Interval.around(
        (inner.lower + inner.upper) / 2, share * (inner.upper - inner.lower) / 2
    )
    spec = Requirement.ranges(limits.lower, limits.upper).spec(network, inputs)
    assert reach.verify(family, spec, 5).verdict == verdict


@pytest.mark.usefixtures("_never_built")
def test_a_drawn_network_keeps_its_scalings():
    network, _ = scaled(300, 128)
    drawn = drawn_network(network.widen(Tolerance(weight_rel=0.01)), 0, 0, normal=False)
    assert drawn.layers[::2] == network.layers[::2] and drawn.layers[1] != network.layers[1]


@pytest.mark.parametrize("method", ["ibp", "crown", "mm"])
def test_bounds_are_those_of_the_full_matrix(method, monkeypatch):
    def box():
        network, inputs = scaled(130, 128)
        result = reach.bound(network.widen(Tolerance(weight_rel=0.01)), inputs, method)
        return network.layers[0].weights, np.array([result.lower, result.upper])

    weights, sparse = box()
    monkeypatch.setattr(diagonal, "_WIDE", 10_000)
    full, expected = box()
    assert (type(weights), type(full)) == (Diagonal, Interval)
    assert weights == full
    assert sparse == pytest.approx(expected, rel=1e-9)


def test_only_an_exact_diagonal_is_kept_as_one():
    matrix = np.eye(128)
    assert isinstance(Layer(matrix, None).weights, Diagonal)
    assert not isinstance(Layer(Interval(matrix, 2 * matrix), None).weights, Diagonal)
    matrix[5, 3] = 1
    assert not isinstance(Layer(matrix, None).weights, Diagonal)


@pytest.mark.parametrize("entries", [[], [[1.0]], np.ones(4097), [np.inf]])
def test_a_bad_diagonal_is_refused(entries):
    with pytest.raises(ReachError):
        diagonal.diagonal(entries)
