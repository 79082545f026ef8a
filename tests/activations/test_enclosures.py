"""Every enclosure holds what mpmath computes, with no slack, and is tight against a grid."""

import math
from functools import cache

import mpmath as mp
import numpy as np
import pytest

from reach.activations.catalogue import CATALOGUE, as_activation
from reach.activations.custom import EXAMPLES, custom_activation
from tests.truth import BUILT_IN, sigmoid, softplus, true_activation

INF = math.inf
NAMES = [
    *CATALOGUE,
    *("elu(2)", "elu(0.5)", "elu(1000)", "softplus(10)", "softplus(1000)", "softplus(0.001)"),
    *("leaky_relu(-0.3)", "leaky_relu(3)", "leaky_relu(0)", "clip(-0.1, 0.7)"),
    *("clip(-inf, 0.7)", "clip(-0.1, inf)"),
]
INNER = "0.0356774x^3 + 0.797885x"
CUSTOM = {
    "SiLU, overflowing": (
        "x / (1 + exp(-x))",
        "(1 + exp(-x) + x exp(-x)) / (1 + exp(-x))^2",
        BUILT_IN["silu"],
    ),
    "sigmoid, overflowing": ("1 / (1 + exp(-x))", "exp(-x) / (1 + exp(-x))^2", sigmoid),
    "softplus, cancelling": ("ln(1 + exp(x))", "exp(x) / (1 + exp(x))", softplus),
    "log-sigmoid, cancelling": ("x - softplus(x)", "1 - sigmoid(x)", lambda x: -softplus(-x)),
    "log-sigmoid, underflowing": ("ln(sigmoid(x))", "sigmoid(-x)", lambda x: -softplus(-x)),
    "log-cosh": ("ln(cosh(x))", "sinh(x) / cosh(x)", lambda x: mp.log(mp.cosh(x))),
    "tanh": ("tanh(x)", "1 / cosh(x)^2", mp.tanh),
    "tanh, far and steep": (
        "tanh(8x - 4000)",
        "8sech(8x - 4000)^2",
        lambda x: mp.tanh(8 * x - 4000),
    ),
    "ELU, cancelling": (
        "x if x > 0 else 2(e^x - 1)",
        "1 if x > 0 else 2e^x",
        as_activation("elu(2)"),
    ),
    "GELU, rounded": (
        "0.5x (1 + erf(x / sqrt(2)))",
        "0.5 (1 + erf(x / sqrt(2))) + 0.3989x exp(-x^2 / 2)",
        BUILT_IN["gelu"],
    ),
    "GELU, tanh form, rounded": (
        "0.5x (1 + tanh(sqrt(2 / pi) (x + 0.044715x^3)))",
        f"0.5 + 0.5tanh({INNER}) + (0.0535161x^3 + 0.398942x) sech({INNER})^2",
        BUILT_IN["gelu_tanh"],
    ),
    "Mish": (
        "x tanh(ln(1 + e^x))",
        "e^x (4(x + 1) + 4e^(2x) + e^(3x) + e^x (4x + 6)) / (2e^x + e^(2x) + 2)^2",
        BUILT_IN["mish"],
    ),
    "hard-swish": (
        "x clip(x + 3, 0, 6) / 6",
        "where(x < -3, 0, where(x > 3, 1, (2x + 3) / 6))",
        lambda x: x * min(max(x + 3, 0), 6) / 6,
    ),
    "no slope at the kink": ("|x|", "x / |x|", abs),
    "stray slope at the kink": ("max(x, x/2)", "(x > 0) + (x < 0) / 2", lambda x: max(x, x / 2)),
    "turn that the derivative lacks": ("relu(x) - 1e-6x", "x > 0", lambda x: max(x, 0) - 1e-6 * x),
    "concave": ("min(x, 0.3)", "x < 0.3", lambda x: min(x, mp.mpf(0.3))),
    "cube": ("x^3", "3x^2", lambda x: x**3),
    "NumPy callables": (
        lambda x: np.log(1 + np.exp(x)),
        lambda x: 1 / (1 + np.exp(-x)),
        softplus,
    ),
}
# These are checked on less than ±1e4, and have infinite bounds beyond.
SHORT = {
    "exp(x) - 1": ("exp(x) - 1", "exp(x)", mp.expm1),
    "scalar callables": (
        lambda x: 1 / (1 + math.exp(-x)),
        lambda x: math.exp(-x) / (1 + math.exp(-x)) ** 2,
        sigmoid,
    ),
    "wrong after overflow": (
        lambda x: np.log(1 + np.exp(np.asarray(x))).clip(max=800),
        lambda x: (x < 800) / (1 + np.exp(-x)),
        lambda x: min(softplus(x), mp.mpf(800)),
    ),
}
USEFUL = [*NAMES, *EXAMPLES, *(f"custom {name}" for name in CUSTOM)]
ALL = [*USEFUL, *(f"custom {name}" for name in SHORT)]


