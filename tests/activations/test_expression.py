import math

import numpy as np
import pytest

from reach import ReachError, limits
from reach.formula import parse

X = np.array([[-2.5, -0.5, 0.0], [0.5, 1.0, 3.0]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 1", 1 - X**2),
        ("2^3^2 * x", 512 * X),
        ("2^-x", 2**-X),
        ("np.exp(x) + numpy.tanh(x) - math.atan(z)", np.exp(X) + np.tanh(X) - np.arctan(X)),
        ("scipy.special.expit(x) + σ(x)", 2 / (1 + np.exp(-X))),
        ("LN(1 + e^X) + softplus(x)", 2 * np.logaddexp(0, X)),
        ("max(0, x) + min(x, 1, 2x)", np.maximum(X, 0) + np.minimum(np.minimum(X, 1), 2 * X)),
        ("where(x > 0, 1, x)", np.where(X > 0, 1, X)),
        ("1 if x >= 0 else x if x > -1 else 7", np.where(X >= 0, 1, np.where(X > -1, X, 7))),
        ("(x > 0) * x - (x < 0)", (X > 0) * X - (X < 0)),
        ("(x > 0) + (x > 0)", 2 * (X > 0)),
        ("-1 < x ≤ 1", (X > -1) & (X <= 1)),
        ("x > -1 & x < 1", np.abs(X) < 1),
        ("(x < 0) | (x > 1)", (X < 0) | (X > 1)),
        ("not x == 0 and x != 1", (X != 0) & (X != 1)),
        ("erf(x) sech(x)", np.vectorize(math.erf)(X) / np.cosh(X)),
        ("−2 × x² · π ÷ 4", -2 * X**2 * np.pi / 4),
        ("eˣ + 2⁻¹ + √(4)", np.exp(X) + 2.5),
        ("2x + 3(x + 1)(x - 1) + 2np.pi", 2 * X + 3 * (X**2 - 1) + 2 * np.pi),
        ("2e-3x + 2e^x + .5 + 007", 0.002 * X + 2 * np.exp(X) + 7.5),
        ("x / (1 + |x|) + x|x - 1|", X / (1 + np.abs(X)) + X * np.abs(X - 1)),
        ("clip(x,\n -1, 1)", np.clip(X, -1, 1)),
        *((f"{head} x", X) for head in ("f(x) =", "Φ'(z)=", "y =", "lambda x:", "")),
        ("3", np.full(X.shape, 3)),
        ("9^9^9", np.full(X.shape, np.inf)),
        ("−∞", np.full(X.shape, -np.inf)),
        ("ln(x - 9) + 1 / 0", np.full(X.shape, np.nan)),
    ],
)
def test_reads_what_people_type(text, expected):
    values = parse(text)(X)
    assert values.dtype == np.float64 and values.shape == X.shape and values is not X
    np.testing.assert_allclose(values, expected * 1.0, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "no formula"),
        (None, "no formula"),
        ("f(x) =", "operands"),
        ("(x + 1", "brackets match"),
        ("x +", "operands"),
        ("alpha * x", "'alpha' is unknown"),
        ("__import__('os')", "is unknown"),
        ("x.real", "Leave out '.'"),
        ("x[0]", r"Leave out '\['"),
        ("x\0", r"Leave out '\?'"),
        ("x = 1", "Leave out '='"),
        ("0,5 * x", "with a point"),
        ("exp(*x)", "not one formula"),
        ("tanh^2(x)", r"tanh\(x\)\^2"),
        ("log(x, 2)", "one argument, not 2"),
        ("max(x)", "2 arguments, not 1"),
        ("e^-2x", "two ways"),
        ("1/2x", "two ways"),
        ("x+" * limits.EXPRESSION_LENGTH + "x", "Shorten"),
        ("-" * 400 + "x", "levels deep"),
        ("(" * 240 + "x" + ")" * 240, "brackets"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(ReachError, match=message):
        parse(text)


def test_any_text_is_read_or_refused():
    rng = np.random.default_rng(0)
    words = [*"xxx2e(())+-*^/|&,<=²٣_é ", ".5", " if ", " else ", "not ", "max(", "exp("]
    shapes = []
    for _ in range(3000):
        try:
            shapes.append(parse("".join(rng.choice(words, rng.integers(1, 7))))(X).shape)
        except ReachError as error:
            assert str(error).startswith(("Cannot read", "There is no formula"))
    assert len(shapes) > 100 and set(shapes) == {X.shape}
