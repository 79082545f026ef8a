"""Signs that a data set does not mean to the network what it means to the user.

Would another reading of the labels, or another scale of the inputs, do far better? Nothing is
changed on such evidence: it is only reported.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reach.analysis.accuracy.task import Task, share_right, task_of
from reach.errors import quoted
from reach.floats import Array, quietly
from reach.model.dataset import Dataset, changed, from_file
from reach.model.interval import frozen
from reach.model.network import Network, about, names_of

_ROWS = 500  # that each guess is tried on
_HUGE = 50.0  # a typical lead in logits that training does not produce


@dataclass(frozen=True)
class DataWarning:
    """A warning. If it has a likely `cure`, in the imperative, `cured` applies that."""

    words: str
    cure: str = ""
    cured: Callable[[], Dataset] | None = None
    shrinks: bool = False
    """Whether the cure divides the inputs by their largest value."""


Guess = tuple[DataWarning, Task]


@quietly
def warning_about(network: Network, data: Dataset) -> DataWarning | None:
    network = about(network).original or network  # what rounding costs is no fault of the data
    whole = task_of(network, data)
    some = np.random.default_rng(0).permutation(len(data))[:_ROWS]
    task = replace(whole, inputs=whole.inputs[some], labels=whole.labels[some])
    right = task.margins() > 0
    scales = list(_scales(task, data, whole.inputs))
    if data.labels is not None:
        tried = [
            (warning, other.margins() > 0) for warning, other in [*_readings(task, data), *scales]
        ]
        best = max(then.mean() for _, then in tried)
        # The plainest guess that is about as good as any, if it gains more than luck would.
        warning, then = next(found for found in tried if found[1].mean() >= best - 0.01)
        gain, changes = int(then.sum()) - int(right.sum()), (then != right).sum()
        if best >= 0.6 and gain >= max(3 * np.sqrt(changes), 0.03 * len(some)):
            words = (
                f"{warning.words}: the nominal network gets about {right.mean():.0%} of the rows "
                f"right as they are, and {then.mean():.0%} if you {warning.cure}."
            )
            return replace(warning, words=words)
    return _out_of_range(network, task) or _too_sure(task, scales) or _no_skill(task, data)


def _readings(task: Task, data: Dataset) -> Iterator[Guess]:
    count, chosen = len(task.classes), task.scores(task.outputs()).argmax(1)
    if task.network.sizes[-1] == 1:
        for threshold in (0.0, 0.5):
            cure = f"put the threshold at {threshold:g}"
            cured = partial(changed, data, threshold=threshold)
            if threshold != task.threshold and data.threshold is None:
                warning = DataWarning(
                    "The classes seem to part at another output value", cure, cured
                )
                yield warning, replace(task, threshold=threshold)
    if all(label.lstrip("-").isdigit() for label in task.spelt) and task.labels.min() > 0:
        first = int(task.spelt[1])
        cured = partial(changed, data, classes=tuple(map(str, range(first, first + count))))
        warning = DataWarning(
            f"The labels seem to count from {first}", f"count them from {first}", cured
        )
        if data.labels is not None and str(first - 1) not in np.unique(data.labels).astype(str):
            yield warning, replace(task, labels=task.labels - 1)
    if (chosen != task.labels).mean() > 0.03 and count <= _ROWS:
        from scipy.optimize import linear_sum_assignment  # slow to import

        together = np.eye(count) / 2
        np.add.at(together, (task.labels, chosen), 1)
        output = linear_sum_assignment(together, maximize=True)[1]
        classes = tuple(task.spelt[i] for i in np.argsort(output))
        cure = f"take the classes in the order {quoted(', '.join(classes), 120)}"
        cured = partial(changed, data, classes=classes)
        warning = DataWarning(
            "The labels seem to be in another order than the outputs", cure, cured
        )
        yield warning, replace(task, labels=output[task.labels])
    cure = f"let the {'highest' if data.lowest else 'lowest'} output win"
    cured = partial(changed, data, lowest=not data.lowest)
    yield DataWarning("The wrong output seems to win", cure, cured), replace(task, sign=-task.sign)


def _scales(task: Task, data: Dataset, inputs: Array) -> Iterator[Guess]:
    """`inputs` has all the rows, with the columns in the order of the network."""
    x = task.inputs
    low, high = data.inputs.min(), data.inputs.max()
    top = 255.0 if 100 < high <= 255 else high
    ways: dict[str, tuple[Array | float, Array | float]] = {}
    too_large = bool(low >= 0 and top > 1)
    if too_large:
        ways[f"divide them by {top:g}"] = 0.0, top
    elif high <= 1:
        ways |= {f"multiply them by {factor}": (0.0, 1 / factor) for factor in (255, 16)}
    ways["scale them to run from 0 to 1"] = low, high - low
    ways["scale them to run from -1 to 1"] = low / 2 + high / 2, high / 2 - low / 2
    ways["turn them round to run from 1 to 0"] = high, low - high
    ways["standardise them"] = x.mean(), x.std()
    ways["standardise each column"] = x.mean(0), x.std(0)
    ways["scale each column to run from 0 to 1"] = x.min(0), np.ptp(x, axis=0)
    words = f"The inputs run from {low:.4g} to {high:.4g}, and seem to be on the wrong scale"
    for number, (cure, (shift, unit)) in enumerate(ways.items()):
        if np.isfinite(scaled := _scaled(x, shift, unit)).all():
            cured = partial(_rescaled, data, inputs, shift, unit, cure)
            shrinks = too_large and number == 0
            yield DataWarning(words, cure, cured, shrinks), replace(task, inputs=scaled)


def _scaled(inputs: Array, shift: Array | float, unit: Array | float) -> Array:
    return (inputs - shift) / np.where(unit == 0, 1.0, unit)


def _rescaled(
    data: Dataset, inputs: Array, shift: Array | float, unit: Array | float, cure: str
) -> Dataset:
    note = f"The inputs are not those of the file: you chose to {cure}."
    scaled = changed(data, inputs=frozen(_scaled(inputs, shift, unit)))
    return from_file(scaled, (*data.notes, note))


def _out_of_range(network: Network, task: Task) -> DataWarning | None:
    if (stated := network.input_range) is None:
        return None
    outside = np.abs(task.inputs - stated.centre) > 1.2 * stated.radius
    if outside.any(1).mean() < 0.05:
        return None
    i = int(outside.sum(0).argmax())
    return DataWarning(
        f"The inputs seem to be on the wrong scale: {names_of(network).input(i)} runs from "
        f"{task.inputs[:, i].min():.4g} to {task.inputs[:, i].max():.4g}, but the network is meant "
        f"for {stated.lower[i]:.4g} to {stated.upper[i]:.4g}. Scale them as in training."
    )


def _too_sure(task: Task, scales: list[Guess]) -> DataWarning | None:
    """ReLU networks decide much the same on inputs that are far too large, but by huge leads."""
    if not scales or not scales[0][0].shrinks:
        return None
    warning, smaller = scales[0]
    before, after = task.margins(), smaller.margins()
    lead, then = np.median(np.abs(before)), np.median(np.abs(after))
    still_right = share_right(after) >= max(share_right(before) - 0.1, 0.6)
    if not (lead > _HUGE > then > 1 and still_right):
        return None
    words = (
        f"{warning.words}: the winning class typically leads by {lead:,.0f}, which is far more "
        f"than is usual, and by {then:.2g} if you {warning.cure}."
    )
    return replace(warning, words=words)


def _no_skill(task: Task, data: Dataset) -> DataWarning | None:
    if len(task.labels) < 20:
        return None
    right, chosen = share_right(task.margins()), task.scores(task.outputs()).argmax(1)
    if np.ptp(chosen) == 0 and (data.labels is None or right < 0.9):
        found = "puts all the rows tried in one class"
    elif right <= np.bincount(task.labels).max() / len(task.labels) + 0.1 and right < 0.65:
        found = f"gets about {right:.0%} of the rows right, which is little better than guessing"
    else:
        return None
    return DataWarning(
        f"The nominal network {found}. Check the label column, and that the inputs are scaled and "
        "ordered as in training."
    )
