"""Bounding goals on a batch of cells, and preparing what stays open for its next split."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from reach.activations.relaxation import fan
from reach.engine import splitting
from reach.engine.goals import Goals
from reach.engine.substitution import Rows, Stage, halfway, relaxed
from reach.engine.tuning import Settings, Tuned, tuned
from reach.interval import Interval
from reach.network import Layer, Network, has_uncertain_weights
from reach.rounding import TINY, Array, Ends, Indices, Mask, gamma, magnitude

_LINES = 9  # in the fan on each side of an activation
_AGREEMENT = 0.15  # a goal joins its cell's favourite split if it gains this share of its best


@dataclass
class Tasks:
    """Goals still to be bounded, a row each: goal `which[row]` in cell `owner[row]`."""

    owner: Indices
    which: Indices
    bounds: Array
    settings: Settings

    def __getitem__(self, rows: Indices) -> "Tasks":
        return Tasks(self.owner[rows], self.which[rows], self.bounds[rows], self.settings[rows])


@dataclass
class Cell:
    """The boxes of the input and of all pre-activations, end to end, with the goals that are
    open there and want entry `split` cut at `cut`. It is None if no entry can be cut."""

    lower: Array
    upper: Array
    tasks: Tasks
    split: int | None
    cut: float

    @property
    def bytes(self) -> int:
        return 2 * self.lower.nbytes * (1 + self.tasks.which.size) + 1500


def halves(cells: Sequence[Cell]) -> tuple[Array, Array, Tasks]:
    """The boxes and tasks of both halves of each cell."""
    both = [*cells, *cells]
    lower, upper = np.array([c.lower for c in both]), np.array([c.upper for c in both])
    for i, cell in enumerate(cells):
        upper[i, cell.split] = lower[i + len(cells), cell.split] = cell.cut
    tasks = Tasks(
        np.repeat(np.arange(len(both)), [cell.tasks.which.size for cell in both]),
        np.concatenate([cell.tasks.which for cell in both]),
        np.concatenate([cell.tasks.bounds for cell in both]),
        Settings.stacked([cell.tasks.settings for cell in both]),
    )
    return lower, upper, tasks


def tightened(
    network: Network, lower: Array, upper: Array, steps: int, stop: Callable[[], bool]
) -> list[Stage]:
    """Until `stop`, bound again in each cell the neurons whose relaxation loses anything."""

    def bent(index: int, box: Ends) -> Mask:
        if stop():
            return np.zeros(box[0].shape, bool)
        activation = network.layers[index].activation
        least, most = activation.slopes(np.nextafter(*box), np.nextafter(*box[::-1]))
        if index + 1 == len(network.layers) or not has_uncertain_weights(network.layers[index + 1]):
            return least < most
        low, high = activation.image(*box)
        return (least < most) | ((low < 0) & (high > 0))

    cuts = np.cumsum(network.sizes[:-1])
    known = list(zip(np.split(lower, cuts, 1), np.split(upper, cuts, 1), strict=True))
    bound = partial(tuned, steps=steps, stop=stop)
    return list(relaxed(network, known, partial(fan, count=_LINES), bent, bound))


def open_cells(
    stages: Sequence[Stage], tasks: Tasks, scores: Array, inputs: Ends, gaps: Array
) -> Iterator[Cell]:
    """Group each cell's tasks by the split they want. `inputs` has a box for each task."""
    start = stages[0].affine.inputs
    lower = np.hstack([start[0], *(stage.pre_activation[0] for stage in stages)])
    upper = np.hstack([start[1], *(stage.pre_activation[1] for stage in stages)])
    cuts = np.hstack([start[0], *(stage.cuts for stage in stages)])
    scores = scores * (upper - lower > 1e-11 * magnitude(lower, upper) + 1e-140)[tasks.owner]
    scores /= scores.max(1, keepdims=True) + TINY
    votes = np.zeros_like(lower)
    np.add.at(votes, tasks.owner, scores * np.nan_to_num(gaps, posinf=1.0)[:, None])
    favourite = votes.argmax(1)[tasks.owner]
    agrees = scores[np.arange(favourite.size), favourite] >= _AGREEMENT
    splits = np.where(agrees, favourite, np.where(scores.any(1), scores.argmax(1), -1))

    groups: dict[tuple[int, int], list[int]] = {}
    for row, key in enumerate(zip(tasks.owner.tolist(), splits.tolist(), strict=True)):
        groups.setdefault(key, []).append(row)
    n = start[0].shape[1]
    for (cell, split), members in groups.items():
        rows, low, high = np.array(members), lower[cell].copy(), upper[cell].copy()
        low[:n], high[:n] = inputs[0][rows].min(0), inputs[1][rows].max(0)
        cut = cuts[cell, split] if split >= n else halfway(low[split], high[split])
        own = tasks[rows]
        if split >= n:
            own.settings.held[:, split - n] = True
        yield Cell(low, high, own, split if split >= 0 else None, float(cut))


