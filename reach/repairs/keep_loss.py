"""Staying near the original network on `keep`: a loss to lower, and what a repair has cost.

A decision changes when the gap between the winning output and a rival changes by more than its
size. So besides the squared change in the outputs, the loss has log(1 + (change / gap)²) for each
rival. That counts the rows near a boundary most, and soon gives up on one that has to change.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reach.floats import TINY, Array, Mask
from reach.model.interval import Interval
from reach.model.logits import SOFTMAXES
from reach.model.network import Network, about, parameter_count
from reach.model.spec import Case
from reach.repairs.gradients import Pass, unpushed


@dataclass(frozen=True)
class Around:
    """A box and its surroundings: half of the samples are from boxes up to ten times as wide."""

    box: Interval


Keep = Interval | Around | Array
"""Where the outputs are to stay as they are. An array has rows of inputs."""

_CLOSE = 0.005  # this share of the rows counts as lying on a boundary
_FAR = 0.5  # of an output's typical size: a value that moves further is overruled
_REUSE = 8  # batches drawn from one sample of a box


@dataclass(frozen=True)
class Cost:
    """How the nominal network changed on `rows` inputs: those of `keep`, or samples of its box.

    `largest` and `typical` (root mean square) have an entry for each output. `same_highest` and
    `same_lowest` are the shares of the inputs at which that output is still the same one; they
    are None for a network with one output.
    """

    largest: Array
    typical: Array
    same_highest: float | None
    same_lowest: float | None
    rows: int


def spans(box: Interval) -> Array:
    """The box's radii or, if it is a point, a twentieth of its size."""
    if box.radius.any():
        return box.radius
    return np.full(box.shape, 0.05 * (np.abs(box.centre).max() or 1.0))


def sample(keep: Keep, count: int, random: np.random.Generator) -> Array:
    if isinstance(keep, Around):
        box = keep.box
        shares = random.uniform(-1, 1, (count, *box.shape))
        times = 10 ** random.uniform(-1, 1, (count, 1))
        return box.centre + shares * np.where(times > 1, times * spans(box), box.radius)
    if isinstance(keep, Interval):
        return keep.centre + keep.radius * random.uniform(-1, 1, (count, *keep.shape))
    return keep if len(keep) <= count else keep[random.choice(len(keep), count, replace=False)]


def affordable(network: Network, most: int) -> int:
    """How many rows to run: `most` for a small network, and fewer for a large one."""
    work = max(parameter_count(network), 40 * sum(network.sizes))
    return int(np.clip(most * 15_000 / work, min(most, 64), most))


def outputs_of(network: Network, inputs: Array) -> Array:
    """In blocks that stay in the cache."""
    return np.concatenate([network(inputs[i : i + 500]) for i in range(0, len(inputs), 500)])


def cost_of(before: Array, after: Array) -> Cost:
    """From the two networks' outputs on the same rows."""
    change = after - before

    def same(sign: int) -> float | None:
        agree = (sign * before).argmax(1) == (sign * after).argmax(1)
        return float(agree.mean()) if before.shape[1] > 1 else None

    typical = np.sqrt((change**2).mean(0))
    return Cost(np.abs(change).max(0), typical, same(1), same(-1), len(before))


def compares_outputs(cases: Sequence[Case]) -> bool:
    """A property that does is about decisions."""
    rows = (row for case in cases for clause in case.clauses for row in clause.matrix)
    return any(row.any() and not row.sum() for row in rows)


def deciding_ends(network: Network, cases: Sequence[Case]) -> tuple[str, ...]:
    """Whether the "highest" output may be the decision, and the "lowest". Neither is, where the
    outputs are values."""
    outputs, dropped = network.sizes[-1], about(network).dropped
    if outputs > 1 and compares_outputs(cases):
        for end, sign in ("highest", 1), ("lowest", -1):
            if all(_names_a_winner(case, sign) for case in cases):
                return (end,)
    elif not dropped:
        return ()
    if dropped and dropped.operation in SOFTMAXES and [*map(len, dropped.groups)] == [outputs]:
        return ("highest",)
    return ("highest", "lowest") if compares_outputs(cases) else ()


def _names_a_winner(case: Case, sign: int) -> bool:
    """Whether one output has to beat each of the others."""
    rows = sign * np.vstack([clause.matrix for clause in case.clauses])
    alone = all(len(clause.limit) == 1 for clause in case.clauses)
    return alone and bool((rows > 0).all(0).any() and (rows != 0).any(0).all())


