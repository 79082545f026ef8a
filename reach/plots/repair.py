"""Before and after a repair, and the budget on the network's diagram.

Each view is made once from the original, and then drawn for any weights on the way.
"""

from functools import partial

import numpy as np
import plotly.graph_objects as go

from reach.analysis.accuracy.rows import Verdicts
from reach.analysis.accuracy.task import task_of
from reach.analysis.maps import UNDECIDED, Map, boundary, decision_map, quick_side
from reach.analysis.slices import Curves, curves
from reach.dataset import Dataset
from reach.design.budget import Budget
from reach.design.sections import section_of
from reach.design.weights import Errors
from reach.engine.clock import Clock
from reach.interval import Interval
from reach.network import Network, names_of
from reach.plots import style
from reach.plots.bands import along_of
from reach.plots.canvas import Canvas, gapped
from reach.plots.maps import decisions_of
from reach.plots.parameters import sized
from reach.rounding import Array, Mask
from reach.spec import Spec

HEIGHT = 330
_MULTIPLES = (0.125, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0)  # of the tolerance, along the accuracy curve


class BandView:
    """The proved band along one input, through the worst input found, against the limit."""

    def __init__(self, family: Network, spec: Spec) -> None:
        self._family, self._section = family, section_of(family, spec)
        self._before = self._section.band(family)
        self.caption = " ".join(
            ["The other inputs are held at the worst input that was found."] * (family.sizes[0] > 1)
            + ["The requirement is also met where another of its conditions is."]
            * self._section.one_of_several
        )

    def __call__(self, family: Network | None) -> go.Figure:
        section, names = self._section, names_of(self._family)
        bands = {"Before": self._before, "After": section.band(family)} if family else {}
        drawn = curves(family or self._family, section.box, section.axis, 0)
        line = section.values(drawn.x, drawn.nominal)[:, None]
        figure = along_of(
            bands or {"Proved": self._before},
            Curves(drawn.x, line, np.zeros((0, *line.shape))),
            0,
            (names.input(section.axis, unit=True), section.title(names)),
            section.allowed,
        )
        figure.update_traces({"fillcolor": "rgba(0,0,0,0)"}, {"name": "Before"})
        figure.layout.height = HEIGHT
        return figure


class MapView:
    """Where each output is proved to win around the input box, for a network of two inputs."""

    caption = "In the hatched strip no winner is proved. The input box has to stay clear of it."

    def __init__(self, family: Network, inputs: Interval, lowest: bool) -> None:
        self._inputs, self._lowest, self._family = inputs, lowest, family
        least = inputs.radius.max() or 0.05 * (np.abs(inputs.centre).max() or 1.0)
        self._box = Interval.around(
            inputs.centre, 5 * np.where(inputs.radius > 0, inputs.radius, least)
        )
        self._before = self._map(family)

    def _map(self, family: Network) -> Map:
        return decision_map(family, self._box, (0, 1), min(quick_side(family), 64), self._lowest)

    def __call__(self, family: Network | None) -> go.Figure:
        found = self._map(family) if family else self._before
        edge = boundary(family or self._family, self._box, (0, 1), self._lowest)
        figure = decisions_of(found, names_of(self._family), edge, self._inputs)
        if family:
            x, y = _outline(self._before, self._before.values == UNDECIDED)
            dashed = {"color": style.INK, "dash": "dot", "width": 1}
            figure.add_scatter(x=x, y=y, name="Strip before", mode="lines", line=dashed)
        figure.layout.height = HEIGHT
        return figure


def _outline(found: Map, region: Mask) -> tuple[Array, Array]:
    """The cells' sides that lie between the region and the rest."""
    (i, j), (k, m) = np.nonzero(np.diff(region, axis=0)), np.nonzero(np.diff(region, axis=1))
    x = gapped(found.x[i + 1], found.x[i + 1]), gapped(found.x[k], found.x[k + 1])
    y = gapped(found.y[j], found.y[j + 1]), gapped(found.y[m + 1], found.y[m + 1])
    return np.concatenate(x), np.concatenate(y)


class AccuracyView:
    """The share of rows that one quick pass proves, against the size of the errors."""

    def __init__(self, network: Network, data: Dataset, errors: Errors) -> None:
        self._data, self._errors = data, errors
        self._before = self._shares(network)
        self.proved = self._before[_MULTIPLES.index(1.0)] / 100
        """Of the original, at the tolerance itself."""

    def _shares(self, network: Network) -> list[float]:
        shares = []
        for multiple in _MULTIPLES:
            rows = Verdicts(task_of(self._errors.family(network, multiple), self._data))
            rows.bound(Clock(2.0))
            shares.append(100 * float(rows.safe.mean()))
        return shares

    def __call__(self, network: Network | None) -> go.Figure:
        canvas, stepped = Canvas(), style.PROVED_LINE | {"shape": "vh"}
        x = [0, *_MULTIPLES]  # between two sizes, only the floor of the larger is proved

        def add(name: str, shares: list[float], **looks: object) -> None:
            canvas.path(name, [x, shares[:1] + shares], hoverinfo="y+name", **looks)

        filled = partial(add, line=stepped, fill="tozeroy", fillcolor=style.PROVED_FILL)
        if network is None:
            filled("Proved", self._before)
        else:
            add("Before", self._before, line=stepped | {"dash": "4px,2px", "width": 1.5})
            filled("After", self._shares(network))
        dotted = {"color": style.GREY, "dash": "dot", "width": 1.5}
        canvas.path("Your tolerance", [[1, 1], [0, 100]], line=dotted)
        title, span = "Errors, as a multiple of your tolerance", [0, _MULTIPLES[-1]]
        canvas.axis("x", title, span, ticksuffix="×")
        canvas.axis("y", "Accuracy, at least", [0, 102], ticksuffix="%", hoverformat=".1f")
        return canvas.figure(height=HEIGHT)


def budget(network: Network, found: Budget) -> go.Figure:
    """Precision is the inverse of the radius, so the weights that matter most stand out."""
    tables = [np.divide(1, x, out=np.zeros_like(x), where=x > 0) for x in found.radii]
    return sized(network, tables, "Precision needed (1 / radius)")
