"""The search for a run with a low margin: sign ascent through the simulated run.

It moves the start, the constants, the noise and every weight. It only proposes runs, each of which
is confirmed before it counts.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from reach.engine.clock import never
from reach.floats import Array, Indices
from reach.loop.plant import Plant
from reach.loop.simulation import Draws, advanced, instants, placed, ranges_of, stepped
from reach.model.layer import apply, apply_transposed, has_uncertain_weights
from reach.model.network import Network, Trace, backward, forward, rounds, stored, weight_count

Shares = list[Array]
"""Where some runs lie in each of `ranges_of`, from -1 to 1. They suit any family of one network."""
_RUNS = 24
_NUMBERS = 2_000_000  # in the arrays of one step
_STALLED = 4  # steps over which progress is judged


class Attack:
    """`value` is the least margin found so far, and `points` has the run that attains it."""

    def __init__(
        self,
        network: Network,
        plant: Plant,
        start: Shares | None,
        seed: int,
        is_up: Callable[[], bool],
    ) -> None:
        """`is_up` ends any work. A `stop` waits until some run has been followed to its end."""
        self._network, self._plant, self._ranges = network, plant, ranges_of(network, plant)
        self._random, self._is_up = np.random.default_rng(seed), is_up
        self.value = np.inf
        self.points = [np.zeros((1, *x.shape)) for x in self._ranges]
        self._move_to(start or [])
        variables, outputs = len(plant.names), network.sizes[-1]
        each = (plant.steps + 1) * (outputs * sum(network.sizes) + variables * (variables + 1))
        self._most = max(2, _NUMBERS // (each + weight_count(network)))
        # The end of a range is often a round number, and so on the edge between two rounded inputs.
        self._inset = 1 - 1e-3 / np.pi if rounds(network) else 1.0
        self._clear = -1e-3 * (1 + np.abs(plant.start.centre).max())
        """A margin below this is easy to confirm."""
        self._is_free = any(x.radius.any() for x in self._ranges)

    def _move_to(self, points: Shares) -> None:
        for own, given in zip(self.points, points, strict=False):
            own[:] = given if own.shape == given.shape else 0

    def offer(self, points: Shares, steps: int) -> None:
        """Begin from the run of another search, and from random ones."""
        self._move_to(points)
        self.polish(steps // 2, never)
        if self.value >= 0:
            self.attack(_RUNS, steps // 2, never)

    def draws(self) -> Draws:
        return self._placed(self.points)

    def calmer(self) -> Iterator[Draws]:
        """Runs that break, on the way from the middle of all ranges out to the worst run."""
        for scale in 0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1:
            draws = self._placed([scale * x for x in self.points])
            if (followed := self._followed(draws, never)) and followed[1].min() < 0:
                yield draws

    def _followed(self, draws: Draws, stop: Callable[[], bool]) -> tuple[Array, Array] | None:
        """The variables and the margins, with an instant along axis 0, unless it is stopped."""
        seen = []
        for instant in instants(self._network, self._plant, draws, tame=True):
            seen.append(instant)
            if len(seen) % 8 == 0 and (self._is_up() or (self.value < np.inf and stop())):
                return None
        variables, margins = map(np.array, zip(*seen, strict=True))
        return variables, np.where(np.isnan(margins), np.inf, margins)

    def _placed(self, shares: Shares) -> Draws:
        return placed(self._ranges, [self._inset * x for x in shares])

    def attack(self, restarts: int, steps: int, stop: Callable[[], bool]) -> None:
        """From random runs. Each lowers one condition, and half of them only late in its time."""
        count, conditions = min(restarts, _RUNS, self._most), self._plant.conditions
        shares = [self._random.uniform(-1, 1, (count, *x.shape)) for x in self._ranges]
        shares[0][::2] = np.sign(shares[0][::2])
        aims = np.resize(self._random.permutation(len(conditions)), count)
        first, last = np.array([(x.first, x.last) for x in conditions])[aims].T
        late = np.floor(first + (last - first) * self._random.uniform(-1, 1, count).clip(0))
        ignored = np.arange(len(conditions))[:, None] != aims
        ignored = ignored | (np.arange(self._plant.steps + 1)[:, None, None] < late)
        self._ascend(shares, np.full(count, 0.8), ignored, steps, stop)

    def polish(self, steps: int, stop: Callable[[], bool]) -> None:
        """From the best run, with steps of several sizes."""
        if self.value < self._clear:
            return
        sizes = np.array([0.15, 0.5, 0.04, 1.2])[: self._most]
        shares = [np.repeat(x, len(sizes), axis=0) for x in self.points]
        self._ascend(shares, sizes, np.zeros(1, bool), steps, stop)

    def _ascend(
        self, shares: Shares, sizes: Array, ignored: Array, steps: int, stop: Callable[[], bool]
    ) -> None:
        runs, lows = np.arange(len(sizes)), [np.full(len(sizes), np.inf)]
        momenta = [np.zeros_like(x) for x in shares]
        for step in range(steps + 1):
            if not (followed := self._followed(draws := self._placed(shares), stop)):
                return
            variables, margins = followed
            if (least := margins.min((0, 1))).min() < self.value:
                self.value, best = float(least.min()), least.argmin()
                self.points = [x[best, None].copy() for x in shares]
                if self.value < (0 if step else self._clear):
                    return
            aimed = np.where(ignored, np.inf, margins).reshape(-1, len(runs))
            lows.append(np.minimum(lows[-1], aimed.min(0)))
            # At the pace of the last few steps, no run would get to 0.
            before = lows[max(0, len(lows) - 1 - _STALLED)]
            if step == steps or not self._is_free or stop() or (before < 1.1 * lows[-1]).all():
                return
            when, which = np.divmod(aimed.argmin(0), margins.shape[1])
            slopes = self._gradient(draws, variables, when, which)
            for share, momentum, slope in zip(shares, momenta, slopes, strict=True):
                if share.size:
                    axes = tuple(range(1, share.ndim))
                    total = np.abs(slope := np.nan_to_num(slope)).sum(axes, keepdims=True)
                    momentum *= 0.5
                    momentum += slope / (total + 1e-300)
                    move = np.sign(momentum)
                    if (flat := total.ravel() == 0).any():  # no gradient, so a trial
                        move[flat] = self._random.uniform(-1, 1, move[flat].shape)
                    share -= np.expand_dims(sizes * 0.88**step, axes) * move
                    np.clip(share, -1, 1, out=share)

    def _gradient(self, draws: Draws, variables: Array, when: Indices, which: Indices) -> Shares:
        """Of each run's margin on condition `which` in the period `when`."""
        plant, count = self._plant, len(when)
        variables = variables[: when.max() + 1].transpose(1, 2, 0)
        before, known = np.arange(variables.shape[2]) < when[:, None], -plant.controls
        moves = np.zeros((*before.shape, plant.states, len(plant.names)))
        moves[before] = _slopes(lambda x: stepped(plant, x), variables[:, before])
        on_variables = np.zeros((*before.shape, len(plant.names)))
        for step in np.unique(when):
            runs = np.flatnonzero(when == step)
            slopes = _slopes(partial(_margins, plant, step), variables[:, runs, step])
            on_variables[runs, step] = slopes[np.arange(len(runs)), which[runs]]
        inputs = np.moveaxis(plant.observe([*variables[:known]]), 0, 2)
        trace, on_layers, on_inputs = _network_slopes(self._network, draws, np.nan_to_num(inputs))
        seen = _slopes(lambda x: plant.observe([*x]), variables[:known].reshape(-1, before.size))
        feedback = np.nan_to_num(on_inputs @ seen.reshape(*before.shape, *seen.shape[1:]))
        moves, later = np.nan_to_num(moves), np.zeros((count, plant.carried))
        for step in reversed(range(before.shape[1])):
            own = on_variables[:, step]
            own += (later[:, None, : plant.states] @ moves[:, step])[:, 0]
            own[:, plant.states : plant.carried] += later[:, plant.states :]
            own[:, :known] += (own[:, None, known:] @ feedback[:, step])[:, 0]
            later = own[:, : plant.carried]
        on_noise = np.zeros_like(draws.noise)
        on_noise[:, : before.shape[1]] = on_variables[..., plant.carried : known]
        gradient = [later, on_noise]
        for (values, _), slopes, _ in zip(trace, on_layers, draws.parameters[::2], strict=False):
            on_z = (on_variables[..., None, known:] @ slopes)[:, :, 0]
            uncertain = draws.parameters[len(gradient) - 2].size
            gradient += [on_z.swapaxes(1, 2) @ values if uncertain else on_z[:, :0, 0], on_z.sum(1)]
        return gradient


