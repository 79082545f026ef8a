"""An attack on a whole data set: one set of weights that gets as many rows wrong as it can.

Each parameter is its centre plus a share in [-1, 1] of its radius. The shares climb a smoothed
count of the wrong rows, by sign steps with momentum. Rows break most readily together towards one
class, so each of the likely classes is tried as a target first. `Trial` takes turns between that
and the verdicts on single rows.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from reach.analysis.accuracy.rows import Verdicts
from reach.analysis.accuracy.task import Task, share_right
from reach.analysis.witness import witness_at
from reach.engine.clock import Clock
from reach.engine.passes import Points
from reach.floats import Array, Indices
from reach.model.layer import altered, apply, push_reach
from reach.model.network import Network, Trace, backward, forward, is_family, nominal, with_layers

Shares = list[Array]
"""For each layer, those of its weights and then those of its biases."""

_TARGETS = 10
_WORK = 300_000_000  # rows times weights in one step


class Worst:
    """The shares that have made most of `rows` wrong so far. No other row can be made wrong."""

    def __init__(self, task: Task, rows: Indices) -> None:
        self._task, self._layers = task, task.network.layers
        self._parts = [part for layer in self._layers for part in (layer.weights, layer.bias)]
        most = max(200, _WORK // sum(part.lower.size for part in self._parts))
        most = min(most, 1_000_000 // max(task.network.sizes))
        rows = np.random.default_rng(0).permutation(rows)[:most]
        self._inputs, self._labels = task.inputs[rows], task.labels[rows]
        self._zero = [np.zeros(part.shape) for part in self._parts]
        self.shares, self._wrong = self._zero, -1

    def search(self, steps: int, stop: Callable[[], bool], start: Network | None = None) -> None:
        """Each climb takes `steps`. One begins at the member nearest to `start`, if given."""
        if not self._labels.size:
            return
        if start is not None:
            self._climb(self._shares_of(start), None, steps, 0.3, stop)
        leads = self._run(self._zero)[0]
        near = leads <= np.sort(leads, 1)[:, min(1, leads.shape[1] - 2), None]
        tries = [self._climb(self._zero, None, steps, 1.0, stop)]
        for target in np.argsort(-near.sum(0))[:_TARGETS]:
            if stop():
                return
            tries.append(self._climb(self._zero, int(target), max(2, steps // 3), 1.0, stop))
            tries = sorted(tries, key=lambda found: -found[0])[: 1 + steps // 10]
        for _, shares in tries:
            self._climb(shares, None, 2 * steps, 0.5, stop)

    def network(self) -> Network:
        values = [
            np.clip(value, part.lower, part.upper)
            for value, part in zip(self._values(self.shares), self._parts, strict=True)
        ]
        layers = map(altered, self._layers, values[::2], values[1::2])
        return with_layers(self._task.network, layers)

    def _shares_of(self, network: Network) -> Shares:
        given = [part.centre for layer in network.layers for part in (layer.weights, layer.bias)]
        return [
            np.nan_to_num((value - part.centre) / part.radius).clip(-1, 1)
            for value, part in zip(given, self._parts, strict=True)
        ]

    def _values(self, shares: Shares) -> list[Array]:
        return [x.centre + share * x.radius for x, share in zip(self._parts, shares, strict=True)]

    def _run(self, shares: Shares) -> tuple[Array, list[Array], Trace]:
        """The labels' leads, each layer's weights, and the trace."""
        parameters, trace = self._values(shares), Trace()
        weights, biases = parameters[::2], parameters[1::2]
        outputs = forward(
            self._layers, self._inputs, lambda i, x: x @ weights[i].T + biases[i], trace
        )
        return self._task.leads(outputs, self._labels), weights, trace

    def _climb(
        self, shares: Shares, target: int | None, steps: int, first: float, stop: Callable[[], bool]
    ) -> tuple[int, Shares]:
        best, momenta = (-1, shares), self._zero
        for step in range(steps + 1):
            leads, weights, trace = self._run(shares)
            if (wrong := int((leads.min(1) <= 0).sum())) >= best[0]:
                best = wrong, shares
            if step == steps or wrong == len(leads) or stop():
                break
            slopes = self._slopes(leads, weights, trace, target, 0.2 ** (step / steps))
            momenta = [0.6 * old + new for old, new in zip(momenta, slopes, strict=True)]
            size = first * 0.1 ** (step / steps)
            shares = [
                np.clip(share - np.copysign(size, momentum) * (momentum != 0), -1, 1)
                for share, momentum in zip(shares, momenta, strict=True)
            ]
        if best[0] > self._wrong:
            self._wrong, self.shares = best
        return best

    def _slopes(
        self, leads: Array, weights: list[Array], trace: Trace, target: int | None, blur: float
    ) -> list[Array]:
        """The gradient of the leads, each weighted by how near it is to changing its sign."""
        rivals = leads.argmin(1)
        if target is not None:
            rivals = np.where(self._labels == target, rivals, target)
        margins = np.nan_to_num(leads[np.arange(len(leads)), rivals])
        width = blur * np.median(np.abs(margins)) + 1e-300
        pull = 1 / (1 + (margins / width) ** 2) ** np.where(margins > 0, 1, 2)
        forms = self._task.goals(self._labels, rivals).forms[:, 0] * (pull / pull.sum())[:, None]
        layers = self._layers
        leaky = [x.activation.derivative(z) + 1e-3 for x, (_, z) in zip(layers, trace, strict=True)]
        on_layers = backward(layers, leaky, forms, lambda i, on_z: np.nan_to_num(on_z) @ weights[i])
        slopes: list[Array] = []
        for on_z, (values, _) in zip(map(np.nan_to_num, on_layers), trace, strict=True):
            slopes += on_z.T @ values, on_z.sum(0)
        return slopes


def pushes_of(family: Network, member: Network, inputs: Array) -> Array:
    """The pushes that have the effect of `member` on each row of `inputs`."""
    trace = Trace()
    forward(member.layers, inputs, trace=trace)
    pushes = [
        (z - apply(layer, values)) / push_reach(layer, values)
        for layer, (values, z) in zip(family.layers, trace, strict=True)
    ]
    return np.hstack(pushes)


class Trial:
    """The rows' verdicts for one family, and its worst network so far."""

    def __init__(self, rows: Verdicts) -> None:
        self.rows, family = rows, rows.task.network
        self.worst = nominal(family) if is_family(family) else family
        self.attained = share_right(rows.margins)

    def settle(self, clock: Clock[Any], start: Network | None = None) -> None:
        """All that follows the quick pass, from the cheap to the dear."""
        rows, classes = self.rows, len(self.rows.task.classes)
        rows.search(clock, steps=6, rivals=1)
        self.attack(clock, 15, 0.25 * clock.left, start)
        rows.search(clock, steps=15, rivals=min(classes, 10))
        rows.tune(clock)
        rows.search(clock, steps=30, rivals=min(classes, 10), restart=True)
        rows.branch(clock)
        if self.attained == share_right(rows.margins):  # a late witness may yet do better
            self.attack(clock, 5, clock.left)

    def attack(
        self, clock: Clock[Any], steps: int, seconds: float, start: Network | None = None
    ) -> None:
        """Search for one network against all the rows that are not proved."""
        rows, task = self.rows, self.rows.task
        if not (~rows.safe & (rows.margins > 0)).any():
            return
        if start is None and rows.pushes:
            row = min(rows.pushes, key=lambda row: rows.margins[row])
            point = Points(task.inputs[[row]], rows.pushes[row][None].astype(float))
            start = witness_at(task.network, point, 0).network
        if start is None and seconds <= 0:
            return
        is_up = clock.after(seconds)

        def stop() -> bool:
            clock.report_again()
            return is_up()

        search = Worst(task, np.flatnonzero(~rows.safe))
        search.search(steps, stop, start)
        right = task.margins(found := search.network()) > 0
        if right.mean() < self.attained:
            self.worst, self.attained = found, float(right.mean())
            news = np.flatnonzero(~right & rows.open)
            for block in np.array_split(news, 1 + news.size * rows.neurons // 500_000):
                rows.offer(block, pushes_of(task.network, found, task.inputs[block]))