@pytest.fixture(autouse=True)
def precise():
    with mp.workdps(90):
        yield


@cache
def case(name):
    """The activation, and its true function."""
    if name.startswith("custom "):
        function, derivative, truth = (CUSTOM | SHORT)[name.removeprefix("custom ")]
        truth = true_activation(truth) if hasattr(truth, "image") else truth
        return custom_activation(function, derivative), cache(lambda x: truth(mp.mpf(x)))
    activation = custom_activation(*EXAMPLES[name]) if name in EXAMPLES else as_activation(name)
    return activation, cache(true_activation(activation))


def landmarks(activation):
    turns = {0.0, activation.argmin, activation.argmax, *activation.kinks}
    return sorted(turns - {-INF, INF})


@cache
def ranges(name):
    """Ranges at all scales: wide, narrow, single points, and with an end on each landmark."""
    rng = np.random.default_rng(0)
    scales = 10.0 ** np.concatenate([np.arange(-8, 9), rng.uniform(-0.5, 1.7, 10), [2.86, 2.87]])
    a, b = scales * rng.uniform(-1, 1, (2, len(scales)))
    pairs = [*zip(a, b, strict=True), *zip(a, a, strict=True), *zip(b, b + b * 1e-9, strict=True)]
    for mark in landmarks(case(name)[0]):
        pairs += [(mark, mark + step) for step in (0, -1e-8, 1e-8, -0.7, 0.7, -1e4, 1e4)]
        pairs += [(mark - 1e-3, mark + 2e-3)]
    pairs += [(-745, -709), (705, 760), (-1e4, 1e4), (-2, -0.5), (-5, 5)]
    return np.sort(np.array(pairs, dtype=np.float64), axis=1).T


def extremes(activation, slope, lower, upper):
    """For each range, its ends and the places where Φ(z) - slope * z is least and greatest."""
    marks = np.clip(np.array(landmarks(activation))[:, None], lower, upper)
    near = np.clip(np.linspace(-8, 8, 33)[:, None], lower, upper)
    found, columns = [lower, upper], np.arange(len(lower))
    for side in -1, 1:
        z = np.sort(np.concatenate([np.linspace(lower, upper, 41), marks, near]), axis=0)
        for _ in range(7):
            with np.errstate(all="ignore"):
                best = z[np.argmax(side * (activation(z) - slope * z), axis=0), columns]
            before = np.where(z < best, z, lower).max(axis=0)
            after = np.where(z > best, z, upper).min(axis=0)
            z = np.concatenate([np.linspace(before, best, 9), np.linspace(best, after, 9)])
        found.append(best)
    return np.clip(found, lower, upper)


def slack(name, *sizes):
    """How much wider than the truth an enclosure may be."""
    relative = (
        1e-3 if "rounded" in name or "lacks" in name else 1e-7 if case(name)[0].custom else 1e-10
    )
    return relative * (1 + sum(np.abs(size) for size in sizes))


@cache
def true_slopes(truth, x):
    x, step = mp.mpf(x), mp.ldexp(1, -133)
    return (truth(x) - truth(x - step)) / step, (truth(x + step) - truth(x)) / step


@pytest.mark.parametrize("name", ALL)
def test_error_covers_the_rounding(name):
    activation, truth = case(name)
    z = np.unique(ranges(name))
    values = activation(z)
    for x, value, error in zip(z, values, activation.error(z, values), strict=True):
        assert abs(truth(x) - value) <= error, x


@pytest.mark.parametrize("name", ALL)
def test_image_is_sound_and_tight(name):
    activation, truth = case(name)
    lower, upper = ranges(name)
    low, high = activation.image(lower, upper)
    for i, places in enumerate(extremes(activation, 0, lower, upper).T):
        values = [truth(x) for x in places]
        assert low[i] <= min(values) and max(values) <= high[i], places
        if name in USEFUL and np.abs(places).max() <= 2e4:
            allowed = slack(name, low[i], high[i], lower[i], upper[i])
            assert min(values) - low[i] <= allowed < INF and high[i] - max(values) <= allowed


