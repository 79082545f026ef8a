"""Recognising activations, whether a model has them as one node or spells them out.

A spelled-out activation is multiplied out to a polynomial in z and in functions of z. That form
does not depend on how the exporter ordered or grouped the factors, so it can be compared, constant
by constant, with the definitions in `_definitions`.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from reach import limits
from reach.activations import Activation, as_activation
from reach.formats.networks.graph.traced import without_picks
from reach.formats.networks.refusals import joins_branches, unsupported
from reach.formats.networks.steps import (
    Apply,
    Dense,
    Join,
    LayerStep,
    PerNeuron,
    Pick,
    Scale,
    Step,
    clip,
    per_neuron,
)

_PLAIN = {
    "Tanh": "tanh",
    "Sigmoid": "sigmoid",
    "Softplus": "softplus",
    "Mish": "mish",
    "Gelu": "gelu",
    "GeluTanh": "gelu_tanh",
    "Swish": "silu",
    "LeakyRelu": "leaky_relu",
    "Elu": "elu",
}
SELU_ALPHA = 1.6732632423543772
_MOST_CONSTANTS = 8
_SOFTPLUS_THRESHOLD = 20.0
"""From here on z is within 2.1e-9 of softplus(z), a thousandth of float32's spacing there."""


def lowered(steps: Sequence[Step]) -> Iterator[LayerStep]:
    """The same steps with activations from the catalogue, or a refusal that names the operator."""
    for step in _merged(without_picks(steps)):
        assert not isinstance(step, Pick)
        if isinstance(step, Dense | Scale):
            yield step
        elif isinstance(step, Join):
            yield from _recognised(step)
        elif isinstance(step, PerNeuron):
            yield from per_neuron(step.operator, step.values)
        elif isinstance(step, Apply) and step.operator == "Clip":
            yield from clip(*step.parameters)
        elif isinstance(step, Apply) and step.operator in _PLAIN:
            yield _activation(_PLAIN[step.operator], *step.parameters)
        else:
            raise unsupported(step.operator)


def _activation(name: str, *parameters: float) -> Activation:
    return as_activation(f"{name}({', '.join(map(repr, parameters))})")


def _merged(steps: Sequence[Step]) -> list[Step]:
    """Clips in a row as one, and softplus(βz) as β times the softplus with parameter β."""
    result: list[Step] = []
    for step in steps:
        match result[-1:], step:
            case [Apply("Clip", before)], Apply("Clip", (low, high)):
                result[-1] = Apply("Clip", tuple(min(max(end, low), high) for end in before))
            case [Scale() as scale], Apply("Softplus") if (
                (pair := _uniform(scale)) and 1e-3 <= pair[0] <= 1e3 and not pair[1]
            ):
                result[-1:] = [Apply("Softplus", pair[:1]), scale]
            case _:
                result.append(step)
    return result


def _uniform(scale: Scale) -> tuple[float, float] | None:
    """The factor and shift, if they are the same for all neurons."""
    factors, shifts = np.unique(scale.factor), np.unique(scale.shift)
    return (float(factors[0]), float(shifts[0])) if len(factors) == len(shifts) == 1 else None


class _Polynomial:
    """A sum of terms. Each is a coefficient and a sorted tuple of factors (name, argument)."""

    def __init__(self, terms: Iterable[tuple[tuple[Any, ...], float]]) -> None:
        total: dict[tuple[Any, ...], float] = {}
        for factors, coefficient in terms:
            total[factors] = total.get(factors, 0.0) + coefficient
        self.terms = tuple(sorted(term for term in total.items() if term[1]))
        self.size = sum(1 + sum(factor[1] for factor in factors) for factors, _ in self.terms)
        if self.size > limits.FORMULA_TERMS:
            raise OverflowError

    def __add__(self, other: "_Polynomial | float") -> "_Polynomial":
        return _Polynomial(self.terms + _terms(other))

    def __sub__(self, other: "_Polynomial | float") -> "_Polynomial":
        return self + other * -1.0

    def __mul__(self, other: "_Polynomial | float") -> "_Polynomial":
        return _Polynomial(
            (tuple(sorted(f + g)), a * b) for f, a in self.terms for g, b in _terms(other)
        )

    def into(self, name: str, *parameters: float) -> "_Polynomial":
        """The function `name` of this polynomial."""
        return _Polynomial([(((name, self.size + 1, self.terms, parameters),), 1.0)])


def _terms(value: _Polynomial | float) -> tuple[tuple[tuple[Any, ...], float], ...]:
    return value.terms if isinstance(value, _Polynomial) else (((), value),)


