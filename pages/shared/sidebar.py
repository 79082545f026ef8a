"""The controls for the scenario, beside every page."""

from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import streamlit as st

import reach
from pages.shared import custom_editor, files, state, widgets
from pages.shared.changes import with_centre
from reach import limits
from reach.analysis.quantisation import ROUNDING_CAVEAT
from reach.analysis.scenario import Scenario
from reach.editing import hidden_activation, is_mixed
from reach.errors import ReachError, located
from reach.examples import EXAMPLES, Recipe, random_scenario
from reach.examples.link import query_text, whole_numbers, write_link
from reach.formats.vector import parse_vector
from reach.tolerance import Tolerance

_RANDOM, _PAPER, _OWN, _MIXED = "random", "intervals", "own", "mixed"
_RADII = [0.0, *(float(f"{m}e{e}") for e in range(-4, 0) for m in (1, 1.5, 2, 3, 5, 7)), 1.0]
_PRESETS = {
    **{f"int{bits}": f"{bits}-bit fixed point" for bits in (4, 6, 8, 10, 12, 16)},
    **{f"int{bits}-row": f"{bits}-bit fixed point, per row" for bits in (4, 6, 8, 10, 12, 16)},
    "float16": "float16",
    "bfloat16": "bfloat16",
}
_TYPED_INPUTS = 32


def draw(scenario: Scenario, formula: bool) -> None:
    with st.container(gap="xsmall"):
        _source(scenario)
        _activation(scenario)
        _inputs(scenario)
        _tolerance(scenario)
        if formula:
            with st.expander("Custom formula", expanded=True):
                custom_editor.draw()
        _share(scenario)


def _activation(scenario: Scenario) -> None:
    activation = hidden_activation(scenario.network)
    current, names = widgets.activation_key(activation), widgets.activation_names(activation)
    if is_mixed(scenario.network):
        current, names[_MIXED] = _MIXED, "Differs by layer"
    state.synced(
        st.selectbox, "Activation", "activation", current, _activated, **widgets.labelled(names)
    )


def _activated(scenario: Scenario, name: str) -> Scenario:
    return custom_editor.use(scenario, custom_editor.usable() if name == widgets.CUSTOM else name)


def _source(scenario: Scenario) -> None:
    origin = state.origin()
    names = {key: each.title for key, each in EXAMPLES.items() if not each.page or key == origin}
    names |= {_RANDOM: "Random network", _PAPER: "Random intervals, as in the paper"}
    if state.session().own is not None:
        names[_OWN] = "Your network"
    current = (_PAPER if origin.intervals else _RANDOM) if isinstance(origin, Recipe) else origin
    state.synced(
        st.selectbox, "Network", "source", current or _OWN, _opened, **widgets.labelled(names)
    )
    if isinstance(origin, Recipe):
        left, right = st.columns([3, 2], gap="xsmall", wrap=False)
        sizes = ", ".join(map(str, origin.sizes))
        about = "The number of inputs, then each layer's neurons."
        state.synced(left.text_input, "Layer sizes", "sizes", sizes, _resized, help=about)
        span: dict[str, Any] = {"min_value": 0, "max_value": limits.SEED}
        state.synced(right.number_input, "Seed", "seed", origin.seed, _reseeded, **span)


def _opened(scenario: Scenario, source: str) -> state.Changed:
    if source == _OWN:
        return state.session().own or scenario, None
    if source in EXAMPLES:
        return reach.example(source), source
    recipe = Recipe((2, 8, 8, 2), intervals=source == _PAPER)
    return random_scenario(recipe), recipe


def _resized(scenario: Scenario, typed: str) -> state.Changed:
    with located("Layer sizes"):
        numbers = parse_vector(typed.replace(",", " ").replace("x", " ").replace("×", " "))
    return _redrawn(scenario, sizes=whole_numbers(numbers.tolist(), "Layer sizes"))


def _reseeded(scenario: Scenario, seed: int) -> state.Changed:
    return _redrawn(scenario, seed=seed)


def _redrawn(scenario: Scenario, **changes: Any) -> state.Changed:
    """Another random network, under the same activation and radii."""
    if not isinstance(origin := state.origin(), Recipe):
        return scenario
    recipe = replace(origin, **changes)
    new = custom_editor.use(random_scenario(recipe), hidden_activation(scenario.network))
    same_inputs = not recipe.intervals and new.inputs.shape == scenario.inputs.shape
    redrawn = replace(
        new,
        inputs=scenario.inputs if same_inputs else new.inputs,
        input_radius=scenario.input_radius,
        tolerance=scenario.tolerance,
        rounding=scenario.rounding,
    )
    return redrawn, recipe


