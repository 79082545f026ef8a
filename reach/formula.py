"""Formulas typed as text: an activation's in x, and a loop's in names of its own.

The text is tidied into Python syntax and parsed into a tree, and the tree is translated through a
whitelist into a list of NumPy calls. Nothing is ever handed to Python to run.
"""

import ast
import keyword
import re
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from functools import reduce
from typing import Any, NamedTuple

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
    **{"absolute": "abs", "sgn": "sign", "expit": "sigmoid", "σ": "sigmoid", "π": "pi"},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"^": "**", "&": "and", "&&": "and", "||": "or", "infinity": "inf"},
}
_CONSTANTS = {"pi": np.pi, "e": np.e, "inf": np.inf}
_OPERATORS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "power"},
    **{ast.USub: "negative", ast.Not: "not", ast.And: "and", ast.Or: "or"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
}
_COMPARISONS: dict[str, Operation] = {
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"==": np.equal, "!=": np.not_equal},
}
OPERATIONS: dict[str, Operation] = {
    **{name: operation for name, (operation, _) in FUNCTIONS.items()},
    **{name: _counted(test) for name, test in _COMPARISONS.items()},
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "negative": np.negative},
    "not": lambda a: (a == 0) * 1.0,
    "and": lambda a, b: ((a != 0) & (b != 0)) * 1.0,
    "or": lambda a, b: ((a != 0) | (b != 0)) * 1.0,
}
_CHOICES = {"max", "min", "logaddexp", "clip", *_COMPARISONS}
KEYWORDS = ("if", "else", "and", "or", "not")

