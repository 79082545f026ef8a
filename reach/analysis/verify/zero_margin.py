"""Clauses whose margin is exactly 0, which rounding hides from both proofs and searches."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from reach.analysis.witness import Witness, enclosure, witness_at
from reach.engine.attacks.pgd import Incumbents
from reach.engine.goals import Goals
from reach.engine.passes import Points, run
from reach.floats import EPS, Array, Ends, magnitude
from reach.methods import ibp
from reach.model.interval import Interval, ends
from reach.model.layer import Layer, altered
from reach.model.network import Network
from reach.model.spec import Clause

_Exact = list[tuple[Fraction, Fraction]]
_MOST_WEIGHTS = 20_000  # that go through rational arithmetic
_NARROW = 1e-4  # two opposite limits this close count as an equality
_HALVINGS = 64
_MOST_HALVINGS = 2100  # from the largest float to the smallest


def holds_on(box: Ends, clause: Clause, rows: Sequence[int] | None = None) -> bool:
    """Whether the clause's rows hold on a whole box of outputs, in exact arithmetic."""
    if not np.isfinite(box).all():
        return False
    for i in range(len(clause.limit)) if rows is None else rows:
        row, limit = clause.matrix[i], Fraction(clause.limit[i])
        worst = np.where(row > 0, box[1], box[0])
        total = sum(Fraction(row[j]) * Fraction(worst[j]) for j in np.flatnonzero(row))
        if total > limit or (clause.strict[i] and total == limit):
            return False
    return True


def out_of_range(network: Network, known: Sequence[Ends], clauses: Sequence[Clause]) -> list[int]:
    """The clauses that the last activation's range just rules out, as 2 tanh(z) > 2.

    The linear layers after it are worked in rational arithmetic. `known` has a box for each
    pre-activation.
    """
    layers = network.layers
    last = max((i for i, x in enumerate(layers) if x.activation.name != "identity"), default=0)
    start, box = (layers[i].activation.image(*known[i]) for i in (last, -1))
    close = [
        (number, i)
        for number, clause in enumerate(clauses)
        for i in _touching(clause, box)
        if not clause.doubt
    ]
    tail = layers[last + 1 :]
    if not close or not np.isfinite(start).all() or _weights(tail) > _MOST_WEIGHTS:
        return []
    values = [(Fraction(low), Fraction(high)) for low, high in zip(*start, strict=True)]
    for layer in tail:
        rows = zip(*ends(layer.weights), *ends(layer.bias), strict=True)
        values = [_sum(low, high, values, *bias) for low, high, *bias in rows]
    found = []
    for number, i in close:
        row, limit = clauses[number].matrix[i], -clauses[number].limit[i]
        least = _sum(row, row, values, limit, limit)[0]
        if least > 0 or (least == 0 and clauses[number].strict[i]):
            found.append(number)
    return found


def _weights(layers: Sequence[Layer]) -> int:
    return sum(int(np.count_nonzero(magnitude(*ends(x.weights)))) for x in layers)


def _touching(clause: Clause, box: Ends) -> list[int]:
    """The rows whose least value on the box is within rounding of their limit."""
    terms = np.where(clause.matrix != 0, np.minimum(*(clause.matrix * end for end in box)), 0.0)
    size = np.where(clause.matrix != 0, np.abs(clause.matrix) * magnitude(*box), 0.0).sum(1)
    return np.flatnonzero(np.abs(terms.sum(1) - clause.limit) <= 1e-9 * size).tolist()


def _sum(low: Array, high: Array, values: _Exact, *constant: float) -> tuple[Fraction, Fraction]:
    """The range of `weights @ values + constant`, for weights from `low` to `high`."""
    least, most = map(Fraction, constant)
    for j in np.flatnonzero(magnitude(low, high)):
        products = [Fraction(weight) * x for weight in (low[j], high[j]) for x in values[j]]
        least, most = least + min(products), most + max(products)
    return least, most


def equality_in(clause: Clause) -> tuple[int, int] | None:
    """Two opposite rows that leave one value between them, or hardly more."""
    seen: dict[bytes, int] = {}
    for j, row in enumerate(clause.matrix):
        if (i := seen.get((0.0 - row).tobytes())) is not None:
            room = clause.limit[i] + clause.limit[j]
            closed = not (clause.strict[i] or clause.strict[j])
            narrow = room <= _NARROW * (1 + abs(clause.limit[i]))
            if narrow and (room > 0 or (room == 0 and closed)):
                return i, j
        seen[(row + 0.0).tobytes()] = j
    return None


def crossing(
    network: Network, inputs: Interval, clause: Clause, pair: tuple[int, int], start: Points
) -> Witness | None:
    """A witness that meets an equality to within rounding, if an exact one is proved to exist.

    That takes two members close together on either side of it, with the other rows holding all
    the way between them. The network must be continuous.
    """
    others = [i for i in range(len(clause.limit)) if i not in pair]
    rows = np.array([[own, *others] for own in pair])
    # A side needs only just to be reached, so what is maximised is the room in the other rows.
    weights = np.append(32.0, np.ones(len(others)))
    goals = Goals(clause.matrix[rows] * weights[:, None], -clause.limit[rows] * weights)
    sides = Incumbents(network, inputs, goals, seed=0)
    sides.offer(np.arange(2), start[np.zeros(2, np.intp)], steps=15)
    if (sides.values >= 0).any():
        sides.attack(16, 20)
    if (sides.values >= 0).any():
        return None
    level = clause.limit[pair[0]] / 2 - clause.limit[pair[1]] / 2
    history = _bisected(network, sides.points, clause.matrix[pair[0]], level)
    closest = witness_at(network, history[-1], 0)
    if not holds_on(enclosure(closest), clause, others):
        return None
    for points in history[::-8]:
        both = [witness_at(network, points, side) for side in (0, 1)]
        apart = all(holds_on(enclosure(x), clause, [i]) for x, i in zip(both, pair, strict=True))
        if apart and holds_on(_between(*both), clause, others):
            return closest
    return None


def _bisected(network: Network, points: Points, form: Array, level: float) -> list[Points]:
    """Ever closer pairs of points: the first below the level, and the second above it.

    In the last pair, only rounding keeps the values or the points apart.
    """
    history, values = [points], run(network, points) @ form
    for step in range(_MOST_HALVINGS):
        inputs, pushes = history[-1].inputs.copy(), history[-1].pushes.copy()
        middle = Points(
            *(np.clip(x[:1] / 2 + x[1:] / 2, x.min(0), x.max(0)) for x in (inputs, pushes))
        )
        value = run(network, middle)[0] @ form
        side = int(value > level)
        stuck = (inputs[side] == middle.inputs).all() and (pushes[side] == middle.pushes).all()
        if stuck or (step >= _HALVINGS and np.ptp(values) <= 16 * EPS * (1 + abs(level))):
            break
        inputs[side], pushes[side], values[side] = middle.inputs[0], middle.pushes[0], value
        history.append(Points(inputs, pushes))
    return history


def _between(first: Witness, second: Witness) -> Ends:
    """A box around the outputs of every member on the way from one witness to the other."""

    def hull(a: Array, b: Array) -> Interval:
        return Interval(np.minimum(a, b), np.maximum(a, b))

    layers = [
        altered(x, hull(x.weights.lower, y.weights.lower), hull(x.bias.lower, y.bias.lower))
        for x, y in zip(first.network.layers, second.network.layers, strict=True)
    ]
    *_, last = ibp.steps(Network(layers), hull(first.input, second.input))
    return last.box
