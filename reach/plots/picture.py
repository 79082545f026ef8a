"""What the plane and the ranges share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reach import limits
from reach.analysis.comparison import finite_rows
from reach.analysis.inner_bound import InnerBound
from reach.engine.result import Bound
from reach.errors import ReachError
from reach.floats import Array, Ends
from reach.model.interval import Interval
from reach.model.metadata import Names
from reach.model.network import Network, names_of
from reach.plots import style as looks
from reach.plots.canvas import Canvas
from reach.plots.framing import Frames
from reach.plots.style import faded

BAND, EXACT = "The true edge lies here", "Input range alone"


@dataclass
class Picture:
    """What both views show, cut down to the chosen outputs."""

    outputs: list[int]
    bounds: list[tuple[str, Ends]]
    samples: Array
    inner: Ends | None
    band: Ends | None
    """The intersection of the bounds, if there is an inner box to go with it."""
    exact: Array
    allowed: Ends | None
    names: Names

    @staticmethod
    def of(
        bounds: Sequence[Bound],
        samples: Array,
        inner: InnerBound | None,
        outputs: Sequence[int],
        exact: Array | None,
        allowed: Interval | None,
        network: Network | None,
    ) -> "Picture":
        count = samples.shape[1]
        chosen = [limits.whole_number(i, "An output's index", 0, count - 1) for i in outputs]
        if any(box.lower.shape != (count,) for box in bounds):
            raise ReachError("The bounds and the samples have different numbers of outputs.")
        outer = [(box.method, (box.lower[chosen], box.upper[chosen])) for box in bounds]
        attained = band = None
        if inner is not None:
            attained = inner.lower[chosen], inner.upper[chosen]
            if outer:
                lows, highs = zip(*(box for _, box in outer), strict=True)
                band = np.max(lows, axis=0), np.min(highs, axis=0)
        if network is not None and network.sizes[-1] != count:
            raise ReachError("The network and the samples have different numbers of outputs.")
        drawn, alone = (
            finite_rows(rows[:, chosen].clip(-1e150, 1e150))
            for rows in (samples, samples[:0] if exact is None else exact)
        )
        limit = None if allowed is None else (allowed.lower[chosen], allowed.upper[chosen])
        names = Names() if network is None else names_of(network)
        return Picture(chosen, outer, drawn, attained, band, alone, limit, names)

    def extents(self) -> list[Ends]:
        boxes = [box for _, box in self.bounds] + ([self.inner] if self.inner else [])
        if len(self.samples):
            boxes.append((self.samples.min(0), self.samples.max(0)))
        return boxes or [(np.zeros(len(self.outputs)),) * 2]


def panels(canvas: Canvas, frames: Frames) -> Iterator[Ends]:
    for canvas.panel, frame in enumerate(frames, 1):
        if canvas.panel > 1:
            canvas.corner(("Close-up", "Closer")[canvas.panel - 2], 1, 1)
        yield frame


def add_band(canvas: Canvas, points: Array, outer: Ends, inner: Ends, frame: Ends) -> None:
    """A band that is too thin to see is hidden, and so stays out of the legend."""
    seen = (np.abs(np.subtract(outer, inner)) > 0.005 * (frame[1] - frame[0])).any()
    fill = {"fill": "toself", "fillcolor": faded(looks.ATTAINED, 0.28)}
    canvas.path(BAND, points, line={"width": 0}, visible=bool(seen), **fill)


def add_witnesses(canvas: Canvas, x: Array, y: Array, faces: Sequence[int]) -> None:
    """A click on a point gives back its `customdata`: the witness's index."""
    hover = {"hovertemplate": "Click for its weights<extra></extra>", "hoverinfo": "all"}
    dots = {"mode": "markers", "marker": looks.ATTAINED_MARKER, "customdata": list(faces)}
    canvas.add("Witnesses", x.tolist(), y.tolist(), **dots, **hover)
