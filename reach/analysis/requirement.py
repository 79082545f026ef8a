"""Requirements on the outputs, stated without formulas."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.inner_bound import inner_bound
from reach.errors import ReachError, located
from reach.floats import EPS, Array, quietly
from reach.loop.definition import Loop
from reach.loop.search import check_requirement
from reach.methods import bound, ibp
from reach.model.interval import Interval, as_array, widened
from reach.model.logits import SOFTMAXES, check_one_winner
from reach.model.network import Network, about, check_network, input_box, names_of, nominal
from reach.model.spec import Case, Clause, Spec, Wording, cases_of, check_sizes
from reach.model.wording import distance_words, range_words, rows_words

_NOMINAL_SECONDS = 1.0


@dataclass(frozen=True)
class Rule:
    """What a requirement was made from. Its `kind` says which of the other fields apply."""

    kind: Literal["ranges", "near_nominal", "same_class", "inequalities", "close_to"]
    ranges: Interval | None = None
    distance: float = 0.0
    lowest: bool = False
    inequalities: Clause | None = None
    distances: tuple[float, ...] = ()
    """One for all outputs, or one for each."""


@dataclass(frozen=True)
class Requirement:
    """What the outputs must do. Make one with a static method; `spec` applies it to a network."""

    _rule: Rule

    @staticmethod
    def ranges(lower: ArrayLike, upper: ArrayLike) -> "Requirement":
        """Each output stays in its range. An infinite end sets no limit."""
        with located("Output ranges"):
            box = Interval(np.atleast_1d(as_array(lower)), np.atleast_1d(as_array(upper)))
            if len(box.shape) > 1:
                raise ReachError("Give each end as one row, with a number for each output.")
            if np.isposinf(box.lower).any() or np.isneginf(box.upper).any():
                raise ReachError("A range holds no number. Use -inf below and inf above.")
            if np.isinf(box.lower).all() and np.isinf(box.upper).all():
                raise ReachError("No output has a limit. Give at least one.")
        return Requirement(Rule("ranges", ranges=box))

    @staticmethod
    def close_to(distance: ArrayLike) -> "Requirement":
        """At every input, each output stays within `distance` of the reference's at that input.

        Give one distance, or one for each output, where inf sets no limit. The reference is the
        network given to `spec`, or its midpoint if that is a family.
        """
        with located("Distance"):
            distances = np.atleast_1d(as_array(distance))
            if distances.ndim > 1 or (distances < 0).any() or np.isinf(distances).all():
                raise ReachError(
                    "Give a finite number that is 0 or more, or a list with one for each output."
                )
        return Requirement(Rule("close_to", distances=tuple(distances.tolist())))

    @staticmethod
    def near_nominal(distance: float) -> "Requirement":
        """Each output stays within `distance` of the nominal network's range over the input box.

        This compares ranges: at one input, an output may move much further. `close_to` limits that.
        The range is itself only bracketed: proofs use its inner ends, counterexamples its outer.
        """
        return Requirement(
            Rule("near_nominal", distance=limits.non_negative(distance, "The distance"))
        )

    @staticmethod
    def same_class(*, lowest: bool = False) -> "Requirement":
        """One and the same output wins over the whole input box: the one that the nominal network
        picks at its centre. The highest output wins, or the `lowest`. A tie is no win.

        It does not ask for the nominal network's decision at each input. So it is for a box in
        which that has one winner, and not for a controller's whole range.
        """
        return Requirement(Rule("same_class", lowest=bool(lowest)))

    @staticmethod
    def inequalities(matrix: ArrayLike, limit: ArrayLike) -> "Requirement":
        """Every row of `matrix @ output <= limit` holds."""
        rows = Clause(matrix, limit)
        if not len(rows.limit) or not rows.matrix.any(1).all():
            raise ReachError("Give at least one inequality, each with a coefficient that is not 0.")
        return Requirement(Rule("inequalities", inequalities=rows))

    def spec(self, network: Network, inputs: Interval | ArrayLike) -> Spec:
        """The property for `verify` and `max_tolerance`."""
        box, rule, names = input_box(network, inputs), self._rule, names_of(network)
        check_fit(self, network)
        if rule.kind == "same_class":
            return _same_winner(self, network, box)
        if rule.distances:
            far = np.resize(rule.distances, network.sizes[-1])
            beyond = _outside(Interval(-far, far), np.zeros(2 * far.size))
            case = Case(box, beyond, nominal(network))
            words = f"{distance_words(far, names)} of the reference"
        elif rule.inequalities is not None:
            rows = zip(rule.inequalities.matrix, rule.inequalities.limit, strict=True)
            case = Case(box, tuple(Clause([-row], [-end], strict=True) for row, end in rows))
            words = rows_words(rule.inequalities, names)
        elif rule.ranges is not None:
            case = Case(box, _outside(rule.ranges, np.zeros(2 * network.sizes[-1])))
            words = range_words(rule.ranges, names)
        else:
            beyond = _far_from(nominal(network), box, rule.distance)
            case = Case(box, beyond, allowance=rule.distance)
            words = (
                f"{distance_words(np.full(network.sizes[-1], rule.distance), names)} of its "
                "nominal range over all these inputs (not of its value at the same input)"
            )
        return Spec((case,), Wording(words))

    def __repr__(self) -> str:
        given = (
            f"lowest={self._rule.lowest}"
            if self._rule.kind == "same_class"
            else f"{self._rule.distance}"
        )
        if self._rule.ranges is not None:
            given = f"{self._rule.ranges.lower.tolist()}, {self._rule.ranges.upper.tolist()}"
        elif (rows := self._rule.inequalities) is not None:
            given = f"{rows.matrix.tolist()}, {rows.limit.tolist()}"
        elif distances := self._rule.distances:
            given = str(list(distances) if len(distances) > 1 else distances[0])
        return f"Requirement.{self._rule.kind}({given})"


def as_property(
    network: Network, given: Spec | Requirement | Loop, inputs: Interval | ArrayLike | None
) -> Spec | Loop:
    """As `as_spec`, for a function that takes a loop too."""
    if not isinstance(given, Loop):
        return as_spec(network, given, inputs)
    check_requirement(network, given)
    if inputs is not None:
        raise ReachError("A loop has its own starting states. Leave out `inputs`.")
    return given


def refuse_loop(given: object) -> None:
    if isinstance(given, Loop):
        raise ReachError(
            "This works on one pass of the network, and not on a closed loop. Give it the states "
            "that reach.tube bounds as inputs, with a reach.Requirement on the controls if it "
            "takes one. Then check the network with reach.verify(network, loop)."
        )


def as_spec(
    network: Network, given: Spec | Requirement, inputs: Interval | ArrayLike | None
) -> Spec:
    """The property that a public function was asked about. A requirement is applied to the
    nominal network, on `inputs`."""
    check_network(network)
    refuse_loop(given)
    if not isinstance(given, Requirement):
        check_sizes(network, given)
        if inputs is not None:
            raise ReachError(
                "This property has its own inputs. Leave out `inputs`, or give a reach.Requirement."
            )
        return given
    if inputs is None:
        raise ReachError(
            "A requirement must hold on some inputs. Add inputs=[(low, high), ...], with a pair "
            "for each input."
        )
    reference = nominal(network)
    if rule_of(given).kind in ("close_to", "near_nominal") and about(reference).errors:
        raise ReachError(
            "This network's weights have been changed, as by reach.rounded, and it would be "
            "compared with itself. Say what to measure from: requirement.spec(original, inputs)."
        )
    return given.spec(reference, inputs)


def rule_of(requirement: Requirement) -> Rule:
    return requirement._rule


def check_fit(requirement: Requirement, network: Network) -> None:
    outputs, rule = network.sizes[-1], rule_of(requirement)
    if rule.kind == "same_class" and outputs < 2:
        raise ReachError("A winning class needs two outputs or more. Give a range instead.")
    stated: tuple[int, ...] = (outputs,)
    if rule.ranges is not None:
        stated = rule.ranges.shape
    elif rule.inequalities is not None:
        stated = rule.inequalities.matrix.shape[1:]
    elif len(rule.distances) > 1:
        stated = (len(rule.distances),)
    if stated != (outputs,):
        raise ReachError(
            f"The requirement is for {stated[0]} outputs, but the network has {outputs}. "
            "Give one entry for each output."
        )


def winner(requirement: Requirement, network: Network, inputs: Interval) -> int:
    outputs = network(inputs.centre)
    return int(outputs.argmin() if rule_of(requirement).lowest else outputs.argmax())


def _same_winner(requirement: Requirement, network: Network, box: Interval) -> Spec:
    check_one_winner(network)
    lowest, best = rule_of(requirement).lowest, winner(requirement, network, box)
    unit = np.eye(network.sizes[-1]) * (-1 if lowest else 1)
    rivals = np.delete(unit[best] - unit, best, axis=0)
    end = "lowest" if lowest else "highest"
    words = f"{names_of(network).output(best)} is the {end} output over the whole input box"
    dropped = about(network).dropped
    of_file = dropped is not None and dropped.operation in SOFTMAXES
    wording = Wording(words, of_file, winning=end)
    return Spec((Case(box, tuple(Clause([row], [0.0]) for row in rivals)),), wording)


@quietly
def _far_from(network: Network, inputs: Interval, distance: float) -> tuple[Clause, ...]:
    """The outputs further than `distance` from one network's range over the input box."""
    outer = bound(network, inputs, "best", _NOMINAL_SECONDS).layers[-1]
    if not np.isfinite([outer.lower, outer.upper]).all():
        raise ReachError("The nominal network's outputs overflow. State the ranges yourself.")
    points = inputs.centre[None]
    if inputs.radius.any():
        points = np.array([witness.input for witness in inner_bound(network, inputs).witnesses])
    *_, attained = ibp.steps(network, Interval(points, points))
    doubts = np.append(attained.box[1].min(0) - outer.lower, outer.upper - attained.box[0].max(0))
    ranges = widened(outer, distance)
    rounding = EPS * np.abs(np.append(ranges.lower, ranges.upper)) if distance else 0.0
    return _outside(ranges, np.maximum(doubts, 0) * (1 + 2 * EPS) + rounding)


