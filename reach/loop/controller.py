"""The network's outputs over a batch of zonotopes, as affine functions of the variables."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reach.activations.relaxation import parallel_lines
from reach.engine.bounds.crown import enclosed
from reach.floats import EPS, TINY, Array, Ends, Indices, gamma, magnitude
from reach.loop.program import Bounds
from reach.loop.zonotopes import (
    Zonotopes,
    absolute_sums,
    centred,
    composed,
    diagonal,
    form_of,
    hull,
    reduced,
    times,
    widest,
)
from reach.model.interval import Interval
from reach.model.layer import Layer, apply, drift, matrices, push_reach, weight_sizes
from reach.model.network import Network
from reach.quantisation.deployed import Deployed

_SYMBOLS = 512  # the most neurons in a layer whose errors are followed one by one
_LEVELS = 256  # the most rounded inputs that are tried one by one
_NUMBERS = 2_000_000  # in the arrays for the pieces of some cells
_FEW_HALVINGS, _MANY_HALVINGS = 3, 5  # that make the pieces of a set
_WORTH_PIECES = 0.3  # the least share that the gaps must add to the other errors
_GOOD_GAIN, _POOR_GAIN = 0.85, 0.95  # as the share of the error that pieces leave


class Controls(NamedTuple):
    """`slopes @ (variables - their centre) + centre + generators @ e`, for some e in [-1, 1]."""

    slopes: Array
    centre: Array
    generators: Array
    loss: Array
    """The part of each control's error that narrower sets would not have."""
    curvature: Array
    """As `Program.curvature`."""


def numbers_for(network: Network, generators: int) -> int:
    """The size of the largest array for one cell."""
    sizes = network.sizes
    symbols = itertools.accumulate(min(size, _SYMBOLS) for size in sizes)
    return max((generators + x) * size for x, size in zip(symbols, sizes[1:], strict=False))


class Controller:
    """With `pieces`, a set may be cut up for one period's bound alone: slower, and tighter."""

    def __init__(self, network: Network, pieces: bool) -> None:
        self._network, self._layers = network, network.layers
        self._periods_until_pieces = 0 if pieces else math.inf
        self._pause, self._halvings = 0, _FEW_HALVINGS
        self._covered: Ends | None = None

    def controls(self, sets: Zonotopes, inputs: Bounds) -> Controls:
        if isinstance(self._network, Deployed):
            if len(sets.centre) == 1 and (box := _tried(self._network, inputs)):
                centre, radius = centred(*box)
                slopes, flat = np.zeros((*centre.shape, sets.centre.shape[1])), 0 * sets.centre
                return Controls(slopes, centre, diagonal(radius), 0 * radius, diagonal(flat))
            self._cover(inputs.lower.min(0), inputs.upper.max(0))
        ranges = inputs.lower, inputs.upper
        whole = _through(self._layers, sets, inputs.forms, magnitude(*ranges))
        whole = whole._replace(generators=_merged(whole.generators))
        self._periods_until_pieces -= 1
        if self._periods_until_pieces < 0:
            self._try_pieces(whole, sets, inputs)
        return whole

    def _try_pieces(self, whole: Controls, sets: Zonotopes, inputs: Bounds) -> None:
        """Where the gaps matter. What the pieces gain decides how many to try next, and when."""
        others = absolute_sums(whole.generators) - whole.loss
        others += 0.02 * absolute_sums(whole.slopes @ sets.generators)
        chosen = np.flatnonzero((whole.loss > _WORTH_PIECES * others).any(1))
        fitting = _NUMBERS // numbers_for(self._network, 8 * sets.centre.shape[1])
        self._halvings = min(self._halvings, fitting.bit_length() - 1)
        if not chosen.size or self._halvings < 1:
            return
        batches = np.array_split(chosen, math.ceil(len(chosen) / (fitting >> self._halvings)))
        left = min(self._tighten(whole, cells, sets, inputs) for cells in batches)
        self._halvings = _MANY_HALVINGS if left < _GOOD_GAIN else _FEW_HALVINGS
        self._periods_until_pieces = self._pause = 3 * self._pause + 1 if left > _POOR_GAIN else 0

    def _cover(self, lower: Array, upper: Array) -> None:
        """Leave out the overflows that inputs in this box, or near it, cannot cause."""
        old = self._covered
        if old is None or not ((old[0] <= lower) & (upper <= old[1])).all():
            room = 0.1 * (upper - lower)
            self._covered = lower - room, upper + room
            self._layers = enclosed(self._network, Interval(*self._covered)).layers

    def _tighten(self, whole: Controls, cells: Indices, sets: Zonotopes, inputs: Bounds) -> float:
        """Improve `whole` for some cells. Gives the share of their error that is left.

        The neurons' gaps add up, though their bends mostly cancel. Over small pieces the gaps
        vanish, and what is left is how far the network itself is from one affine function.
        """
        count, own = sets.centre.shape[1], cells
        pieces = sets[cells].reduced(8 * count, 6 * count)
        for _ in range(self._halvings):
            pieces = pieces.halves(widest(whole.curvature[own], pieces.ellipsoid())[0])
            own = np.repeat(own, 2)

        def over_pieces(forms: Array) -> Array:
            return composed(forms, sets.centre[own], pieces.variables(), pieces.radius)

        def by_cell(values: Array) -> Array:
            return values.reshape(len(cells), -1, *values.shape[1:])

        size = magnitude(inputs.lower[own], inputs.upper[own])
        parts = _through(self._layers, pieces, over_pieces(inputs.forms[own]), size)
        slopes, zero = by_cell(parts.slopes).mean(1), np.zeros_like(parts.centre)
        affine = over_pieces(form_of(np.repeat(slopes, 2**self._halvings, 0), zero, zero))
        # What that affine function leaves is a zonotope for each piece.
        tilt, offset = parts.slopes - affine[..., :-2], parts.centre - affine[..., -2]
        error = affine[..., -1] + pieces.rounding * times(np.abs(tilt), pieces.radius)
        rest = np.concatenate([tilt @ pieces.generators, parts.generators, diagonal(error)], axis=2)
        old = whole.generators[cells]
        centre, generators, left = hull(by_cell(offset), by_cell(rest), old)
        unavoidable = absolute_sums(old) - whole.loss[cells]
        loss = np.maximum(absolute_sums(generators) - unavoidable, by_cell(parts.loss).max(1))
        # With several controls, the box loses how their errors go together.
        better = left < (1 if old.shape[1] == 1 else 0.9)
        for array, new in zip(whole, (slopes, centre, generators, loss), strict=False):
            array[cells[better]] = new[better]
        return float(np.where(better, left, 1.0).mean())


