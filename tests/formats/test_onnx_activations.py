import math

import pytest

from reach import ReachError
from tests.formats.graphs import between, checked, layout, read

NUMBERS = {
    "zero": 0.0,
    "quarter": 0.25,
    "half": 0.5,
    "one": 1.0,
    "minus": -1.0,
    "two": 2.0,
    "three": 3.0,
    "six": 6.0,
    "limit": 20.0,
    "root": math.sqrt(2),
    "cubic": 0.044715,
    "slope": math.sqrt(2 / math.pi),
}
ERF = "d = Div(z, root); e = Erf(d); s = Add(e, one);"
TANH = (
    "k = Mul(cubic, p); i = Add(z, k); j = Mul(slope, i); t = Tanh(j); s = Add(one, t);"
    "m = Mul(z, s); h = Mul(half, m)"
)
SOFTPLUS = (
    "u = Mul(z, two); s = Softplus(u); d = Div(s, two); g = Greater(u, limit); h = Where(g, z, d)"
)
GELU = ERF + "m = Mul(z, s); h = Mul(m, half)"
GELU_TANH = "p = Pow(z, three);" + TANH


@pytest.mark.parametrize(
    ("nodes", "name"),
    [
        ("h = Relu(z)", "relu"),
        ("h = Max(zero, z)", "relu"),
        ("h = Max(z, half)", "clip(0.5, inf)"),
        ("h = Min(z, half)", "clip(-inf, 0.5)"),
        ("e = Exp(z); s = Add(e, one); h = Log(s)", "softplus"),
        ("h = Clip(z, zero)", "relu"),
        ('h = Clip(z, "", "")', "identity"),
        ("h = Clip(z, zero, six)", "relu6"),
        ("m = Min(z, one); h = Max(m, minus)", "hardtanh"),
        ("r = Relu(z); m = Min(r, two); h = Max(m, zero)", "clip(0.0, 2.0)"),
        ("h = LeakyRelu<alpha=0.25>(z)", "leaky_relu(0.25)"),
        ("h = LeakyRelu(z)", "leaky_relu(0.009999999776482582)"),
        ("h = PRelu(z, quarter)", "leaky_relu(0.25)"),
        ("m = Mul(z, quarter); h = Max(m, z)", "leaky_relu(0.25)"),
        ("m = Mul(z, quarter); h = Max(z, m)", "leaky_relu(0.25)"),
        ("m = Mul(z, quarter); g = Less(z, zero); h = Where(g, m, z)", "leaky_relu(0.25)"),
        (
            "r = Relu(z); n = Neg(z); q = Relu(n); m = Mul(q, half); h = Sub(r, m)",
            "leaky_relu(0.5)",
        ),
        ("h = Abs(z)", "leaky_relu(-1.0)"),
        ("h = Tanh(z)", "tanh"),
        ("h = Sigmoid(z)", "sigmoid"),
        ("s = Sigmoid(z); h = Mul(s, z)", "silu"),
        ("h = Gelu(z)", "gelu"),
        (GELU, "gelu"),
        (ERF + "m = Mul(half, s); h = Mul(z, m)", "gelu"),
        (ERF + "m = Mul(half, z); h = Mul(m, s)", "gelu"),
        ('h = Gelu<approximate="tanh">(z)', "gelu_tanh"),
        (GELU_TANH, "gelu_tanh"),
        ("q = Mul(z, z); p = Mul(z, q);" + TANH, "gelu_tanh"),
        ("h = Elu(z)", "elu"),
        ("h = Elu<alpha=1.5>(z)", "elu(1.5)"),
        (
            "g = Greater(z, zero); n = Not(g); G = Cast<to=1>(g); N = Cast<to=1>(n); e = Elu(z);"
            "a = Mul(two, e); l = Mul(a, N); r = Mul(G, e); h = Add(r, l)",
            "elu(2.0)",
        ),
        (
            "g = GreaterOrEqual(z, zero); e = Exp(z); d = Sub(e, one); h = Where(g, z, d)",
            "elu",
        ),
        ("h = Softplus(z)", "softplus"),
        ("s = Softplus(z); g = Greater(z, limit); h = Where(g, z, s)", "softplus"),
        ("s = Softplus(z); g = LessOrEqual(z, limit); h = Where(g, s, z)", "softplus"),
        ("u = Mul(z, three); s = Softplus(u); h = Div(s, three)", "softplus(3.0)"),
        (SOFTPLUS, "softplus(2.0)"),
        ("h = Mish(z)", "mish"),
        ("s = Softplus(z); t = Tanh(s); h = Mul(z, t)", "mish"),
    ],
)
def test_an_activation_joins_its_layer(nodes, name):
    assert layout(checked(between(nodes, **NUMBERS))) == f"{name} identity"


@pytest.mark.parametrize(
    "nodes",
    [
        "h = Selu(z)",
        "h = Celu<alpha=2.0>(z)",
        "h = HardSigmoid(z)",
        ERF + "h = Mul(z, s)",
        "u = Mul(z, two); s = Sigmoid(u); h = Mul(u, s)",
    ],
)
def test_a_scaled_activation_gets_fixed_layers(nodes):
    assert "*" in layout(checked(between(nodes, **NUMBERS)))


def test_swish():
    assert layout(read(between("h = Swish(z)", opset=24))) == "silu identity"


@pytest.mark.parametrize(
    ("attributes", "name"), [("<min=0.0, max=6.0>", "relu6"), ("<min=0.0>", "relu")]
)
def test_clip_in_old_opsets(attributes, name):
    assert layout(checked(between(f"h = Clip{attributes}(z)", opset=9))) == f"{name} identity"


def test_the_gelu_of_keras():
    nodes = "m = Mul(half, z); n = Neg(z); d = Div(n, root); e = Erfc(d); h = Mul(m, e)"
    assert read(between(nodes, **NUMBERS)) == read(between("h = Gelu(z)"))


@pytest.mark.parametrize("kind", ["float16", "double"])
@pytest.mark.parametrize(("nodes", "name"), [(GELU, "gelu"), (GELU_TANH, "gelu_tanh")])
def test_constants_may_be_rounded_to_the_models_type(kind, nodes, name):
    assert layout(read(between(nodes, kind=kind, **NUMBERS))) == f"{name} identity"


@pytest.mark.parametrize(
    ("nodes", "change"),
    [
        (GELU, {"root": 1.4142}),
        (GELU, {"one": 1.00001}),
        (GELU_TANH, {"cubic": 0.0447}),
        (GELU_TANH, {"three": 2.0}),
        (GELU_TANH, {"slope": 0.8}),
        (SOFTPLUS, {"limit": 2.0}),
        (SOFTPLUS.replace("Greater", "Less"), {}),
        (SOFTPLUS.replace("Div(s, two)", "Div(s, three)"), {}),
        ("u = Mul(z, two); s = Sigmoid(u); h = Mul(z, s)", {}),
        ("t = Tanh(z); h = Mul(z, t)", {}),
        ("h = Erf(z)", {}),
        ("h = Mul(z, z)", {}),
    ],
)
def test_a_look_alike_is_refused(nodes, change):
    with pytest.raises(ReachError, match=r"operator '(Mul|Where|Erf)'"):
        read(between(nodes, **NUMBERS | change))


def test_a_formula_that_doubles_at_each_step_is_refused():
    nodes = "".join(f"a{i} = Tanh(v{i}); v{i + 1} = Mul(a{i}, v0);" for i in range(200))
    with pytest.raises(ReachError, match="'Mul' joins"):
        read(between(f"v0 = Identity(z); {nodes} h = Identity(v200)"))
