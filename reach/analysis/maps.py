"""Maps over two inputs. Large cells are bounded first, and cut in four where that tells more.

Each value holds for the whole of its cell, with the other inputs anywhere in their ranges.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from reach import limits
from reach.analysis.bands import Tick, batches, cuts
from reach.engine.bounds.crown import better_guess, crown, enclosed, guesses
from reach.engine.bounds.substitution import Rows
from reach.engine.cost import work
from reach.errors import ReachError, quoted
from reach.floats import TINY, Array, Indices, Mask, gamma, magnitude, quietly
from reach.model.interval import Interval
from reach.model.logits import check_one_winner
from reach.model.network import Network, nominal

Measure = Callable[[Array, Array], Array]
"""From the lower and upper ends of input boxes, a row each, to one number for each box."""

UNDECIDED = -1
_FIRST_SIDE = 16
_NEURONS = 8000  # in the cells of one size that a width map cuts
_VISIBLE = 0.04  # of a colour scale: a smaller gain is not worth a cut


@dataclass(frozen=True)
class Map:
    """`values[i, j]` is for the cell from `x[i]` to `x[i + 1]`, and `y[j]` to `y[j + 1]`."""

    pair: tuple[int, int]
    x: Array
    y: Array
    values: Array


def _refined(
    measure: Measure,
    box: Interval,
    pair: tuple[int, int],
    side: int,
    join: Callable[[Array, Array], tuple[Array, Mask]],
    numbers: int,
    tick: Tick | None,
) -> Map:
    """`join` takes the values of the cells before and after a cut. It gives what is known of
    each cell now, and which to cut again. Before the first cut, the values are NaN."""
    side = limits.whole_number(side, "The number of cells a side", 1, limits.MAP_SIDE)
    if not isinstance(pair, tuple | list) or len(pair) != 2 or pair[0] == pair[1]:
        raise ReachError("A map needs two different inputs, such as (0, 1).")
    edges = [cuts(box, axis, side) for axis in pair]

    def measured(cells: Indices, step: int) -> Array:
        lower, upper = np.tile(box.lower, (len(cells), 1)), np.tile(box.upper, (len(cells), 1))
        for axis, edge, index in zip(pair, edges, step * cells.T, strict=True):
            lower[:, axis], upper[:, axis] = edge[index], edge[np.minimum(index + step, side)]
        return measure(lower, upper)

    values, wanted = np.full((1, 1), np.nan), np.ones((1, 1), bool)
    for step in (1 << k for k in reversed(range(((side - 1) // _FIRST_SIDE).bit_length() + 1))):
        count = -(-side // step)
        parents = np.ix_(*[np.arange(count) // (2 if values.size > 1 else count)] * 2)
        before, cells = values[parents], np.argwhere(wanted[parents])
        after = before.copy()
        for part in batches(len(cells), max(numbers, box.shape[0]), tick):
            after[*cells[part].T] = measured(cells[part], step)
        values, wanted = join(before, after)
    return Map((pair[0], pair[1]), edges[0], edges[1], values)


@quietly
def height_map(
    measure: Measure,
    box: Interval,
    pair: tuple[int, int],
    side: int,
    most: int = 256,
    numbers: int = 1,
    tick: Tick | None = None,
) -> Map:
    """Upper bounds on any quantity, from a `measure` that gives one for each box.

    Of each size, about `most` cells are cut at most: those where the cut before gained most.
    `measure` needs so many `numbers` a box.
    """

    def join(before: Array, after: Array) -> tuple[Array, Mask]:
        known = np.fmin(before, np.nan_to_num(after, nan=np.inf, posinf=np.inf))
        if np.isnan(before).all():
            return known, np.ones(known.shape, bool)
        gains = np.nan_to_num(before - known)
        # The quarter that holds a cell's greatest value gains nothing, so it follows the others.
        other = np.minimum(np.arange(len(known)) ^ 1, len(known) - 1)
        gains = np.maximum(gains, gains[other])
        gains = np.maximum(gains, gains[:, other])
        visible = _VISIBLE * np.abs(known[np.isfinite(known)]).max(initial=0)
        return known, gains > np.sort(gains, None)[:-most].max(initial=visible)

    return _refined(measure, box, pair, side, join, numbers, tick)


def width_map(
    network: Network,
    box: Interval,
    pair: tuple[int, int],
    side: int,
    output: int,
    tick: Tick | None = None,
) -> Map:
    """How far apart two networks of the family can put one output, at the same input."""
    output = limits.whole_number(output, "The output's index", 0, network.sizes[-1] - 1)
    network = enclosed(network, box)
    exact, size = nominal(network) is network, sum(network.sizes)

    def widths(lower: Array, upper: Array) -> Array:
        return np.zeros(len(lower)) if exact else _widths(network, output, lower, upper)

    return height_map(widths, box, pair, side, 1 + _NEURONS // size, 4 * size, tick)


def _widths(network: Network, output: int, lower: Array, upper: Array) -> Array:
    """The greatest gap between a plane below the output and one above it.

    What the input does across the cell tilts both planes alike, so it adds nothing to the gap.
    """
    relaxations, count = list(crown(network, (lower, upper), "unstable")), len(lower)
    forms = np.zeros((2 * count, network.sizes[-1]))
    forms[:count, output], forms[count:, output] = 1, -1
    rows, half = Rows(relaxations, np.tile(np.arange(count), 2)), upper / 2 - lower / 2
    low, high = (end[:, output] for end in relaxations[-1].box)
    gaps = (high - low) * (1 + gamma(0))
    for guess in guesses(relaxations):
        least, slopes = rows.substitute(forms, np.zeros(2 * count), guess)
        least, slopes = least.reshape(2, count), slopes.reshape(2, *lower.shape)
        steep = np.abs(slopes).sum(0)
        size = np.abs(least).sum(0) + np.vecdot(steep, magnitude(lower, upper) + TINY)
        gap = np.vecdot(np.abs(slopes.sum(0)) - steep, half) - least.sum(0)
        gaps = np.fmin(gaps, gap + 2 * gamma(lower.shape[1]) * size + TINY)
    return gaps


@quietly
def decision_map(
    network: Network,
    box: Interval,
    pair: tuple[int, int],
    side: int,
    lowest: bool = False,
    tick: Tick | None = None,
) -> Map:
    """The output that is proved to win in each cell, or UNDECIDED. A tie is no win."""
    if network.sizes[-1] < 2:
        raise ReachError("A decision needs two outputs or more. Map the output's width instead.")
    check_one_winner(network)
    numbers = 4 * sum(network.sizes) + max(network.sizes) * network.sizes[-1]
    winners = partial(_winners, enclosed(network, box), lowest)
    return _refined(winners, box, pair, side, lambda _, x: (x, x == UNDECIDED), numbers, tick)


def _winners(network: Network, lowest: bool, lower: Array, upper: Array) -> Array:
    """The nominal winner at each box's centre, if it stays ahead of every rival."""
    sign = -1.0 if lowest else 1.0
    best = (sign * network(lower / 2 + upper / 2)).argmax(1)
    owner, rival = np.nonzero(best[:, None] != np.arange(network.sizes[-1]))
    forms, rows = np.zeros((len(owner), network.sizes[-1])), np.arange(len(owner))
    forms[rows, best[owner]], forms[rows, rival] = sign, -sign
    relaxations = list(crown(network, (lower, upper), "unstable"))
    low, high = relaxations[-1].box
    above, below = (rival, best[owner]) if lowest else (best[owner], rival)
    leads = better_guess(Rows(relaxations, owner), forms, np.zeros(len(owner))) > 0
    leads |= low[owner, above] > high[owner, below]
    return np.where(leads.reshape(len(lower), -1).all(1), best, float(UNDECIDED))