def _tried(network: Deployed, inputs: Bounds) -> Ends | None:
    """A box around the outputs for one cell, if its inputs round to only a few values."""
    box = inputs.lower[0], inputs.upper[0]
    levels = network.levels(box)
    if levels is None or not 1 <= math.prod(levels[1] - levels[0] + 1) <= _LEVELS:
        return None
    each = [first + np.arange(last - first + 1) for first, last in zip(*levels, strict=True)]
    lower, upper = network.cells(np.array(list(itertools.product(*each))), box)[1]
    return lower.min(0)[None], upper.max(0)[None]


def _through(layers: Sequence[Layer], sets: Zonotopes, inputs: Array, size: Array) -> Controls:
    """For inputs that are forms, of at most this `size`.

    Each neuron lies between two parallel lines. The gap between them and its push make one error
    symbol, which lasts for this period only. `rows` has each neuron's coefficients in a column:
    those of the variables, and then of the symbols.
    """
    cells, count = sets.centre.shape
    rows, centre = inputs[..., :-2].swapaxes(1, 2), inputs[..., -2]
    new = gap = inputs[..., -1]  # errors that are not yet symbols
    spread, across = sets.spread(inputs), sets.generators.swapaxes(1, 2)
    size, boxed = np.minimum(size, np.abs(centre) + spread), np.zeros_like(new)
    directions, shares, causes = [], [], rows / spread[:, None]
    for layer in layers:
        extent = np.abs(centre) + spread + (sets.radius[:, None] @ np.abs(rows[:, :count]))[:, 0]
        chosen = _followed(new, extent)
        directions.append(causes[:, :, chosen])
        shares.append(gap[:, chosen] / (new[:, chosen] + TINY))
        weights, unfollowed = matrices(layer).centre.T, new.copy()
        unfollowed[:, chosen] = 0
        old = (rows.reshape(-1, rows.shape[2]) @ weights).reshape(cells, rows.shape[1], -1)
        dense = isinstance(weights, np.ndarray)
        columns = weights[chosen] if dense else (chosen[:, None] == np.arange(len(new.T))) @ weights
        rows = np.concatenate([old, new[:, chosen, None] * columns], axis=1)
        terms = 2 * (rows.shape[1] + across.shape[1] + new.shape[1])
        boxed = (boxed + unfollowed) @ weight_sizes(layer).T + drift(layer, extent + size, terms)
        push, z = push_reach(layer, size), apply(layer, centre)
        reach = (
            _column_sums(across @ rows[:, :count]) + _column_sums(rows[:, count:]) + push + boxed
        )
        ends = z - reach, z + reach
        slope, *offsets = parallel_lines(layer.activation, *ends)
        size, (shift, gap) = magnitude(*layer.activation.image(*ends)), centred(*offsets)
        causes, steep = rows[:, :count] / reach[:, None], np.abs(slope)
        rows *= slope[:, None]
        centre, new, spread = slope * z + shift, steep * push + gap, steep * reach + gap
        boxed = steep * boxed + 4 * EPS * (np.abs(shift) + spread)
    slopes, symbols = rows[:, :count].swapaxes(1, 2), rows[:, count:].swapaxes(1, 2)
    boxed += sets.rounding * times(np.abs(slopes), sets.radius)
    symbols = np.concatenate([symbols, diagonal((new + boxed) * (1 + 4 * EPS))], axis=2)
    losses = np.abs(symbols) * np.concatenate([*shares, gap / (new + boxed + TINY)], 1)[:, None]
    blame = (losses / (spread[..., None] + TINY)).sum(1, keepdims=True)
    causes = np.concatenate([*directions, causes], axis=2)
    curvature = (causes * (blame / (blame.sum(2, keepdims=True) + TINY))) @ causes.swapaxes(1, 2)
    return Controls(slopes, centre, symbols, losses.sum(2), curvature)


def _column_sums(rows: Array) -> Array:
    sums: Array = np.ones(rows.shape[1]) @ np.abs(rows)
    return sums


def _followed(errors: Array, sizes: Array) -> Indices:
    """The neurons whose errors are more than rounding, in any cell."""
    chosen = np.flatnonzero((errors > 1e-10 * sizes + 1e-100).any(0))
    if len(chosen) <= _SYMBOLS:
        return chosen
    return chosen[np.argsort(-errors.max(0)[chosen])[:_SYMBOLS]]


def _merged(symbols: Array) -> Array:
    """A few generators for many, and at least two for each output."""
    outputs, count = symbols.shape[1:]
    if outputs == 1:
        return absolute_sums(symbols)[..., None] * np.array([1 + gamma(count), 0.0])
    generators, lost = reduced(symbols, min(count - 1, 3 * outputs))
    return np.concatenate([generators, diagonal(lost)], axis=2)
