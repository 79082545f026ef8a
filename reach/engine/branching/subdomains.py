"""Bounding goals on a batch of subdomains, and preparing what stays open for its next split."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from reach.activations import Activation
from reach.activations.relaxation import fan
from reach.engine.bounds.optimisation import Settings, Tuned, tuned
from reach.engine.bounds.relaxation import LayerRelaxation, halfway
from reach.engine.bounds.relu import relaxation_for
from reach.engine.bounds.substitution import Rows, relaxed
from reach.engine.branching import scoring
from reach.engine.branching.influence import InfluenceTracker, Parents, joined
from reach.engine.goals import Goals
from reach.floats import TINY, Array, Ends, Indices, Mask, gamma, magnitude
from reach.model.layer import has_uncertain_weights, is_diagonal, is_uncertain, pruned_layer
from reach.model.network import Network

_LINES = 9  # in the fan on each side of an activation
_AGREEMENT = 0.2  # a goal joins its subdomain's favourite split if it gains this share of its best


@dataclass
class Tasks:
    """Goals still to be bounded: goal `which[row]` in subdomain `owner[row]`, sorted by owner."""

    owner: Indices
    which: Indices
    bounds: Array
    settings: Settings

    def __getitem__(self, rows: Indices) -> "Tasks":
        return Tasks(self.owner[rows], self.which[rows], self.bounds[rows], self.settings[rows])


@dataclass
class Subdomain:
    """The boxes of the input and of all pre-activations, end to end, with the goals that are
    open there and want entry `split` cut at `cut`. It is None if no entry can be cut."""

    lower: Array
    upper: Array
    tasks: Tasks
    influence: Array | None
    split: int | None
    cut: float
    unchanged: int
    """How many layers the split leaves as they are."""
    gap: float
    """How far the worst of its bounds is from the target."""

    @property
    def bytes(self) -> int:
        influence = 0 if self.influence is None else self.influence.nbytes
        return 2 * self.lower.nbytes * (1 + self.tasks.which.size) + influence + 1500


def halves(subdomains: Sequence[Subdomain]) -> tuple[Array, Array, Tasks, Parents | None]:
    """The boxes and tasks of both halves of each subdomain, and what they inherit."""
    both = [*subdomains, *subdomains]
    lower, upper = np.array([c.lower for c in both]), np.array([c.upper for c in both])
    for i, subdomain in enumerate(subdomains):
        upper[i, subdomain.split] = lower[i + len(subdomains), subdomain.split] = subdomain.cut
    tasks = Tasks(
        np.repeat(np.arange(len(both)), [subdomain.tasks.which.size for subdomain in both]),
        np.concatenate([subdomain.tasks.which for subdomain in both]),
        np.concatenate([subdomain.tasks.bounds for subdomain in both]),
        Settings.stacked([subdomain.tasks.settings for subdomain in both]),
    )
    if subdomains[0].influence is None:
        return lower, upper, tasks, None
    parents = Parents(np.array([c.influence for c in both]), np.array([c.unchanged for c in both]))
    return lower, upper, tasks, parents


def reopened(lower: Array, upper: Array, tasks: Tasks, floor: Array) -> Array:
    """Lower ends that also suit any part of the family that they were worked out for.

    A flat relaxation's lower end of 0 or less rests on how high the family can push z. Unless a
    split put it there, it goes back to `floor`, which is inf for all other entries.
    """
    split = np.zeros(lower.shape, bool)
    split[tasks.owner, -tasks.settings.is_split.shape[1] :] = tasks.settings.is_split
    return np.where((lower > 0) | (split & (upper > 0)), lower, np.minimum(lower, floor))


def tightened(
    network: Network,
    lower: Array,
    upper: Array,
    steps: int,
    stop: Callable[[], bool],
    relax: Callable[..., Iterator[LayerRelaxation]] = relaxed,
) -> list[LayerRelaxation]:
    """Until `stop`, bound again in each subdomain the neurons whose relaxation loses anything.

    The boxes cover every output, but for uncertain ReLUs not every z below 0: see `relu`.
    """

    def unstable(index: int, box: Ends) -> Mask:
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
        relax(
            network, known, _fan, unstable, partial(tuned, steps=steps, stop=stop), relaxation_for
        )
    )


def _fan(activation: Activation, lower: Array, upper: Array) -> tuple[Array, Array]:
    return fan(activation, lower, upper, 1 if activation.name == "identity" else _LINES)


def open_subdomains(
    relaxations: Sequence[LayerRelaxation], tasks: Tasks, scores: Array, inputs: Ends, gaps: Array
) -> Iterator[Subdomain]:
    """Group each subdomain's tasks by the split they want. `inputs` has a box for each task."""
    start = relaxations[0].affine.inputs
    lower = np.hstack([start[0], *(relaxation.pre_activation[0] for relaxation in relaxations)])
    upper = np.hstack([start[1], *(relaxation.pre_activation[1] for relaxation in relaxations)])
    cuts = np.hstack([start[0], *(relaxation.cuts for relaxation in relaxations)])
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
    tasks.settings.is_split[splits >= n, splits[splits >= n] - n] = True
    firsts = np.flatnonzero(np.diff(tasks.owner, prepend=-1) | np.diff(splits, prepend=-1))
    owners, splits = tasks.owner[firsts], splits[firsts]
    inputs = inputs[0][order], inputs[1][order]
    lower, upper, place = lower[owners], upper[owners], (np.arange(firsts.size), splits)
    lower[:, :n] = np.minimum.reduceat(inputs[0], firsts)
    upper[:, :n] = np.maximum.reduceat(inputs[1], firsts)
    cuts = np.where(splits >= n, cuts[owners, splits], halfway(lower[place], upper[place]))
    narrowed = (inputs[1] - inputs[0] < 0.8 * (start[1] - start[0])[tasks.owner]).any(1)
    layers = np.cumsum([n, *(relaxation.z_size.shape[1] for relaxation in relaxations)])
    unchanged = layers.searchsorted(splits, "right") * ~np.logical_and.reduceat(narrowed, firsts)

    influence, ends = joined(relaxations), [*firsts.tolist(), order.size]
    columns = owners, splits, cuts, unchanged, np.maximum.reduceat(gaps[order], firsts)
    for i, (owner, split, *rest) in enumerate(zip(*(x.tolist() for x in columns), strict=True)):
        # Copies, so that a subdomain which waits does not hold on to its whole batch.
        own = lower[i].copy(), upper[i].copy(), tasks[np.arange(ends[i], ends[i + 1])]
        kept = None if influence is None else influence[owner].copy()
        yield Subdomain(*own, kept, split if split >= 0 else None, *rest)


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
    inputs = [np.ones(network.sizes[0], dtype=bool), *live[:-1]]
    return Network(map(pruned_layer, network.layers, inputs, live))


