"""The plant through one period with its controls held, and the margins on the way.

Over a part of the period, the variables are a polynomial in time. Its coefficients are forms over
the set at the part's beginning, and the last of them is the remainder of the Taylor series.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reach.floats import EPS, TINY, Array, Mask, floored, gamma, magnitude
from reach.loop.algebra import Algebra, total
from reach.loop.plant import Plant
from reach.loop.program import Bounds, Program
from reach.loop.zonotopes import Zonotopes, centred, composed, diagonal, form_of, times

_ORDERS = range(2, 7)
_ATOMS = 150  # past this many, the series gets no further term
_TOLERANCE = 2e-3  # for a period's remainder, as a share of the set's radius
_ROUGH = 1 / 8  # the longest part of a period in which the rate may have a kink or a jump


class Part(NamedTuple):
    """`polynomial` has shape (cells, powers, variables, form), for times from 0 to 1.

    It lasts for `length` periods, and holds for the cells that are `valid`.
    """

    polynomial: Array
    length: float
    valid: Mask
    series: Bounds
    weights: Array
    """Of the series' terms."""
    could_double: bool


class Flow:
    """A plant's formulas, ready to be bounded."""

    def __init__(self, plant: Plant) -> None:
        self.plant, algebra = plant, Algebra(len(plant.names))
        law = algebra.rates = algebra.sums(plant.formulas, plant.law)
        self.law = self.series = Program(algebra, law)
        self.order = 1
        if not plant.discrete:
            terms = [law, [algebra.derivative(x) for x in law]]
            for self.order in _ORDERS:
                terms.append([algebra.derivative(x) for x in terms[-1]])
                if len(algebra.atoms) > (_ATOMS if self.order > 2 else 4 * _ATOMS):
                    break
            lower = [x for term in terms[:-1] for x in term]
            self.series = Program(algebra, lower)
            # The lower terms come too: the series holds only where all are defined.
            self._remainder = Program(algebra, [*terms[-1], *algebra.guards, *lower])
        known = Algebra(plant.carried + plant.noise.shape[0])
        self.observe = Program(known, known.sums(plant.formulas, plant.observed))

    def part(self, sets: Zonotopes, length: float, shortest: Array, accuracy: float) -> Part:
        """The next part, of this `length` in periods or less, as the remainder demands.

        No cell asks for less than its own `shortest`. However narrow a set is, a period's remainder
        may be this share of its size: `accuracy`.
        """
        plant, series, n = self.plant, self.series.bounds(sets), self.plant.states
        (cells, count), powers = sets.centre.shape, np.arange(1, self.order + 2)
        polynomial = np.zeros((cells, self.order + 2, count, count + 2))
        polynomial[:, 0] = sets.variables()
        terms = series.forms.reshape(cells, self.order, n, -1)
        low, high = (x.reshape(cells, self.order, n) for x in (series.lower, series.upper))
        while True:
            weights = (length * plant.period) ** powers / np.cumprod(powers)
            lower, upper = sets.box()
            lower[:, :n] += weights[:-1] @ np.minimum(low, 0)
            upper[:, :n] += weights[:-1] @ np.maximum(high, 0)
            size = magnitude(lower, upper)[:, :n]
            width = sets.radius[:, :n] + weights[:-1] @ (high - low) / 2
            allowed = _TOLERANCE * width + accuracy * size
            allowed = length * (allowed + 1e-4 * allowed.max(1, keepdims=True)) + 1e-100
            allowed += 0.1 * weights[:-1] @ terms[..., -1]
            # If the series stays inside a box with the remainder over that box, so do the runs.
            room = 2 * allowed + 1e-13 * (size + upper[:, :n] - lower[:, :n])
            lower[:, :n] -= room
            upper[:, :n] += room
            rest = [weights[-1] * x[:, :n] for x in self._remainder.ranges(lower, upper)]
            excess = (magnitude(*rest) / allowed).max(1)
            valid = excess <= 1
            polynomial[:, 1:-1, :n] = weights[:-1, None, None] * terms
            polynomial[:, -1, :n, -2], polynomial[:, -1, :n, -1] = centred(*rest)
            if length <= _ROUGH and (rough := np.flatnonzero(~(excess < 1e3 / length))).size:
                polynomial[rough, 1:] = 0
                polynomial[rough, 1:3, :n], valid[rough] = self._rough(sets[rough], weights[0])
            # A few cells that are far wider than the others do not hold up the batch.
            done = valid | (length <= shortest)
            if done.all() or (length <= _ROUGH / 2 and 2 * valid.sum() > cells):
                slack = excess.max(where=valid, initial=0.0) < 0.5**self.order
                return Part(polynomial, length, valid, series, weights[:-1], bool(slack))
            length /= 2

    def _rough(self, sets: Zonotopes, time: float) -> tuple[Array, Mask]:
        """The terms in t and t², for a rate f that need not be smooth, and where they hold.

        On a set that holds the whole part, f(x) is A x + b ± e and lies in a box F. So x(t) lies
        in x + t (A x + b ± e) + t² A F / 2.
        """
        n, (lower, upper) = self.plant.states, np.zeros((2, *sets.centre.shape))
        rates = self.law.bounds(sets)
        for _ in range(2):
            room = 0.3 * time * magnitude(rates.lower, rates.upper)
            room += 1e-3 * room.max(1, keepdims=True) + 1e-100
            lower[:, :n] = time * np.minimum(rates.lower, 0) - room
            upper[:, :n] = time * np.maximum(rates.upper, 0) + room
            shift, radius = centred(lower, upper)
            swept = sets.widened(
                sets.centre + shift, radius + 2 * EPS * np.abs(sets.centre + shift)
            )
            rates = self.law.bounds(swept)
            inside = (time * rates.lower > lower[:, :n] + room / 8) & (
                time * rates.upper < upper[:, :n] - room / 8
            )
            if inside.all():
                break
        first = composed(rates.forms, swept.centre, sets.variables(), sets.radius)
        slopes, (middle, half) = rates.forms[..., :n], centred(rates.lower, rates.upper)
        half += gamma(n) * (np.abs(middle) + half)
        second = form_of(0 * first[..., :-2], times(slopes, middle), times(np.abs(slopes), half))
        gentle = time * second[..., -1] <= 0.25 * (half + half.max(1, keepdims=True))
        return np.stack([time * first, time**2 / 2 * second], axis=1), (inside & gentle).all(1)


