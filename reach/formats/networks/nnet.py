"""The .nnet format of Kyle Julian (sisl/NNet): ReLU networks with a normalisation."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from reach import limits
from reach.activations import as_activation
from reach.errors import ReachError, located
from reach.floats import Array, quietly
from reach.formats.networks.steps import Dense, LayerStep, Scale, assemble
from reach.formats.text import as_numbers, number_or_nan, numbered_lines
from reach.model.interval import Interval
from reach.model.network import Network

Lines = Iterator[tuple[int, str]]


@quietly
def read_nnet(text: str, normalised: bool) -> Network:
    lines = (line for line in numbered_lines(text) if not line[1].startswith("//"))
    sizes = _sizes(lines)
    inputs = sizes[0]
    next(lines, None)  # a flag that the format no longer uses
    least = _header_row(lines, "the least inputs", inputs, -np.inf)
    most = _header_row(lines, "the greatest inputs", inputs, np.inf)
    means = _header_row(lines, "the means", inputs)
    ranges = _header_row(lines, "the ranges", inputs)
    if not ranges.any() and not means.any():
        ranges = np.ones(inputs + 1)
    notes = []
    if min(len(means), len(ranges)) == inputs and means.any():
        notes.append("The file lacks the outputs' mean or range, which is taken to be 0 or 1.")
    if len(means) == inputs:
        means = np.append(means, 0.0)
    if len(ranges) == inputs:
        ranges = np.append(ranges, 1.0)
    if not (ranges > 0).all():
        raise ReachError("Every range of the normalisation must be above 0. Correct that line.")
    if sizes[-1] > 1 and inputs + sizes[-1] in (len(means), len(ranges)):
        raise ReachError(
            "The normalisation seems to have an entry for each output, which the format does not "
            "define. Give one for each input, then one for all outputs."
        )

    steps = _layers(lines, sizes)
    mean, spread = means[:inputs], ranges[:inputs]
    ends = np.array([least[:inputs], most[:inputs]])
    if normalised:
        ends = (ends - mean) / spread
    elif means.any() or (ranges != 1).any():
        steps = [Scale(1 / spread, -mean / spread), *steps, Scale(ranges[-1], means[-1])]
        notes.append(
            "Inputs and outputs are in raw units: fixed layers hold the file's normalisation. "
            "VNN-LIB properties are usually in normalised units."
        )
    with located("The range of the inputs"):
        stated = (
            Interval(*ends) if (least.any() or most.any()) and np.isfinite(ends).any() else None
        )
    return Network(assemble(inputs, steps), notes=notes, input_range=stated)


def _sizes(lines: Lines) -> list[int]:
    head = _row(lines, "the number of layers")
    sizes = _row(lines, "the layer sizes")
    if len(sizes) == head[0] + 2 and sizes[-1] == sizes[-2]:  # some writers repeat the last size
        sizes = sizes[:-1]
    stated = head[1:3]
    ends = sizes[[0, -1]][: len(stated)]
    if len(sizes) != head[0] + 1 or (sizes % 1).any() or (stated != ends).any():
        raise ReachError(
            "The first two lines do not agree. The first gives the number of layers, inputs and "
            "outputs; the second the number of inputs and the size of each layer."
        )
    whole = [int(size) for size in sizes]
    limits.check_sizes(whole)
    return whole


def _header_row(lines: Lines, what: str, least: int, no_limit: float | None = None) -> Array:
    """Some files list more inputs than the network has; others put a lone 0 for no entry."""
    row = _row(lines, what, no_limit=no_limit)
    if not row.any():
        return np.zeros(least)
    if len(row) < least:
        raise ReachError(f"The line with {what} has {len(row)} numbers. Give {least}, or one 0.")
    return row


def _layers(lines: Lines, sizes: list[int]) -> list[LayerStep]:
    steps: list[LayerStep] = []
    for number, (inputs, neurons) in enumerate(pairwise(sizes), 1):
        weights = [_row(lines, f"weights of layer {number}", inputs) for _ in range(neurons)]
        bias = [_row(lines, f"a bias of layer {number}", 1) for _ in range(neurons)]
        steps += [Dense(np.array(weights), np.concatenate(bias)), as_activation("relu")]
    if extra := next(lines, None):
        raise ReachError(f"Line {extra[0]} comes after the last layer. Check the layer sizes.")
    return steps[:-1]


def _row(
    lines: Lines, what: str, length: int | None = None, no_limit: float | None = None
) -> Array:
    number, line = next(lines, (0, ""))
    if not line:
        raise ReachError(f"The file ends where it should give {what}. Fetch all of it again.")
    line, most = line.partition("//")[0].rstrip(", \t"), 2 * limits.WIDTH
    cells = line.split("," if "," in line else None, most) or [""]
    endless = [no_limit is not None and number_or_nan(cell) == no_limit for cell in cells]
    cells = ["0" if skip else cell for skip, cell in zip(endless, cells, strict=True)]
    row = as_numbers(cells, lambda i: f"Line {number} should give {what}, but entry {i + 1}")
    row[endless] = no_limit or 0.0
    if length not in (None, len(row)):
        raise ReachError(
            f"Line {number} should give {what}, but has {len(row)} numbers in place of {length}. "
            "Check the line and the layer sizes."
        )
    return row
