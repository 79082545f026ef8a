"""Properties to verify, stated as in VNN-LIB: by the outputs that must not occur."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.errors import ReachError, located, quoted
from reach.floats import Array
from reach.model.interval import Interval, as_interval, set_fields
from reach.model.logits import on_logits
from reach.model.metadata import Dropped
from reach.model.network import Network, about


@dataclass(frozen=True, eq=False, init=False)
class Clause:
    """The unsafe outputs y for which every row of `matrix @ y <= limit` holds.

    A row marked `strict` has < in place of <=. With no rows, every output is unsafe.
    Where the true limit is only known to lie up to `doubt` above `limit`, a counterexample must
    meet `limit`, and a proof must clear it by `doubt`.
    """

    matrix: Array
    limit: Array
    strict: tuple[bool, ...]
    doubt: float

    def __init__(
        self,
        matrix: ArrayLike,
        limit: ArrayLike,
        strict: bool | Iterable[bool] = False,
        doubt: float = 0.0,
    ) -> None:
        with located("Output constraint"):
            rows, right = as_interval(matrix).lower, as_interval(limit).lower
        flags = (strict,) * right.size if isinstance(strict, bool) else tuple(map(bool, strict))
        if rows.ndim != 2 or right.shape != rows.shape[:1] or len(flags) != len(rows):
            raise ReachError("Output constraints need one row of coefficients for each limit.")
        doubt = limits.non_negative(doubt, "The doubt about a limit")
        set_fields(self, matrix=rows, limit=right, strict=flags, doubt=doubt)

    def _key(self) -> tuple[object, ...]:
        return (
            self.matrix.shape,
            self.matrix.tobytes(),
            self.limit.tobytes(),
            self.strict,
            self.doubt,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Clause) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


@dataclass(frozen=True)
class Case:
    """One input box, and the clauses that no output from it may satisfy.

    With a `reference`, the clauses speak of the output less the reference's at the same input.
    No margin is more than the `allowance`. A `restated` case has been carried over from the
    file's outputs to the logits.
    """

    inputs: Interval
    clauses: tuple[Clause, ...]
    reference: Network | None = None
    allowance: float = field(default=math.inf, compare=False)
    restated: bool = False


@dataclass(frozen=True)
class Wording:
    """`words` say what a requirement asks. A property from a `file` has none, and may have been
    `moved` to other inputs. One that is `of_file` speaks of the outputs that the network's file
    gives, which are not always reach's. If it asks for one winner, `winning` is "highest" or
    "lowest"."""

    words: str = field(default="", compare=False)
    of_file: bool = False
    file: str = field(default="", compare=False)
    moved: bool = field(default=False, compare=False)
    winning: str = field(default="", compare=False, repr=False)


@dataclass(frozen=True, repr=False)
class Spec:
    """A property, from `load_spec` or `Requirement.spec`: no case may have an unsafe output."""

    _cases: tuple[Case, ...]
    _wording: Wording = field(default_factory=Wording)

    def __post_init__(self) -> None:
        if not self._cases or not all(case.clauses for case in self._cases):
            raise ReachError("The property rules out no output. Add an output constraint.")
        clauses = [clause for case in self._cases for clause in case.clauses]
        numbers = sum(clause.matrix.size for clause in clauses)
        numbers += sum(2 * case.inputs.lower.size for case in self._cases)
        if len(clauses) > limits.CLAUSES or numbers > limits.SPEC_NUMBERS:
            raise ReachError(
                f"The property is past the limit of {limits.CLAUSES:,} alternatives and "
                f"{limits.SPEC_NUMBERS:,} numbers. Split it into several."
            )
        with located("Input box of the property"):
            shapes = {as_interval(case.inputs).shape for case in self._cases}
        if len(shapes) > 1 or len(shapes.pop()) != 1:
            raise ReachError("Every input box of a property needs the same number of inputs.")
        if len({clause.matrix.shape[1] for clause in clauses}) > 1:
            raise ReachError("Every constraint of a property needs the same number of outputs.")

    @property
    def inputs(self) -> Interval:
        """The smallest box around all the property's input boxes."""
        boxes = [case.inputs for case in self._cases]
        return Interval(np.min([x.lower for x in boxes], 0), np.max([x.upper for x in boxes], 0))

    def __repr__(self) -> str:
        inputs, outputs = spec_sizes(self)
        clauses = sum(len(case.clauses) for case in self._cases)
        return (
            f"Spec(inputs: {inputs}, outputs: {outputs}, input boxes: {len(self._cases)}, "
            f"unsafe regions: {clauses})"
        )


