"""The live picture as a Jupyter widget, with menus for what the app's page would ask."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import anywidget
import traitlets

from reach import live
from reach.activations.catalogue import CATALOGUE, label
from reach.analysis.scenario import Scenario, cautions, main_kind
from reach.errors import ReachError
from reach.examples import ALONG, EXAMPLES, OVER, compares_methods, domain
from reach.live import views
from reach.live.frames import Found, Frame, frame, tightened
from reach.live.runs import PHASE, TIME
from reach.live.views import FAST_METHODS, PLANE, RANGES, RANGES_AT_ONCE, View
from reach.methods import METHODS
from reach.model.editing import hidden_activation, is_mixed, with_activation
from reach.model.interval import Interval
from reach.model.network import is_family, names_of, rounds
from reach.model.scope import scope_over
from reach.model.tolerance import KINDS
from reach.present.explore import can_decide

_OWN = "own"  # the activations that the network came with
_SLICES = 1, 2, 5, 10, 20, 40, 100, 200
_Options = Mapping[Any, str]


class Explorer(anywidget.AnyWidget):
    """See `reach.explore`."""

    _esm = live.script("notebook.js")
    _css = live.source("picture.css") + live.source("notebook.css")
    _picture: Any = traitlets.Dict().tag(sync=True)

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        self._turn = 0
        self.scenario = scenario
        self.on_msg(lambda widget, message, buffers: self._answer(message))

    @property
    def scenario(self) -> Scenario:
        """What is on show. Set it to show another."""
        return self._scenario

    @scenario.setter
    def scenario(self, scenario: Scenario) -> None:
        if not isinstance(scenario, Scenario):
            raise ReachError(
                "Expected a reach.Scenario. Make one with reach.Scenario(network, box)."
            )
        example = next((key for key, x in EXAMPLES.items() if x.title == scenario.name), None)
        if example and EXAMPLES[example].make().network.sizes != scenario.network.sizes:
            example = None
        kind = (example and EXAMPLES[example].view) or views.usual_kind(scenario)
        meant_for = domain(scenario, example)
        view = views.usual_view(scenario, TIME if scenario.loop else kind, meant_for)
        self._as_is = compares_methods(example)
        self._frame = self._drawn(scenario, view)
        self._scenario, self._view, self._meant_for = scenario, view, meant_for
        self._given, self._kind = scenario.network, main_kind(scenario)
        self._problems: dict[str, str] = {}
        self._show(live.Request(self._turn))

    def _drawn(self, scenario: Scenario, view: View) -> Frame:
        return frame(scenario, view, Found([] if self._as_is else tightened(scenario, view)))

    def _answer(self, message: Any) -> None:
        """If anything is refused, the picture stays, with the reason under it."""
        request = live.Request.read(message)
        self._turn = max(self._turn, request.turn)
        choice = message.get("choice") if isinstance(message, dict) else None
        if request.values or request.click or choice:
            moving = self._scenario, self._kind, request.values, self._view.of_loop
            scenario, self._problems = live.moved(*moving)
            try:
                scenario, view = (
                    self._chosen(scenario, *choice) if choice else (scenario, self._view)
                )
                if request.click and view.kind == OVER:
                    scenario = _moved_to(scenario, view, request.click)
                self._frame = self._drawn(scenario, view)
                self._scenario, self._view = scenario, view
            except ReachError as error:
                self._problems["picture"] = str(error)
        self._show(replace(request, turn=self._turn))

    def _chosen(self, scenario: Scenario, menu: str, value: Any) -> tuple[Scenario, View]:
        view = self._view
        if menu == "Methods":
            return scenario, replace(view, methods=tuple(x for x in FAST_METHODS if x in value))
        if (chosen := {str(x): x for x in self._menus()[menu][1]}.get(value)) is None:
            raise ReachError(f"{menu} has no such choice. Choose again.")
        match menu:
            case "Activation":
                network = self._given if chosen == _OWN else with_activation(self._given, chosen)
                scenario = replace(scenario, network=network)
            case "View":
                usual = views.usual_view(scenario, chosen, self._meant_for)
                view = replace(usual, methods=view.methods)
            case "Slices":
                view = replace(view, resolution=chosen)
            case "From":
                view = replace(view, outputs=views.rows_from(scenario.network, chosen))
            case "Show" if isinstance(chosen, str):
                view = replace(view, decision=chosen)
            case "Show":
                view = replace(view, outputs=(chosen,), decision=None)
            case _ if view.kind in (PLANE, PHASE):
                view = replace(view, outputs=_with_axis(view.outputs, menu == "Up", chosen))
            case _:
                view = replace(view, inputs=_with_axis(view.inputs, menu == "Up", chosen))
        return scenario, view

    def _menus(self) -> dict[str, tuple[Any, _Options]]:
        """By label: what is chosen, and the words for each option."""
        network, view, names = self._scenario.network, self._view, names_of(self._given)
        inputs = {i: names.input(i) for i in range(network.sizes[0])}
        outputs = {i: names.output(i) for i in range(network.sizes[-1])}
        menus: dict[str, tuple[Any, _Options]] = {}
        if not rounds(network):
            menus["Activation"] = self._activations()
        states = dict(enumerate(loop.states)) if (loop := self._scenario.loop) else {}
        kinds = [*(TIME, PHASE)[: len(states)], *views.kinds_for(network)]
        menus["View"] = view.kind, {kind: kind for kind in kinds}
        planes = {PLANE: (view.outputs, outputs), PHASE: (view.outputs, states)}
        axes, entries = planes.get(view.kind, (view.inputs, inputs))
        if len(entries) > len(axes):
            menus |= {x: (i, entries) for x, i in zip(("Across", "Up"), axes, strict=False)}
        if view.kind == TIME:
            menus["Show"] = view.outputs[0], states
        elif view.kind == RANGES:
            menus["From"] = view.outputs[0], dict(list(outputs.items())[::RANGES_AT_ONCE])
        elif view.kind == ALONG:
            menus["Show"] = view.outputs[0], outputs
            menus["Slices"] = view.resolution, {count: str(count) for count in _SLICES}
        elif view.kind == OVER:
            ends = ("highest", "lowest") if can_decide(self._scenario) else ()
            options: dict[Any, str] = {end: f"The {end} output wins" for end in ends}
            options |= {i: f"Width of {name}" for i, name in outputs.items()}
            menus["Show"] = view.decision or view.outputs[0], options
        return {name: menu for name, menu in menus.items() if len(menu[1]) > 1}

    def _activations(self) -> tuple[str, _Options]:
        own, now = hidden_activation(self._given), self._scenario.network
        options = {_OWN: "Differs by layer" if is_mixed(self._given) else label(own)}
        options |= {name: x[0] for name, x in CATALOGUE.items() if x[0] != options[_OWN]}
        return _OWN if now is self._given else hidden_activation(now).name, options

    def _show(self, request: live.Request) -> None:
        scenario, view = self._scenario, self._view
        menus = [
            {"label": name, "value": str(value), "options": [(str(x), y) for x, y in each.items()]}
            for name, (value, each) in self._menus().items()
        ]
        methods = [
            {"name": x, "label": METHODS[x].label, "about": METHODS[x].summary}
            | {"shown": x in view.methods}
            for x in (FAST_METHODS if view.kind != OVER and not view.of_loop else ())
        ]
        state = live.state(scenario, view, self._kind, self._frame, request, self._problems)
        state["count"] = self._picture.get("count", 0) + 1  # so that every message is answered
        self._picture = state | {"menus": menus, "methods": methods, "notes": self._notes()}

    def _notes(self) -> list[str]:
        """What the sliders do not tell."""
        scenario, radii = self._scenario, vars(self._scenario.tolerance)
        others = [
            x for x in KINDS if x != self._kind and (radii[f"weight_{x}"] or radii[f"bias_{x}"])
        ]
        own = is_family(scenario.network) or rounds(scenario.network)
        if not (own or others or scenario.rounding or scenario.layer_factors):
            return cautions(scenario)
        return [f"Errors: {scope_over(scenario.family, scenario.box).errors}.", *cautions(scenario)]


def _with_axis(axes: tuple[int, ...], up: bool, chosen: int) -> tuple[int, ...]:
    """Choosing what the other axis has swaps the two."""
    if chosen in axes:
        return axes if axes[up] == chosen else axes[::-1]
    return (axes[0], chosen) if up else (chosen, *axes[1:])


def _moved_to(scenario: Scenario, view: View, point: tuple[float, float]) -> Scenario:
    centre = scenario.inputs.centre.copy()
    centre[list(view.inputs)] = point
    return replace(scenario, inputs=Interval.around(centre, scenario.inputs.radius))