def quick_side(network: Network) -> int:
    """The finest map, up to 128 cells a side, that takes about a second at worst; or 0."""
    quick = [side for side in (16, 32, 64, 128) if work(network, bounds=side**2) < 3e9]
    return max(quick, default=0)


@quietly
def boundary(network: Network, box: Interval, pair: tuple[int, int], lowest: bool = False) -> Array:
    """Where the nominal network's decision changes, with the other inputs at their centre.

    Gives short segments, of shape (segment, end, input of the pair). They are for drawing.
    """
    grid = np.stack(np.meshgrid(*(cuts(box, axis, 64) for axis in pair), indexing="ij"), -1)
    points = np.tile(box.centre, (*grid.shape[:2], 1))
    points[..., pair] = grid
    scores = network(points) * (-1 if lowest else 1)
    start, stop = slice(None, -1), slice(1, None)
    corners = [(start, start), (stop, start), (stop, stop), (start, stop)]
    crossings = []
    for here, there in zip(corners, corners[1:] + corners[:1], strict=True):
        a, b = scores[here], scores[there]
        lead = a.max(-1, keepdims=True) - np.take_along_axis(a, b.argmax(-1, keepdims=True), -1)
        lag = b.max(-1, keepdims=True) - np.take_along_axis(b, a.argmax(-1, keepdims=True), -1)
        crossings.append(grid[here] + (grid[there] - grid[here]) * lead / (lead + lag))
    # A side with one winner at both ends has 0 / 0. The others join at the middle of their square.
    found = np.isfinite(ends := np.array(crossings)).all(-1)
    middles = np.where(found[..., None], ends, 0).sum(0) / found.sum(0)[..., None]
    return np.stack([ends, np.broadcast_to(middles, ends.shape)], -2)[found]


@dataclass(frozen=True)
class Chart:
    """All that is drawn over two inputs. A map of decisions has their nominal `boundary`."""

    show: int | str
    map: Map
    boundary: Array | None = None


def chart(
    network: Network,
    box: Interval,
    pair: tuple[int, int],
    side: int,
    show: int | str,
    tick: Tick | None = None,
) -> Chart:
    """`show` is an output's index, for its width; or "highest" or "lowest", for which one wins."""
    if not isinstance(show, str):
        return Chart(show, width_map(network, box, pair, side, show, tick))
    if show not in ("highest", "lowest"):
        raise ReachError(f"A map cannot show {quoted(show)}. Give an index, highest or lowest.")
    found = decision_map(network, box, pair, side, show == "lowest", tick)
    return Chart(show, found, boundary(network, box, pair, show == "lowest"))