def live_neurons(network: Network, known: Sequence[Ends]) -> list[Mask]:
    """By layer, all but the hidden neurons that only ever give 0. A scaling stays square."""
    live = []
    scalings = [is_diagonal(layer) for layer in network.layers]
    for i, (layer, box) in enumerate(zip(network.layers, known, strict=True)):
        low, high = layer.activation.image(*box)
        whole = i + 1 == len(network.layers) or any(scalings[i : i + 2])
        keep = (low != 0) | (high != 0) | whole
        keep[0] |= not keep.any()
        live.append(keep)
    return live


class Domain:
    """What branching needs of a problem. This one is a family, less its dead neurons.

    `root` has the boxes of all pre-activations, end to end, and `goals` are on the last relaxation.
    """

    def __init__(self, network: Network, goals: Goals, known: Sequence[Ends]) -> None:
        self.live = live_neurons(network, known)
        self.network, self.goals = pruned(network, self.live), goals
        lower, upper = (np.concatenate(side) for side in zip(*known, strict=True))
        self.root = lower[np.concatenate(self.live)], upper[np.concatenate(self.live)]

    def relaxations(
        self,
        lower: Array,
        upper: Array,
        steps: int,
        stop: Callable[[], bool],
        parents: Parents | None = None,
    ) -> Sequence[LayerRelaxation]:
        return tightened(self.network, lower, upper, steps, stop, InfluenceTracker(parents).relaxed)

    def scores(self, rows: Rows, result: Tuned) -> Array:
        return scoring.scores(rows, result)

    def on_neurons(self, result: Tuned) -> list[Array]:
        """The bounds' coefficients on the live pre-activations of the family."""
        return [visit.on_pre_activation for visit in result.visits]

    def narrow(self, known: Sequence[Ends], root: Sequence[LayerRelaxation]) -> None:
        """Put into `known` what the root's relaxations say about the family's pre-activations."""
        layers = zip(known, self.live, root, self.network.layers, strict=True)
        for (low, high), keep, relaxation, layer in layers:
            (least,), (high[keep],) = relaxation.pre_activation
            low[keep] = np.where(
                (least <= 0) & relaxation.flat & is_uncertain(layer), low[keep], least
            )