def overruled_rows(before: Array, after: Array, ends: Sequence[str]) -> Mask:
    """Where the decision is another or, with no `ends`, where an output has moved far."""
    if ends:
        signs = [1 if end == "highest" else -1 for end in ends]
        differs = [(x * before).argmax(1) != (x * after).argmax(1) for x in signs]
        return np.asarray(np.any(differs, 0))
    sizes = np.sqrt((before**2).mean(0))
    # The floor is for an output that is always about 0, which any change would overrule.
    return np.asarray((np.abs(after - before) > _FAR * np.maximum(sizes, sizes.max() / 100)).any(1))


class Keeper:
    """Draws batches from `keep`, most often near the original's boundaries.

    `emphasis` is the weight of the decisions against that of the outputs' values.
    """

    def __init__(
        self, original: Network, keep: Keep, emphasis: float, random: np.random.Generator
    ) -> None:
        self._original, self._keep, self._random = original, keep, random
        self._emphasis, self._batch, self._drawn = emphasis, affordable(original, 384), 0
        self._sample()
        outputs = self._outputs
        self._plain = 1 / (outputs.var(0).mean() + 1e-6 * (outputs**2).mean() + 1e-30)
        self._ends: list[tuple[int, float, float]] = []
        """For the highest and the lowest output: a sign, a least squared gap, and a weight."""
        for sign in (1, -1)[: outputs.shape[1] - 1]:
            gaps = _gaps(sign * outputs, sign * outputs)
            least = np.quantile(np.partition(gaps, 1)[:, 1], _CLOSE) ** 2 + 1e-10 / self._plain
            total = ((gaps > 0) / (gaps**2 + least)).sum(1).mean() + TINY
            self._ends.append((sign, least, emphasis * self._plain * outputs.shape[1] / total))
        self._weigh()

    def _sample(self) -> None:
        self._inputs = sample(self._keep, affordable(self._original, 20_000), self._random)
        self._outputs = outputs_of(self._original, self._inputs)

    def _weigh(self) -> None:
        weights = np.full(len(self._inputs), self._plain * self._outputs.shape[1])
        for sign, least, weight in self._ends:
            gaps = _gaps(sign * self._outputs, sign * self._outputs)
            weights += weight * ((gaps > 0) / (gaps**2 + least)).sum(1)
        if not 0 < weights.sum() < np.inf:  # the outputs have overflowed
            weights = np.ones_like(weights)
        self._chances = 0.75 * weights / weights.sum() + 0.25 / len(weights)

    def score(self, network: Network) -> float:
        """One number for the cost, on the present sample."""
        cost = cost_of(self._outputs, outputs_of(network, self._inputs))
        changed = 2 - (cost.same_highest or 1) - (cost.same_lowest or 1)
        return float(np.sqrt(self._plain * (cost.typical**2).mean()) + self._emphasis * changed)

    def batch(self, network: Network, probe: bool = False) -> tuple[Array, Pass, Array]:
        """For a new batch: each row's loss, the pass, and the loss's gradient in the outputs.

        With `probe` the last is random instead, with the loss's curvature as its covariance.
        """
        self._drawn += 1
        if self._drawn % _REUSE == 0 and not isinstance(self._keep, np.ndarray):
            self._sample()
            self._weigh()
        count = self._batch * (4 if probe else 1)
        rows = self._random.choice(len(self._inputs), count, p=self._chances)
        shares = 1 / (count * len(self._inputs) * self._chances[rows, None])
        run, before = Pass(network, unpushed(network, self._inputs[rows])), self._outputs[rows]
        change = run.outputs - before

        def pull(weights: Array, change: Array) -> Array:
            if probe:
                return np.sqrt(weights) * self._random.choice([-1.0, 1.0], change.shape)
            return weights * change

        forms = pull(shares * self._plain, change)
        for sign, least, weight in self._ends:
            gaps, moved = _gaps(sign * before, sign * before), _gaps(sign * before, sign * change)
            on_gaps = pull(weight * shares * (gaps > 0) / (gaps**2 + least + moved**2), moved)
            forms -= sign * on_gaps
            forms[np.arange(count), (sign * before).argmax(1)] += sign * on_gaps.sum(1)
        return np.vecdot(forms, change), run, forms


def _gaps(scores: Array, values: Array) -> Array:
    """In each row, the value where the score is highest less each of the values."""
    return np.take_along_axis(values, scores.argmax(1)[:, None], 1) - values
