"""How much of each neuron's width is owed to each input. It only guides the choice of splits.

A bound on a neuron depends on an input directly, through its coefficient there, and by way of the
slack in the lines of earlier neurons, which a narrower input would shrink too. In a deep network
the second part is most of it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reach.engine.stage import Lines, Stage
from reach.engine.substitution import Bounder, Kind, Picker, Rows, plain, relaxed
from reach.floats import TINY, Array, Ends, Indices, Mask
from reach.model.diagonal import dense
from reach.model.network import Network

_TRACKED_INPUTS = 32  # more are taken together, as one
_CARRIED = 0.75  # the part of a line's slack that a bound pays, and that goes with the width
_MOST = 2.0  # slack shrinks faster than width, so a share may pass 1


class Parents(NamedTuple):
    """For each cell: its parent's shares, and how many layers the split left as they were."""

    shares: Array
    unchanged: Indices


class Tracker:
    """Gives each stage of one pass its `shares`, an array of (cell, input, neuron)."""

    def __init__(self, parents: Parents | None = None) -> None:
        self._parents = parents
        self._typical: list[Array] = []
        """By layer, the shares of its slack as a whole."""
        self._owed: list[Array] = []
        """For the neurons of this layer that are bounded so far, the width owed to each input."""

    def relaxed(
        self,
        network: Network,
        known: Sequence[Ends],
        lines: Lines,
        pick: Picker,
        bound: Bounder,
        kind: Kind = plain,
    ) -> Iterator[Stage]:
        """As `substitution.relaxed`, except that unchanged layers are not bounded again."""
        radius, parents, done = known[0][1] / 2 - known[0][0] / 2, self._parents, 0

        def picked(index: int, box: Ends) -> Mask:
            self._chosen = pick(index, box)
            if parents is not None:
                self._chosen = self._chosen & (parents.unchanged <= index)[:, None]
            return self._chosen

        def watched(rows: Rows, forms: Array, constants: Array) -> Array:
            rows.coefficients = []
            bounds = bound(rows, forms, constants)
            self._owed.append(self._owed_by(rows, radius))
            return bounds

        for stage in relaxed(network, known, lines, picked, watched, kind):
            stage.shares = self._later(stage, done) if done else _first(stage, radius)
            slack = np.fmax(stage.slack, 0.0) + TINY
            typical = (stage.shares @ slack[:, :, None])[:, :, 0] / slack.sum(1, keepdims=True)
            self._typical.append(_CARRIED * np.fmax(typical, 0.0))
            self._owed, done = [], done + slack.shape[1]
            yield stage

    def _owed_by(self, rows: Rows, radius: Array) -> Array:
        """The rows hold the lower ends of some neurons, then their upper ends."""
        cells = rows.owner[: rows.owner.size // 2]
        if not rows.coefficients:
            return self._typical[-1][cells]
        on_input, *on_outputs = (
            np.abs(both[: cells.size]) + np.abs(both[cells.size :]) for both in rows.coefficients
        )
        owed = on_input * radius[cells]
        if owed.shape[1] > _TRACKED_INPUTS:
            owed = owed.sum(1, keepdims=True)
        for stage, sizes, typical in zip(rows.stages, on_outputs, self._typical, strict=True):
            owed += np.vecdot(sizes, stage.slack.take(cells, 0))[:, None] * typical.take(cells, 0)
        return owed

    def _later(self, stage: Stage, first: int) -> Array:
        low, high = stage.pre_activation
        if self._parents is None:
            shares = np.repeat(self._typical[-1][:, :, None], low.shape[1], axis=2)
        else:
            shares = self._parents.shares[:, :, first : first + low.shape[1]].astype(float)
        if self._owed:
            cells, neurons = np.nonzero(self._chosen)
            width = (high - low)[cells, neurons, None] + TINY
            shares[cells, :, neurons] = np.fmin(np.concatenate(self._owed) / width, _MOST)
        return shares


def _first(stage: Stage, radius: Array) -> Array:
    sizes, (low, high) = abs(stage.affine.centre).T, stage.pre_activation
    if radius.shape[1] > _TRACKED_INPUTS:
        owed = (radius @ sizes)[:, None]
    else:
        owed = radius[:, :, None] * dense(sizes)
    return np.fmin(2 * owed / (high - low + TINY)[:, None], 1.0)


def joined(stages: Sequence[Stage]) -> Array | None:
    """The shares of all layers, end to end, for a cell to hand down."""
    parts = [stage.shares for stage in stages if stage.shares is not None]
    return np.concatenate(parts, axis=2, dtype=np.float32) if parts else None
