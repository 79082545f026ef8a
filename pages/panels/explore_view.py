"""Explore's choices: the view, what it shows, and whose bounds."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.session import state
from pages.widgets import common, text, tour
from reach import limits
from reach.analysis import bands
from reach.analysis.comparison import INNER, label
from reach.analysis.scenario import Scenario
from reach.examples import ALONG, EXAMPLES, OVER, domain
from reach.live import views
from reach.live.views import FAST_METHODS, PLANE, RANGES, RANGES_AT_ONCE, View
from reach.methods import METHODS
from reach.model.interval import Interval, contains
from reach.model.network import names_of
from reach.present.explore import can_decide

_SLICES = [1, 2, 3, 5, 10, 20, 40, 100, 200, 500, limits.SLICES]
_SIDES = [16, 32, 64, 128, 256, limits.MAP_SIDE]
_FOR_ONE_NETWORK = (
    *("along", "along output", "slices"),
    *("across", "up", "from"),
    *("map x", "map y", "map shows"),
)
_FOR_ONE_STOP = "zoomed out", "zoomed out from ranges", "others", "corners", "centred"
_DECISIONS = "show decisions"
_TITLES = {PLANE: "Two outputs", RANGES: "Each output's range", ALONG: ALONG, OVER: OVER}


def show_decisions(end: str) -> None:
    """From another page: open on the map of where the "highest" or "lowest" output wins."""
    st.session_state[_DECISIONS] = end


def show_inner() -> None:
    st.session_state["shown"] = list({*shown(), INNER})


def shown() -> list[str]:
    """The methods that are switched on. The inner box counts as one."""
    return [name for name in (*FAST_METHODS, INNER) if name in st.session_state["shown"]]


def _set_up(scenario: Scenario) -> None:
    """Another example, or a network of other sizes, opens on the view that suits it."""
    origin, sizes = state.origin(), scenario.network.sizes
    example = EXAMPLES.get(origin) if isinstance(origin, str) else None
    now = sizes[0], sizes[-1], st.session_state.get(tour.OPENED), origin if example else None
    before, st.session_state["set up for"] = st.session_state.get("set up for"), now
    st.session_state.setdefault("shown", ["mm", "esip"])
    if before == now or (before and not example and before[:3] == now[:3]):
        return
    st.session_state["view"] = (example and example.view) or views.usual_kind(scenario)
    stop = example is not None and example.page is not None
    stale = (*_FOR_ONE_NETWORK, *_FOR_ONE_STOP) if stop else _FOR_ONE_NETWORK
    for key in stale if before else ():
        st.session_state.pop(key, None)
    if example and stop:
        st.session_state["shown"] = ["mm", "esip", INNER] if example.witnesses else ["mm", "esip"]


def kind(scenario: Scenario) -> str:
    _set_up(scenario)
    if end := st.session_state.pop(_DECISIONS, None):
        st.session_state.update({"view": OVER, "map shows": end})
    kinds, usual = views.kinds_for(scenario.network), views.usual_kind(scenario)
    looks = {"format_func": _TITLES.get, "label_visibility": "collapsed", "width": 185}
    return common.choice(st.selectbox, "View", "view", kinds, usual, **looks)


def methods() -> None:
    looks: dict[str, Any] = {"format_func": label, "wrap": True, "label_visibility": "collapsed"}
    options = [*FAST_METHODS, INNER]
    st.pills(
        "Boxes", options, selection_mode="multi", key="shown", persist_state="session", **looks
    )


def view(scenario: Scenario, chosen: str) -> View:
    """Asks only for what this view of this network leaves open."""
    usual = views.usual_view(scenario, chosen)
    ask = {PLANE: _plane, RANGES: _ranges, ALONG: _along, OVER: _over}[chosen]
    return replace(ask(scenario, usual), corners=st.session_state.get("corners", False))


def with_methods(scenario: Scenario, chosen: View) -> View:
    """With those that are switched on, less any that refuses."""
    taken = []
    for name in shown() if chosen.kind != OVER else ():
        if name == INNER:
            continue
        reason = METHODS[name].refusal(scenario.family)
        if chosen.kind == ALONG:
            reason = bands.refusal(scenario.family, name, chosen.resolution)
        if reason:
            text.warning(reason)
        else:
            taken.append(name)
    return replace(chosen, methods=tuple(taken))


def _pick(
    name: str, key: str, options: Sequence[int], first: int, words: Callable[[int], str]
) -> int:
    """One of the inputs or outputs. With a single option there is nothing to ask."""
    if len(options) == 1:
        return options[0]
    looks = {"label_visibility": "collapsed", "width": 190}
    looks["format_func"] = lambda i: f"{name}: {words(i)}"
    return common.choice(st.selectbox, name, key, options, first, **looks)


def _plane(scenario: Scenario, usual: View) -> View:
    count, name = scenario.network.sizes[-1], names_of(scenario.network).output
    if count == 2:
        return usual
    x = _pick("Across", "across", range(count), 0, name)
    others = [i for i in range(count) if i != x]
    return replace(usual, outputs=(x, _pick("Up", "up", others, others[0], name)))


def _ranges(scenario: Scenario, usual: View) -> View:
    count, name = scenario.network.sizes[-1], names_of(scenario.network).output
    first = _pick("From", "from", range(0, count, RANGES_AT_ONCE), usual.outputs[0], name)
    centred = count > 1 and st.toggle("Centre on nominal", key="centred", persist_state="session")
    return replace(usual, outputs=views.rows_from(scenario.network, first), centred=centred)


def _along(scenario: Scenario, usual: View) -> View:
    (inputs, *_, outputs), names = scenario.network.sizes, names_of(scenario.network)
    axis = _pick("Along", "along", range(inputs), usual.inputs[0], names.input)
    output = _pick("Show", "along output", range(outputs), usual.outputs[0], names.output)
    with st.container(key="slicing", width=230):
        count = common.choice(_slider, "Slices", "slices", _SLICES, usual.resolution)
    return _covering(scenario, replace(usual, inputs=(axis,), outputs=(output,), resolution=count))


def _slider(name: str, options: Sequence[int], **rest: Any) -> int:
    return st.select_slider(name, options, **rest)


def _over(scenario: Scenario, usual: View) -> View:
    inputs, name, pair = scenario.network.sizes[0], names_of(scenario.network).input, (0, 1)
    show = _map_shows(scenario, usual.decision or 0)
    if inputs > 2:
        x = _pick("Across", "map x", range(inputs), usual.inputs[0], name)
        others = [i for i in views.telling_inputs(scenario) if i != x]
        pair = x, _pick("Up", "map y", sorted(others), others[0], name)
    looks = {"format_func": "{0} × {0} cells".format, "label_visibility": "collapsed", "width": 160}
    first = usual.resolution
    side = common.choice(st.selectbox, "Cells", f"cells {first}", _SIDES, first, **looks)
    chosen = replace(usual, inputs=pair, resolution=side, decision=None)
    if isinstance(show, str):
        return _covering(scenario, replace(chosen, decision=show))
    return _covering(scenario, replace(chosen, outputs=(show,)))


def _map_shows(scenario: Scenario, first: int | str) -> int | str:
    """A decision, or an output's width."""
    name, outputs = names_of(scenario.network).output, scenario.network.sizes[-1]
    decisions = ["highest", "lowest"] if can_decide(scenario) else []
    options: list[int | str] = [*decisions, *range(outputs)]
    if len(options) == 1:
        return 0

    def words(x: int | str) -> str:
        return f"The {x} output wins" if isinstance(x, str) else f"Width of {name(x)}"

    looks = {"format_func": words, "label_visibility": "collapsed", "width": 215}
    return common.choice(st.selectbox, "The map shows", "map shows", options, first, **looks)


def _covering(scenario: Scenario, chosen: View) -> View:
    """Asks which inputs the picture is to cover."""
    box, varying = scenario.box, list(chosen.inputs)
    ranged = bool(scenario.inputs.radius[varying].all())
    key = "zoomed out from ranges" if ranged else "zoomed out"
    wide = not box.radius[varying].all() or st.toggle(
        "Zoom out", not ranged, key=key, persist_state="session"
    )
    ranging = (box.radius > 0).sum() > (box.radius[varying] > 0).sum()
    others = ranging and st.toggle("Other inputs vary too", key="others", persist_state="session")
    around = _surroundings(scenario)
    return replace(chosen, surroundings=around, zoomed_out=wide, others_vary=bool(others))


def _surroundings(scenario: Scenario) -> Interval:
    """They stay while the input box moves about in them."""
    now = hash(scenario.network), scenario.inputs.radius.round(9).tobytes()
    before, wide = st.session_state.get("surroundings", (None, None))
    if before != now or not contains(wide, scenario.box.centre):
        wide = bands.surroundings(scenario.inputs, domain(scenario, state.origin()))
        st.session_state["surroundings"] = now, wide
    found: Interval = wide
    return found
