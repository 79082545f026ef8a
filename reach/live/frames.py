"""One picture of a scenario, in each view: its marks, and the answer that it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from reach.analysis import bands, maps
from reach.analysis.comparison import exact_outputs, finite_rows, is_quick, label, sample_count
from reach.analysis.inner_bound import InnerBound
from reach.analysis.sample import steady_samples
from reach.analysis.scenario import Scenario, allowed
from reach.analysis.verify import Verification
from reach.description import Description
from reach.engine.clock import Progress
from reach.examples import ALONG, OVER
from reach.floats import Array, Ends, quietly, up
from reach.live import runs
from reach.live.marks import Axis, Sketch, corners, radii
from reach.live.views import PLANE, RANGES, View, covered
from reach.loop.tubes import Tube
from reach.methods import METHODS, bound
from reach.methods.result import Bound
from reach.model.arithmetic import meet
from reach.model.interval import Interval
from reach.model.network import about, names_of
from reach.model.scope import scope_over
from reach.plots import style
from reach.present import explore

_DOTS, _DOTS_IN_ROWS, _CURVES = 600, 1200, 16
_BRIEFLY = 0.15  # seconds
_SHADES = 24  # of a map of widths
_DASHES = {"solid": [], "dot": [2, 4], "dashdot": [9, 4, 2, 4], "longdash": [14, 5]}
_CORNERS = (0, 1), (1, 1), (1, 0), (0, 0)  # where the boxes' names go, in turn
_DOT = style.faded(style.SAMPLED, 0.65)


@dataclass(frozen=True, eq=False)
class Frame:
    """`data` is for the browser, or None if there is no picture yet. The `caption` reads it."""

    data: dict[str, Any] | None = None
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Found:
    """What slow searches have added, for this very scenario."""

    bounds: Sequence[Bound] = ()
    inner: InnerBound | None = None
    outline: Array | None = None
    verdict: Verification | None = None
    tube: Tube | None = None


@quietly
def frame(
    scenario: Scenario,
    view: View,
    found: Found | None = None,
    *,
    progress: Progress[Frame] | None = None,
) -> Frame:
    def tick(share: float) -> None:
        if progress is not None:
            progress(share, Frame())

    if view.of_loop:
        searched = (found.verdict, found.tube) if found else ()
        sketch, answer = runs.sketched(scenario, view.kind, view.outputs, view.known, *searched)
    elif view.kind == ALONG:
        sketch, answer = _along(scenario, view, tick)
    elif view.kind == OVER:
        sketch, answer = _over(scenario, view, tick)
    else:
        sketch, answer = _boxes(scenario, view, found or Found())
    if about(scenario.network).guess:
        answer = replace(answer, scope=scope_over(scenario.family, scenario.box))
    words = {"lead": answer.label, "answer": answer.sentence}
    box = Interval.around(scenario.box.centre, 0.0) if view.of_loop else scenario.box
    data = sketch.fields() | words | {"radii": radii(scenario.family, box)}
    return Frame(data, " ".join(answer.details))


@quietly
def tightened(scenario: Scenario, view: View) -> list[Bound]:
    """The box of a brief search, if the view's own methods give one over 1.5 times as wide.

    So brief a search gains by splitting the inputs. It is made only where their range is to blame.
    """
    family, box, outputs = scenario.family, scenario.box, list(view.outputs)
    if view.kind not in (PLANE, RANGES) or not view.methods or not is_quick(family, 20):
        return []
    if not box.radius.any():
        return []

    def widths(inputs: Interval) -> Array:
        found = [bound(family, inputs, name) for name in view.methods]
        low, high = reduce(meet, [(x.lower, x.upper) for x in found])
        return (high - low)[outputs]

    own, sampled = widths(box), np.ptp(steady_samples(family, box, 200, False), axis=0)
    if not (own > 2 * sampled[outputs]).any():
        return []
    if not (own > 4 * widths(Interval.around(box.centre, 0.0))).any():
        return []
    best = bound(family, box, "best", seconds=_BRIEFLY)
    return [best] if (own > 1.5 * (best.upper - best.lower)[outputs]).any() else []


def _looks(method: str, width: float = 2.5) -> dict[str, Any]:
    own = style.style(method)
    return {"colour": own.colour, "dash": _DASHES.get(own.dash, [8, 5]), "width": width}


def _tag(method: str, place: int) -> dict[str, Any]:
    return {"text": label(method), "corner": _CORNERS[place % len(_CORNERS)]}


def _explain_methods(sketch: Sketch, methods: Sequence[str], shape: str) -> None:
    if methods:
        sketch.explain(f"Each {shape} is proved to hold them all:", "words")
    for name in methods:
        looks = _looks(name)
        sketch.explain(METHODS[name].title, "dashed" if looks["dash"] else "box", looks["colour"])


def _limit(sketch: Sketch, segments: Sequence[Any]) -> None:
    """The axes do not make room for a limit that is far away."""
    if segments:
        sketch.add("lines", segments, each=2, colour=style.LIMIT, width=2, held=False)
        sketch.explain("Limit", "line", style.LIMIT)


def _finite_ends(limits: Interval | None, output: int) -> list[float]:
    ends = () if limits is None else (limits.lower[output], limits.upper[output])
    return [end for end in ends if np.isfinite(end)]


def _boxes(scenario: Scenario, view: View, found: Found) -> tuple[Sketch, Description]:
    family, box = scenario.family, scenario.box
    bounds = [*(bound(family, box, name) for name in view.methods), *found.bounds]
    most = _DOTS if view.kind == PLANE else min(_DOTS, _DOTS_IN_ROWS // len(view.outputs))
    samples = steady_samples(family, box, min(most, sample_count(family)), view.corners)
    draw = _plane if view.kind == PLANE else _ranges
    sketch = draw(scenario, view, bounds, samples, found)
    if found.inner is not None:
        sketch.explain("Witness: a real network at the edge", "diamond", style.ATTAINED)
    return sketch, explore.box_answer(scenario, bounds, list(view.outputs), samples, found.inner)


def _plane(
    scenario: Scenario, view: View, bounds: Sequence[Bound], samples: Array, found: Found
) -> Sketch:
    pair, names, inner = list(view.outputs), names_of(scenario.network), found.inner
    x, y = (Axis(names.output(i, unit=True)) for i in pair)
    sketch = Sketch((x, y), clickable=inner is not None)
    boxes = [(own.lower[pair], own.upper[pair]) for own in bounds]
    if inner is not None and boxes:  # the true edge lies in this ring
        ring = corners(reduce(meet, boxes)), corners((inner.lower[pair], inner.upper[pair]))
        sketch.add("area", ring, each=5, colour=style.ATTAINED, fill=0.28)
    sketch.add("dots", finite_rows(samples[:, pair]), colour=_DOT)
    sketch.explain("A dot is one possible network.", "dot", style.SAMPLED)
    for i, (own, ends) in enumerate(zip(bounds, boxes, strict=True)):
        sketch.box(ends, fill=0.04, tag=_tag(own.method, i), **_looks(own.method))
    _explain_methods(sketch, [own.method for own in bounds], "box")
    if found.outline is not None:
        sketch.add("area", found.outline, colour=style.PROVED, width=2, fill=0.12)
        sketch.explain("Proved outline", "box", style.PROVED)
    if scenario.box.radius.any():
        alone = finite_rows(exact_outputs(scenario.network, scenario.box)[:, pair])
        sketch.add("area", _hull(alone), width=1)
        sketch.explain("Input range alone", "line")
    if inner is not None:
        at = [face for i in pair for face in (i, i + len(inner.lower))]
        sketch.add("diamonds", [inner.witnesses[i].output[pair] for i in at], colour=style.ATTAINED)
    sketch.add("cross", scenario.family(scenario.box.centre)[pair])
    across, level = (_finite_ends(allowed(scenario), i) for i in pair)
    upright = [[(end, -np.inf), (end, np.inf)] for end in across]
    _limit(sketch, upright + [[(-np.inf, end), (np.inf, end)] for end in level])
    return sketch


def _hull(points: Array) -> Array:
    """The outermost points in each of many directions, in order."""
    if not len(points):
        return points
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    scaled = (points - points.mean(0)) / (np.ptp(points, axis=0) + 1e-300)
    return points[(scaled @ [np.cos(angles), np.sin(angles)]).argmax(0)]


def _ranges(
    scenario: Scenario, view: View, bounds: Sequence[Bound], samples: Array, found: Found
) -> Sketch:
    outputs, names, inner = list(view.outputs), names_of(scenario.network), found.inner
    usual, rows = scenario.family(scenario.box.centre)[outputs], -np.arange(len(outputs))
    shift = usual if view.centred else np.zeros(len(outputs))
    winner = explore.nominal_winner(scenario)
    titles = [f"{'★ ' if i == winner else ''}{names.output(i, unit=True)}" for i in outputs]
    x = Axis("Distance from the nominal output" if view.centred else "Output")
    y = Axis("", (0.3 - len(outputs), 0.7), titles)
    if len(outputs) == 1:
        x, y = Axis(titles[0]), replace(y, names=[""])
    sketch = Sketch((x, y), clickable=inner is not None)

    def in_rows(values: Array, height: Array | float = 0.0) -> Array:
        return np.stack(np.broadcast_arrays(values - shift, rows + height), axis=-1)

    spread = np.random.default_rng(0).uniform(-0.2, 0.2, (len(samples), 1))
    dots = in_rows(samples[:, outputs], spread).reshape(-1, 2)
    sketch.add("dots", finite_rows(dots), colour=_DOT)
    sketch.explain("A dot is one possible network.", "dot", style.SAMPLED)
    for i, own in enumerate(bounds):
        half = 0.42 - 0.18 * i / max(len(bounds) - 1, 2)  # nested, so that none hides another
        ends = zip(
            in_rows(own.lower[outputs], -half), in_rows(own.upper[outputs], half), strict=True
        )
        looks = _looks(own.method, 2.5 if len(outputs) < 4 else 1.5)
        looks |= {"tag": _tag(own.method, i)} if len(outputs) == 1 else {}
        sketch.add("area", [corners(x) for x in ends], each=5, fill=0.04, **looks)
    _explain_methods(sketch, [own.method for own in bounds], "box")
    if inner is not None:
        sketch.add(
            "diamonds",
            in_rows(np.array([inner.lower, inner.upper])[:, outputs]),
            colour=style.ATTAINED,
        )
    sketch.add("cross", in_rows(usual))
    limits = [
        [(end - shift[row], -row - 0.5), (end - shift[row], -row + 0.5)]
        for row, i in enumerate(outputs)
        for end in _finite_ends(allowed(scenario), i)
    ]
    _limit(sketch, limits)
    return sketch


def _along(scenario: Scenario, view: View, tick: bands.Tick) -> tuple[Sketch, Description]:
    (axis,), (output,), names = view.inputs, view.outputs, names_of(scenario.network)
    box, wide = covered(scenario, view)
    graph = bands.graph(scenario.family, box, view.methods, axis, view.resolution, _CURVES, tick)
    span, curves = (box.lower[axis], box.upper[axis]), graph.curves
    sketch = Sketch((Axis(names.input(axis, unit=True), span), Axis(names.output(output, True))))
    if wide:
        own = (scenario.box.lower[axis], -np.inf), (scenario.box.upper[axis], np.inf)
        sketch.box(_ends(*own), colour=style.GREY, width=1, fill=0.1, held=False)
    drawn = np.stack(np.broadcast_arrays(curves.x, curves.sampled[..., output]), axis=-1)
    sketch.add("lines", drawn, each=len(curves.x), colour=_DOT, width=1)
    sketch.explain("A curve is one possible network.", "line", style.SAMPLED)
    for name, band in graph.bands.items():
        x = band.edges.repeat(2)[1:-1]
        low, high = (np.column_stack([x, y[:, output].repeat(2)]) for y in (band.lower, band.upper))
        sketch.add("area", [low, high[::-1]], fill=0.08, **_looks(name, 2))
    _explain_methods(sketch, view.methods, "band")
    sketch.add("lines", np.column_stack([curves.x, curves.nominal[:, output]]), width=2)
    if wide:
        sketch.explain("Input box", "box", style.GREY)
    limits = _finite_ends(allowed(scenario), output)
    stretch = scenario.box.lower[axis], scenario.box.upper[axis]
    _limit(sketch, [[(x, end) for x in (stretch if wide else span)] for end in limits])
    answer = explore.band_answer(scenario, box, graph.bands, axis, output)
    splitting = explore.splitting_words(graph.bands, graph.wholes, output)
    return sketch, replace(answer, details=[splitting])


def _ends(lower: Sequence[float], upper: Sequence[float]) -> Ends:
    return np.array(lower), np.array(upper)


def _over(scenario: Scenario, view: View, tick: bands.Tick) -> tuple[Sketch, Description]:
    (box, wide), names, pair = covered(scenario, view), names_of(scenario.network), view.inputs
    show = view.decision or view.outputs[0]
    chart = maps.chart(scenario.family, box, (pair[0], pair[1]), view.resolution, show, tick)
    x, y = (Axis(names.input(i, unit=True), (box.lower[i], box.upper[i])) for i in pair)
    sketch, found = Sketch((x, y), clickable=wide), chart.map
    if view.decision:
        winners, cells = np.unique(found.values.astype(int), return_inverse=True)
        palette = ["" if i == maps.UNDECIDED else style.class_colour(i) for i in winners]
        sketch.cells(found.x, found.y, np.minimum(cells, 255), palette[:255])
        for i, colour in list(zip(winners, palette, strict=True))[:12]:
            name = f"{names.output(i)} is {view.decision}" if colour else "Not proved"
            sketch.explain(name, "patch" if colour else "hatched", colour or None)
        sketch.add("lines", np.asarray(chart.boundary), each=2, width=1.5)
        sketch.explain("With no errors", "line")
        answer = explore.decision_answer(scenario, box, found)
    else:
        finite = np.isfinite(found.values)
        top = found.values[finite].max(initial=0) or 1.0
        shades = np.where(finite, np.ceil(found.values / top * _SHADES), _SHADES + 1)
        palette = [style.proved_shade(i / _SHADES) for i in range(_SHADES + 1)]
        sketch.cells(found.x, found.y, shades, palette)
        words = f"The greener, the further apart two networks may be: from 0 to {up(top, 2)}"
        sketch.explain(words, "patch", palette[-1])
        answer = explore.width_answer(names, box, found, view.outputs[0])
    if wide:
        own = scenario.box.lower[list(pair)], scenario.box.upper[list(pair)]
        sketch.box(own, width=2)
        sketch.add("cross", scenario.box.centre[list(pair)])
        sketch.explain("Input box: click to move it", "box")
    return sketch, answer
