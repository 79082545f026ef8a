"""Formulas as sums of atoms with exact coefficients, and their derivatives along the flow.

An atom is 1, a variable, a product of two sums, or one of a few functions of a sum. Equal atoms
are made once, so all formulas and their derivatives share their common parts.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from reach.formula import Formulas

Sum = tuple[tuple[int, Fraction], ...]
"""Atoms by their index, in order, each with its coefficient."""

ONE: Sum = ((0, Fraction(1)),)
_BITS = 600  # a longer coefficient is not multiplied out, as powers of it would never end

# Each function of the formula language that is no atom, in terms of those that are.
_IDENTITIES = {
    "<": "b > a",
    "<=": "b >= a",
    "==": "(a >= b) * (b >= a)",
    "!=": "(a > b) + (b > a)",
    "not": "1 - a",
    "and": "a * b",
    "or": "1 - (1 - a) * (1 - b)",
    "where": "c + a * (b - c)",
    "heaviside": "(a > 0) + (a == 0) * b",
    "max": "b + relu(a - b)",
    "min": "b - relu(b - a)",
    "clip": "min(max(a, b), c)",
    "ceil": "-floor(-a)",
    "square": "a * a",
    "sqrt": "a^0.5",
    "cbrt": "sign(a) * abs(a)^(1/3)",
    "hypot": "sqrt(a * a + b * b)",
    "exp2": "exp(a * log(2))",
    "expm1": "exp(a) - 1",
    "log2": "log(a) / log(2)",
    "log10": "log(a) / log(10)",
    "log1p": "log(1 + a)",
    "logaddexp": "b + softplus(a - b)",
    "tan": "sin(a) / cos(a)",
    "arcsin": "2 * arctan(a / (1 + sqrt(1 - a * a)))",
    "arccos": "2 * arctan(1) - arcsin(a)",
    "sinh": "(exp(a) - exp(-a)) / 2",
    "cosh": "(exp(a) + exp(-a)) / 2",
    "sech": "1 / cosh(a)",
    "arcsinh": "log(a + sqrt(a * a + 1))",
    "arccosh": "log(a + sqrt(a * a - 1))",
    "arctanh": "(log(1 + a) - log(1 - a)) / 2",
    "sigmoid": "(1 + tanh(a / 2)) / 2",
    "erfc": "1 - erf(a)",
}
# The derivative of an atom b, a function of a with the exponent c, away from its jumps.
_SLOPES = {
    "reciprocal": "-b * b",
    "power": "c * b / a",
    "exp": "b",
    "log": "1 / a",
    "sin": "cos(a)",
    "cos": "-sin(a)",
    "tanh": "1 - b * b",
    "arctan": "1 / (1 + a * a)",
    "erf": "exp(-a * a) / sqrt(arctan(1))",
    "softplus": "sigmoid(a)",
    "abs": "sign(a)",
    "relu": "a > 0",
    "hardtanh": "(a > -1) - (a > 1)",
}
_TRUTHS = {"<", "<=", ">", ">=", "==", "!=", "not", "and", "or"}
_NON_NEGATIVE = {"one", "power", "exp", "abs", "relu", "softplus", ">", ">="}
_PARTIAL = {"reciprocal", "power", "log"}


class Atom(NamedTuple):
    kind: str
    operands: tuple[Sum, ...] = ()
    exponent: Fraction = Fraction(0)


def total(terms: Iterable[tuple[Fraction | int, Sum]]) -> Sum:
    """The sum of these multiples of sums."""
    found: dict[int, Fraction] = {}
    for factor, part in terms:
        for atom, coefficient in part:
            term = coefficient if factor == 1 else factor * coefficient
            found[atom] = found[atom] + term if atom in found else term
    return tuple(sorted(term for term in found.items() if term[1]))


def _constant(part: Sum) -> Fraction | None:
    if not part:
        return Fraction(0)
    return part[0][1] if part[-1][0] == 0 and _is_short(part[0][1]) else None


def _is_short(number: Fraction) -> bool:
    return number.numerator.bit_length() + number.denominator.bit_length() < _BITS


@cache
def _parsed(text: str) -> tuple[Formulas, int]:
    formulas = Formulas("abc")
    return formulas, formulas.read(text)


class Algebra:
    """Atom 0 is the number 1, and the next are the variables. `rates` are those of the first few.

    A derivative holds only while the operand of each jump stays off it. `guards` has an atom for
    each such jump, which is 0 where that is so, and undefined elsewhere.

    `partial` has the formulas' atoms that are not defined everywhere. They count even where they
    cancel, as in 0 * log(x).
    """

    def __init__(self, variables: int) -> None:
        self.atoms = [Atom("one"), *[Atom("variable")] * variables]
        self.variables: list[Sum] = [((i + 1, Fraction(1)),) for i in range(variables)]
        self.rates: Sequence[Sum] = ()
        self.guards: list[Sum] = []
        self.partial: set[int] = set()
        self._known: dict[Atom, int] = {}
        self._derivatives: dict[int, Sum] = {}

    def sums(self, formulas: Formulas, results: Sequence[int]) -> list[Sum]:
        """A number stands for its shortest decimal, so that 0.1 + 0.2 is 0.3."""
        sums = self._sums(formulas, results, self.variables)
        self.partial = {i for i, atom in enumerate(self.atoms) if atom.kind in _PARTIAL}
        return sums

    def _sums(
        self, formulas: Formulas, results: Sequence[int], variables: Sequence[Sum]
    ) -> list[Sum]:
        values = dict(enumerate(variables))
        for i in formulas.needed(results):
            operation, operands, number = formulas.steps[i]
            if operation == "number":
                values[i] = total([(Fraction(repr(float(number))), ONE)])
            elif operands:
                parts = [values[j] for j in operands]
                tested = {"where": 1, "not": 1, "and": 2, "or": 2}.get(operation, 0)
                for j, operand in enumerate(operands[:tested]):
                    if formulas.steps[operand].operation not in _TRUTHS:
                        parts[j] = self._applied("!=", parts[j], ())
                values[i] = self._applied(operation, *parts)
        return [values[i] for i in results]

    def derivative(self, part: Sum) -> Sum:
        return total((factor, self._derivative(atom)) for atom, factor in part)

    def is_non_negative(self, part: Sum) -> bool:
        """Whether its form alone shows that."""
        atoms = [self.atoms[atom] for atom, _ in part]
        return all(factor > 0 for _, factor in part) and all(
            x.kind in _NON_NEGATIVE or (x.kind == "product" and x.operands[0] == x.operands[1])
            for x in atoms
        )

    def _applied(self, operation: str, *parts: Sum) -> Sum:
        match operation, parts:
            case "+", (a, b):
                return total([(1, a), (1, b)])
            case "-", (a, b):
                return total([(1, a), (-1, b)])
            case "negative", (a,):
                return total([(-1, a)])
            case "*", (a, b):
                return self._product(a, b)
            case "/", (a, b):
                return self._product(a, self._reciprocal(b))
            case "power", (a, b):
                return self._power(a, b)
            case ">" | ">=", (a, b):
                return self._atom(operation, self._applied("-", a, b))
            case "clip", (a, b, c) if _constant(b) is not None and _constant(c) is not None:
                middle, half = (total([(Fraction(x, 2), b), (Fraction(1, 2), c)]) for x in (1, -1))
                if (width := _constant(half) or 0) > 0:
                    unit = total([(1 / Fraction(width), self._applied("-", a, middle))])
                    return total([(1, middle), (width, self._atom("hardtanh", unit))])
        if operation in _IDENTITIES:
            return self._written(_IDENTITIES[operation], *parts)
        return self._atom(operation, *parts)

    def _written(self, text: str, *parts: Sum) -> Sum:
        formulas, result = _parsed(text)
        return self._sums(formulas, [result], parts)[0]

    def _atom(self, kind: str, *operands: Sum, exponent: Fraction = Fraction(0)) -> Sum:
        atom = Atom(kind, operands, exponent)
        if (index := self._known.setdefault(atom, len(self.atoms))) == len(self.atoms):
            self.atoms.append(atom)
        return ((index, Fraction(1)),)

    def _product(self, a: Sum, b: Sum) -> Sum:
        for one, other in (a, b), (b, a):
            if (factor := _constant(one)) is not None:
                return total([(factor, other)])
        (first, a), (second, b) = _factored(a), _factored(b)
        return total([(first * second, self._atom("product", *sorted([a, b])))])

    def _reciprocal(self, a: Sum) -> Sum:
        if number := _constant(a):
            return total([(1 / number, ONE)])
        factor, a = _factored(a)
        return total([(1 / factor, self._atom("reciprocal", a))])

    def _power(self, a: Sum, b: Sum) -> Sum:
        exponent = _constant(b)
        if exponent is None or abs(exponent) > 1024:
            return self._written("exp(b * log(a))", a, b)
        if exponent.denominator > 1:
            return self._atom("power", a, exponent=exponent)
        base, result = self._reciprocal(a) if exponent < 0 else a, ONE
        for bit in f"{abs(exponent.numerator):b}":
            result = self._product(result, result)
            result = self._product(result, base) if bit == "1" else result
        return result

    def _derivative(self, index: int) -> Sum:
        while index not in self._derivatives:
            # Without recursion, as a chain of definitions may be long.
            waiting = [index]
            while unknown := [
                atom
                for part in self.atoms[waiting[-1]].operands
                for atom, _ in part
                if atom not in self._derivatives
            ]:
                waiting.append(unknown[0])
            self._derivatives[waiting[-1]] = self._chain_rule(waiting[-1])
        return self._derivatives[index]

    def _chain_rule(self, index: int) -> Sum:
        kind, operands, exponent = self.atoms[index]
        if not operands:
            return self.rates[index - 1] if 0 < index <= len(self.rates) else ()
        rates = [self.derivative(part) for part in operands]
        if kind == "product":
            return total((1, self._product(*x)) for x in zip(operands, rates[::-1], strict=True))
        if not rates[0]:
            return ()
        a, own = operands[0], ((index, Fraction(1)),)
        if kind in _SLOPES:
            slope = self._written(_SLOPES[kind], a, own, total([(exponent, ONE)]))
            return self._product(slope, rates[0])
        self.guards.append(
            self._atom("guard", self._applied("-", a, own) if kind == "floor" else a)
        )
        return ()


def _factored(part: Sum) -> tuple[Fraction, Sum]:
    """A factor, and the sum that is left. Multiples of one sum then give the same atom."""
    factor = part[-1][1] if part and _is_short(part[-1][1]) else Fraction(1)
    return factor, part if factor == 1 else total([(1 / factor, part)])
