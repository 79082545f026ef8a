"""The one counterexample that need not be unsafe itself: that of an equality.

No member with float weights may meet it. What is promised instead is that two members lie on
either side of it, that the other rows hold between them, and that the one reported meets it to
within rounding. The package's own pair is taken as a proposal, and is replayed exactly here.
"""

from contextlib import contextmanager
from itertools import permutations
from unittest import mock

import numpy as np

from reach import Interval, Layer, Network, bound
from reach.analysis.verify import zero_margin
from reach.floats import gamma
from reach.model.spec import Clause
from tests.members import belongs, excesses, is_unsafe, member_of, replay


@contextmanager
def proposals():
    """Yields a list, which gets each pair of witnesses that is tried for an equality."""
    pairs, between = [], zero_margin._between

    def noted(*pair):
        pairs.append(pair)
        return between(*pair)

    with mock.patch.object(zero_margin, "_between", noted):
        yield pairs


def is_crossed(clause, witness, pair, family, inputs):
    """Whether `pair` shows that some member meets the clause exactly, and `witness` nearly does."""
    members = [member_of(x) for x in (*pair, witness)]
    if not all(belongs(member, family, inputs) for member in members):
        return False
    first, second, own = (replay(member, family).layers[-1] for member in members)
    blur, matrix = _blur(members[-1], family, inputs), clause.matrix
    for i, j in permutations(range(len(matrix)), 2):
        room, closed = clause.limit[i] + clause.limit[j], not (clause.strict[i] or clause.strict[j])
        if (matrix[i] != -matrix[j]).any() or room < 0 or (room == 0 and not closed):
            continue
        others = [k for k in range(len(matrix)) if k not in (i, j)]
        if (
            _holds(clause, i, first)
            and _holds(clause, j, second)
            and all(_holds(clause, k, own) and _holds_between(clause, k, pair) for k in others)
            and max(excesses(clause, own)[k] for k in (i, j)) <= np.abs(matrix[i]) @ blur
        ):
            return True
    return False


def _blur(member, family, inputs):
    """How far rounding can move each output: that of the member's numbers, and of a row's sum."""

    def around(values, among):
        return Interval.around(values, np.spacing(np.maximum(-among.lower, among.upper)))

    layers = [
        Layer(around(weights, own.weights), around(bias, own.bias), own.activation)
        for (weights, bias), own in zip(member.parameters, family.layers, strict=True)
    ]
    box = bound(Network(layers), around(member.input, inputs), "ibp")
    return box.upper - box.lower + gamma(len(box.upper)) * np.abs(box.upper)


def _holds(clause, row, output):
    return is_unsafe(Clause(clause.matrix[[row]], clause.limit[[row]], clause.strict[row]), output)


def _holds_between(clause, row, pair):
    """At the worst corner of an IBP box, which the campaign holds to account on its own."""
    low, high = zero_margin._between(*pair)
    return _holds(clause, row, np.where(clause.matrix[row] > 0, high, low).tolist())
