"""Where an output moves the most: sections through the worst input that was found.

The inputs that a figure does not show are held at that input's values.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import plotly.graph_objects as go

from reach.analysis.bands import Curves, band, curves
from reach.analysis.deviation import Deviation, deviation_boxes, worst_witness
from reach.analysis.maps import height_map
from reach.floats import Array, Ends, magnitude, quietly
from reach.model.interval import Interval
from reach.model.network import Network, is_family, names_of
from reach.plots.bands import CURVES, along_of
from reach.plots.maps import heights_of
from reach.quantisation.deployed import Deployed

_SLICES, _CELLS = 60, 32
_FAR = 4  # a limit so many times as far out as the band would flatten it


def varying(box: Interval) -> list[int]:
    """The inputs that a figure can run along."""
    return np.flatnonzero(box.lower < box.upper).tolist()


def _section(box: Interval, through: Array, axes: Sequence[int]) -> Interval:
    free = np.isin(np.arange(box.shape[0]), axes)
    return Interval(np.where(free, box.lower, through), np.where(free, box.upper, through))


def _boxes(network: Network, reference: Network, found: Deviation, low: Array, high: Array) -> Ends:
    """What is proved of the whole box holds for each part."""
    lower, upper = deviation_boxes(network, reference, low, high)
    return np.maximum(lower, found.lower), np.minimum(upper, found.upper)


@quietly
def deviation_along(
    network: Network,
    reference: Network,
    box: Interval,
    found: Deviation,
    output: int,
    axis: int,
    allowed: Interval | None = None,
) -> go.Figure:
    worst, names = worst_witness(found, output), names_of(network)
    section = _section(box, worst.input, [axis])
    proved = band(partial(_boxes, network, reference, found), section, axis, _SLICES)
    many = is_family(network) and not isinstance(network, Deployed)
    drawn = curves(network, section, axis, CURVES * many)
    points = np.tile(worst.input, (len(drawn.x), 1))
    points[:, axis] = drawn.x
    base = reference(points)
    moved = Curves(drawn.x, drawn.nominal - base, drawn.sampled - base)
    size = magnitude(found.lower, found.upper)[output]
    if allowed is not None and allowed.upper[output] > _FAR * size:
        allowed = None
    titles = names.input(axis, unit=True), f"Change in {names.output(output, unit=True)}"
    place = worst.input[axis], (worst.output - reference(worst.input))[output]
    figure = along_of({"Proved": proved}, moved, output, titles, allowed, worst=place)
    if not many:
        figure.update_traces({"name": "Difference"}, {"name": "Nominal"})
    return figure


@quietly
def deviation_over(
    network: Network,
    reference: Network,
    box: Interval,
    found: Deviation,
    output: int,
    pair: tuple[int, int],
) -> go.Figure:
    def measure(lower: Array, upper: Array) -> Array:
        return magnitude(*_boxes(network, reference, found, lower, upper))[:, output]

    worst, names = worst_witness(found, output).input, names_of(network)
    heights = height_map(measure, _section(box, worst, pair), pair, _CELLS)
    return heights_of(heights, names, "Moves by at most", worst=worst)
