"""Formulas in x, typed as text.

The text is tidied into Python syntax and parsed into a tree, and the tree is translated through a
whitelist into a list of NumPy calls. Nothing is ever handed to Python to run.
"""

import ast
import keyword
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from reach import limits
from reach.errors import ReachError, quoted
from reach.floats import Array, quietly

Operation = Callable[..., Any]


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(condition != 0, yes, no)


def _counted(test: Operation) -> Operation:
    return lambda a, b: test(a, b) * 1.0


_NUMPY = (
    "abs sign sqrt cbrt square exp exp2 expm1 log log2 log10 log1p sin cos tan arcsin arccos "
    "arctan sinh cosh tanh arcsinh arccosh arctanh floor ceil power hypot logaddexp heaviside"
)
FUNCTIONS: dict[str, tuple[Operation, int]] = {
    # name: operation, number of arguments
    **{name: (getattr(np, name), getattr(np, name).nin) for name in _NUMPY.split()},
    "max": (np.maximum, 2),
    "min": (np.minimum, 2),
    "clip": (lambda x, low, high: np.minimum(np.maximum(x, low), high), 3),
    "where": (_where, 3),
    "relu": (lambda x: np.maximum(x, 0.0), 1),
    "sigmoid": (lambda x: 1 / (1 + np.exp(-x)), 1),
    "softplus": (lambda x: np.logaddexp(0.0, x), 1),
    "sech": (lambda x: 1 / np.cosh(x), 1),
    "erf": (special.erf, 1),
    "erfc": (special.erfc, 1),
}
_SYNONYMS = {
    **{"ln": "log", "pow": "power", "maximum": "max", "minimum": "min", "fabs": "abs"},
    **{"absolute": "abs", "sgn": "sign", "expit": "sigmoid", "σ": "sigmoid", "z": "x", "π": "pi"},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"^": "**", "&": "and", "&&": "and", "||": "or", "infinity": "inf"},
}
_CONSTANTS = {"pi": np.pi, "e": np.e, "inf": np.inf}
_OPERATORS: dict[type, Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda a: (a == 0) * 1.0,
    ast.And: lambda a, b: ((a != 0) & (b != 0)) * 1.0,
    ast.Or: lambda a, b: ((a != 0) | (b != 0)) * 1.0,
}
_COMPARISONS: dict[type, Operation] = {
    ast.Lt: _counted(np.less),
    ast.LtE: _counted(np.less_equal),
    ast.Gt: _counted(np.greater),
    ast.GtE: _counted(np.greater_equal),
    ast.Eq: _counted(np.equal),
    ast.NotEq: _counted(np.not_equal),
}
_CHOICES = {np.maximum, np.minimum, np.logaddexp, FUNCTIONS["clip"][0], *_COMPARISONS.values()}