@pytest.mark.parametrize("name", ALL)
def test_slopes_are_sound_and_tight(name):
    activation, truth = case(name)
    lower, upper = ranges(name)
    low, high = activation.slopes(lower, upper)
    for i, (start, stop) in enumerate(zip(lower, upper, strict=True)):
        places = {start, (start + stop) / 2, stop, *np.clip(landmarks(activation), start, stop)}
        slopes = [slope for x in places for slope in true_slopes(truth, x)]
        # The difference quotient itself is off by up to 1e-30.
        assert low[i] <= min(slopes) + 1e-30 and max(slopes) - 1e-30 <= high[i], places
        if name in USEFUL and max(-start, stop) <= 2e4:
            allowed = slack(name, low[i], high[i])
            assert min(slopes) - low[i] <= allowed < INF and high[i] - max(slopes) <= allowed


@pytest.mark.parametrize("name", ALL)
def test_offsets_are_sound_and_tight(name):
    activation, truth = case(name)
    lower, upper = np.tile(ranges(name), 2)
    half = len(lower) // 2
    with np.errstate(all="ignore"):
        slope = np.nan_to_num((activation(upper) - activation(lower)) / (upper - lower), posinf=1)
    rng = np.random.default_rng(1)
    slope[half:] = rng.choice([0, 1, *rng.uniform(-0.3, 1.3, 8)], half)
    low, high = (activation.offset(slope, lower, upper, side) for side in (-1, 1))
    for i, places in enumerate(extremes(activation, slope, lower, upper).T):
        values = [truth(x) - mp.mpf(slope[i]) * x for x in set(places)]
        assert low[i] <= min(values) and max(values) <= high[i], (slope[i], places)
        size = np.abs(places).max()
        if name in USEFUL and size <= 2e4:
            allowed = slack(name, size, slope[i] * size, values[0])
            allowed += 1e-5 + 1e-4 * (max(values) - min(values))
            assert min(values) - low[i] <= allowed and high[i] - max(values) <= allowed, places


@pytest.mark.parametrize("name", ALL)
def test_huge_and_infinite_ends(name):
    activation, truth = case(name)
    ends = np.array([-INF, -1.7e308, -1e200, -1e20, -3, 0, 2, 1e20, 1e200, 1.7e308, INF])
    first, last = np.triu_indices(len(ends))
    lower, upper = ends[first][1:-1], ends[last][1:-1]
    low, high = activation.image(lower, upper)
    least, greatest = activation.slopes(lower, upper)
    below, above = (activation.offset(np.array(0.5), lower, upper, side) for side in (-1, 1))
    assert (low <= high).all() and (least <= greatest).all() and (below <= above).all()
    for x in -1e20, -1e8, -3, -1.2, 0, 2, 1e8, 1e20:
        inside = (lower <= x) & (x <= upper)
        assert low[inside].max() <= truth(x) <= high[inside].min()
        assert below[inside].max() <= truth(x) - x / 2 <= above[inside].min()
        slope = true_slopes(truth, x)[0]
        assert least[inside].max() <= slope + 1e-25
        assert slope - 1e-25 <= greatest[inside].min()


@pytest.mark.parametrize("name", ["relu", "leaky_relu", "silu", "elu(2)", "SiLU", "Leaky ReLU"])
def test_arrays_broadcast(name):
    activation = case(name)[0]
    lower, upper = np.array([-900.0, -1, 0.5]), np.array([1.0, 2, 900])
    slope = np.array([0.2, 0.9]).reshape(2, 1, 1)
    together = activation.offset(slope, lower, upper, -1)
    assert together.shape == (2, 1, 3)
    assert together[1, 0, 2] == activation.offset(np.array(0.9), lower[2], upper[2], -1)
    for enclose in activation.image, activation.slopes:
        assert enclose(lower[1], upper[1])[1] == enclose(lower[None], upper[None])[1][0, 1]
        assert enclose(lower[:0], upper[:0])[0].shape == (0,)


@pytest.mark.parametrize("name", ["tanh", "sigmoid", "silu", "gelu", "gelu_tanh", "mish"])
def test_turns_are_correct_to_the_last_digit(name):
    activation, truth = case(name)
    for turn in {activation.argmin, activation.argmax} - {-INF}:
        exact = mp.findroot(lambda x: mp.diff(truth, x, 2), turn + 1e-3, tol=1e-40)
        assert abs(exact - turn) <= math.ulp(turn) + 1e-20


@pytest.mark.parametrize("name", NAMES)
def test_derivative_falls_rises_and_falls_at_the_turns(name):
    activation, truth = case(name)
    z = np.linspace(-9, 9, 120) + 0.01
    slopes = np.array([float(true_slopes(truth, x)[0]) for x in z])
    assert activation.derivative(z) == pytest.approx(slopes, rel=1e-14, abs=1e-14)
    cuts = -INF, activation.argmin, activation.argmax, INF
    for start, stop, direction in zip(cuts, cuts[1:], (-1, 1, -1), strict=False):
        assert (direction * np.diff(slopes[(z > start) & (z < stop)]) >= -1e-30).all()
