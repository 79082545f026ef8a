"""The sidebar's controls for errors in the weights and biases."""

from collections.abc import Iterator
from dataclasses import replace

import streamlit as st

from pages.widgets import common, text
from reach.analysis.scenario import Scenario
from reach.floats import up
from reach.live.sliders import sliders_for
from reach.model.network import about, rounds
from reach.model.tolerance import KINDS, Tolerance, in_words
from reach.quantisation.presets import BITS, ROUNDING_CAVEAT, preset_label, preset_name

_QUESTION, _ROUNDING = "How far off can the weights be?", "Rounding"
_ENDS = {"Relative": "rel", "Peak": "peak", "Absolute": "abs"}
_LABELS = {
    "Relative": "Relative to each weight",
    "Peak": "Relative to the layer's largest",
    "Absolute": "Absolute",
    _ROUNDING: "Rounding",
}
_PRESETS = [*(preset_name(bits, row) for row in (False, True) for bits in BITS)]
_PRESETS += ["float16", "bfloat16"]


def _kind(scenario: Scenario) -> str:
    if scenario.rounding:
        return _ROUNDING
    radii = vars(scenario.tolerance)
    used = [kind for kind, end in _ENDS.items() if radii[f"weight_{end}"] or radii[f"bias_{end}"]]
    chosen = st.session_state.get("kind")
    return str(chosen) if chosen in (used or _ENDS) else [*used, "Relative"][0]


def _of_kind(scenario: Scenario, kind: str) -> Scenario:
    """The sliders keep their numbers, and those change their meaning."""
    if kind == _ROUNDING:
        st.session_state["before rounding"] = scenario.tolerance
        return replace(scenario, tolerance=Tolerance(), rounding="int8")
    old = scenario.tolerance
    if scenario.rounding and not old:
        old = st.session_state.get("before rounding", old)
    radii = {
        f"{part}_{_ENDS[kind]}": max(getattr(old, f"{part}_{end}") for end in KINDS)
        for part in ("weight", "bias")
    }
    return replace(scenario, tolerance=Tolerance(**radii), rounding=None)


def kind_of_error(scenario: Scenario) -> str:
    """Which of the tolerance's KINDS the sliders set."""
    return _ENDS.get(_kind(scenario), "rel")


def _amount(scenario: Scenario) -> None:
    """One field. Weights and biases that differ are written with a stroke between them."""
    sliders = sliders_for(scenario, kind_of_error(scenario))[:2]

    def typed(old: Scenario, words: str) -> Scenario:
        weights, stroke, biases = words.partition("/")
        for slider, part in zip(sliders, (weights, biases if stroke else weights), strict=True):
            old = slider.moved(old, slider.read(part))
        return old

    shown = " / ".join(dict.fromkeys(x.text(x.value(scenario)) for x in sliders))
    about_it = "For weights and biases alike. To give the biases their own, type as in 2% / 0."
    common.synced(st.text_input, _QUESTION, "error", shown, typed, "error", help=about_it)
    common.show_problem("error")


def _also_in_force(scenario: Scenario, on_show: list[str]) -> Iterator[str]:
    """What the controls do not show."""
    network = scenario.network
    if rest := replace(scenario.tolerance, **dict.fromkeys(on_show, 0.0)):
        yield f"Also: {in_words({1: rest})}."
    parts = [part for layer in network.layers for part in (layer.weights, layer.bias)]
    if (own := max(part.radius.max() for part in parts)) > 1e-12:
        yield f"On top of the network's own intervals, of up to ±{up(own, 3)}."
    elif about(network).errors:
        yield f"On top of: {'; '.join(about(network).errors)}."
    if scenario.layer_factors and scenario.tolerance:
        factors = [f"{factor:g}" for factor in scenario.layer_factors]
        more = ", …" if len(factors) > 8 else ""
        yield f"By layer: ×{', ×'.join(factors[:8])}{more}."
    if fixed := [str(i) for i, layer in enumerate(network.layers, 1) if layer.fixed]:
        yield f"No errors in {'layers' if len(fixed) > 1 else 'layer'} {', '.join(fixed)} (fixed)."


def _fields(scenario: Scenario) -> list[str]:
    """Those of `Tolerance` that have a slider."""
    kind = kind_of_error(scenario)
    return [] if scenario.rounding else [f"weight_{kind}", f"bias_{kind}"]


def has_more_than_sliders(scenario: Scenario) -> bool:
    """Whether errors are in force that the two sliders do not tell of."""
    return bool(scenario.rounding) or any(_also_in_force(scenario, _fields(scenario)))


def draw(scenario: Scenario, amount: bool = True) -> None:
    """Without the `amount`, for a page that has a slider for it."""
    with st.container(gap="xxsmall"):
        if rounds(scenario.network):
            st.markdown("**This network rounds as it computes**")
            words = "; ".join(about(scenario.network).errors)
            st.caption(text.plain(f"It takes no tolerances. Its errors: {words}."))
            return
        if amount and not scenario.rounding:
            _amount(scenario)
        else:
            st.markdown(f":small[{_QUESTION}]")
        if scenario.rounding:
            _preset(scenario)
        looks = common.labelled(_LABELS) | {"label_visibility": "collapsed"}
        common.synced(st.selectbox, "Kind of error", "kind", _kind(scenario), _of_kind, **looks)
        if scenario.rounding:
            st.caption("The arithmetic stays exact.", help=ROUNDING_CAVEAT)
        if notes := [*_also_in_force(scenario, _fields(scenario))]:
            st.caption(text.plain(" ".join(notes)))


def _preset(scenario: Scenario) -> None:
    common.synced(
        st.selectbox,
        "Round the weights to",
        "weight rounding",
        scenario.rounding,
        lambda old, preset: replace(old, rounding=preset),
        options=_PRESETS,
        format_func=preset_label,
    )
