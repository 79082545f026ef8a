"""Properties in VNN-LIB 1.0 and 2.0: assertions on inputs X_i and outputs Y_j that are unsafe."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise, product
from typing import NamedTuple

import numpy as np

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.formats.text import number_or_nan, numbered_lines
from reach.model.interval import Interval
from reach.model.spec import Case, Clause, Spec

Term = str | list["Term"]

_FLAT = re.compile(r"[XY]_(0|[1-9][0-9]{0,8})")
_SHAPE = re.compile(r"\[([0-9]{1,9}(,[0-9]{1,9}){0,15})?\]")
_REAL = ("real", "float16", "float32", "float64", "bfloat16", "float", "double")


class Variables:
    """`flat` gives each variable, as the file writes it, its name in version 1: X_3 or Y_0."""

    def __init__(self) -> None:
        self.flat: dict[str, str] = {}
        self._counts = {"X": 0, "Y": 0}
        self._tensors: set[str] = set()

    def constant(self, name: str) -> None:
        if not _FLAT.fullmatch(name) or self._tensors:
            raise ReachError(
                f"The variable {quoted(name)} is neither an input nor an output. "
                "Call inputs X_0, X_1, … and outputs Y_0, Y_1, …"
            )
        self.flat[name] = name

    def network(self, parts: list[Term]) -> None:
        """Tensors follow one another, each row by row."""
        if self.flat:
            raise ReachError(
                "The property is about several networks, but reach reads properties of one. To "
                "compare two networks, use reach.deviation."
            )
        for part in parts:
            match part:
                case [
                    "declare-input" | "declare-output" as word,
                    str(name),
                    str(kind),
                    str(shape),
                    *more,
                ] if len(more) < 2 and all(x[:1] == '"' for x in more):
                    self._tensor("X" if word == "declare-input" else "Y", name, kind, shape)
                case ["declare-hidden", *_]:
                    pass  # an assertion that uses it is refused
                case _:
                    raise ReachError(
                        "Cannot read the network's declaration. Write its parts as in "
                        "(declare-input X real [4]) and (declare-output Y real [2])."
                    )

    def _tensor(self, letter: str, name: str, kind: str, shape: str) -> None:
        if kind.lower() not in _REAL:
            raise ReachError(f"{quoted(name)} is of type {quoted(kind)}. Declare it as real.")
        if (
            name in self._tensors
            or not _SHAPE.fullmatch(shape)
            or not re.fullmatch(r"[A-Za-z]\w{0,99}", name)
        ):
            raise ReachError(
                f"Cannot declare {quoted(name)} so. Give it a new name and a shape such as [1,4]."
            )
        self._tensors.add(name)
        sizes, first = list(map(int, re.findall(r"\d+", shape))), self._counts[letter]
        what = "The number of inputs" if letter == "X" else "The number of outputs"
        limits.whole_number(math.prod(sizes), what, 1, limits.WIDTH)
        self._counts[letter] = limits.whole_number(first + math.prod(sizes), what, 1, limits.WIDTH)
        for i, index in enumerate(product(*map(range, sizes)), first):
            self.flat[f"{name}[{','.join(map(str, index))}]"] = f"{letter}_{i}"
        if not sizes:  # the standard's examples write a scalar in both ways
            self.flat[name] = self.flat[f"{name}[0]"] = f"{letter}_{first}"

    def count(self, letter: str) -> int:
        declared = {name for name in self.flat.values() if name[0] == letter}
        for i in range(max(len(declared), 1)):
            if f"{letter}_{i}" not in declared:
                raise ReachError(
                    f"{letter}_{i} is not declared. Add (declare-const {letter}_{i} Real)."
                    if not self._tensors
                    else "The network lacks an input or an output. Declare both."
                )
        what = "The number of inputs" if letter == "X" else "The number of outputs"
        return limits.whole_number(len(declared), what, 1, limits.WIDTH)

    def written(self, flat: str) -> str:
        """What the file calls that entry, for messages."""
        return next(name for name, own in self.flat.items() if own == flat).removesuffix("[]")


Linear = dict[str, float]
"""A coefficient for each variable, and the constant under ""."""


class _Bound(NamedTuple):
    """`least <= X_input <= most`."""

    input: int
    least: float
    most: float


class _Row(NamedTuple):
    """`coefficients · Y <= limit`, or < if strict."""

    coefficients: dict[int, float]
    limit: float
    strict: bool


class _Part:
    """Constraints that all hold. Branches share parts, so that nothing is copied to each."""

    def __init__(self, bounds: Iterable[_Bound] = (), rows: Iterable[_Row] = ()) -> None:
        self.bounds, self.rows = list(bounds), list(rows)


Branches = list[tuple[_Part, ...]]
"""Alternatives, in each of which all parts hold."""

_TOKEN = re.compile(r'[()]|;.*|"[^"]*"|\[[\d\s,]{0,200}\]|[^\s();\[]+|\[')
_IGNORED = ("set-logic", "set-info", "set-option", "check-sat", "get-model", "get-value", "exit")
_OPPOSITE = {"<=": ">", "<": ">=", ">=": "<", ">": "<="}
_NEVER = _Bound(0, math.inf, -math.inf)


def read_vnnlib(text: str) -> Spec:
    declared = Variables()
    assertions = []
    for line, command in _commands(text):
        with located(f"Line {line}"):
            match command:
                case ["declare-const", str(name), "Real"] | ["declare-fun", str(name), [], "Real"]:
                    declared.constant(name)
                case ["declare-network", str(), *parts]:
                    declared.network(parts)
                case ["vnnlib-version", str(version)] if re.fullmatch(r"<?2\.\d+>?", version):
                    pass
                case ["assert", formula]:
                    assertions.append(_branches(formula, declared, negated=False))
                    if len(assertions[-1]) > 1:
                        _check_count(math.prod(map(len, assertions)))
                case [str(name), *_] if name in _IGNORED:
                    pass
                case _:
                    raise ReachError(
                        f"Cannot read {_shown(command)}. Use VNN-LIB 1.0 or 2.0, with "
                        "(declare-const …) or (declare-network …), and (assert …)."
                    )
    return _spec(_all(assertions), declared)


def _commands(text: str) -> Iterator[tuple[int, list[Term]]]:
    """Each outermost bracket, after the number of the line where it opens."""
    stack: list[list[Term]] = []
    start = count = 0
    for line, content in numbered_lines(text):
        for match in _TOKEN.finditer(content):
            token, count = match[0], count + 1
            if count > limits.SPEC_TOKENS:
                raise ReachError(
                    f"The property is past the limit of {limits.SPEC_TOKENS:,} words and "
                    "brackets. Split it into several."
                )
            if token == "(":
                if len(stack) == limits.NESTING:
                    raise ReachError(
                        f"Line {line}: brackets nest past the limit of {limits.NESTING}. Flatten "
                        "them: 'and', 'or' and '+' take any number of terms."
                    )
                start = start if stack else line
                stack.append([])
            elif token[0] == ";":
                break
            elif not stack:
                raise ReachError(
                    f"Line {line}: {quoted(token)} stands outside any command. Check the brackets, "
                    "and that this is a VNN-LIB file."
                )
            elif token != ")":
                _add_word(stack[-1], token)
            elif len(stack) > 1:
                stack[-2].append(stack.pop())
            else:
                yield start, stack.pop()
    if stack:
        raise ReachError(f"Line {start}: a bracket is never closed. Is the file cut short?")


def _add_word(terms: list[Term], word: str) -> None:
    """Indices lose their spaces and join the name before them. A shape stays a word of its own."""
    if word[0] == "[":
        word = re.sub(r"\s*,\s*|(?<=\d)\s+(?=\d)", ",", word).replace(" ", "")
        last = terms[-1] if len(terms) > 1 and terms[0][:8] != "declare-" else None
        if isinstance(last, str) and last[-1] != "]":
            word = f"{terms.pop()}{word}"
    terms.append(word)


def _shown(term: Term) -> str:
    def spelled(term: Term) -> str:
        return term if isinstance(term, str) else f"({' '.join(map(spelled, term))})"

    return quoted(spelled(term))


def _branches(formula: Term, declared: Variables, negated: bool) -> Branches:
    """The formula, or its negation, multiplied out."""
    match formula:
        case "true" | "false":
            return _constant((formula == "true") != negated)
        case ["not", inner]:
            return _branches(inner, declared, not negated)
        case ["=>", condition, result]:
            return _branches(["or", ["not", condition], result], declared, negated)
        case ["and" | "or" as word, *terms] if terms:
            combine = _all if (word == "and") != negated else _any
            return combine(_branches(term, declared, negated) for term in terms)
        case ["!=", left, right]:
            return _branches(["=", left, right], declared, not negated)
        case ["=" | "==" | "<=" | "<" | ">=" | ">" as word, *terms] if len(terms) > 1:
            sides = [_linear(term, declared) for term in terms]
            relations = ("<=", ">=") if word in ("=", "==") else (str(word),)
            return (_any if negated else _all)(
                _compare(_OPPOSITE[relation] if negated else relation, left, right, declared)
                for left, right in pairwise(sides)
                for relation in relations
            )
    raise ReachError(
        f"Cannot read {_shown(formula)}. Use comparisons (<=, >=, <, >, =) joined by 'and', 'or' "
        "and 'not'."
    )


def _constant(holds: bool) -> Branches:
    return [(_Part([] if holds else [_NEVER]),)]


def _any(formulas: Iterable[Branches]) -> Branches:
    result: Branches = []
    for branches in formulas:
        result += branches
        _check_count(len(result))
    return result


def _all(formulas: Iterable[Branches]) -> Branches:
    common, choices, count = _Part(), [], 1
    for branches in formulas:
        count *= len(branches)
        _check_count(count)
        if len(branches) > 1:
            choices.append(branches)
            continue
        for part in branches[0]:
            common.bounds += part.bounds
            common.rows += part.rows
    return [(common, *chain(*choice)) for choice in product(*choices)]


def _check_count(branches: int) -> None:
    if branches > limits.CLAUSES:
        raise ReachError(
            f"The property multiplies out past the limit of {limits.CLAUSES:,} alternatives. "
            "Split it into several."
        )


def _compare(relation: str, left: Linear, right: Linear, declared: Variables) -> Branches:
    sign, strict = (1.0 if relation[0] == "<" else -1.0), "=" not in relation
    difference = _sum([(sign, left), (-sign, right)])
    limit = 0.0 - difference.pop("", 0.0)
    terms = {name: factor for name, factor in difference.items() if factor}
    if not terms:
        return _constant(limit > 0 if strict else limit >= 0)
    if all(name[0] == "Y" for name in terms):
        row = _Row({int(name[2:]): factor for name, factor in terms.items()}, limit, strict)
        return [(_Part(rows=[row]),)]
    if len(terms) > 1:
        first, second = declared.written(min(terms)), declared.written(max(terms))
        raise ReachError(
            f"One constraint ties {first} to {second}, but the inputs must form a box. Compare "
            "each input with a number only."
        )
    [(name, factor)] = terms.items()
    end = limit / factor + 0.0
    if strict:  # so that no counterexample lies on an edge that the property leaves out
        end = math.nextafter(end, -factor * math.inf)
    ends = (-math.inf, end) if factor > 0 else (end, math.inf)
    return [(_Part([_Bound(int(name[2:]), *ends)]),)]


def _linear(term: Term, declared: Variables) -> Linear:
    match term:
        case str() if term in declared.flat:
            return {declared.flat[term]: 1.0}
        case str():
            if math.isfinite(value := number_or_nan(term)):
                return {"": value}
            raise ReachError(
                f"{quoted(term)} is neither a finite number nor a declared input or output. "
                "Correct it, or declare it first."
            )
        case ["+" | "-" | "*" | "/" as word, _, *_]:
            first, *rest = parts = [_linear(inner, declared) for inner in term[1:]]
            if word == "+":
                return _sum((1.0, part) for part in parts)
            if word == "-":
                return _sum([(1.0, first), *((-1.0, x) for x in rest)] if rest else [(-1.0, first)])
            if word == "*":
                first, *rest = sorted(parts, key=lambda part: part.keys() == {""})
            if all(part.keys() == {""} for part in rest):
                factor = math.prod(part[""] for part in rest)
                if word == "*":
                    return _sum([(factor, first)])
                if rest and 0 < abs(factor) < math.inf:
                    return {name: value / factor for name, value in first.items()}
    raise ReachError(
        f"{_shown(term)} is not linear. Use sums of variables, multiplied or divided by numbers."
    )


def _sum(terms: Iterable[tuple[float, Linear]]) -> Linear:
    total: Linear = {}
    for factor, term in terms:
        for name, value in term.items():
            total[name] = total.get(name, 0.0) + factor * value
    if not all(map(math.isfinite, total.values())):
        raise ReachError("A number is too large to compute with. Use smaller ones.")
    return total


def _spec(branches: Branches, declared: Variables) -> Spec:
    """One case for each input box, with a clause for each branch that has that box."""
    inputs, outputs = declared.count("X"), declared.count("Y")
    groups: dict[tuple[_Part, ...], Branches] = {}
    for branch in branches:
        groups.setdefault(tuple(part for part in branch if part.bounds), []).append(branch)
    rows = sum(len(part.rows) for branch in branches for part in branch)
    if not rows:
        first = declared.written("Y_0")
        raise ReachError(
            f"The property says nothing about the outputs. Add an assertion on {first}."
        )
    bounds = sum(max(2 * inputs, sum(len(part.bounds) for part in parts)) for parts in groups)
    if rows * outputs + bounds > limits.SPEC_NUMBERS:
        raise ReachError(
            f"The property multiplies out past the limit of {limits.SPEC_NUMBERS:,} numbers. "
            "Split it into several."
        )
    cases: dict[Interval, list[Clause]] = {}
    for parts, members in groups.items():
        if box := _box(parts, inputs, declared):
            cases.setdefault(box, []).extend(_clause(branch, outputs) for branch in members)
    if not cases:
        raise ReachError(
            "No input satisfies the property: its bounds contradict each other. Check that each "
            "lower bound is below its upper bound."
        )
    return Spec(tuple(Case(box, tuple(dict.fromkeys(clauses))) for box, clauses in cases.items()))


def _box(parts: tuple[_Part, ...], inputs: int, declared: Variables) -> Interval | None:
    """The inputs that meet all bounds, or None if there are none."""
    lower, upper = [-math.inf] * inputs, [math.inf] * inputs
    for part in parts:
        for i, least, most in part.bounds:
            if least > lower[i]:
                lower[i] = least
            if most < upper[i]:
                upper[i] = most
    if np.greater(lower, upper).any():
        return None
    for ends, side, relation in ((lower, "lower", ">="), (upper, "upper", "<=")):
        if (unbounded := np.isinf(ends)).any():
            name = declared.written(f"X_{np.argmax(unbounded)}")
            raise ReachError(
                f"{name} has no {side} bound. Add (assert ({relation} {name} …)), or give it one "
                "in every branch of an 'or'."
            )
    return Interval(lower, upper)


def _clause(branch: tuple[_Part, ...], outputs: int) -> Clause:
    rows = [row for part in branch for row in part.rows]
    matrix = np.zeros((len(rows), outputs))
    for i, row in enumerate(rows):
        for j, coefficient in row.coefficients.items():
            matrix[i, j] = coefficient
    return Clause(matrix, [row.limit for row in rows], [row.strict for row in rows])
