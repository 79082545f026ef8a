"""The picture that follows a slider, for the app and for notebooks.

Every picture is computed here, as a frame of marks (`frames`). The browser only draws them
(`drawing.js`), and picks the one for the value under the hand (`picture.js`). A host passes a
`state` to the browser, and a `Request` back.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

from reach.analysis.scenario import Scenario
from reach.answers.findings import ask
from reach.errors import ReachError
from reach.live.frames import Frame, frame
from reach.live.marks import diagram
from reach.live.sliders import Slider, sliders_for
from reach.live.views import View, can_send_ahead, draft

Reel = list[dict[str, Any] | None]
"""A frame for each stop of a slider, or None where the radius is refused."""


def script(host: str) -> str:
    """One ES module, as hosts take no imports: the picture's files, then `host`."""
    parts = [source(name) for name in ("drawing.js", "motion.js", "picture.js", host)]
    return re.sub(r"(?m)^import .*$", "", "\n".join(parts))


def source(name: str) -> str:
    return (files(__name__) / name).read_text("utf-8")


@dataclass(frozen=True)
class Request:
    """What the browser asks for: new values by slider, as text; the reels of sliders; a click."""

    turn: int = 0
    values: Mapping[str, str] = field(default_factory=dict)
    reels: tuple[str, ...] = ()
    click: tuple[float, float] | None = None

    @staticmethod
    def read(message: Any) -> "Request":
        """One that is not well formed asks for nothing."""
        try:
            values = {str(name): str(text) for name, text in message["values"].items()}
            x, y = map(float, message["click"] or (0, 0))
            reels, click = tuple(map(str, message["reels"])), (x, y) if message["click"] else None
            return Request(int(message["turn"]), values, reels, click)
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
            return Request()


def moved(
    scenario: Scenario, kind: str, values: Mapping[str, str], of_loop: bool = False
) -> tuple[Scenario, dict[str, str]]:
    """The scenario with the values that can be used, and by slider why the others cannot."""
    problems = {}
    for slider in sliders_for(scenario, kind, of_loop):
        if slider.name in values:
            try:
                scenario = slider.moved(scenario, slider.read(values[slider.name]))
            except ReachError as error:
                problems[slider.name] = f"{slider.label}: {error}"
    return scenario, problems


def reel(scenario: Scenario, view: View, slider: Slider) -> Reel:
    def at(stop: float) -> dict[str, Any] | None:
        try:
            return frame(slider.moved(scenario, stop), draft(view)).data
        except ReachError:
            return None

    return [at(stop) for stop in slider.stops]


def state(
    scenario: Scenario,
    view: View,
    kind: str,
    shown: Frame,
    request: Request,
    problems: Mapping[str, str],
    make_reel: Callable[[Scenario, View, Slider], Reel] | None = reel,
    take: int = 0,
) -> dict[str, Any]:
    """All that `Picture.update` takes. `kind` is that of the tolerance which the sliders set.

    A figure in motion starts again when `take` changes.
    """
    ahead = make_reel is not None and can_send_ahead(scenario, view)
    sliders, reels = [], {}
    for slider in sliders_for(scenario, kind, view.of_loop):
        # A slider's own value has no bearing on its reel, which so outlasts any number of drags.
        problem = slider.at_zero(scenario), view, slider
        name = f"{hash(ask(reel, *problem)):x}" if ahead else None
        sliders.append(slider.fields(scenario) | {"reel": name})
        if make_reel and name and slider.name in request.reels:
            reels[name] = make_reel(*problem)
    sizes = scenario.network.sizes
    return {
        "scene": f"{hash((str(scenario.name), sizes, view.kind, view.outputs, view.inputs)):x}",
        "frame": shown.data,
        "diagram": diagram(scenario.network),
        "sliders": sliders,
        "reels": reels,
        "turn": request.turn,
        "problems": dict(problems),
        "take": take,
    }