def _margins(plant: Plant, step: int, variables: Array) -> Array:
    return advanced(plant, variables, step)[1]


def _slopes(function: Callable[[Array], Array], columns: Array) -> Array:
    """By differences, with shape (columns, results, variables)."""
    size, count = columns.shape
    steps = 1e-7 * (np.abs(columns) + 1e-3 * np.abs(columns).max(0)) + 1e-12
    moved = columns[:, None] + np.eye(size, size + 1)[:, :, None] * steps[:, None]
    values = function(moved.reshape(size, -1))
    values = values.reshape(len(values), size + 1, count)
    return ((values[:, :-1] - values[:, -1:]) / steps).transpose(2, 0, 1)


def _network_slopes(
    network: Network, draws: Draws, inputs: Array
) -> tuple[Trace, list[Array], Array]:
    """For inputs of shape (runs, instants, inputs): the trace, and each output's gradient in every
    pre-activation and in the input. A network that rounds is taken as if it did not."""
    layers, runs = stored(network).layers, len(inputs)
    weights, biases = draws.parameters[::2], draws.parameters[1::2]

    def drawn(i: int, values: Array) -> Array:
        if weights and has_uncertain_weights(layers[i]):
            return values @ weights[i].swapaxes(1, 2) + biases[i][:, None]
        return apply(layers[i], values)

    def transposed(i: int, on_z: Array) -> Array:
        rows = on_z.reshape(runs, -1, on_z.shape[-1])
        if weights and has_uncertain_weights(layers[i]):
            return (rows @ weights[i]).reshape(*on_z.shape[:-1], -1)
        return apply_transposed(layers[i], np.concatenate(rows)).reshape(*on_z.shape[:-1], -1)

    trace: Trace = []
    outputs = forward(layers, inputs, drawn, trace).shape[-1]
    slopes = [
        x.activation.derivative(z)[:, :, None] for x, (_, z) in zip(layers, trace, strict=True)
    ]
    on_layers = backward(layers, slopes, np.eye(outputs), transposed)
    return trace, on_layers, transposed(0, on_layers[0])
