"""Requirements on the outputs, stated without formulas."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.inner import inner_bound
from reach.errors import ReachError, located
from reach.interval import Interval, as_interval
from reach.network import Network, input_box, nominal
from reach.rounding import Array
from reach.spec import Case, Clause, Spec


@dataclass(frozen=True)
class Requirement:
    """What the outputs must do. Make one with a static method; `spec` applies it to a network."""

    _kind: Literal["ranges", "near_nominal", "same_class", "inequalities"]
    _ranges: Interval | None = None
    _distance: float = 0.0
    _lowest: bool = False
    _inequalities: Clause | None = None

    @staticmethod
    def ranges(lower: ArrayLike, upper: ArrayLike) -> "Requirement":
        """Each output stays in its range. An infinite end sets no limit."""
        with located("Output ranges"):
            box = Interval(np.atleast_1d(lower), np.atleast_1d(upper))
            if np.isposinf(box.lower).any() or np.isneginf(box.upper).any():
                raise ReachError("A range holds no number. Use -inf below and inf above.")
            if np.isinf(box.lower).all() and np.isinf(box.upper).all():
                raise ReachError("No output has a limit. Give at least one.")
        return Requirement("ranges", _ranges=box)

    @staticmethod
    def near_nominal(distance: float) -> "Requirement":
        """Each output stays within `distance` of the range that the nominal network attains."""
        return Requirement("near_nominal", _distance=limits.non_negative(distance, "The distance"))

    @staticmethod
    def same_class(*, lowest: bool = False) -> "Requirement":
        """The output that wins for the nominal network, at the centre of the input box, always
        wins. The highest output wins, or the `lowest`. A tie counts as a change."""
        return Requirement("same_class", _lowest=bool(lowest))

    @staticmethod
    def inequalities(matrix: ArrayLike, limit: ArrayLike) -> "Requirement":
        """Every row of `matrix @ output <= limit` holds."""
        rows = Clause(matrix, limit)
        if not len(rows.limit) or not rows.matrix.any(1).all():
            raise ReachError("Give at least one inequality, each with a coefficient that is not 0.")
        return Requirement("inequalities", _inequalities=rows)

    def spec(self, network: Network, inputs: Interval | ArrayLike) -> Spec:
        """The property for `verify` and `max_tolerance`."""
        box = input_box(network, inputs)
        check_fit(self, network)
        if self._kind == "same_class":
            unit = np.eye(network.sizes[-1]) * (-1 if self._lowest else 1)
            best = winner(self, network, box)
            rivals = np.delete(unit[best] - unit, best, axis=0)
            return Spec((Case(box, tuple(Clause([row], [0.0]) for row in rivals)),))
        matrix, limit = _allowed(self, network, box)
        pairs = zip(matrix, limit, strict=True)
        return Spec((Case(box, tuple(Clause([-row], [-end], strict=True) for row, end in pairs)),))

    def __repr__(self) -> str:
        given = f"lowest={self._lowest}" if self._kind == "same_class" else f"{self._distance}"
        if self._ranges is not None:
            given = f"{self._ranges.lower.tolist()}, {self._ranges.upper.tolist()}"
        elif (rows := self._inequalities) is not None:
            given = f"{rows.matrix.tolist()}, {rows.limit.tolist()}"
        return f"Requirement.{self._kind}({given})"


def check_fit(requirement: Requirement, network: Network) -> None:
    outputs = network.sizes[-1]
    if requirement._kind == "same_class" and outputs < 2:
        raise ReachError("A winning class needs two outputs or more. Give a range instead.")
    stated: tuple[int, ...] = (outputs,)
    if requirement._ranges is not None:
        stated = requirement._ranges.shape
    elif requirement._inequalities is not None:
        stated = requirement._inequalities.matrix.shape[1:]
    if stated != (outputs,):
        raise ReachError(
            f"The requirement is for {stated[0]} outputs, but the network has {outputs}. "
            "Give one entry for each output."
        )


def winner(requirement: Requirement, network: Network, inputs: Interval) -> int:
    outputs = network(inputs.centre)
    return int(outputs.argmin() if requirement._lowest else outputs.argmax())


def nominal_range(network: Network, inputs: Interval) -> Interval:
    """What the nominal network attains over the input box, as far as a search finds."""
    if not inputs.radius.any():
        with located("Nominal output"):
            return as_interval(network(inputs.centre))
    found = inner_bound(nominal(network), inputs)
    return Interval(found.lower, found.upper)


def _allowed(requirement: Requirement, network: Network, inputs: Interval) -> tuple[Array, Array]:
    """The allowed outputs, as `matrix @ y <= limit`."""
    if requirement._inequalities is not None:
        return requirement._inequalities.matrix, requirement._inequalities.limit
    ranges = requirement._ranges or nominal_range(network, inputs)
    unit = np.eye(network.sizes[-1])
    limit = np.append(-ranges.lower, ranges.upper) + requirement._distance
    return np.vstack([-unit, unit])[np.isfinite(limit)], limit[np.isfinite(limit)]


def suggested(network: Network, inputs: Interval) -> Requirement:
    """Something sensible to open on: near the nominal range, by a tenth of the outputs' size."""
    size = np.abs(network([inputs.lower, inputs.centre, inputs.upper])).max()
    return Requirement.near_nominal(float(f"{size / 10:.1g}") if 0 < size < np.inf else 0.1)


def stated_ranges(spec: Spec) -> Interval:
    """The limits that a property puts on single outputs; infinite where it puts none."""
    clauses = spec._cases[0].clauses
    lower, upper = np.repeat([[-np.inf], [np.inf]], clauses[0].matrix.shape[1], axis=1)
    for clause in clauses:
        if len(clause.limit) == 1 and np.count_nonzero(row := clause.matrix[0]) == 1:
            i = int(np.flatnonzero(row)[0])
            (lower if row[i] > 0 else upper)[i] = clause.limit[0] / row[i]
    return Interval(np.minimum(lower, upper), upper)
