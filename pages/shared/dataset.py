"""The visitor's data set, for the Accuracy and Repair pages. It never leaves their session."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import streamlit as st

import reach
from pages.shared import state
from reach.analysis.accuracy.task import labelled, task_of
from reach.analysis.scenario import Scenario
from reach.dataset import Dataset, rows_of
from reach.errors import ReachError, located, quoted
from reach.examples.digits import digits
from reach.formats.dataset import dataset_of, read_rows
from reach.network import Network, about, names_of
from reach.rounding import Indices
from reach.tolerance import Tolerance

EXAMPLE = "digits"
USUAL = Tolerance(weight_rel=0.02, bias_rel=0.02)
"""Stands in where the sidebar sets no error."""
_LATEST, _EARLIER, _LENT, _WANTED = "data", "earlier data", "before hardening", "harden"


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

    Hardening learns from `train`, and `test` has none of those rows. A visitor's file is cut in
    half for that. `before` is the network that this one was hardened from, if it was.
    """

    name: str
    whole: Dataset
    tolerance: Tolerance
    before: Network | None
    is_example: bool = False

    @property
    def train(self) -> Dataset:
        return digits("train") if self.is_example else rows_of(self.whole, self._half(0))

    @property
    def test(self) -> Dataset:
        return self.whole if self.is_example else rows_of(self.whole, self._half(1))

    @property
    def scored(self) -> Dataset:
        """All the rows that the network has not learnt from here."""
        return self.whole if self.before is None else self.test

    def row_number(self, row: int) -> int:
        """Of a row that is scored: its place in the whole, counted from 1."""
        return 1 + (row if self.before is None or self.is_example else int(self._half(1)[row]))

    def _half(self, which: int) -> Indices:
        order = np.random.default_rng(0).permutation(len(self.whole))
        return np.sort(order[which::2] if order.size > 1 else order)


def _extras() -> dict[str, Any]:
    return state.session().extras


def suits(scenario: Scenario) -> bool:
    """Whether there is data for this scenario, or a file that is waiting for its network."""
    return _LATEST in _extras() or _reads_digits(scenario.network)


def _reads_digits(network: Network) -> bool:
    return network.sizes[0] == 64 and names_of(network) == names_of(reach.example(EXAMPLE).network)


def current(scenario: Scenario) -> Held | None:
    network, tolerance = scenario.network, scenario.tolerance or USUAL
    before = _before(network)
    if (upload := in_use(network)) is not None and upload.data is not None:
        data = upload.data
        if data.labels is None and (before or st.session_state.get("page") == "repair"):
            data = labelled(before or network, data)
        held = Held(upload.name, data, tolerance, before)
    elif _reads_digits(network):
        held = Held("the digits' test rows", digits("test"), tolerance, before, is_example=True)
    else:
        return None
    if before is None and st.session_state.get("page") == "repair":
        _extras()[_LENT] = network
    return held


def _before(network: Network) -> Network | None:
    """The network that went to the Repair page with the data, if this is a changed one."""
    lent: Network | None = _extras().get(_LENT)
    if lent is None or state.origin() is not None or about(network).file:
        return None
    return lent if lent.sizes == network.sizes and lent.layers != network.layers else None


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


def give(upload: Upload, network: Network) -> None:
    if (working := in_use(network)) is not None:
        _extras()[_EARLIER] = working
    _extras()[_LATEST] = upload


def forget() -> None:
    for key in (_LATEST, _EARLIER):
        _extras().pop(key, None)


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