@lru_cache(maxsize=16)
def flow_of(plant: Plant) -> Flow:
    return Flow(plant)


def control_points(polynomial: Array, sets: Zonotopes, begin: float, end: float) -> Array:
    """Forms whose convex hull holds the polynomial from `begin` to `end`: Bernstein's."""
    cells, powers, *shape = polynomial.shape
    padded = polynomial.copy()
    size = times(np.abs(polynomial[..., :-2]), sets.radius[:, None]) + np.abs(polynomial[..., -2])
    padded[..., -1] += gamma(8 * powers) * (size + polynomial[..., -1]) + TINY
    weights = _bernstein(powers - 1, begin, end)
    points: Array = weights @ padded.reshape(cells, powers, -1)
    return points.reshape(cells, len(weights), *shape)


@lru_cache(maxsize=1024)
def _bernstein(degree: int, begin: float, end: float) -> Array:
    if begin == end:
        return begin ** np.arange(degree + 1.0)[None]
    weights = np.zeros((degree + 1, degree + 1))
    for j, k in np.ndindex(weights.shape):
        for i in range(k + 1):
            ways = math.comb(j, i) * math.comb(degree - j, k - i) / math.comb(degree, k)
            weights[j, k] += ways * end**i * begin ** (k - i)
    return weights


class Margin:
    """Lower bounds on the least of some formulas, each the least or greatest of others in turn.

    With a `sign` of -1 they are bounds on its negative.
    """

    def __init__(self, plant: Plant, formulas: Sequence[int], sign: int = 1) -> None:
        self._steps, self._formulas, self._sign = plant.formulas.steps, formulas, sign
        self._leaves: dict[int, int] = {}
        self._joins: list[int] = []
        waiting = list(formulas)
        while waiting:
            if self._steps[i := waiting.pop()].operation not in ("min", "max"):
                self._leaves.setdefault(i, len(self._leaves))
            elif i not in self._joins:
                self._joins.append(i)
                waiting += self._steps[i].operands
        algebra = Algebra(len(plant.names))
        sums = algebra.sums(plant.formulas, list(self._leaves))
        self._program = Program(algebra, [total([(sign, x)]) for x in sums])

    def least(self, points: Array, sets: Zonotopes) -> tuple[Array, Array]:
        """Over the convex hull of the forms `points`. Also gives the coefficients of the form
        that decides it, in the variables of `sets`."""
        cells, count, variables, _ = points.shape
        middle = points.mean(1)
        middle[..., -1] = 0
        if self._program.is_linear:
            away = np.abs(points[..., -2] - middle[:, None, :, -2]) + points[..., -1]
            away += times(np.abs(points[..., :-2]), sets.radius[:, None])
            around = Zonotopes(middle[..., -2], diagonal(away.max(1) * (1 + sets.rounding)))
        else:
            apart = (points - middle[:, None]).reshape(cells, count * variables, -1)
            away = (np.abs(apart[..., -2]) + sets.spread(apart)).reshape(cells, count, -1)
            middle[..., -1] = away.max(1)
            around = sets.mapped(middle)
        bounds = self._program.bounds(around)
        forms = composed(
            bounds.forms[:, None], around.centre[:, None], points, sets.radius[:, None]
        )
        flat = forms.reshape(cells, -1, variables + 2)
        lower = (flat[..., -2] - sets.spread(flat)).reshape(cells, count, -1)
        leaves = floored(np.maximum(lower.min(1), bounds.lower))
        values = {i: leaves[:, leaf] for i, leaf in self._leaves.items()}
        for i in sorted(self._joins):
            least = (self._steps[i].operation == "min") == (self._sign > 0)
            values[i] = (np.minimum if least else np.maximum)(
                *(values[j] for j in self._steps[i].operands)
            )
        margin = np.min([values[i] for i in self._formulas], axis=0)
        every, leaf = np.arange(cells), (leaves == margin[:, None]).argmax(1)
        return margin, forms[every, lower[every, :, leaf].argmin(1), leaf, :-2]
