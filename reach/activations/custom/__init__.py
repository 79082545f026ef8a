"""Activations that the user defines, as text or as callables."""

import math
from collections.abc import Callable
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from reach.activations.base import Activation, Source
from reach.activations.curved import Curved, beside
from reach.activations.custom.evaluation import SafeFunction
from reach.activations.custom.sampling import Function
from reach.activations.custom.shape_check import Shape, ShapeError, checked_shape
from reach.errors import ReachError, located, quoted
from reach.floats import Array, Ends, Mask, quietly, settled
from reach.formula import parse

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


class CustomActivation(Curved):
    """It is known only on `span`, where it was checked. Beyond that its bounds are infinite."""

    def __init__(
        self,
        name: str,
        function: Function,
        derivative: Function,
        shape: Shape,
        source: Source | None,
    ) -> None:
        def one_sided(z: Array) -> Array:
            """At a kink itself a formula may give anything, such as 0 / 0."""
            for kink in shape.kinks:
                z = np.where(z == kink, beside(kink)[0], z)
            return derivative(z)

        super().__init__(
            name,
            function,
            one_sided,
            shape.argmin,
            shape.argmax,
            kinks=shape.kinks,
            grid=shape.grid,
            accuracy=shape.accuracy,
            noise=shape.noise,
            slope_accuracy=shape.slope_accuracy,
            custom=True,
            source=source,
        )
        self.span, self._shape = shape.span, shape

    @quietly
    def error(self, z: Array, value: Array) -> Array:
        # Terms as large as z may have cancelled, as in x - softplus(x).
        error = self._accuracy * (np.abs(value) + np.abs(z)) + self._noise
        return np.where(self._covers(z, z) & (error < np.inf), error, np.inf)

    @quietly
    def image(self, lower: Array, upper: Array) -> Ends:
        low, high = super().image(*self._within(lower, upper))
        # Where the given derivative is about 0, the function may turn although it does not.
        width = upper - lower
        blur = self._shape.slope_noise * width
        blur += np.minimum(self._slope_accuracy * width, self._shape.stray)
        return self._trusted(lower, upper, *settled(low - blur, high + blur))

    def slopes(self, lower: Array, upper: Array) -> Ends:
        return self._trusted(lower, upper, *super().slopes(*self._within(lower, upper)))

    def offset(self, slope: Array, lower: Array, upper: Array, side: int) -> Array:
        offset = super().offset(slope, *self._within(lower, upper), side)
        return np.where(self._covers(lower, upper), offset, side * np.inf)

    def _covers(self, lower: Array, upper: Array) -> Mask:
        return (lower >= self.span[0]) & (upper <= self.span[1])

    def _within(self, lower: Array, upper: Array) -> Ends:
        return np.clip(lower, *self.span), np.clip(upper, *self.span)

    def _trusted(self, lower: Array, upper: Array, low: Array, high: Array) -> Ends:
        covered = self._covers(lower, upper)
        return np.where(covered, low, -np.inf), np.where(covered, high, np.inf)


@lru_cache(maxsize=16)
def _from_text(function: str, derivative: str) -> CustomActivation:
    return _made(function, derivative)


@quietly
def _made(function: Definition, derivative: Definition) -> CustomActivation:
    safe, formulas = [], []
    for definition, role in (function, "function"), (derivative, "derivative"):
        if isinstance(definition, str):
            with located(role.capitalize()):
                formulas.append(parse(definition))
            safe.append(SafeFunction(formulas[-1].run, role))
        elif callable(definition):
            safe.append(SafeFunction(definition, role))
        else:
            raise ReachError(
                f"The {role} is {quoted(definition)}. Give a formula in x as text, or a callable."
            )
    shape = checked_shape(safe[0], safe[1], formulas)
    name, source = "custom", None
    if isinstance(function, str):
        name = " ".join(function.split())
        if isinstance(derivative, str):
            source = Source(function, derivative, shape.argmin, shape.argmax)
    return CustomActivation(name, safe[0], safe[1], shape, source)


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
def _check_claim(activation: CustomActivation, claim: float, side: int) -> None:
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
