"""A classifier and a data set, fitted together: which output has to win on each row.

Also the accuracy of networks drawn at random, which is statistics and proves nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from unicodedata import normalize

import numpy as np

from reach.analysis.sample import drawn_network
from reach.engine.clock import never
from reach.engine.cost import work
from reach.engine.goals import Goals
from reach.errors import ReachError, quoted
from reach.floats import Array, Indices, quietly
from reach.model.dataset import Dataset, changed, columns_of, from_file
from reach.model.interval import frozen
from reach.model.layer import altered
from reach.model.logits import check_one_winner
from reach.model.network import Network, about, names_of, rounds, stored, with_layers

_MIDDLES = {"sigmoid": 0.5, "tanh": 0.0}
"""Last activations that keep the order of the outputs, and their values at 0."""
_BLOCK = 500_000  # numbers of a layer worked on at a time


@dataclass(frozen=True, eq=False)
class Task:
    """Row i is right if class `labels[i]` scores above every other: a tie is wrong.

    The scores are the outputs of `network`, times `sign`. That network lacks a last sigmoid or
    tanh, which changes no decision. A single output scores for class 1, and `threshold` for 0.
    """

    network: Network
    inputs: Array
    labels: Indices
    classes: tuple[str, ...]
    """What to call each class."""
    sign: float
    threshold: float
    spelt: tuple[str, ...] = ()
    """The label that the data has for each class."""
    notes: tuple[str, ...] = ()
    """How the labels were read, where that is not plain."""

    def scores(self, outputs: Array) -> Array:
        if outputs.shape[-1] == 1:
            outputs = np.concatenate([np.full_like(outputs, self.threshold), outputs], -1)
        return self.sign * outputs

    def leads(self, outputs: Array, labels: Indices) -> Array:
        """How far each row's label is ahead of each class; inf for the label itself."""
        scores, own = self.scores(outputs), (np.arange(len(labels)), labels)
        leads = scores[own][:, None] - scores
        leads[np.isnan(leads)] = -np.inf
        leads[own] = np.inf
        return leads

    @quietly
    def margins(self, network: Network | None = None) -> Array:
        """Each row's least lead, which is above 0 where the network is right."""
        return self.leads(self.outputs(network), self.labels).min(1)

    def outputs(self, network: Network | None = None) -> Array:
        run, step = network or self.network, max(1, _BLOCK // max(self.network.sizes))
        return np.vstack([run(self.inputs[i : i + step]) for i in range(0, len(self.inputs), step)])

    def goals(self, labels: Indices, rivals: Indices) -> Goals:
        """The lead of each label over its rival."""
        forms, rows = np.zeros((len(labels), len(self.classes))), np.arange(len(labels))
        forms[rows, labels], forms[rows, rivals] = self.sign, -self.sign
        if self.network.sizes[-1] == 1:
            return Goals(forms[:, None, 1:], forms[:, :1] * self.threshold)
        return Goals.of(forms)


def share_right(margins: Array) -> float:
    """The accuracy, from each row's margin. A tie is wrong."""
    return float((margins > 0).mean())


@quietly
def task_of(network: Network, data: Dataset) -> Task:
    _check_fit(network, data)
    count, last = max(2, network.sizes[-1]), stored(network).layers[-1]
    threshold = data.threshold
    if threshold is None:
        low, high = last.activation.image(np.array([-1e6]), np.array([1e6]))
        threshold = 0.5 if -1e-9 <= low[0] < 0.5 < high[0] <= 1 + 1e-9 else 0.0
    middle = None if last.activation.custom else _MIDDLES.get(last.activation.name)
    if (
        not rounds(network)
        and middle is not None
        and (network.sizes[-1] > 1 or threshold == middle)
    ):
        bare = [*network.layers[:-1], altered(last, activation="identity")]
        network, threshold = with_layers(network, bare), 0.0
    named = names_of(network).outputs if network.sizes[-1] > 1 else ()
    unlabelled = np.zeros(len(data), np.intp)
    inputs, moved = _inputs(network, data)
    task = Task(network, inputs, unlabelled, (), -1.0 if data.lowest else 1.0, threshold)
    if data.labels is None:
        original = about(network).original
        labels = task.scores(task.outputs(original)).argmax(1)
        whose = (
            "the decisions in exact arithmetic" if original else "the nominal network's decisions"
        )
        classes, notes = data.classes, [f"There are no labels, so {whose} serve."]
    else:
        classes, notes = _classes(data, named, count)
        found, where = np.unique(data.labels, return_inverse=True)
        labels = np.array([classes.index(str(label)) for label in found])[where]
    titles = [
        (named and named[i]) or _title(classes[i] if classes else str(i)) for i in range(count)
    ]
    return replace(
        task, labels=labels, classes=tuple(titles), spelt=classes, notes=(*moved, *notes)
    )


def labelled(network: Network, data: Dataset) -> Dataset:
    """`data` with class numbers for labels, and columns in order, so that it means the same
    for other weights."""
    task = task_of(network, data)
    classes = tuple(map(str, range(len(task.classes))))
    plain = changed(data, inputs=task.inputs, labels=frozen(task.labels), classes=classes)
    return from_file(plain, data.notes)


def _inputs(network: Network, data: Dataset) -> tuple[Array, list[str]]:
    """In the file's order, unless its header has the names of the network's inputs in another."""
    names = [name.casefold() for name in names_of(network).inputs]
    columns = [" ".join(name.casefold().split()) for name in columns_of(data)]
    if names == columns or len(set(names)) < len(names) or sorted(names) != sorted(columns):
        return data.inputs, []
    order = [columns.index(name) for name in names]
    return frozen(data.inputs[:, order]), ["The columns are matched to the inputs by name."]


def _title(label: str) -> str:
    return f"Class {label}" if label.lstrip("-").isdigit() else label


def _check_fit(network: Network, data: Dataset) -> None:
    if not isinstance(network, Network) or not isinstance(data, Dataset):
        raise ReachError(
            "Expected a reach.Network, and a reach.Dataset or reach.load_dataset(...)."
        )
    given, (inputs, *_, outputs) = data.inputs.shape[1], network.sizes
    if given != inputs:
        remedy = "Use data made for this network."
        if given == inputs + 1 and data.labels is None:
            remedy = "If one column holds the labels, choose it as the label column."
        elif given == inputs - 1 and data.labels is not None:
            remedy = "If the data has no labels, choose no label column."
        have = f"{given} input{'s' * (given > 1)}"
        raise ReachError(f"The rows have {have}, but the network takes {inputs}. {remedy}")
    check_one_winner(network)
    if data.classes and len(data.classes) != max(2, outputs):
        raise ReachError(
            f"{len(data.classes)} classes are given, but the network tells {max(2, outputs)} "
            "apart. Give the label of each output, in order."
        )
    if data.threshold is not None and outputs > 1:
        raise ReachError(f"A threshold is for one output, but there are {outputs}. Leave it out.")


def _classes(
    data: Dataset, named: tuple[str, ...], count: int
) -> tuple[tuple[str, ...], list[str]]:
    """The label of each output, and a note unless that goes without saying."""
    assert data.labels is not None
    found = [str(label) for label in np.unique(data.labels)]
    if data.classes:
        if strange := [label for label in found if label not in data.classes]:
            raise ReachError(
                f"Row {_first(data, strange)} has the label {quoted(strange[0])}, which is not "
                "among the classes. Give the label of each output, in order."
            )
        return data.classes, []
    spelt = {label.casefold(): label for label in found}
    by_name = tuple(spelt.get(normalize("NFC", name).casefold(), name) for name in named)
    from_0, from_1 = (tuple(map(str, range(first, first + count))) for first in (0, 1))
    for classes in (by_name, from_0):
        if set(found) <= set(classes) and len(set(classes)) == count:
            return classes, []
    if set(found) <= set(from_1):
        first = "the first output" if count > 2 else "the first class"
        return from_1, [f"The labels count from 1, so label 1 is read as {first}."]
    if len(found) == count:
        order = quoted(", ".join(found), 120)
        return tuple(found), [f"The labels are matched to the classes in sorted order: {order}."]
    known = by_name if set(found) & set(by_name) else from_0
    strange = [label for label in found if label not in known]
    raise ReachError(
        f"Row {_first(data, strange)} has the label {quoted(strange[0])}. The data has "
        f"{len(found):,} different labels and the network {count} classes, so they cannot be "
        "matched. Check the label column, or give the classes: the label of each output, in order."
    )


def _first(data: Dataset, labels: list[str]) -> int:
    return int(np.argmax(np.asarray(data.labels).astype(str) == labels[0])) + 1


@quietly
def sampled(
    task: Task, draws: int, normal: bool, seed: int = 0, stop: Callable[[], bool] = never
) -> tuple[Array, Indices]:
    """Each draw's accuracy; and for each row, a class that some draw mistook it for, or -1."""
    shares, mistaken, family = [], np.full(len(task.labels), -1), task.network
    for number in range(draws):
        drawn = drawn_network(family, seed, number, normal)
        leads = task.leads(task.outputs(drawn), task.labels)
        wrong = leads.min(1) <= 0
        mistaken[wrong] = leads[wrong].argmin(1)
        shares.append((~wrong).mean())
        if stop():
            break
    return np.array(shares), mistaken


def affordable(task: Task, most: int, budget: float) -> int:
    """How many draws fit into a `budget` of multiplications."""
    each = work(task.network, draws=1, runs=len(task.labels))
    return int(np.clip(budget / each, min(most, 10), most))


def spread(shares: Array) -> tuple[float, float, float]:
    """The median, between two draws that have at least nine in ten from one to the other."""
    low = np.quantile(shares, 0.05, method="lower")
    return float(low), float(np.median(shares)), float(np.quantile(shares, 0.95, method="higher"))