_SYMBOLS = str.maketrans(
    dict(zip("−–×·⋅∗÷", "--****/", strict=True))
    | {"≤": "<=", "≥": ">=", "≠": "!=", "∞": " inf ", "√": " sqrt ", "π": " pi "}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻ˣ"
_LOWERED = str.maketrans(_RAISED, "0123456789-x")
_HEAD = re.compile(r"^\s*(?:lambda\s+[xz]\s*:|(?![xz]\b)\w+['′]?\s*(?:\(\s*[xz]\s*\))?\s*=(?!=))")
_MODULE = re.compile(r"(?<![a-z_.])(?:np|numpy|math|(?:scipy\.)?special)\.(?=[a-z])")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
NAME = re.compile(rf"[^\W\d{_RAISED}π][^\W{_RAISED}π]*")
_TOKEN = re.compile(rf"({_NUMBER.pattern}|{NAME.pattern}|\*\*|[<>=!]=|&&|[-+*/^(),<>&|])|(\S)")


class Step(NamedTuple):
    """A "variable", a "number", or one of `OPERATIONS` on the values of earlier steps."""

    operation: str
    operands: tuple[int, ...] = ()
    value: float = 0.0


class Formulas:
    """Formulas in some variables, as one list of steps in which they share their common parts.

    A formula is known by the index of its last step. The first steps are the variables.
    """

    def __init__(self, variables: Sequence[str]) -> None:
        self.names = {name: i for i, name in enumerate(variables)}
        """The step that each name stands for. More may be added."""
        self.steps = [Step("variable", value=i) for i in range(len(variables))]
        self._known: dict[Step, int] = {}

    def read(self, text: str) -> int:
        """Add the formula that `text` describes. docs/activations.md lists the syntax."""
        if len(text) > limits.EXPRESSION_LENGTH:
            raise ReachError(
                f"The formula has {len(text):,} characters. Shorten it to "
                f"{limits.EXPRESSION_LENGTH}."
            )
        try:
            python = " ".join(_tidied(self._tokens(text)))
            return self._translate(ast.parse(python, mode="eval").body, 1)
        except (SyntaxError, RecursionError, MemoryError):
            cause = "Check that the brackets match and that each operator has its operands."
        except ReachError as error:
            cause = str(error)
        raise ReachError(f"Cannot read {quoted(text)}. {cause}")

    def apply(self, operation: str, *operands: int) -> int:
        return self._add(Step(operation, operands))

    def number(self, value: float) -> int:
        return self._add(Step("number", value=value))

    def needed(self, results: Iterable[int]) -> list[int]:
        """The steps that these formulas take, in order."""
        found = set(results)
        for i in reversed(range(len(self.steps))):
            if i in found:
                found.update(self.steps[i].operands)
        return sorted(found)

    def function(self, results: Sequence[int]) -> Callable[[Iterable[Any]], list[Any]]:
        """Takes the variables' values, and gives those of the formulas. NumPy may warn."""
        blank: list[Any] = [np.float64(step.value) for step in self.steps]
        steps = [(i, self.steps[i]) for i in self.needed(results)]
        calls = [(i, OPERATIONS[x.operation], x.operands) for i, x in steps if x.operands]

        def run(variables: Iterable[Any]) -> list[Any]:
            values = [*variables]
            values += blank[len(values) :]
            for i, operation, operands in calls:
                values[i] = operation(*[values[j] for j in operands])
            return [values[i] for i in results]

        return run

    def _add(self, step: Step) -> int:
        if step not in self._known:
            self._known[step] = len(self.steps)
            self.steps.append(step)
        return self._known[step]

    def _fold(self, operation: str, operands: list[int]) -> int:
        return reduce(lambda a, b: self.apply(operation, a, b), operands)

    def _tokens(self, text: str) -> list[str]:
        """Known names, numbers and operators, each in its one spelling. Step 3 is `_3`."""
        text = _MODULE.sub(" ", text.translate(_SYMBOLS))
        text = re.sub(f"[{_RAISED}]+", lambda raised: f"^({raised[0].translate(_LOWERED)})", text)
        tokens = []
        for match in _TOKEN.finditer(text):
            found, stray = match.groups()
            if stray:
                raise ReachError(f"Leave out {quoted(stray)}. Use + - * / ^, ( ) and comparisons.")
            token = _SYNONYMS.get(found, found)
            called = token in FUNCTIONS and text[match.end() :].lstrip().startswith("(")
            if found in self.names and not called:
                token = self._spelled(found)
            elif _NUMBER.fullmatch(token):
                token = repr(float(token))
            elif NAME.fullmatch(token) and token not in (*FUNCTIONS, *_CONSTANTS, *KEYWORDS):
                raise ReachError(f"{quoted(token)} is unknown. {self._remedy(token, match)}")
            tokens.append(token)
        return tokens

    def _spelled(self, name: str) -> str:
        return f"_{self.names[name]}"

    def _remedy(self, name: str, match: re.Match[str]) -> str:
        if match.string[match.end() :].startswith("("):
            return f"Use these functions: {', '.join(sorted(FUNCTIONS))}."
        by_lower = {known.lower(): known for known in self.names}
        close = get_close_matches(name.lower(), by_lower, 1)
        guess = f"Did you mean {quoted(by_lower[close[0]])}? " if close else ""
        return f"{guess}Give it a value as a constant, or use: {', '.join(self.names)}."

    def _translate(self, node: ast.expr, depth: int) -> int:
        if depth > limits.EXPRESSION_DEPTH:
            raise ReachError(
                f"It is nested more than {limits.EXPRESSION_DEPTH} levels deep. Simplify it."
            )

        def parts(*nodes: ast.expr) -> list[int]:
            return [self._translate(part, depth + 1) for part in nodes]

        match node:
            case ast.Constant(float(value)):
                return self.number(value)
            case ast.Name(name) if name in _CONSTANTS:
                return self.number(_CONSTANTS[name])
            case ast.Name(name) if name not in FUNCTIONS:
                return 0 if name == "x" else int(name[1:])
            case ast.BinOp(ast.Name("e"), ast.Pow(), exponent):
                return self.apply("exp", *parts(exponent))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return self.apply(_OPERATORS[type(operator)], *parts(left, right))
            case ast.UnaryOp(ast.UAdd(), operand):
                return parts(operand)[0]
            case ast.UnaryOp(sign, operand):
                return self.apply(_OPERATORS[type(sign)], *parts(operand))
            case ast.BoolOp(connective, operands):
                return self._fold(_OPERATORS[type(connective)], parts(*operands))
            case ast.IfExp(condition, yes, no):
                return self.apply("where", *parts(condition, yes, no))
            case ast.Compare(first, relations, others):
                sides = parts(first, *others)
                tests = zip(relations, sides, sides[1:], strict=False)
                held = [self.apply(_OPERATORS[type(test)], a, b) for test, a, b in tests]
                return self._fold("and", held)
            case ast.Call(ast.Name(name), arguments, []) if name in FUNCTIONS:
                count = FUNCTIONS[name][1]
                if name in ("max", "min") and len(arguments) > count:
                    return self._fold(name, parts(*arguments))
                if len(arguments) != count:
                    wanted = "one argument" if count == 1 else f"{count} arguments"
                    raise ReachError(f"Give {name} {wanted}, not {len(arguments)}.")
                return self.apply(name, *parts(*arguments))
        raise ReachError("It is not one formula. Write decimals with a point, as in 0.5 * x.")


class Formula(Formulas):
    """One formula in x, which may also be written z, in any case and after a head like `f(x) =`.

    Calling it gives float64 values of the shape of x, without warnings.
    """

    def __init__(self, text: str) -> None:
        super().__init__(["x"])
        self.names["z"] = 0
        result = self.read(text)
        self.is_constant = 0 not in self.needed([result])
        self._result = self.function([result])

    @quietly
    def __call__(self, x: Array) -> Array:
        x = np.asarray(x, dtype=np.float64)
        return np.full(x.shape, self.run(x), dtype=np.float64)

    def run(self, x: Any) -> Any:
        """The bare calculation, on anything that NumPy's functions accept."""
        return self._result([x])[0]

    @quietly
    def switches(self, x: Array) -> Array:
        """One row for each part of the formula, which changes sign where that part may act up."""
        rows = self.function(range(len(self.steps)))([x])
        for operation, operands, _ in self.steps:
            if operation in _CHOICES:
                rows += [rows[operands[0]] - rows[other] for other in operands[1:]]
        return np.array([row for row in rows if np.ndim(row)])

    def _tokens(self, text: str) -> list[str]:
        return super()._tokens(_HEAD.sub("", text.lower()))

    def _spelled(self, name: str) -> str:
        return "x"

    def _remedy(self, name: str, match: re.Match[str]) -> str:
        return f"Use x, numbers, pi, e and these functions: {', '.join(sorted(FUNCTIONS))}."


def parse(text: str) -> Formula:
    """The function of x that `text` describes."""
    if not isinstance(text, str) or not text.strip():
        raise ReachError("There is no formula. Type one in x, such as x * sigmoid(x).")
    return Formula(text)


def _tidied(tokens: list[str]) -> list[str]:
    """The tokens as Python: |x| becomes abs(x), and 2x becomes 2 * x."""
    out, open_bars = [""], 0
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        after_value = out[-1] in ("x", ")", *_CONSTANTS) or bool(re.match("[0-9_]", out[-1]))
        if token in FUNCTIONS and following != "(":
            raise ReachError(f"Put brackets straight after {token}, as in {token}(x)^2.")
        if token == "|" and after_value and open_bars:
            token, open_bars = ")", open_bars - 1
        elif token == "|" and (out[-1], following) == (")", "("):
            token = "or"
        elif token == "|":
            token, open_bars = "abs (", open_bars + 1
        if after_value and (token == "(" or NAME.match(token)) and not keyword.iskeyword(token):
            if re.search(r"(\*\*|/) ([-+] )?[0-9_]\S*$", " ".join(out[-3:])):
                raise ReachError("A product as in e^2x or 1/2x can be read two ways. Add brackets.")
            out.append("*")
        out.append(token)
    return out[1:]
