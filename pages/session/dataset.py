"""The visitor's data set, for the Accuracy and Repair pages. It never leaves their session."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import streamlit as st

import reach
from pages.session import state
from pages.session.changes import VersionName, descends_from
from reach.analysis.accuracy.task import labelled, task_of
from reach.analysis.scenario import Scenario
from reach.errors import ReachError, located, quoted
from reach.examples import digits
from reach.floats import Indices
from reach.formats.dataset import dataset_of, read_rows
from reach.model.dataset import Dataset, rows_of
from reach.model.network import Network, names_of
from reach.model.tolerance import Tolerance

EXAMPLE = "digits"
USUAL = Tolerance(weight_rel=0.02, bias_rel=0.02)
"""Stands in where the sidebar sets no error."""
STANDING_IN = "The sidebar sets no error, so this page uses 2% of each weight's size."
_LATEST, _EARLIER, _TRAINING = "data", "earlier data", "training data"
_HARDENING, _WANTED = "hardening", "harden"


@dataclass(frozen=True)
class Upload:
    """A file, the options to read it with, and what came of that for a number of `inputs`."""

    name: str
    content: bytes
    label: str | bool | None = None
    classes: tuple[str, ...] | None = None
    lowest: bool = False
    threshold: float | None = None
    inputs: int = 0
    data: Dataset | None = None
    problem: str = ""


@dataclass(frozen=True)
class Held:
    """A data set that fits the scenario's network.

    `before` is the network that this one was hardened from, if it was, and `learnt` marks the rows
    that it learnt from. `training` is the visitor's file of rows to harden on, with its name.
    """

    name: str
    whole: Dataset
    tolerance: Tolerance
    before: Network | None
    learnt: frozenset[int]
    training: tuple[str, Dataset] | None = None
    is_example: bool = False

    @cached_property
    def train(self) -> Dataset:
        """Without rows for the purpose, a random half of the whole."""
        if self.training is not None:
            return self.training[1]
        order = np.random.default_rng(0).permutation(len(self.whole))
        return rows_of(self.whole, np.sort(order[::2]))

    @cached_property
    def unseen(self) -> Indices:
        """The rows that the network has not learnt from here."""
        if not self.learnt:
            return np.arange(len(self.whole))
        return np.flatnonzero([mark not in self.learnt for mark in _marks(self.whole)])

    @property
    def scored(self) -> Dataset:
        """The unseen rows, unless there are none."""
        some = 0 < self.unseen.size < len(self.whole)
        return rows_of(self.whole, self.unseen) if some else self.whole

    def row_number(self, row: int) -> int:
        """Of a row that is scored: its place in the whole, counted from 1."""
        return 1 + (int(self.unseen[row]) if self.unseen.size else row)

    def words(self, count: int) -> str:
        """For this many of the scored rows."""
        rows = f"{count:,} test rows" if self.is_example else f"{count:,} rows of {self.name}"
        seen = "has not seen" if self.unseen.size else "learnt from, so the figures flatter it"
        return f"{rows}, which hardening {seen}" if self.learnt else rows

    def trained(self) -> "Held":
        """As it is after hardening on `train`."""
        return replace(self, learnt=self.learnt.union(_marks(self.train)))


def _marks(data: Dataset) -> list[int]:
    """Rows are known by their inputs, so that it makes no difference which file they are in."""
    return [hash(row.tobytes()) for row in data.inputs]


def _extras() -> dict[str, Any]:
    return state.session().extras


def _reads_digits(network: Network) -> bool:
    return network.sizes[0] == 64 and names_of(network) == names_of(reach.example(EXAMPLE).network)


def current(scenario: Scenario) -> Held | None:
    network, tolerance = scenario.network, scenario.tolerance or USUAL
    before, learnt = _hardening(scenario)

    def settled(data: Dataset) -> Dataset:
        """Where weights change, the original's decisions stay the labels of rows that have none."""
        changing = before or st.session_state.get("page") == "repair"
        return labelled(before or network, data) if changing and data.labels is None else data

    if (upload := in_use(network)) is not None and upload.data is not None:
        held = Held(upload.name, settled(upload.data), tolerance, before, learnt)
        if (more := training(network)) is not None and more.data is not None and not more.problem:
            held = replace(held, training=(more.name, settled(more.data)))
        return held
    if _reads_digits(network):
        own = "the digits' training set", digits("train")
        return Held("the digits' test rows", digits("test"), tolerance, before, learnt, own, True)
    return None


