"""Before and after a repair, and the budget on the network's diagram.

Each view is made once from the original, and then drawn for any weights on the way. Its
bounds are from one quick pass; where a verdict is `safe`, they also show what that has proved.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import plotly.graph_objects as go

from reach.analysis.accuracy.rows import Verdicts
from reach.analysis.accuracy.task import task_of
from reach.analysis.bands import Band, Curves, curves
from reach.analysis.maps import Map, boundary, decision_map, quick_side
from reach.engine.clock import Clock
from reach.floats import quietly
from reach.model.dataset import Dataset, rows_of
from reach.model.interval import Interval, ends
from reach.model.network import Network, names_of
from reach.model.spec import Spec, wording_of
from reach.plots import accuracy, framing, style
from reach.plots.bands import along_of
from reach.plots.canvas import Canvas
from reach.plots.maps import draw_decisions
from reach.plots.weights import sized
from reach.repairs.budget import Budget
from reach.repairs.gradients import Errors
from reach.repairs.keep_loss import affordable, spans
from reach.repairs.sections import section_of

HEIGHT = 330
_ROWS = 500  # of the test rows; fewer on a large network
_MULTIPLES = (0.125, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0)  # of the tolerance, along the accuracy curve


class BandView:
    """The proved band along one input, through the worst input found, against the limit."""

    @quietly
    def __init__(self, family: Network, spec: Spec) -> None:
        self._family, self._section = family, section_of(family, spec)
        self._before = self._section.band(family)
        sentences = []
        if family.sizes[0] > 1 and self._section.box.radius.any():
            sentences.append("The other inputs are held at the worst input that was found.")
        if self._section.one_of_several:
            sentences.append("The requirement is also met where another of its conditions is.")
        self.caption = " ".join(sentences)

    @quietly
    def __call__(self, family: Network | None, safe: bool) -> go.Figure:
        section, names = self._section, names_of(self._family)
        band = section.band(family) if family else self._before
        if safe and not section.one_of_several:
            low, high = ends(section.allowed)
            band = replace(band, lower=np.fmax(band.lower, low), upper=np.fmin(band.upper, high))
        bands = {"Before": self._before, "After": band} if family else {"Proved": band}
        if not section.box.radius.any():
            return _bars(bands, section.allowed, section.title(names))
        drawn = curves(family or self._family, section.box, section.axis, 0)
        line = section.values(drawn.x, drawn.nominal)[:, None]
        figure = along_of(
            bands,
            Curves(drawn.x, line, np.zeros((0, *line.shape))),
            0,
            (names.input(section.axis, unit=True), section.title(names)),
            section.allowed,
        )
        figure.update_traces({"fillcolor": "rgba(0,0,0,0)"}, {"name": "Before"})
        figure.layout.height = HEIGHT
        return figure


def _bars(bands: dict[str, Band], allowed: Interval, title: str) -> go.Figure:
    """For a single input, where a band has no length."""
    canvas, limits = Canvas(), [x for x in np.ravel(ends(allowed)) if abs(x) < 1e150]
    heights = style.drawable([(band.lower.min(), band.upper.max()) for band in bands.values()])
    looks = {"line": style.PROVED_LINE, "fill": "toself", "fillcolor": style.PROVED_FILL}
    for x, (low, high) in enumerate(heights):
        ring = np.array([x + np.array([-1, 1, 1, -1, -1]) / 5, [low, low, high, high, low]])
        canvas.path("Proved", ring, showlegend=x == 0, **looks)
    span = [-1, len(bands)]
    for i, height in enumerate(limits):
        canvas.path(
            "Requirement", np.array([span, [height] * 2]), line=style.LIMIT_LINE, showlegend=i == 0
        )
    shown = np.append(heights, limits)
    canvas.axis("x", "", span, tickvals=[*range(len(bands))], ticktext=[*bands])
    canvas.axis("y", title, framing.frames([(shown.min()[None], shown.max()[None])], most=1)[0])
    return canvas.live_figure(HEIGHT)


class MapView:
    """Where each output is proved to win around the input box, for a network of two inputs."""

    caption = "Where the map is hatched, no winner is proved."

    @quietly
    def __init__(self, family: Network, inputs: Interval, lowest: bool) -> None:
        self._inputs, self._lowest, self._family = inputs, lowest, family
        radii = spans(inputs)
        self._box = Interval.around(inputs.centre, 4 * np.where(radii > 0, radii, radii.max()))
        self._before = self._map(family)

    def _map(self, family: Network) -> Map:
        return decision_map(family, self._box, (0, 1), min(quick_side(family), 64), self._lowest)

    def _draw(self, canvas: Canvas, family: Network, found: Map, safe: bool) -> None:
        if safe:
            inside = [
                (edges[:-1] >= low - 1e-9 * (high - low))
                & (edges[1:] <= high + 1e-9 * (high - low))
                for edges, low, high in zip((found.x, found.y), *ends(self._inputs), strict=True)
            ]
            winner = (family(self._inputs.centre) * (-1 if self._lowest else 1)).argmax()
            found = replace(found, values=np.where(np.outer(*inside), winner, found.values))
        edge = boundary(family, self._box, (0, 1), self._lowest)
        draw_decisions(canvas, found, names_of(family), edge, self._inputs)

    @quietly
    def __call__(self, family: Network | None, safe: bool) -> go.Figure:
        if family is None:
            canvas = Canvas()
            self._draw(canvas, self._family, self._before, safe)
            return canvas.live_figure(HEIGHT)
        canvas = Canvas(2, gap=0.06)
        self._draw(canvas, self._family, self._before, safe=False)
        canvas.corner("<b>Before</b>", 0, 1, font=None)
        canvas.panel = 2
        self._draw(canvas, family, self._map(family), safe)
        canvas.corner("<b>After</b>", 0, 1, font=None)
        return canvas.live_figure(HEIGHT)


def has_map(family: Network, spec: Spec) -> bool:
    return bool(wording_of(spec).winning and family.sizes[0] == 2 and quick_side(family))


def view_of(family: Network, spec: Spec) -> MapView | BandView:
    """The map of decisions for a classifier of two inputs, and otherwise the band."""
    if has_map(family, spec):
        return MapView(family, spec.inputs, wording_of(spec).winning == "lowest")
    return BandView(family, spec)


def rows_to_show(network: Network, data: Dataset) -> Dataset:
    """As many as an `AccuracyView` can redraw quickly."""
    order = np.random.default_rng(0).permutation(len(data))
    return rows_of(data, order[: min(_ROWS, affordable(network, 6 * _ROWS))])


class AccuracyView:
    """The share of rows that one quick pass proves, against the size of the errors."""

    @quietly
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

    @quietly
    def __call__(self, network: Network | None) -> go.Figure:
        canvas, stepped = Canvas(), style.PROVED_LINE | {"shape": "vh"}
        x = [0, *_MULTIPLES]  # between two sizes, only the floor of the larger is proved

        def add(name: str, shares: list[float], **looks: object) -> None:
            canvas.path(name, [x, shares[:1] + shares], hoverinfo="y+name", **looks)

        filled = partial(add, line=stepped, fill="tozeroy", fillcolor=style.PROVED_FILL)
        if network is None:
            filled(accuracy.PROVED, self._before)
        else:
            add("Before", self._before, line=stepped | {"dash": "4px,2px", "width": 1.5})
            filled("After", self._shares(network))
        canvas.path("Your tolerance", [[1, 1], [0, 100]], line=style.NOW_LINE)
        title, span = "Tolerance, as a multiple of yours", [0, _MULTIPLES[-1]]
        canvas.axis("x", title, span, ticksuffix="×")
        canvas.axis("y", "Accuracy, at least", [0, 102], ticksuffix="%", hoverformat=".1f")
        return canvas.live_figure(HEIGHT)


@quietly
def budget(network: Network, found: Budget) -> go.Figure:
    """Precision is the inverse of the radius, so the weights that matter most stand out."""
    tables = [np.divide(1, x, out=np.zeros_like(x), where=x > 0) for x in found.radii]
    return sized(network, tables, "Precision needed (1 / radius)")