def clipped(lower: Array, upper: Array, result: Tuned, targets: Array) -> Ends:
    """Cut off the part of each input box where the linear bound already passes the target."""
    room = (targets - result.bounds + TINY)[:, None] / np.abs(result.on_input)
    room = room * (1 + gamma(0)) + gamma(0) * magnitude(lower, upper) + TINY
    return (
        np.where(result.on_input < 0, np.fmax(lower, upper - room), lower),
        np.where(result.on_input > 0, np.fmin(upper, lower + room), upper),
    )


def pruned(network: Network, live: Sequence[Mask]) -> Network:
    """The network with only the `live` neurons of each layer."""
    layers, before = [], np.ones(network.sizes[0], dtype=bool)
    for layer, keep in zip(network.layers, live, strict=True):
        if not (keep.all() and before.all()):
            block = np.ix_(keep, before)
            weights = Interval(layer.weights.lower[block], layer.weights.upper[block])
            bias = Interval(layer.bias.lower[keep], layer.bias.upper[keep])
            layer = Layer(weights, bias, layer.activation)
        layers.append(layer)
        before = keep
    return Network(layers)


def live_neurons(network: Network, known: Sequence[Ends]) -> list[Mask]:
    """By layer, all but the hidden neurons that only ever give 0."""
    live = []
    for number, (layer, box) in enumerate(zip(network.layers, known, strict=True), 1):
        low, high = layer.activation.image(*box)
        keep = (low != 0) | (high != 0) | (number == len(network.layers))
        keep[0] |= not keep.any()
        live.append(keep)
    return live


class Relaxation:
    """What branching needs of a problem. This one is a family, less its dead neurons.

    `root` has the boxes of all pre-activations, end to end, and `goals` are on the last stage.
    """

    def __init__(self, network: Network, goals: Goals, known: Sequence[Ends]) -> None:
        self.live = live_neurons(network, known)
        self.network, self.goals = pruned(network, self.live), goals
        lower, upper = (np.concatenate(side) for side in zip(*known, strict=True))
        self.root = lower[np.concatenate(self.live)], upper[np.concatenate(self.live)]

    def stages(
        self, lower: Array, upper: Array, steps: int, stop: Callable[[], bool]
    ) -> Sequence[Stage]:
        return tightened(self.network, lower, upper, steps, stop)

    def scores(self, rows: Rows, result: Tuned) -> Array:
        return splitting.scores(rows, result)

    def on_neurons(self, result: Tuned) -> list[Array]:
        """The bounds' coefficients on the live pre-activations of the family."""
        return [crossing.on_pre_activation for crossing in result.crossings]

    def narrow(self, known: Sequence[Ends], root: Sequence[Stage]) -> None:
        """Put into `known` what the root's stages say about the family's pre-activations."""
        for (low, high), keep, stage in zip(known, self.live, root, strict=True):
            (low[keep],), (high[keep],) = stage.pre_activation
