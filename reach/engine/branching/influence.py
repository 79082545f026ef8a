"""How much of each neuron's width is owed to each input. It only guides the choice of splits.

A bound on a neuron depends on an input directly, through its coefficient there, and by way of the
slack in the lines of earlier neurons, which a narrower input would shrink too. In a deep network
the second part is most of it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from reach.engine.bounds.relaxation import LayerRelaxation, Lines
from reach.engine.bounds.substitution import Bounder, Kind, Picker, Rows, plain, relaxed
from reach.floats import TINY, Array, Ends, Indices, Mask
from reach.model.diagonal import dense
from reach.model.network import Network

_TRACKED_INPUTS = 32  # more are taken together, as one
_CARRIED = 0.75  # the part of a line's slack that a bound pays, and that goes with the width
_MOST = 2.0  # slack shrinks faster than width, so a share may pass 1


class Parents(NamedTuple):
    """For each subdomain: its parent's influence, and how many layers the split left alone."""

    influence: Array
    unchanged: Indices


class InfluenceTracker:
    """Gives each relaxation of one pass its `influence`, an array of (subdomain, input, neuron)."""

    def __init__(self, parents: Parents | None = None) -> None:
        self._parents = parents
        self._typical: list[Array] = []
        """By layer, the influence of its slack as a whole."""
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
    ) -> Iterator[LayerRelaxation]:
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

        for relaxation in relaxed(network, known, lines, picked, watched, kind):
            relaxation.influence = (
                self._later(relaxation, done) if done else _first(relaxation, radius)
            )
            slack = np.fmax(relaxation.slack, 0.0) + TINY
            typical = (relaxation.influence @ slack[:, :, None])[:, :, 0] / slack.sum(
                1, keepdims=True
            )
            self._typical.append(_CARRIED * np.fmax(typical, 0.0))
            self._owed, done = [], done + slack.shape[1]
            yield relaxation

    def _owed_by(self, rows: Rows, radius: Array) -> Array:
        """The rows hold the lower ends of some neurons, then their upper ends."""
        subdomains = rows.owner[: rows.owner.size // 2]
        if not rows.coefficients:
            return self._typical[-1][subdomains]
        on_input, *on_outputs = (
            np.abs(both[: subdomains.size]) + np.abs(both[subdomains.size :])
            for both in rows.coefficients
        )
        owed = on_input * radius[subdomains]
        if owed.shape[1] > _TRACKED_INPUTS:
            owed = owed.sum(1, keepdims=True)
        for relaxation, sizes, typical in zip(
            rows.relaxations, on_outputs, self._typical, strict=True
        ):
            owed += np.vecdot(sizes, relaxation.slack.take(subdomains, 0))[:, None] * typical.take(
                subdomains, 0
            )
        return owed

    def _later(self, relaxation: LayerRelaxation, first: int) -> Array:
        low, high = relaxation.pre_activation
        if self._parents is None:
            influence = np.repeat(self._typical[-1][:, :, None], low.shape[1], axis=2)
        else:
            influence = self._parents.influence[:, :, first : first + low.shape[1]].astype(float)
        if self._owed:
            subdomains, neurons = np.nonzero(self._chosen)
            width = (high - low)[subdomains, neurons, None] + TINY
            influence[subdomains, :, neurons] = np.fmin(np.concatenate(self._owed) / width, _MOST)
        return influence


def _first(relaxation: LayerRelaxation, radius: Array) -> Array:
    sizes, (low, high) = abs(relaxation.affine.centre).T, relaxation.pre_activation
    if radius.shape[1] > _TRACKED_INPUTS:
        owed = (radius @ sizes)[:, None]
    else:
        owed = radius[:, :, None] * dense(sizes)
    return np.fmin(2 * owed / (high - low + TINY)[:, None], 1.0)


def joined(relaxations: Sequence[LayerRelaxation]) -> Array | None:
    """The influence of all layers, end to end, for a subdomain to hand down."""
    parts = [relaxation.influence for relaxation in relaxations if relaxation.influence is not None]
    return np.concatenate(parts, axis=2, dtype=np.float32) if parts else None
