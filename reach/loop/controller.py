"""The network's outputs over a batch of zonotopes, as affine functions of the variables."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from reach.activations.relaxation import parallel_lines
from reach.engine.bounds.crown import enclosed
from reach.floats import EPS, TINY, Array, Ends, magnitude
from reach.loop.program import Bounds
from reach.loop.zonotopes import Zonotopes, absolute_sums, centred, diagonal, reduced, times
from reach.model.interval import Interval
from reach.model.layer import Layer, apply, drift, matrices, push_reach, weight_sizes
from reach.model.network import Network
from reach.quantisation.deployed import Deployed

SYMBOLS = 512
"""The most neurons in a layer whose errors are followed one by one."""
_LEVELS = 256  # rounded inputs that are tried one by one


class Controls(NamedTuple):
    """`slopes @ (variables - their centre) + centre + generators @ e`, for some e in [-1, 1]."""

    slopes: Array
    centre: Array
    generators: Array
    loss: Array
    """The part of each control's error that narrower sets would not have."""
    curvature: Array
    """As `Program.curvature`."""


class Controller:
    def __init__(self, network: Network) -> None:
        self._network, self._layers = network, network.layers
        self._covered: Ends | None = None

    def controls(self, sets: Zonotopes, inputs: Bounds) -> Controls:
        if not isinstance(self._network, Deployed):
            return _through(self._layers, sets, inputs)
        if len(sets.centre) == 1 and (box := _tried(self._network, inputs)):
            centre, radius = centred(*box)
            slopes = np.zeros((*centre.shape, sets.centre.shape[1]))
            return Controls(slopes, centre, diagonal(radius), 0 * radius, diagonal(0 * sets.centre))
        self._cover(inputs.lower.min(0), inputs.upper.max(0))
        return _through(self._layers, sets, inputs)

    def _cover(self, lower: Array, upper: Array) -> None:
        """Leave out the overflows that inputs in this box cannot cause, and in some room around."""
        old = self._covered
        if old is None or not ((old[0] <= lower) & (upper <= old[1])).all():
            room = 0.1 * (upper - lower)
            self._covered = lower - room, upper + room
            self._layers = enclosed(self._network, Interval(*self._covered)).layers


def _tried(network: Deployed, inputs: Bounds) -> Ends | None:
    """A box around the outputs for one cell, if its inputs round to only a few values."""
    box = inputs.lower[0], inputs.upper[0]
    levels = network.levels(box)
    if levels is None or not 1 <= math.prod(levels[1] - levels[0] + 1) <= _LEVELS:
        return None
    each = [first + np.arange(last - first + 1) for first, last in zip(*levels, strict=True)]
    lower, upper = network.cells(np.array(list(itertools.product(*each))), box)[1]
    return lower.min(0)[None], upper.max(0)[None]


def _through(layers: tuple[Layer, ...], sets: Zonotopes, inputs: Bounds) -> Controls:
    """Each neuron lies between two parallel lines. The gap between them and its push make one
    error symbol, which lasts for this period only.

    `rows` has each neuron's coefficients in a column: those of the variables, then of the symbols.
    """
    cells, count = sets.centre.shape
    rows, centre = inputs.forms[..., :-2].swapaxes(1, 2), inputs.forms[..., -2]
    new = gap = inputs.forms[..., -1]  # errors that are not yet symbols
    size, boxed = magnitude(inputs.lower, inputs.upper), np.zeros_like(new)
    spread, across = sets.spread(inputs.forms), sets.generators.swapaxes(1, 2)
    directions, shares, causes = [], [], rows / spread[:, None]
    for layer in layers:
        extent = (
            np.abs(centre) + spread + times(np.abs(rows[:, :count]).swapaxes(1, 2), sets.radius)
        )
        chosen = _followed(new, extent)
        directions.append(causes[:, :, chosen])
        shares.append(gap[:, chosen] / (new[:, chosen] + TINY))
        weights, unfollowed = matrices(layer).centre, new.copy()
        unfollowed[:, chosen] = 0
        old = (rows.reshape(-1, rows.shape[2]) @ weights.T).reshape(cells, rows.shape[1], -1)
        columns = (
            (np.eye(new.shape[1])[chosen] @ weights.T) if _sparse(weights) else weights.T[chosen]
        )
        rows = np.concatenate([old, new[:, chosen, None] * columns], axis=1)
        terms = 2 * (rows.shape[1] + across.shape[1] + new.shape[1])
        boxed = (boxed + unfollowed) @ weight_sizes(layer).T + drift(layer, extent + size, terms)
        push, z = push_reach(layer, size), apply(layer, centre)
        reach = (
            _column_sums(across @ rows[:, :count]) + _column_sums(rows[:, count:]) + push + boxed
        )
        slope, *offsets = parallel_lines(layer.activation, z - reach, z + reach)
        size = magnitude(*layer.activation.image(z - reach, z + reach))
        shift, gap = centred(*offsets)
        causes, steep = rows[:, :count] / reach[:, None], np.abs(slope)
        rows *= slope[:, None]
        centre, new, spread = slope * z + shift, steep * push + gap, steep * reach + gap
        boxed = steep * boxed + 4 * EPS * (np.abs(shift) + spread)
    slopes, symbols = rows[:, :count].swapaxes(1, 2), rows[:, count:].swapaxes(1, 2)
    symbols = np.concatenate([symbols, diagonal(new)], axis=2)
    losses = np.abs(symbols) * np.concatenate([*shares, gap / (new + TINY)], axis=1)[:, None]
    blame = (losses / (spread[..., None] + TINY)).sum(1, keepdims=True)
    causes = np.concatenate([*directions, causes], axis=2)
    curvature = (causes * (blame / (blame.sum(2, keepdims=True) + TINY))) @ causes.swapaxes(1, 2)
    boxed += sets.rounding * times(np.abs(slopes), sets.radius)
    return Controls(slopes, centre, _merged(symbols, boxed), losses.sum(2), curvature)


def _sparse(weights: object) -> bool:
    return not isinstance(weights, np.ndarray)


def _column_sums(rows: Array) -> Array:
    sums: Array = np.ones(rows.shape[1]) @ np.abs(rows)
    return sums


def _followed(errors: Array, sizes: Array) -> Array:
    """The neurons whose errors are more than rounding, in any cell."""
    chosen = np.flatnonzero((errors > 1e-10 * sizes + 1e-100).any(0))
    return (
        chosen if len(chosen) <= SYMBOLS else chosen[np.argsort(-errors.max(0)[chosen])[:SYMBOLS]]
    )


def _merged(symbols: Array, boxed: Array) -> Array:
    """A few generators for many."""
    outputs, count = symbols.shape[1:]
    if outputs == 1:
        return ((absolute_sums(symbols) + boxed) * (1 + (count + 4) * EPS))[..., None]
    generators, lost = reduced(symbols, min(count - 1, 2 * outputs))
    return np.concatenate([generators, diagonal((boxed + lost) * (1 + 2 * EPS))], axis=2)
