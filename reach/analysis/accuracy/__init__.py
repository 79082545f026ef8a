"""How many rows of a data set does every network of a family get right?

Each row has a worst network of its own. So the share of rows proved is a floor under every
network's accuracy, and the share of unsafe rows is more than any one network need get wrong.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from reach import limits
from reach.analysis.accuracy.rows import Verdicts
from reach.analysis.accuracy.task import task_of
from reach.analysis.accuracy.worst import Worst, pushes_of
from reach.analysis.answers import Verdict
from reach.analysis.witness import Witness, witness_at
from reach.dataset import Dataset
from reach.deployed import Deployed
from reach.display import down, html_table
from reach.engine.clock import Clock, Progress
from reach.engine.search import Points
from reach.network import Network, altered, nominal, with_layers
from reach.rounding import Array, quietly

_WORDS: tuple[Verdict, ...] = ("unknown", "safe", "unsafe")


@dataclass(frozen=True, eq=False, repr=False)
class Accuracy:
    """Shares of the rows. The least accuracy in the family lies from `proved` to `attained`, which
    is that of `worst`. A row is "safe" if every network gets it right, and "unsafe" if one does not.
    """

    nominal: float
    proved: float
    attained: float
    worst: Network
    verdicts: tuple[Verdict, ...]
    notes: tuple[str, ...]
    """How the data was read, and any doubt that it suits the network."""
    seconds: float
    _family: Network
    _inputs: Array
    _pushes: Mapping[int, Array] = field(default_factory=dict)

    def counterexample(self, row: int) -> Witness | None:
        """A network that gets this row wrong, if it is unsafe. Rows count from 0."""
        row = limits.whole_number(row, "The row", 0, len(self.verdicts) - 1)
        if self.verdicts[row] != "unsafe":
            return None
        pushes = self._pushes.get(row, np.zeros(sum(self._family.sizes[1:])))
        return witness_at(self._family, Points(self._inputs[[row]], pushes[None].astype(float)), 0)

    def __str__(self) -> str:
        left = self.verdicts.count("unknown")
        return " ".join(
            [
                f"Nominal accuracy {100 * self.nominal:.4g}% on {len(self.verdicts):,} rows.",
                f"Proved: every network gets at least {floor_in_words(self.proved)} right.",
                f"The worst single network found gets {100 * self.attained:.4g}%.",
                *[f"Rows left undecided: {left:,}."] * bool(left),
                *self.notes,
            ]
        )

    def __repr__(self) -> str:
        shares = ", ".join(f"{x}={getattr(self, x):.4g}" for x in ("nominal", "proved", "attained"))
        return f"Accuracy({shares})"

    def _repr_html_(self) -> str:
        return html_table(str(self), (), [])


def floor_in_words(share: float, digits: int = 4) -> str:
    """A percentage that is never rounded up."""
    return f"{down(round(100 * share, 9), digits)}%"


@quietly
def accuracy(
    network: Network,
    data: Dataset,
    seconds: float = 20,
    *,
    progress: Progress[Accuracy] | None = None,
) -> Accuracy:
    """The accuracy on `data` that every network of the family keeps, within `seconds`.

    A tie counts as wrong. If the labels or the inputs do not seem to suit the network, that is in
    the `notes`, and is a Python warning too.
    """
    clock = Clock(limits.check_seconds(seconds), progress)
    task = task_of(network, data)
    notes = (*data.notes, *task.notes)

    def result() -> Accuracy:
        words = tuple(_WORDS[code] for code in rows.safe + 2 * rows.unsafe)
        shares = float((rows.margins > 0).mean()), float(rows.safe.mean()), trial.attained
        rest = notes, clock.elapsed, network, task.inputs, rows.pushes
        return Accuracy(*shares, _as_member(trial.worst, network), words, *rest)

    rows = Verdicts(task, lambda: clock.report(result))
    trial = Trial(rows)
    rows.bound(clock)
    clock.report(result)
    trial.settle(clock)
    return result()


class Trial:
    """The rows' verdicts for one family, and its worst network so far."""

    def __init__(self, rows: Verdicts) -> None:
        self.rows, family = rows, rows.task.network
        self.worst = family if isinstance(family, Deployed) else nominal(family)
        self.attained = float((rows.margins > 0).mean())

    def settle(self, clock: Clock[Accuracy]) -> None:
        """All that follows the quick pass, from the cheap to the dear."""
        rows, classes = self.rows, len(self.rows.task.classes)
        rows.search(clock, steps=6, rivals=1)
        self.attack(clock, 15, 0.25 * clock.left)
        rows.search(clock, steps=15, rivals=min(classes, 10))
        rows.tune(clock)
        rows.search(clock, steps=30, rivals=min(classes, 10), restart=True)
        rows.branch(clock)
        if self.attained == (rows.margins > 0).mean():  # a late witness is worse than none
            self.attack(clock, 5, clock.left)

    def attack(
        self, clock: Clock[Accuracy], steps: int, seconds: float, start: Network | None = None
    ) -> None:
        """Search for one network against all the rows that are not proved."""
        rows, task = self.rows, self.rows.task
        if not (~rows.safe & (rows.margins > 0)).any():
            return
        if start is None and rows.pushes:
            row = min(rows.pushes, key=lambda row: rows.margins[row])
            point = Points(task.inputs[[row]], rows.pushes[row][None].astype(float))
            start = witness_at(task.network, point, 0).network
        if start is None and seconds <= 0:
            return
        is_up = clock.after(seconds)

        def stop() -> bool:
            clock.report_again()
            return is_up()

        search = Worst(task, np.flatnonzero(~rows.safe))
        search.search(steps, stop, start)
        right = task.margins(found := search.network()) > 0
        if right.mean() < self.attained:
            self.worst, self.attained = found, float(right.mean())
            news = np.flatnonzero(~right & rows.open)
            for block in np.array_split(news, 1 + news.size * rows.neurons // 500_000):
                rows.offer(block, pushes_of(task.network, found, task.inputs[block]))


def _as_member(found: Network, family: Network) -> Network:
    """With the last activation that the task left out."""
    if isinstance(family, Deployed):
        return family
    last = altered(found.layers[-1], activation=family.layers[-1].activation)
    return with_layers(family, [*found.layers[:-1], last])
