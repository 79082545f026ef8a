"""Branching on the difference between a family and a reference. See `bounds.pair`."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from reach.engine.bounds.optimisation import Tuned
from reach.engine.bounds.pair import Pair, PairRelaxation, on_difference, unknown_boxes
from reach.engine.bounds.relaxation import LayerRelaxation
from reach.engine.bounds.substitution import Rows
from reach.engine.branching import scoring, subdomains
from reach.engine.branching.influence import InfluenceTracker, Parents
from reach.engine.clock import never
from reach.engine.goals import Goals
from reach.floats import TINY, Array, Ends
from reach.model.interval import Interval
from reach.model.network import Network

_INPUT_WEIGHT = 2.0  # a narrower input helps both networks in every layer


class PairDomain(subdomains.Domain):
    """For goals with a reference. It leaves out the neurons that are dead in both networks."""

    def __init__(
        self, network: Network, goals: Goals, known: Sequence[Ends], inputs: Interval
    ) -> None:
        reference = goals.reference
        assert reference is not None
        wide = [
            np.append(x, np.full(sum(network.sizes[1:]), side))[None]
            for x, side in ((inputs.lower, -np.inf), (inputs.upper, np.inf))
        ]
        relaxations = subdomains.tightened(reference, wide[0], wide[1], 0, never)
        zs = [
            (relaxation.pre_activation[0][0], relaxation.pre_activation[1][0])
            for relaxation in relaxations
        ]
        pairs = zip(
            subdomains.live_neurons(network, known),
            subdomains.live_neurons(reference, zs),
            strict=True,
        )
        self.live = live = [own | other for own, other in pairs]
        known, zs = (
            [(low[keep], high[keep]) for (low, high), keep in zip(boxes, live, strict=True)]
            for boxes in (known, zs)
        )
        self.network = subdomains.pruned(network, live)
        self._pair = Pair(self.network, subdomains.pruned(reference, live), known)
        self.goals = replace(goals, forms=on_difference(goals.forms), reference=None)
        first = self._pair.relaxations(
            (inputs.lower[None], inputs.upper[None]), unknown_boxes(self.network, 1), 0, never
        )
        lower, upper = np.hstack(
            [np.array(relaxation.pre_activation)[:, 0] for relaxation in first]
        )
        self.root = lower, upper

    def relaxations(
        self,
        lower: Array,
        upper: Array,
        steps: int,
        stop: Callable[[], bool],
        parents: Parents | None = None,
    ) -> Sequence[LayerRelaxation]:
        inputs, *sizes = self.network.sizes
        cuts = np.cumsum([inputs, *(2 * n for n in sizes[:-1])])
        first, *boxes = zip(np.split(lower, cuts, 1), np.split(upper, cuts, 1), strict=True)
        return self._pair.relaxations(first, boxes, steps, stop, InfluenceTracker().relaxed)

    def scores(self, rows: Rows, result: Tuned) -> Array:
        """What a plane loses is put down to z or to δ, whichever has the wider box."""
        on_zs, losses, own = [], [], []
        for i, relaxation in enumerate(rows.relaxations):
            assert isinstance(relaxation, PairRelaxation)
            on_z, on_delta = np.split(scoring.relaxation_loss(rows, result, i), 2, axis=1)
            z, delta = np.split(
                relaxation.pre_activation[1] - relaxation.pre_activation[0], 2, axis=1
            )
            moved = on_delta * rows.own(z / (z + delta + TINY))
            on_zs.append(on_z + moved)
            losses += [on_zs[-1], on_delta - moved]
            own.append(relaxation.own)
        on_inputs = scoring.input_scores(rows, result, own, on_zs, _INPUT_WEIGHT)
        return np.nan_to_num(np.hstack([on_inputs, *losses]), posinf=0.0)

    def on_neurons(self, result: Tuned) -> list[Array]:
        return [np.split(wide, 2, axis=1)[1] for wide in super().on_neurons(result)]

    def narrow(self, known: Sequence[Ends], root: Sequence[LayerRelaxation]) -> None:
        """A pair's boxes add little to what is known of the family alone."""