def _inputs(scenario: Scenario) -> None:
    centre = scenario.inputs.centre
    state.synced(
        st.text_input,
        "Input centre",
        "centre",
        ", ".join(f"{x:.6g}" for x in centre) if len(centre) <= _TYPED_INPUTS else "",
        lambda old, typed: with_centre(old, _vector(typed)),
        placeholder=f"{', '.join(f'{x:.3g}' for x in centre[:3])}, … (paste all {len(centre)})",
        help="One number for each input. The Network page also reads them from a file.",
    )
    about = "Each input may be off by this much."
    if (own := scenario.inputs.radius.max()) > 0:
        about = f"This adds to the inputs' own radii, which are up to {own:.3g}."
    _slider("Input radius", "input", scenario.input_radius, "input_radius", about)


def _vector(typed: str) -> np.ndarray:
    with located("Input centre"):
        return parse_vector(typed)


def _slider(label: str, key: str, value: float, field: str, about: str) -> None:
    def change(scenario: Scenario, radius: float) -> Scenario:
        if field == "input_radius":
            return replace(scenario, input_radius=radius)
        return replace(scenario, tolerance=replace(scenario.tolerance, **{field: radius}))

    def shown(radius: float) -> str:
        return f"{100 * radius:.10g}%" if field.endswith("rel") else f"±{radius:.10g}"

    options = sorted({*_RADII, value})
    looks: dict[str, Any] = {"options": options, "format_func": shown, "help": about}
    state.synced(st.select_slider, label, f"{key} {field}", value, change, **looks)


def _kind(scenario: Scenario) -> str:
    tolerance = scenario.tolerance
    if scenario.rounding:
        return "Rounding"
    relative = tolerance.weight_rel or tolerance.bias_rel
    absolute = tolerance.weight_abs or tolerance.bias_abs
    if bool(relative) != bool(absolute):
        return "Relative" if relative else "Absolute"
    return "Absolute" if st.session_state.get("kind") == "Absolute" else "Relative"


def _of_kind(scenario: Scenario, kind: str) -> Scenario:
    """The sliders keep their numbers, and those change their meaning."""
    if kind == "Rounding":
        st.session_state["before rounding"] = scenario.tolerance
        return replace(scenario, tolerance=Tolerance(), rounding="int8")
    old = scenario.tolerance
    if scenario.rounding and not old:
        old = st.session_state.get("before rounding", old)
    weight, bias = old.weight_rel or old.weight_abs, old.bias_rel or old.bias_abs
    suffix = kind[:3].lower()
    new = Tolerance(**{f"weight_{suffix}": weight, f"bias_{suffix}": bias})
    return replace(scenario, tolerance=new, rounding=None)


def _tolerance(scenario: Scenario) -> None:
    kind = _kind(scenario)
    state.synced(
        st.segmented_control,
        "Kind of error",
        "kind",
        kind,
        _of_kind,
        options=["Relative", "Absolute", "Rounding"],
        required=True,
        label_visibility="collapsed",
        width="stretch",
    )
    others = dict(vars(scenario.tolerance))
    if scenario.rounding:
        names = {**_PRESETS, scenario.rounding: _PRESETS.get(scenario.rounding, scenario.rounding)}
        state.synced(
            st.selectbox,
            "Number format",
            "rounding",
            scenario.rounding,
            lambda old, preset: replace(old, rounding=preset),
            **widgets.labelled(names),
        )
        st.caption(ROUNDING_CAVEAT)
    else:
        amount = "this share of its size" if kind == "Relative" else "this much"
        for part in ("weight", "bias"):
            field = f"{part}_{kind[:3].lower()}"
            about = f"Each {part} may be off by {amount}, on top of any radius of its own."
            _slider(f"{part.title()} radius", part, others.pop(field), field, about)
    if extra := [f"`{name}` {value:g}" for name, value in others.items() if value]:
        st.caption(f"Also in effect: {', '.join(extra)}.")


def _share(scenario: Scenario) -> None:
    with st.popover("Share or save", icon=":material/share:", width="stretch"):
        try:
            query = query_text(write_link(scenario, state.origin()))
            st.caption("This link opens the same scenario:")
            address = urlsplit(st.context.url or "")._replace(query=query).geturl()
            st.code(address, language=None, wrap_lines=True)
        except ReachError as error:
            st.info(f"{error} Download the scenario, and send the file.")
        files.scenario_download(scenario, "Download the scenario")
    if state.origin() is None:
        st.caption("A link cannot hold these weights. Download the scenario to keep them.")
