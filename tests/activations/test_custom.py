import math

import numpy as np
import pytest

from reach import ReachError
from reach.activations.catalogue import as_activation, label
from reach.activations.custom import EXAMPLES, ShapeError, _from_text, custom_activation

INF = math.inf
SILU = EXAMPLES["SiLU"][:2]
TANH = "tanh(x)", "1 - tanh(x)^2"
RELU = "max(0, x)", "x > 0"
CLIP = "clip(x, 0, 6)", "0 < x < 6"
BUMP = "exp(-1e8 (x - 3.217)^2)"


@pytest.mark.parametrize("source", EXAMPLES.values(), ids=EXAMPLES)
def test_source_makes_the_same_activation_again(source):
    first = custom_activation(source.function, source.derivative)
    _from_text.cache_clear()
    again = custom_activation(*first.source)
    assert again is not first and again == first and hash(again) == hash(first)
    assert (again.argmin, again.argmax) == (first.argmin, first.argmax)
    assert again.source[2:] == pytest.approx(source[2:], abs=1e-8)
    assert again.custom and label(again) == source.function


@pytest.mark.parametrize(
    ("formulas", "argmins", "argmaxes", "turns"),
    [
        (SILU, [-2.4, "−2.3994", "", None], [2.4, np.float32(2.4)], (-2.39935728, 2.39935728)),
        (TANH, [-INF, INF, "-inf", "−∞", "-np.inf"], [0, "0"], (-INF, 0)),
        (RELU, [-INF, 0, -1, "-sqrt(2)"], [0, 1, INF], (-INF, INF)),
        (CLIP, [-INF, 0, 6, INF], [0, 1, 6], (-INF, 3)),
        (("x", "1"), [-INF, 5, INF], [-INF, 5, INF], (-INF, INF)),
        (("-x^2", "-2x"), [INF], [-INF, INF], (INF, INF)),
        (("x^3", "3x^2"), [0], [-INF, INF], (0, INF)),
    ],
)
def test_every_right_answer_is_accepted_and_normalised(formulas, argmins, argmaxes, turns):
    made = {custom_activation(*formulas, low, high) for low in argmins for high in argmaxes}
    assert [(one.argmin, one.argmax) for one in made] == [pytest.approx(turns, abs=1e-8)]


@pytest.mark.parametrize(
    ("formulas", "turns", "message", "place"),
    [
        (SILU, (-1.28, None), "argmin is -1.28, but .* least at x = -2.39936", -2.39936),
        (SILU, (None, INF), "greatest at x = 2.39936", 2.39936),
        (SILU, (2.4, -2.4), "least at x = -2.39936", -2.39936),
        (TANH, (0, 0), "least at x = -inf", 0),
        (RELU, (1, None), "least at x = -inf", 1),
        (CLIP, (None, 7), "greatest at x = 3", 3),
    ],
)
def test_wrong_turns_are_refused(formulas, turns, message, place):
    with pytest.raises(ShapeError, match=f"{message}.*leave it blank") as refusal:
        custom_activation(*formulas, *turns)
    assert refusal.value.place == pytest.approx(place, abs=1e-4)


