"""Steps that lift a property's worst points to a margin, and disturb `keep` as little as they can.

Each step goes down the loss on `keep`, and is then projected onto the weights at which the worst
points, linearised, have the margin. Lengths are those of the `Metric`, so no step size depends on
the units of the inputs, the outputs or the weights.
"""

from collections.abc import Sequence

import numpy as np
from numpy.linalg import norm
from scipy.optimize import nnls

from reach.floats import TINY, Array
from reach.model.network import Network
from reach.model.spec import Case
from reach.repairs.curvature import Metric
from reach.repairs.gradients import Errors, Pass, matrices, with_matrices
from reach.repairs.keep_loss import Keeper
from reach.repairs.worst_points import Worst

_REFRESH = 20  # steps between estimates of the metric
_MOMENTUM = 0.8
_RATE = 0.5  # of a Newton step on the loss


class Projector:
    """`centres` are the weights so far, and `network` has them."""

    def __init__(
        self,
        network: Network,
        cases: Sequence[Case],
        errors: Errors,
        keeper: Keeper,
        random: np.random.Generator,
    ) -> None:
        self._original, self._errors, self._keeper = network, errors, keeper
        self._move_to(matrices(network))
        self.worst = Worst(self._family, cases, random)
        self.worst.follow(self._family, 15)
        work = sum(x.size * sum(x.shape) for x in self.centres)
        self._count = int(np.clip(3e8 / work, 4, 24))
        self._pull = [np.zeros_like(x) for x in self.centres]
        self._rate = _RATE / len(self.centres)  # as each layer would do all of the work alone
        self._steps, self._trusted = 0, 0.0

    def _move_to(self, centres: list[Array]) -> None:
        self.centres, self.network = centres, with_matrices(self._original, centres)
        self._family = self._errors.family(self.network)

    def step(self, margin: float, keeping: float, caution: float) -> None:
        """`keeping`, from 0 to 1, scales the part of the step that goes down the loss.
        `caution` is the metric's."""
        bundle = self.worst.bundle(self._family, self._count)
        if self._steps % _REFRESH == 0:
            _, run, forms = self._keeper.batch(self.network, probe=True)
            self._metric = Metric(run.factors(forms), bundle.run.factors(bundle.forms), caution)
        self._steps += 1
        each = bundle.run.gradients(bundle.forms, self._errors.tolerances, summed=False)
        slopes, short = self._metric.inward(each), margin - bundle.values
        wanted = np.where(short > 0, 0.7 * short, short)
        if not self._trusted:
            self._trusted = 0.1 * max(short.max(), margin) / (norm(slopes, axis=1).max() + TINY)
        down = keeping * self._downhill() if keeping else np.zeros(slopes.shape[1])
        down *= min(1.0, self._trusted / (float(norm(down)) + TINY))
        step = down + _projection(slopes, wanted - slopes @ down, self._trusted)

        if not np.isfinite(step).all():
            raise FloatingPointError

        # Trust longer steps while the linearisation holds, and take back one that is far off.
        before = self.centres
        self._move_to([x + y for x, y in zip(before, self._metric.outward(step), strict=True)])
        moved = Pass(self._family, bundle.points).outputs - bundle.run.outputs
        error = (np.minimum(slopes @ step, wanted) - np.vecdot(bundle.forms, moved)).max()
        allowed, length = 0.3 * max(short.max(), margin), float(norm(step))
        if not error <= allowed:
            self._trusted = 0.6 * min(self._trusted, length)
        elif length > 0.5 * self._trusted:
            self._trusted *= 1.25
        if not error <= 5 * allowed:
            self._move_to(before)
        self.worst.follow(self._family)

    def _downhill(self) -> Array:
        losses, run, forms = self._keeper.batch(self.network)
        factors = run.factors(forms)
        # No row may pull so hard that it would overshoot on its own.
        shares = np.fmin(1, 0.3 * losses / (self._rate * self._metric.lengths(factors) + TINY))
        for pull, own in zip(self._pull, factors, strict=True):
            pull += (1 - _MOMENTUM) * ((own.slopes.T * shares) @ own.inputs - pull)
        return -self._rate * self._metric.inward(self._pull)


def _projection(slopes: Array, wanted: Array, longest: float) -> Array:
    """The shortest step with `slopes @ step >= wanted`, or a compromise of about `longest`."""
    if wanted.max() <= 0 or not slopes.any():
        return np.zeros(slopes.shape[1])
    kernel = slopes @ slopes.T
    if not (np.isfinite(kernel).all() and np.isfinite(wanted).all() and kernel.max() > 1e-290):
        raise FloatingPointError
    values, vectors = np.linalg.eigh(kernel)
    for softness in np.logspace(-8, 0, 9):
        roots = np.sqrt(np.maximum(values, 0) + softness * values[-1])
        weights = nnls(roots[:, None] * vectors.T, vectors.T @ wanted / roots, maxiter=100_000)[0]
        if (length := np.sqrt(max(weights @ kernel @ weights, 0))) <= 2 * longest:
            break
    return weights @ slopes * min(1.0, longest / (length + TINY))
