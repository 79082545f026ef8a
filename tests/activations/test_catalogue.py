import pytest

from reach import ReachError
from reach.activations.catalogue import CATALOGUE, as_activation, label
from tests.truth import BUILT_IN


def test_every_built_in_has_a_true_definition():
    assert set(BUILT_IN) == set(CATALOGUE)


@pytest.mark.parametrize(
    ("text", "name", "shown"),
    [
        (" Leaky-ReLU ", "leaky_relu", "Leaky ReLU"),
        ("leakyrelu(0.01)", "leaky_relu", "Leaky ReLU"),
        ("Swish", "silu", "SiLU"),
        ("clip(-1; 2)", "clip(-1.0, 2.0)", "clip(-1, 2)"),
        ("clip(-inf, 1e20)", "clip(-inf, 1e+20)", "clip(-inf, 1e+20)"),
    ],
)
def test_spellings(text, name, shown):
    activation = as_activation(text)
    assert (activation.name, label(activation)) == (name, shown)
    assert as_activation(name) == activation


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rleu", "Choose one of"),
        (None, "Choose one of"),
        ("relu(2)", "Write it as relu"),
        ("elu(nan)", r"Write it as elu\(1.0\)"),
        ("elu(inf)", r"Write it as elu\(1.0\)"),
        ("clip(nan, 1)", "Write it as clip"),
        ("softplus(0)", "between 0.001 and 1000"),
        ("clip(1, 1)", "below the second"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ReachError, match=message):
        as_activation(text)


@pytest.mark.parametrize("name", ["clip(-inf, 1e20)", "clip(-1e20, inf)", "clip(-inf, inf)"])
def test_a_far_limit_costs_no_digits(name):
    assert as_activation(name)(1.7) == 1.7