@pytest.mark.parametrize(
    ("function", "derivative", "message", "place"),
    [
        ("x > 0", "0", "jumps by 1 ", 0),
        ("x + 1e-4 (x > 37.3)", "1", "jumps by 0.0001", 37.3),
        (lambda x: x + 1e-4 * (x > 37.3123), "1", "jumps by 0.0001", 37.3123),
        ("tanh(x) + 1e-8 (x > 0.123)", TANH[1], "jumps by 1e-08", 0.123),
        ("x + (x == 3)", "1", "jumps", 3),
        ("floor(x)", "0", "jumps", 0),
        ("(x + 1e9) - 1e9", "1", "loses too many digits", 0),
        ("x + 1 / (x - 1000.5)", "1 - 1 / (x - 1000.5)^2", "pole", 1000.5),
        ("x + 1e-9 / (x - 1000.5)", "1", "pole", 1000.5),
        (lambda x: x + 1 / (x - 1000.5), lambda x: 1 - (x - 1000.5) ** -2, "pole", 1000.5),
        ("1 / (x^2 - 2)", "-2x / (x^2 - 2)^2", "pole", -math.sqrt(2)),
        ("ln(x)", "1 / x", "function is undefined", 0),
        ("ln(relu(x + 5))", "1 / relu(x + 5)", "undefined or infinite", -5),
        (math.sqrt, "0.5 / sqrt(x)", "function is undefined", 0),
        ("x", "sqrt(4 - x) / sqrt(4 - x)", "derivative is undefined", 4),
        ("cbrt(x - 1)", "1 / (3cbrt(x - 1)^2)", "unbounded", 1),
        ("where(x == 0, 0, x ln(|x|))", "ln(|x|) + 1", "unbounded", 0),
        ("x + 0.001sin(50x)", "1 + 0.05cos(50x)", "oscillates", None),
        ("exp(-x^2)", "-2x exp(-x^2)", "turns too often", 0.7071),
        (f"x + 1e-3{BUMP}", f"1 - 2e5 (x - 3.217) {BUMP}", "turns too often", 3.217),
        (f"x + {BUMP}", "1", "does not belong", 3.217),
        ("x + 0.001sin(50x)", "1", "does not belong", 0),
        ("max(x, 0.1x)", "where(x > 0, 1, 0.01)", "gives 0.01, but .* slope is 0.1", 0),
        ("max(x, 1)", "x > 1.001", "does not belong", 1),
        # The overflow of exp must not hide what happens beyond it.
        ("ln(1 + e^x) + (x > 900)", "sigmoid(x)", "jumps", 900),
    ],
)
def test_faults_are_refused_with_their_place(function, derivative, message, place):
    with pytest.raises(ShapeError, match=message) as refusal:
        custom_activation(function, derivative)
    expected = pytest.approx(0, abs=1) if place is None else pytest.approx(place, abs=0.01)
    assert refusal.value.place == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, "0"), "function is '3'"),
        (("x", None), "derivative is 'None'"),
        (("x", ""), "Derivative: There is no formula"),
        (("x +", "1"), "Function: Cannot read"),
        (("x", "1", "x"), "argmin is 'x'"),
        (("x", "1", None, math.nan), "argmax is 'nan'"),
        (("x", "1", "lots"), "argmin: Cannot read"),
        (("x", "1", [1]), "Give a number"),
        (("x", "1", 10**5000), "too large"),
        (("x^2", "2x", INF), "least at x = -inf"),
        ((lambda: 1, "1"), "fails at .* TypeError"),
        ((lambda x: None, "1"), "returns one"),
        ((lambda x: x * 1j, "1"), "undefined"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_the_cause(arguments, message):
    with pytest.raises(ReachError, match=message):
        custom_activation(*arguments)


@pytest.mark.parametrize(
    ("function", "derivative", "kinks"),
    [
        (*TANH, ()),
        (*CLIP, (0, 6)),
        ("max(x, 123.456)", "x > 123.456", (123.456,)),
        (lambda x: max(x, 0.337), lambda x: x > 0.337, (0.337,)),
    ],
)
def test_kinks_are_found(function, derivative, kinks):
    assert custom_activation(function, derivative).kinks == kinks


def rectified_in_place(x):
    x[x < 0] = 0
    return x


@pytest.mark.parametrize("function", [lambda x: max(0, x), rectified_in_place])
def test_callables_of_any_style(function):
    activation = custom_activation(function, lambda x: 1 if x > 0 else 0)
    z = np.array([[-900.0, -1], [2, 900]])
    assert (activation(z) == as_activation("relu")(z)).all() and z[0, 1] == -1
    assert (activation.name, activation.source, activation.custom) == ("custom", None, True)
    assert activation != as_activation("relu")


@pytest.mark.parametrize(
    ("function", "derivative", "x", "expected"),
    [
        ("x / sqrt(1 + x^2)", "(1 + x^2)^-1.5", 1e200, 1),
        ("ln(1 + e^x)", "sigmoid(x)", 5000, 5000),
        ("(x > 0) x + (x <= 0) (e^x - 1)", "min(e^x, 1)", 5000, 5000),
        ("log2(1 + 2^x)", "1 / (1 + 2^-x)", 5000, 5000),
        ("log10(1 + cbrt(10^(3x)))", "1 / (1 + 10^-x)", 5000, 5000),
        (lambda x: np.log1p(np.exp(x)), lambda x: np.exp(x) / (1 + np.exp(x)), 5000, 5000),
    ],
)
def test_overflow_on_the_way_does_not_change_the_value(function, derivative, x, expected):
    assert custom_activation(function, derivative)(x) == pytest.approx(expected, rel=1e-13)
