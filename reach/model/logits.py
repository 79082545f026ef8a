"""Constraints on a file's probabilities, restated on the logits that reach computes.

A constraint is restated only where that is exact. With p = softmax(z) over one group:

- a p_i <= b p_j is z_i - z_j <= log(b / a);
- in a group of two, p_i <= t is z_i - z_j <= log(t / (1 - t));
- every p_i lies strictly between 0 and 1, which settles some constraints outright.

After a LogSoftmax, the coefficients carry over as they are if those of each group add up to 0.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from reach.errors import ReachError, quoted
from reach.floats import EPS, Array
from reach.model.metadata import Dropped
from reach.model.network import Network, about

SOFTMAXES = "Softmax", "LogSoftmax"
_Terms = dict[int, Fraction]


class Row(NamedTuple):
    """`coefficients @ z <= limit`, where the true limit may be up to `doubt` greater."""

    coefficients: Array
    limit: float
    doubt: float = 0.0


def outputs_note(network: Network) -> str:
    """What every result must add if the outputs are not the file's own; else nothing."""
    if (dropped := about(network).dropped) is None:
        return ""
    kind = "logits" if dropped.operation in SOFTMAXES else "scores"
    return f"{kind}, not the file's own outputs: its final {dropped.operation} is left out"


def check_one_winner(network: Network) -> None:
    """Refuse a network whose highest logit need not be the file's highest output."""
    if (dropped := about(network).dropped) is None:
        return
    _check_known(dropped)
    if [len(group) for group in dropped.groups] != [network.sizes[-1]]:
        raise ReachError(
            f"The file's final {dropped.operation} does not span all outputs together, so the "
            "highest logit need not be the file's highest output. Compare the outputs of one head "
            "with linear inequalities, or export that head alone."
        )


def _check_known(dropped: Dropped) -> None:
    if not dropped.groups:
        raise ReachError(
            f"The file's final {quoted(dropped.operation)} is left out, and the order of its "
            "outputs cannot be told from the values before it. In fixed point or int8 its rounding "
            "makes ties, so export the model without it; if this is an old scenario, open the "
            "network's own file again. Or state ranges or linear inequalities, which speak of the "
            "values before it."
        )


def on_logits(coefficients: Array, limit: float, strict: bool, dropped: Dropped) -> Row:
    """The constraint on logits that holds exactly where this one holds on the file's outputs."""
    _check_known(dropped)
    if dropped.operation not in SOFTMAXES:
        raise ReachError(
            f"The property speaks of the file's outputs, but its final "
            f"{quoted(dropped.operation)} is left out. State the requirement on the scores."
        )
    left = {int(i): Fraction(coefficients[i]) for i in np.flatnonzero(coefficients)}
    groups = [
        {i: left.pop(i, Fraction()) for i in group}
        for group in dropped.groups
        if not left.keys().isdisjoint(group)
    ]
    restate = _from_softmax if dropped.operation == "Softmax" else _from_log_softmax
    row = None if left else restate(groups, Fraction(limit), strict, len(coefficients))
    if row is None:
        raise ReachError(
            f"The property speaks of the file's outputs, after its final {dropped.operation}, and "
            "one of its constraints has no equivalent on the logits that reach computes. Compare "
            f"two outputs of one {dropped.operation}, or export the model without it and state "
            "the limits on the logits."
        )
    return row


def _from_softmax(groups: list[_Terms], limit: Fraction, strict: bool, size: int) -> Row | None:
    least, most = (sum(end(group.values()) for group in groups) for end in (min, max))
    if least == most:
        return _settled(least < limit or (least == limit and not strict), size)
    if not least < limit < most:
        return _settled(limit >= most, size)
    if len(groups) > 1:
        return None
    # A group's probabilities add up to 1, so the limit can move into the coefficients.
    terms = {i: factor - limit for i, factor in groups[0].items() if factor != limit}
    if len(terms) != 2:
        return None
    (j, below), (i, above) = sorted(terms.items(), key=lambda term: term[1])
    ratio = -below / above
    logs = [math.log(ratio.numerator), -math.log(ratio.denominator)]
    return _difference(i, j, logs, size)


def _from_log_softmax(groups: list[_Terms], limit: Fraction, strict: bool, size: int) -> Row | None:
    groups = [group for group in groups if len(group) > 1]  # a group of one is always 0
    terms = {i: factor for group in groups for i, factor in group.items() if factor}
    if not terms:
        return _settled(limit > 0 or (limit == 0 and not strict), size)
    if not any(sum(group.values()) for group in groups):
        return Row(np.array([float(terms.get(i, 0)) for i in range(size)]), float(limit))
    if min(terms.values()) > 0 and limit >= 0:
        return _settled(True, size)
    if max(terms.values()) < 0 and limit <= 0:
        return _settled(False, size)
    if len(terms) > 1 or len(groups[0]) > 2:
        return None
    ((i, factor),) = terms.items()
    (j,) = groups[0].keys() - {i}
    if not -1e300 < limit / factor < -1e-300:
        return None
    level = float(limit / factor)
    logs = [level, -math.log(-math.expm1(level))]
    if factor > 0:
        return _difference(i, j, logs, size)
    return _difference(j, i, [-x for x in logs], size)


def _settled(holds: bool, size: int) -> Row:
    return Row(np.zeros(size), 1.0 if holds else -1.0)


def _difference(i: int, j: int, logs: list[float], size: int) -> Row:
    """z_i - z_j <= the sum of `logs`, each of which has been rounded unless all are 0."""
    coefficients = np.zeros(size)
    coefficients[[i, j]] = 1, -1
    error = 8 * EPS * (1 + sum(map(abs, logs))) if any(logs) else 0.0
    return Row(coefficients, sum(logs) - error, 2 * error)