_ONE = _Polynomial([((), 1.0)])
_Z = _Polynomial([]).into("z")


def _where(condition: _Polynomial, yes: _Polynomial, no: _Polynomial) -> _Polynomial:
    return condition * yes + (_ONE - condition) * no


def _expanded(steps: Iterable[Step], z: _Polynomial) -> _Polynomial:
    for step in steps:
        match step:
            case Scale() if pair := _uniform(step):
                z = z * pair[0] + pair[1]
            case Apply("Pow", (2.0,)):
                z = z * z
            case Apply("Pow", (3.0,)):
                z = z * z * z
            case Apply("Not"):
                z = _ONE - z
            case Apply("Erfc"):
                z = (z * -1.0).into("Erf") + 1.0
            case Apply("Greater"):
                z = z.into("Greater")
            case Apply("Less"):
                z = (z * -1.0).into("Greater")
            case Apply("GreaterOrEqual"):
                z = _ONE - (z * -1.0).into("Greater")
            case Apply("LessOrEqual"):
                z = _ONE - z.into("Greater")
            case Apply(operator, parameters):
                z = z.into(operator, *parameters)
            case Join(operator, branches):
                z = _combined(operator, [_expanded(branch, z) for branch in branches])
            case _:
                raise ValueError
    return z


def _combined(operator: str, parts: list[_Polynomial]) -> _Polynomial:
    match operator, parts:
        case "Add", [a, b]:
            return a + b
        case "Sub", [a, b]:
            return a - b
        case "Mul", [a, b]:
            return a * b
        case "Where", [condition, a, b]:
            return _where(condition, a, b)
        case "Max", [a, b] if len((difference := a - b).terms) == 1:
            factor = difference.terms[0][1]  # its size does not change where a > b
            return _where((difference * (1 / abs(factor))).into("Greater"), a, b)
    raise ValueError


def _definitions(numbers: set[float]) -> Iterator[tuple[_Polynomial, str, tuple[float, ...]]]:
    """The ways to spell each activation, with its parameters taken from `numbers`."""
    z, relu = _Z, (0.0, math.inf)
    cubic = (z + z * z * z * 0.044715) * math.sqrt(2 / math.pi)
    yield z * z.into("Sigmoid"), "silu", ()
    yield z * ((z * math.sqrt(0.5)).into("Erf") + 1.0) * 0.5, "gelu", ()
    yield z * (cubic.into("Tanh") + 1.0) * 0.5, "gelu_tanh", ()
    yield z * z.into("Softplus").into("Tanh"), "mish", ()
    elu = z.into("Elu", 1.0)
    for p in sorted(numbers):
        yield z.into("Clip", *relu) - (z * -1.0).into("Clip", *relu) * p, "leaky_relu", (p,)
        for positive in (z.into("Greater"), _ONE - (z * -1.0).into("Greater")):
            yield _where(positive, z, z * p), "leaky_relu", (p,)
            yield _where(positive, elu, elu * p), "elu", (p,)
            yield _where(positive, z, (z.into("Exp") - 1.0) * p), "elu", (p,)
        for threshold in sorted(x for x in numbers if x >= _SOFTPLUS_THRESHOLD and p > 0):
            linear = (z * p - threshold).into("Greater")
            yield _where(linear, z, (z * p).into("Softplus") * (1 / p)), "softplus", (p,)


def _numbers(steps: Iterable[Step]) -> Iterator[float]:
    for step in steps:
        if isinstance(step, Scale):
            yield from _uniform(step) or ()
        elif isinstance(step, Join):
            yield from (x for branch in step.branches for x in _numbers(branch))


def _recognised(join: Join) -> list[Scale | Activation]:
    """`join` as a multiple of an activation."""
    try:
        formula = _expanded([join], _Z)
    except (OverflowError, ValueError):
        raise joins_branches(join.operator) from None
    constants = sorted({1.0, *map(abs, _numbers([join]))})[:_MOST_CONSTANTS]
    numbers = {sign * x for x in constants for sign in (1, -1)} | {SELU_ALPHA}
    for definition, name, parameters in _definitions(numbers):
        if len(definition.terms) == len(formula.terms):
            factor = formula.terms[0][1] / definition.terms[0][1]
            if _close(formula.terms, definition.terms, join.precision):
                return [_activation(name, *parameters)]
            if _close(formula.terms, (definition * factor).terms, join.precision):
                return [_activation(name, *parameters), Scale(factor)]
    raise joins_branches(join.operator)


def _close(a: object, b: object, precision: float) -> bool:
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(_close(x, y, precision) for x, y in zip(a, b, strict=True))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=precision)
    return a == b
