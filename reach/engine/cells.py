"""Bounding goals on a batch of cells, and preparing what stays open for its next split."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from reach.activations import Activation
from reach.activations.relaxation import fan
from reach.engine import splitting
from reach.engine.goals import Goals
from reach.engine.relu import stage_for
from reach.engine.shares import Parents, Tracker, joined
from reach.engine.stage import Stage, halfway
from reach.engine.substitution import Rows, relaxed
from reach.engine.tuning import Settings, Tuned, tuned
from reach.floats import TINY, Array, Ends, Indices, Mask, gamma, magnitude
from reach.model.diagonal import Diagonal
from reach.model.interval import Interval
from reach.model.layer import Layer, has_uncertain_weights, is_uncertain
from reach.model.network import Network

_LINES = 9  # in the fan on each side of an activation
_AGREEMENT = 0.2  # a goal joins its cell's favourite split if it gains this share of its best


@dataclass
class Tasks:
    """Goals still to be bounded, a row each: goal `which[row]` in cell `owner[row]`, by cell."""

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
    shares: Array | None
    split: int | None
    cut: float
    unchanged: int
    """How many layers the split leaves as they are."""
    gap: float
    """How far the worst of its bounds is from the target."""

    @property
    def bytes(self) -> int:
        shares = 0 if self.shares is None else self.shares.nbytes
        return 2 * self.lower.nbytes * (1 + self.tasks.which.size) + shares + 1500


def halves(cells: Sequence[Cell]) -> tuple[Array, Array, Tasks, Parents | None]:
    """The boxes and tasks of both halves of each cell, and what they inherit."""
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
    if cells[0].shares is None:
        return lower, upper, tasks, None
    parents = Parents(np.array([c.shares for c in both]), np.array([c.unchanged for c in both]))
    return lower, upper, tasks, parents


def reopened(lower: Array, upper: Array, tasks: Tasks, floor: Array) -> Array:
    """Lower ends that also suit any part of the family that they were worked out for.

    A flat stage's lower end of 0 or less rests on how high the family can push z. Unless a split
    put it there, it goes back to `floor`, which is inf for all other entries.
    """
    split = np.zeros(lower.shape, bool)
    split[tasks.owner, -tasks.settings.held.shape[1] :] = tasks.settings.held
    return np.where((lower > 0) | (split & (upper > 0)), lower, np.minimum(lower, floor))


def tightened(
    network: Network,
    lower: Array,
    upper: Array,
    steps: int,
    stop: Callable[[], bool],
    relax: Callable[..., Iterator[Stage]] = relaxed,
) -> list[Stage]:
    """Until `stop`, bound again in each cell the neurons whose relaxation loses anything.

    The boxes cover every output, but for uncertain ReLUs not every z below 0: see `relu`.
    """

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
    return list(
        relax(network, known, _fan, bent, partial(tuned, steps=steps, stop=stop), stage_for)
    )


def _fan(activation: Activation, lower: Array, upper: Array) -> tuple[Array, Array]:
    return fan(activation, lower, upper, 1 if activation.name == "identity" else _LINES)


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
    _, starts, ballot = np.unique(tasks.owner, return_index=True, return_inverse=True)
    votes = scores * np.nan_to_num(gaps, posinf=1.0)[:, None]
    if starts.size < ballot.size:
        votes = np.add.reduceat(votes, starts)
    favourite = votes.argmax(1)[ballot]
    agrees = scores[np.arange(favourite.size), favourite] >= _AGREEMENT
    splits = np.where(agrees, favourite, np.where(scores.any(1), scores.argmax(1), -1))

    order = np.lexsort((splits, tasks.owner))
    tasks, splits, n = tasks[order], splits[order], start[0].shape[1]
    tasks.settings.held[splits >= n, splits[splits >= n] - n] = True
    firsts = np.flatnonzero(np.diff(tasks.owner, prepend=-1) | np.diff(splits, prepend=-1))
    owners, splits = tasks.owner[firsts], splits[firsts]
    inputs = inputs[0][order], inputs[1][order]
    lower, upper, place = lower[owners], upper[owners], (np.arange(firsts.size), splits)
    lower[:, :n] = np.minimum.reduceat(inputs[0], firsts)
    upper[:, :n] = np.maximum.reduceat(inputs[1], firsts)
    cuts = np.where(splits >= n, cuts[owners, splits], halfway(lower[place], upper[place]))
    narrowed = (inputs[1] - inputs[0] < 0.8 * (start[1] - start[0])[tasks.owner]).any(1)
    layers = np.cumsum([n, *(stage.z_size.shape[1] for stage in stages)])
    unchanged = layers.searchsorted(splits, "right") * ~np.logical_and.reduceat(narrowed, firsts)

    shares, ends = joined(stages), [*firsts.tolist(), order.size]
    columns = owners, splits, cuts, unchanged, np.maximum.reduceat(gaps[order], firsts)
    for i, (owner, split, *rest) in enumerate(zip(*(x.tolist() for x in columns), strict=True)):
        # Copies, so that a cell which waits does not hold on to its whole batch.
        own = lower[i].copy(), upper[i].copy(), tasks[np.arange(ends[i], ends[i + 1])]
        kept = None if shares is None else shares[owner].copy()
        yield Cell(*own, kept, split if split >= 0 else None, *rest)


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
    """By layer, all but the hidden neurons that only ever give 0. A scaling stays square."""
    live = []
    scalings = [isinstance(layer.weights, Diagonal) for layer in network.layers]
    for i, (layer, box) in enumerate(zip(network.layers, known, strict=True)):
        low, high = layer.activation.image(*box)
        whole = i + 1 == len(network.layers) or any(scalings[i : i + 2])
        keep = (low != 0) | (high != 0) | whole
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
        self,
        lower: Array,
        upper: Array,
        steps: int,
        stop: Callable[[], bool],
        parents: Parents | None = None,
    ) -> Sequence[Stage]:
        return tightened(self.network, lower, upper, steps, stop, Tracker(parents).relaxed)

    def scores(self, rows: Rows, result: Tuned) -> Array:
        return splitting.scores(rows, result)

    def on_neurons(self, result: Tuned) -> list[Array]:
        """The bounds' coefficients on the live pre-activations of the family."""
        return [visit.on_pre_activation for visit in result.visits]

    def narrow(self, known: Sequence[Ends], root: Sequence[Stage]) -> None:
        """Put into `known` what the root's stages say about the family's pre-activations."""
        layers = zip(known, self.live, root, self.network.layers, strict=True)
        for (low, high), keep, stage, layer in layers:
            (least,), (high[keep],) = stage.pre_activation
            low[keep] = np.where((least <= 0) & stage.flat & is_uncertain(layer), low[keep], least)