_SYMBOLS = str.maketrans(
    dict(zip("−–×·⋅∗÷", "--****/", strict=True))
    | {"≤": "<=", "≥": ">=", "≠": "!=", "∞": " inf ", "√": " sqrt ", "π": " pi "}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻ˣ"
_LOWERED = str.maketrans(_RAISED, "0123456789-x")
_HEAD = re.compile(r"^\s*(?:lambda\s+[xz]\s*:|(?![xz]\b)\w+['′]?\s*(?:\(\s*[xz]\s*\))?\s*=(?!=))")
_MODULE = re.compile(r"(?<![a-z_.])(?:np|numpy|math|(?:scipy\.)?special)\.(?=[a-z])")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?")
_TOKEN = re.compile(rf"({_NUMBER.pattern}|[a-z_σ]\w*|\*\*|[<>=!]=|&&|[-+*/^(),<>&|])|(\S)")


class Formula:
    """A parsed formula. Calling it gives float64 values of the shape of x, without warnings."""

    def __init__(self, tree: ast.expr) -> None:
        # Value 0 is x, and value i is step i - 1: a constant, or an operation on earlier values.
        self._steps: list[np.float64 | tuple[Operation, tuple[int, ...]]] = []
        self._result = self._translate(tree, 1)
        self.is_constant = not any(isinstance(s, tuple) and 0 in s[1] for s in self._steps)
        self.is_constant &= self._result != 0

    @quietly
    def __call__(self, x: Array) -> Array:
        x = np.asarray(x, dtype=np.float64)
        return np.full(x.shape, self.run(x), dtype=np.float64)

    def run(self, x: Any) -> Any:
        """The bare calculation, on anything that NumPy's functions accept."""
        return self._values(x)[self._result]

    @quietly
    def switches(self, x: Array) -> Array:
        """One row for each part of the formula, which changes sign where that part may act up."""
        rows = self._values(x)
        for step in self._steps:
            if isinstance(step, tuple) and step[0] in _CHOICES:
                rows += [rows[step[1][0]] - rows[other] for other in step[1][1:]]
        return np.array([row for row in rows if np.ndim(row)])

    def _values(self, x: Any) -> list[Any]:
        values = [x]
        for step in self._steps:
            if isinstance(step, tuple):
                values.append(step[0](*[values[i] for i in step[1]]))
            else:
                values.append(step)
        return values

    def _apply(self, operation: Operation, *operands: int) -> int:
        for number, step in enumerate(self._steps, 1):
            if isinstance(step, tuple) and step == (operation, operands):
                return number
        self._steps.append((operation, operands))
        return len(self._steps)

    def _constant(self, value: float) -> int:
        for number, step in enumerate(self._steps, 1):
            if not isinstance(step, tuple) and step == value:
                return number
        self._steps.append(np.float64(value))
        return len(self._steps)

    def _fold(self, operation: Operation, operands: list[int]) -> int:
        return reduce(lambda a, b: self._apply(operation, a, b), operands)

    def _translate(self, node: ast.expr, depth: int) -> int:
        if depth > limits.EXPRESSION_DEPTH:
            raise ReachError(
                f"It is nested more than {limits.EXPRESSION_DEPTH} levels deep. Simplify it."
            )

        def parts(*nodes: ast.expr) -> list[int]:
            return [self._translate(part, depth + 1) for part in nodes]

        match node:
            case ast.Constant(float(value)):
                return self._constant(value)
            case ast.Name("x"):
                return 0
            case ast.Name(name) if name in _CONSTANTS:
                return self._constant(_CONSTANTS[name])
            case ast.BinOp(ast.Name("e"), ast.Pow(), exponent):
                return self._apply(np.exp, *parts(exponent))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return self._apply(_OPERATORS[type(operator)], *parts(left, right))
            case ast.UnaryOp(sign, operand):
                return self._apply(_OPERATORS[type(sign)], *parts(operand))
            case ast.BoolOp(connective, operands):
                return self._fold(_OPERATORS[type(connective)], parts(*operands))
            case ast.IfExp(condition, yes, no):
                return self._apply(_where, *parts(condition, yes, no))
            case ast.Compare(first, relations, others):
                sides = parts(first, *others)
                tests = zip(relations, sides, sides[1:], strict=False)
                held = [self._apply(_COMPARISONS[type(test)], a, b) for test, a, b in tests]
                return self._fold(np.multiply, held)
            case ast.Call(ast.Name(name), arguments, []) if name in FUNCTIONS:
                operation, count = FUNCTIONS[name]
                if name in ("max", "min") and len(arguments) > count:
                    return self._fold(operation, parts(*arguments))
                if len(arguments) != count:
                    wanted = "one argument" if count == 1 else f"{count} arguments"
                    raise ReachError(f"Give {name} {wanted}, not {len(arguments)}.")
                return self._apply(operation, *parts(*arguments))
        raise ReachError("It is not one formula. Write decimals with a point, as in 0.5 * x.")


def parse(text: str) -> Formula:
    """The function of x that `text` describes. docs/activations.md lists the syntax."""
    if not isinstance(text, str) or not text.strip():
        raise ReachError("There is no formula. Type one in x, such as x * sigmoid(x).")
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ReachError(
            f"The formula has {len(text):,} characters. Shorten it to {limits.EXPRESSION_LENGTH}."
        )
    try:
        return Formula(ast.parse(" ".join(_tidied(_tokens(text))), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        cause = "Check that the brackets match and that each operator has its operands."
    except ReachError as error:
        cause = str(error)
    raise ReachError(f"Cannot read {quoted(text)}. {cause}")


def _tokens(text: str) -> list[str]:
    """Known names, numbers and operators, each in its one spelling."""
    text = _MODULE.sub(" ", _HEAD.sub("", text.lower()).translate(_SYMBOLS))
    text = re.sub(f"[{_RAISED}]+", lambda raised: f"^({raised[0].translate(_LOWERED)})", text)
    tokens = []
    for found, stray in _TOKEN.findall(text):
        token = _SYNONYMS.get(found, found)
        if stray:
            raise ReachError(f"Leave out {quoted(stray)}. Use + - * / ^, ( ) and comparisons.")
        if _NUMBER.fullmatch(token):
            token = repr(float(token))
        elif token[0].isalpha() or token[0] == "_":
            known = (*FUNCTIONS, *_CONSTANTS, "x", "if", "else", "and", "or", "not")
            if token not in known:
                raise ReachError(
                    f"{quoted(token)} is unknown. Use x, numbers, pi, e and these functions: "
                    f"{', '.join(sorted(FUNCTIONS))}."
                )
        tokens.append(token)
    return tokens


def _tidied(tokens: list[str]) -> list[str]:
    """The tokens as Python: |x| becomes abs(x), and 2x becomes 2 * x."""
    out, open_bars = [""], 0
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        after_value = out[-1] in ("x", ")", *_CONSTANTS) or out[-1][:1].isdigit()
        if token in FUNCTIONS and following != "(":
            raise ReachError(f"Put brackets straight after {token}, as in {token}(x)^2.")
        if token == "|" and after_value and open_bars:
            token, open_bars = ")", open_bars - 1
        elif token == "|" and (out[-1], following) == (")", "("):
            token = "or"
        elif token == "|":
            token, open_bars = "abs (", open_bars + 1
        if after_value and (token == "(" or token[0].isalpha()) and not keyword.iskeyword(token):
            if re.search(r"(\*\*|/) ([-+] )?[0-9]\S*$", " ".join(out[-3:])):
                raise ReachError("A product as in e^2x or 1/2x can be read two ways. Add brackets.")
            out.append("*")
        out.append(token)
    return out[1:]
