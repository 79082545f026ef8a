import numpy as np
import pytest

import reach
from reach.analysis.fewest_bits import preset_verdict


def bfloat16(values):
    bits = values.astype(np.float32).view(np.uint32)
    return ((bits + 0x7FFF + ((bits >> 16) & 1)) & 0xFFFF0000).view(np.float32)


def fixed_point(bits, per_row, dtype):
    def rounded(values):
        axis = 1 if per_row and values.ndim == 2 else None
        values = values.astype(dtype)
        scale = np.abs(values).max(axis, keepdims=True) / dtype(2 ** (bits - 1) - 1)
        return np.round(values / scale) * scale

    return rounded


ROUNDINGS = [
    ("float16", lambda values: values.astype(np.float16)),
    ("float16", lambda values: values.astype(np.float32).astype(np.float16)),
    ("bfloat16", bfloat16),
    *(
        (f"int{bits}{'-row' * per_row}", fixed_point(bits, per_row, dtype))
        for bits in (2, 4, 8, 16)
        for per_row in (False, True)
        for dtype in (np.float32, np.float64)
    ),
]


@pytest.mark.parametrize(("preset", "rounded"), ROUNDINGS)
def test_a_really_quantised_network_lies_inside_its_preset_and_nearly_fills_it(preset, rounded):
    random = np.random.default_rng(0)
    weights = random.normal(size=(60, 50)) * 10.0 ** random.integers(-9, 3, (60, 1))
    layer = reach.Layer(weights, random.normal(size=60))
    (allowed,) = reach.quantised(reach.Network([layer]), preset).layers
    for values, room in (layer.weights.lower, allowed.weights), (layer.bias.lower, allowed.bias):
        actual = rounded(values).astype(float)
        assert (room.lower <= actual).all() and (actual <= room.upper).all()
        assert (np.abs(actual - values) / room.radius).max() > 0.85


def test_constants_and_missing_biases_stay_exact():
    network = reach.Network([reach.Layer([[0.3]], [0.1], fixed=True), reach.Layer([[0.3]], None)])
    constant, trained = reach.quantised(network, "int4").layers
    assert constant == network.layers[0]
    assert trained.weights.radius > 0 == trained.bias.radius


@pytest.mark.parametrize("preset", ["int1", "int25", "int8-col", "fp8", None])
def test_unknown_presets(preset):
    with pytest.raises(reach.ReachError, match="no rounding preset"):
        reach.quantised(reach.example().network, preset)


def test_weights_too_large_for_the_format():
    with pytest.raises(reach.ReachError, match="Layer 1: 70000 is too large"):
        reach.quantised(reach.Network([reach.Layer([[7e4]], None)]), "float16")


def test_fewest_bits_in_closed_form():
    """y = w at x = 1 may move by 0.01. Half a step is 1/62 with 6 bits, and 1/126 with 7."""
    network = reach.Network([reach.Layer([[1.0]], None)])
    found = reach.fewest_bits(network, reach.Requirement.near_nominal(0.01).spec(network, [1.0]))
    assert found.bits == 7
    assert dict(found.verdicts)[6] == "unsafe"
    assert (
        reach.fewest_bits(network, reach.Requirement.ranges([2], [3]).spec(network, [1])).bits
        is None
    )


@pytest.mark.parametrize(
    "ask",
    [
        lambda network, spec: reach.rounded(network, "int8"),
        lambda network, spec: reach.quantised(network, "int8"),
        lambda network, spec: reach.fewest_bits(network, spec, 1e-9),
        lambda network, spec: preset_verdict(network, spec, "int8", 1),
        lambda network, spec: preset_verdict(network, spec, "int8", 1, really=True),
    ],
)
def test_a_network_that_already_rounds_is_not_taken_for_its_float_one(ask):
    example = reach.example("pendulum")
    with pytest.raises(reach.ReachError, match="rounds as it computes"):
        ask(reach.fixed_point(example.network, "fixed<8,3>"), example.spec)
