"""An attack for the smallest fraction of a family's tolerances that takes a goal down to 0.

Each point has its own fraction, to which its pushes are confined. The fraction shrinks while the
point breaks its goal and grows while it does not, so the point slides along the edge of the unsafe
set. Gradients are blurred at first, which shows the way through neurons that are only just dead. No
one step size or blur suits every network, so each point draws its own.
"""

from collections.abc import Callable

import numpy as np

from reach.engine.attacks.pgd import Incumbents, evaluated, signs
from reach.engine.passes import Points
from reach.floats import Array, Indices

_STEPS = 80
_MOST_POINTS = 96
_WORK = 2_500_000  # weights, times points
_HEIRS = 0.5  # the part of the points that start from the best of the round before


class Population:
    """Points for the goals of one case, kept from round to round with their pushes at full size."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._elite: tuple[Indices, Points] | None = None

    def advance(
        self, found: Incumbents, fraction: float, stop: Callable[[], bool]
    ) -> tuple[float, Points]:
        """One round on `found`'s family, from about `fraction` up.

        Gives the least fraction that broke a goal, or inf, and the point, in a row for each goal.
        """
        which, points = self._starts(found)
        least, best = self._slid(found, which, points, fraction, stop)
        order = np.argsort(least)[: max(1, which.size // 6)]
        if (elite := order[np.isfinite(least[order])]).size:
            self._elite = which[elite], best[elite]
        return float(least[order[0]]), best[np.full(found.goals.count, order[0])]

    def _starts(self, found: Incumbents) -> tuple[Indices, Points]:
        random = self._random
        widest = max(*found.network.sizes, found.goals.forms[0].size)
        count = int(np.clip(min(_WORK / found.weights, 50_000 / widest), 8, _MOST_POINTS))
        ranks = (random.random(count) ** 2 * found.goals.count).astype(np.intp)
        which = np.argsort(found.values)[ranks]
        points = found.drawn(count, random)
        goals, parents = self._elite or (which, found.points[which])
        heirs = np.arange(int(count * (_HEIRS if self._elite else 0.1)))
        chosen = (random.random(heirs.size) ** 2 * len(goals)).astype(np.intp)
        kept = random.random(points.pushes[heirs].shape) ** 2 < random.random((heirs.size, 1))
        which[heirs], points.inputs[heirs] = goals[chosen], parents.inputs[chosen]
        points.pushes[heirs] = np.where(kept, parents.pushes[chosen], points.pushes[heirs])
        return which, points

    def _slid(
        self,
        found: Incumbents,
        which: Indices,
        points: Points,
        fraction: float,
        stop: Callable[[], bool],
    ) -> tuple[Array, Points]:
        def drawn(low: float, high: float) -> Array:
            return low * (high / low) ** self._random.random((which.size, 1))

        blur, softness = drawn(1, 25), drawn(0.1, 3)
        on_pushes, on_inputs = drawn(0.15, 1), drawn(0.03, 1) * found.inputs.radius
        fractions = most = np.minimum(fraction * drawn(1, 2.5), 1)
        least, best = np.full(which.size, np.inf), points[np.arange(which.size)]
        moves = Points(np.zeros_like(points.inputs), np.zeros_like(points.pushes))
        for step in range(_STEPS):
            left, scaled = 1 - step / _STEPS, Points(points.inputs, points.pushes * fractions)
            values, slopes = evaluated(found.network, found.goals, which, scaled, softness * left)
            better = (values <= 0) & (fractions[:, 0] < least)
            least[better] = fractions[better, 0]
            best.inputs[better], best.pushes[better] = points.inputs[better], points.pushes[better]
            if stop():
                break
            on_input, on_layers = slopes(blur * fractions * left**2)
            moves = Points(
                (moves.inputs + signs(on_input)) / 2,
                (moves.pushes + signs(np.hstack(on_layers))) / 2,
            )
            size = 0.03 ** ((1 - left) ** 2)
            moved = points.inputs - size * on_inputs * moves.inputs
            pushed = points.pushes - size * on_pushes * moves.pushes
            points = Points(
                np.clip(moved, found.inputs.lower, found.inputs.upper), pushed.clip(-1, 1)
            )
            change = np.where(values <= 0, -1.0, 1.0)[:, None] * (0.1 * left + 0.003)
            fractions = np.minimum(fractions * (1 + change), most)
        return least, best