def keep_hardening(scenario: Scenario, held: Held, name: VersionName) -> None:
    """Remember where the hardened network of this `name` came from, and what it learnt from."""
    _extras()[_HARDENING] = name.parent, held.before or scenario.network, held.trained().learnt


def _hardening(scenario: Scenario) -> tuple[Network | None, frozenset[int]]:
    """It still holds after a further repair or an edit."""
    source, before, learnt = _extras().get(_HARDENING, ("", None, frozenset()))
    if before and before.sizes == scenario.network.sizes and descends_from(scenario.name, source):
        return before, learnt
    return None, frozenset()


def ask_to_harden() -> None:
    st.session_state[_WANTED] = True


def wanted() -> bool:
    """Whether the visitor has come to the Repair page by the Accuracy page's button."""
    return bool(st.session_state.get(_WANTED))


def done_hardening() -> None:
    st.session_state.pop(_WANTED, None)


def latest(network: Network) -> Upload | None:
    """The last file given. If it cannot be used with this network, its `problem` says why."""
    return _fitted(_LATEST, network)


def in_use(network: Network) -> Upload | None:
    """The last file that can be used: a bad one takes nothing away."""
    found = (_fitted(key, network) for key in (_LATEST, _EARLIER))
    return next((upload for upload in found if upload and not upload.problem), None)


def flags(network: Network) -> list[str]:
    """The file in use and its options, for `reach accuracy`. The digits need none."""
    if (upload := in_use(network)) is None:
        return []
    options = {
        "label": upload.label or None,
        "classes": upload.classes and ",".join(upload.classes),
        "threshold": upload.threshold,
    }
    words = [f"--{name}={value}" for name, value in options.items() if value is not None]
    words += ["--no-labels"] if upload.label is False else []
    return [f"./{upload.name}", *words, *(["--lowest"] if upload.lowest else [])]


def give(upload: Upload, network: Network) -> None:
    if (working := in_use(network)) is not None:
        _extras()[_EARLIER] = working
    _extras()[_LATEST] = upload


def forget() -> None:
    for key in (_LATEST, _EARLIER, _TRAINING):
        _extras().pop(key, None)


def training(network: Network) -> Upload | None:
    return _fitted(_TRAINING, network)


def give_training(name: str, content: bytes, network: Network) -> None:
    """It is read with the options of the test data."""
    like = in_use(network) or Upload(name, content)
    use_for_training(replace(like, name=name, content=content, inputs=0))


def use_for_training(upload: Upload) -> None:
    _extras()[_TRAINING] = upload


def forget_training() -> None:
    _extras().pop(_TRAINING, None)


def _fitted(key: str, network: Network) -> Upload | None:
    upload: Upload | None = _extras().get(key)
    if upload is None:
        return None
    if upload.inputs != network.sizes[0]:
        upload = _extras()[key] = _read(upload, network.sizes[0])
    try:
        if upload.data is not None:
            with located(quoted(upload.name)):
                task_of(network, upload.data)
    except ReachError as error:
        return replace(upload, problem=str(error))
    return upload


def _read(upload: Upload, inputs: int) -> Upload:
    try:
        rows = read_rows(upload.name, upload.content, upload.label, inputs)
        data = dataset_of(
            rows, classes=upload.classes, lowest=upload.lowest, threshold=upload.threshold
        )
    except ReachError as error:
        return replace(upload, inputs=inputs, data=None, problem=str(error))
    return replace(upload, inputs=inputs, data=data, problem="")