def _outside(ranges: Interval, doubts: Array) -> tuple[Clause, ...]:
    """The outputs below each lower end, then above each upper end."""
    unit = np.eye(len(ranges.lower))
    rows, limit = np.vstack([unit, -unit]), np.append(ranges.lower, -ranges.upper)
    finite = np.flatnonzero(np.isfinite(limit))
    return tuple(Clause(rows[[i]], limit[[i]], strict=True, doubt=doubts[i]) for i in finite)


@quietly
def suggested_distance(network: Network, inputs: Interval) -> float:
    """Something sensible to open on: a tenth of the outputs' size."""
    size = np.abs(network([inputs.lower, inputs.centre, inputs.upper])).max()
    return float(f"{size / 10:.1g}") if 0 < size < np.inf else 0.1


def suggested(network: Network, inputs: Interval) -> Requirement:
    return Requirement.near_nominal(suggested_distance(network, inputs))


def distances_of(spec: Spec | None) -> Interval | None:
    """The limits that a property puts on the deviation, if it is of that kind."""
    return stated_ranges(spec) if spec and cases_of(spec)[0].reference else None


def stated_ranges(spec: Spec) -> Interval:
    """The limits that a property puts on single outputs; infinite where it puts none."""
    clauses = cases_of(spec)[0].clauses
    lower, upper = np.repeat([[-np.inf], [np.inf]], clauses[0].matrix.shape[1], axis=1)
    for clause in clauses:
        if len(clause.limit) == 1 and np.count_nonzero(row := clause.matrix[0]) == 1:
            i = int(np.flatnonzero(row)[0])
            (lower if row[i] > 0 else upper)[i] = (clause.limit[0] + clause.doubt) / row[i]
    return Interval(np.minimum(lower, upper), upper)


def limits_on(spec: Spec | None, reference: Network) -> Interval | None:
    """The property's limits on the deviation from this reference, if it has any."""
    own = spec and cases_of(spec)[0].reference
    return distances_of(spec) if own and own.layers == reference.layers else None
