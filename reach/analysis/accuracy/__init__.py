"""How many rows of a data set does every network of a family get right?

Each row has a worst network of its own. So the share of rows proved is a floor under every
network's accuracy, and the share of unsafe rows is more than any one network need get wrong.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reach import limits
from reach.analysis.accuracy.data_checks import warning_about
from reach.analysis.accuracy.rows import Verdicts
from reach.analysis.accuracy.task import Task, sampled, share_right, task_of
from reach.analysis.accuracy.worst import Trial
from reach.analysis.witness import Witness, witness_at
from reach.description import Verdict
from reach.engine.clock import Clock, Progress
from reach.engine.passes import Points
from reach.floats import Array, quietly
from reach.model.dataset import Dataset
from reach.model.layer import altered
from reach.model.network import Network, member
from reach.model.problem import Problem, Result

_WORDS: tuple[Verdict, ...] = ("unknown", "safe", "unsafe")


@dataclass(frozen=True, eq=False, repr=False)
class Accuracy(Result):
    """Shares of the rows. The least accuracy in the family lies from `proved` to `attained`, which
    is that of `worst`. A row is "safe" if every network gets it right, "unsafe" if one does not.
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
    _data: Dataset
    _task: Task
    _pushes: Mapping[int, Array]

    def counterexample(self, row: int) -> Witness | None:
        """A network that gets this row wrong, if it is unsafe. Rows count from 0."""
        row = limits.whole_number(row, "The row", 0, len(self.verdicts) - 1)
        if self.verdicts[row] != "unsafe":
            return None
        pushes = self._pushes.get(row, np.zeros(sum(self._family.sizes[1:])))
        return witness_at(
            self._family, Points(self._task.inputs[[row]], pushes[None].astype(float)), 0
        )

    def sampled(self, draws: int = 200, seed: int = 0, *, normal: bool = False) -> Array:
        """The accuracy of each of some drawn networks. Errors are uniform or, as in `sample`,
        `normal` with each radius as the standard deviation. Those are not bound by `proved`."""
        count = limits.whole_number(draws, "The number of draws", 1, limits.DRAWS)
        return sampled(self._task, count, bool(normal), limits.check_seed(seed))[0]

    def __repr__(self) -> str:
        shares = ", ".join(f"{x}={getattr(self, x):.4g}" for x in ("nominal", "proved", "attained"))
        return f"Accuracy({shares})"


def data_of(found: Accuracy) -> Dataset:
    return found._data


def rows_words(data: Dataset) -> str:
    return f"the {len(data):,} rows of the data, each taken as exact"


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
    notes, problem = (*data.notes, *task.notes), Problem(network, rows_words(data))
    if doubt := warning_about(network, data):
        notes = (doubt.words, *notes)
        warnings.warn(doubt.words, stacklevel=3)

    def result() -> Accuracy:
        return Accuracy(
            nominal=share_right(rows.margins),
            proved=float(rows.safe.mean()),
            attained=trial.attained,
            worst=_as_member(trial.worst, network),
            verdicts=tuple(_WORDS[code] for code in (rows.safe + 2 * rows.unsafe).tolist()),
            notes=notes,
            seconds=clock.elapsed,
            _problem=problem,
            _family=network,
            _data=data,
            _task=task,
            _pushes=rows.pushes,
        )

    rows = Verdicts(task, lambda: clock.report(result))
    trial = Trial(rows)
    rows.bound(clock)
    clock.report(result)
    trial.settle(clock)
    return result()


def _as_member(found: Network, family: Network) -> Network:
    """With the last activation that the task left out."""
    last = altered(found.layers[-1], activation=family.layers[-1].activation)
    return member(family, lambda: [*found.layers[:-1], last])
