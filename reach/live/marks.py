"""Dots, lines, areas and cells, and a network's diagram, as `drawing.js` takes them."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reach.floats import Array, Ends
from reach.model.interval import Interval
from reach.model.network import Network, stored
from reach.plots.style import GREY

_FAR = 1e30  # within float32, and far off any picture
_CLOSE_UP = 12  # how many times smaller than the picture a cloud must be to get one
_NEURONS, _LAYERS = 10, 12  # of a diagram


def packed(values: ArrayLike) -> str:
    """As float32, whose error is far below a pixel's."""
    finite = np.clip(np.nan_to_num(np.asarray(values, float), nan=_FAR), -_FAR, _FAR)
    return b64encode(finite.astype("<f4").tobytes()).decode()


@dataclass(frozen=True)
class Axis:
    """One that is `fixed` has that range. Any other glides, to hold what is drawn.
    With `names`, it has a row for each, at 0, -1, -2 and so on."""

    title: str
    fixed: tuple[float, float] | None = None
    names: Sequence[str] = ()


@dataclass
class Sketch:
    """Marks in the order of their drawing, and their legend."""

    axes: tuple[Axis, Axis]
    clickable: bool = False
    motion: dict[str, Any] | None = None
    """A figure that takes the place of the network's diagram."""
    _marks: list[tuple[Array, dict[str, Any]]] = field(default_factory=list)
    _held: list[Array] = field(default_factory=list)
    _legend: list[dict[str, Any]] = field(default_factory=list)
    _cloud: Array | None = None

    def add(self, kind: str, points: ArrayLike, *, held: bool = True, **looks: Any) -> None:
        """`points` has x and y on its last axis. The axes make room for those that are `held`."""
        rows = np.reshape(np.asarray(points, float), (-1, 2))
        self._marks.append((rows, {"kind": kind, **looks}))
        if held:
            self._held.append(rows)
        if kind == "dots":
            self._cloud = rows

    def hold(self, points: ArrayLike) -> None:
        """Make room on the axes, and draw nothing."""
        self._held.append(np.reshape(np.asarray(points, float), (-1, 2)))

    def box(self, ends: Ends, **looks: Any) -> None:
        self.add("area", corners(ends), **looks)

    def cells(self, x: Array, y: Array, values: Array, palette: Sequence[str]) -> None:
        """`values[i, j]` is an index in `palette`. A cell with no colour there is hatched."""
        codes = b64encode(values.astype(np.uint8).tobytes()).decode()
        self.add("cells", np.column_stack([x, y]), values=codes, palette=list(palette), colour=GREY)

    def explain(self, text: str, look: str, colour: str | None = None) -> None:
        """`look` is a class of `picture.css`."""
        self._legend.append({"text": text, "look": look, "colour": colour})

    def fields(self) -> dict[str, Any]:
        """Coordinates count from the middle of the picture, so that float32 keeps their detail."""
        ranges = np.array([axis.fixed or self._range(i) for i, axis in enumerate(self.axes)])
        origin = np.where([bool(axis.names) for axis in self.axes], 0.0, ranges.mean(1))
        axes = [
            {"title": axis.title, "fixed": bool(axis.fixed), "names": list(axis.names)}
            | {"origin": middle, "range": (ends - middle).tolist()}
            for axis, middle, ends in zip(self.axes, origin.tolist(), ranges, strict=True)
        ]
        marks = [
            looks | {"x": packed(rows[:, 0] - origin[0]), "y": packed(rows[:, 1] - origin[1])}
            for rows, looks in self._marks
        ]
        close = self._close_up(ranges)
        return {
            "axes": axes,
            "marks": marks,
            "closeUp": None if close is None else (close - origin[:, None]).tolist(),
            "legend": self._legend,
            "clickable": self.clickable,
            "motion": self.motion,
        }

    def _range(self, i: int) -> tuple[float, float]:
        """Of all that is held and has not overflowed. Rounding alone gives it no width."""
        values = np.concatenate([np.zeros(0), *(rows[:, i] for rows in self._held)])
        values = values[np.abs(values) < _FAR / 10]
        low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
        return (low, high) if high - low > 1e-11 * max(abs(low), abs(high), 0.01) else (low, low)

    def _close_up(self, ranges: Array) -> Array | None:
        """Around a cloud that is a speck among the boxes."""
        if self._cloud is None or not len(self._cloud) or any(axis.fixed for axis in self.axes):
            return None
        low, high = self._cloud.min(0), self._cloud.max(0)
        size = high - low
        if not (size > 0).all() or (_CLOSE_UP * size > np.ptp(ranges, axis=1)).any():
            return None
        return np.column_stack([low - 0.8 * size, high + 0.8 * size])


def corners(ends: Ends) -> Array:
    """Of a rectangle, round from its lower left corner and back to it."""
    (left, bottom), (right, top) = ends
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]])


def _drawn(network: Network) -> list[tuple[Interval, Interval]]:
    """The weights and biases of the first neurons of the first layers."""

    def part(values: Interval) -> Interval:
        first = (slice(_NEURONS),) * len(values.shape)
        return Interval(values.lower[first], values.upper[first])

    return [(part(x.weights), part(x.bias)) for x in stored(network).layers[:_LAYERS]]


def _largest(layers: Sequence[tuple[Interval, Interval]]) -> list[float]:
    return [float(np.abs(weights.centre).max()) or 1.0 for weights, _ in layers]


def diagram(network: Network) -> dict[str, Any]:
    """A layer that is too wide to draw whole has its size for a caption."""
    sizes, layers = stored(network).sizes, _drawn(network)
    columns = [
        {"shown": min(size, _NEURONS), "caption": f"{size:,}" if size > _NEURONS else ""}
        for size in sizes[: _LAYERS + 1]
    ]
    if len(sizes) > len(columns):
        columns[-1]["caption"] = "…"
    shares = [x.centre / top for (x, _), top in zip(layers, _largest(layers), strict=True)]
    return {
        "columns": columns,
        "weights": packed(np.concatenate(shares, axis=None)),
        "about": f"A network of sizes {'-'.join(map(str, sizes))}. A halo shows each radius.",
    }


def radii(family: Network, box: Interval) -> str:
    """Of the diagram's weights, inputs and biases: as shares of their layer's largest weight, or
    for the inputs of their size."""
    layers = _drawn(family)
    pairs = list(zip(layers, _largest(layers), strict=True))
    weights, biases = ([own[i].radius / top for own, top in pairs] for i in (0, 1))
    inputs = box.radius[:_NEURONS] / (1 + np.abs(box.centre).max() + box.radius.max())
    return packed(np.concatenate([*weights, inputs, *biases], axis=None))