def cases_of(spec: Spec) -> tuple[Case, ...]:
    """As they were stated. Whatever decides a property takes them from `cases_for`."""
    return spec._cases


def wording_of(spec: Spec) -> Wording:
    return spec._wording


def with_cases(spec: Spec, cases: Iterable[Case]) -> Spec:
    new, wording = tuple(cases), spec._wording
    return Spec(new, replace(wording, of_file=False) if any(x.restated for x in new) else wording)


def spec_sizes(spec: Spec) -> tuple[int, int]:
    first = spec._cases[0]
    return first.inputs.shape[0], first.clauses[0].matrix.shape[1]


def check_sizes(network: Network, spec: Spec) -> None:
    if not isinstance(network, Network) or not isinstance(spec, Spec):
        raise ReachError(
            "Expected a reach.Network, and a reach.Requirement or a property from reach.load_spec."
        )
    inputs, outputs = spec_sizes(spec)
    if (inputs, outputs) != (network.sizes[0], network.sizes[-1]):
        raise ReachError(
            f"The property has {inputs} inputs and {outputs} outputs, but the network has "
            f"{network.sizes[0]} and {network.sizes[-1]}. Use a property written for this network."
        )


def needs_softmax(network: Network, spec: Spec) -> bool:
    """Whether `spec` speaks of the outputs after a last step that `network` leaves out."""
    return about(network).dropped is not None and spec._wording.of_file


def cases_for(network: Network, spec: Spec) -> tuple[Case, ...]:
    """The cases of `spec` on the outputs that `network` computes, or a refusal."""
    check_sizes(network, spec)
    dropped = about(network).dropped
    if dropped is None or not spec._wording.of_file:
        return spec._cases
    return tuple(
        replace(case, clauses=tuple(_on_logits(x, dropped) for x in case.clauses), restated=True)
        for case in spec._cases
    )


def _on_logits(clause: Clause, dropped: Dropped) -> Clause:
    if clause.doubt:
        raise ReachError("A limit that is in doubt cannot carry over to logits. State it again.")
    given = zip(clause.matrix, clause.limit, clause.strict, strict=True)
    rows = [on_logits(*row, dropped) for row in given]
    matrix = np.reshape([row.coefficients for row in rows], clause.matrix.shape)
    doubt = max((row.doubt for row in rows), default=0.0)
    return Clause(matrix, [row.limit for row in rows], clause.strict, doubt)


def least_margin(case: Case, values: Array, safe: bool = False) -> float:
    """The margin attained, from the least value found for each clause.

    Where limits are in doubt, the margin of a `safe` case is measured from those that were proved.
    """
    doubts = np.array([clause.doubt for clause in case.clauses]) if safe else 0.0
    return min(float((values - doubts).min()), case.allowance)


def is_moved(spec: Spec) -> bool:
    """Whether `with_inputs` has replaced the input box of a property from a file."""
    return spec._wording.moved


def property_name(spec: Spec) -> str:
    """What it asks or, for a file, which that is."""
    wording = spec._wording
    name = (
        wording.words
        or f"the property in {quoted(wording.file) if wording.file else 'the scenario'}"
    )
    return f"{name}, moved to other inputs than the file's" if wording.moved else name


def with_inputs(spec: Spec, inputs: Interval) -> Spec:
    """The same unsafe outputs, for another input box."""
    if len(spec._cases) > 1:
        raise ReachError(
            "The property has several input boxes, so one other input cannot replace them. "
            "Choose another requirement first."
        )
    wording = spec._wording
    if not wording.words and inputs != spec.inputs:
        wording = replace(wording, moved=True)
    return Spec((replace(spec._cases[0], inputs=inputs),), wording)
