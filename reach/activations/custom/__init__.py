"""Activations that the user defines, as text or as callables."""

import math
from collections.abc import Callable
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from reach.activations.base import Activation, Source
from reach.activations.curved import beside
from reach.activations.custom.checked import Checked
from reach.activations.custom.expression import parse
from reach.activations.custom.guarded import Guarded
from reach.activations.custom.shape import ShapeError, checked_shape
from reach.errors import ReachError, located, quoted
from reach.floats import quietly

__all__ = ["EXAMPLES", "ShapeError", "custom_activation"]

Definition = str | Callable[[Any], Any]

CUSTOM_CAVEAT = (
    "Bounds for a custom activation rest on a numerical check of its shape. They are proved only "
    "as far as that check is right."
)
EXAMPLES: dict[str, Source] = {
    "SiLU": Source(
        "x * sigmoid(x)", "sigmoid(x) * (1 + x * sigmoid(-x))", -2.399357281, 2.399357281
    ),
    "Softsign": Source("x / (1 + abs(x))", "1 / (1 + abs(x))^2", -math.inf, 0.0),
    "Arctangent": Source("arctan(x)", "1 / (1 + x^2)", -math.inf, 0.0),
    "Leaky ReLU": Source("max(0.1 * x, x)", "where(x > 0, 1, 0.1)", -math.inf, math.inf),
    "Squareplus": Source(
        "(x + sqrt(x^2 + 4)) / 2", "(1 + x / sqrt(x^2 + 4)) / 2", -math.inf, math.inf
    ),
    "Square": Source("x^2", "2 * x", -math.inf, math.inf),
}


def custom_activation(
    function: Definition,
    derivative: Definition,
    argmin: float | str | None = None,
    argmax: float | str | None = None,
) -> Activation:
    """An activation of your own, from formulas in x or from callables.

    The derivative must fall up to `argmin`, rise up to `argmax` and fall after it; either may be
    infinite. Leave them out to have them found. Rounded ones are sharpened, wrong ones refused.

    That shape, and that the derivative belongs to the function, are checked numerically. Bounds
    for the activation rest on this check, which is thorough but not a proof.
    """
    claims = _claim(argmin, "argmin"), _claim(argmax, "argmax")
    if isinstance(function, str) and isinstance(derivative, str):
        activation = _from_text(function.strip(), derivative.strip())
    else:
        activation = _made(function, derivative)
    for claim, side in zip(claims, (-1, 1), strict=True):
        if claim is not None:
            _check_claim(activation, claim, side)
    return activation


@lru_cache(maxsize=16)
def _from_text(function: str, derivative: str) -> Checked:
    return _made(function, derivative)


@quietly
def _made(function: Definition, derivative: Definition) -> Checked:
    guarded, formulas = [], []
    for definition, role in (function, "function"), (derivative, "derivative"):
        if isinstance(definition, str):
            with located(role.capitalize()):
                formulas.append(parse(definition))
            guarded.append(Guarded(formulas[-1].run, role))
        elif callable(definition):
            guarded.append(Guarded(definition, role))
        else:
            raise ReachError(
                f"The {role} is {quoted(definition)}. Give a formula in x as text, or a callable."
            )
    shape = checked_shape(guarded[0], guarded[1], formulas)
    name, source = "custom", None
    if isinstance(function, str):
        name = " ".join(function.split())
        if isinstance(derivative, str):
            source = Source(function, derivative, shape.argmin, shape.argmax)
    return Checked(name, guarded[0], guarded[1], shape, source)


def _claim(given: object, what: str) -> float | None:
    """The number that the user gave for argmin or argmax, if any."""
    if given is None or (isinstance(given, str) and not given.strip()):
        return None
    value = math.nan
    if isinstance(given, str):
        with located(what):
            formula = parse(given)
        if formula.is_constant:
            value = float(formula(np.zeros(())))
    elif isinstance(given, Real) and not isinstance(given, bool):
        value = float(given) if not isinstance(given, int) or abs(given) < 1e308 else math.nan
    if math.isnan(value):
        shown = "too large" if type(given) is int else quoted(given)
        raise ReachError(
            f"{what} is {shown}. Give a number, -inf or inf, or leave it blank to have it found."
        )
    return value


@quietly
def _check_claim(activation: Checked, claim: float, side: int) -> None:
    """Accept a rounded argmin (`side` -1) or argmax (+1), or a place with as extreme a slope."""
    found = activation.argmin if side < 0 else activation.argmax
    if claim == found or abs(claim - found) <= 0.05 * abs(found) + 0.005 < math.inf:
        return

    def height(place: float) -> float:
        around = np.clip(beside(float(np.clip(place, *activation.span))), *activation.span)
        return float((side * np.arcsinh(activation.derivative(around))).max())

    extreme = found
    for end in -math.inf, math.inf:
        if height(end) > height(extreme) + 1e-9:
            extreme = end
    if height(claim) >= height(extreme) - 1e-9:
        return
    what, word = ("argmin", "least") if side < 0 else ("argmax", "greatest")
    message = (
        f"{what} is {claim:.6g}, but the derivative is {word} at x = {extreme:.6g}. "
        "Use that, or leave it blank to have it found."
    )
    place = extreme if math.isfinite(extreme) else claim
    raise ShapeError(message, place) if math.isfinite(place) else ReachError(message)
