"""Editing a network: its layers, and any weight, bias or radius."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.session import state
from pages.session.changes import related, with_names, with_network
from pages.widgets import common, custom_editor, input_editor
from reach import limits
from reach.analysis.scenario import Scenario, constant_layers
from reach.model import editing
from reach.model.network import Network, names_of
from reach.model.spec import Spec

_PLACE = "editor"
_ROWS, _COLUMNS = 100, 30  # of a large layer, shown at a time


def _with_size(index: int, scenario: Scenario, size: int) -> Scenario:
    sizes = [*scenario.network.sizes]
    sizes[index] = size
    earlier = [old.network for old, _, _ in state.session().history if related(old, scenario)]
    return with_network(scenario, editing.resized(scenario.network, sizes, earlier))


def _with_activation(index: int, scenario: Scenario, name: str) -> Scenario:
    activations: list[Any] = [layer.activation for layer in scenario.network.layers]
    activations[index] = custom_editor.usable() if name == common.CUSTOM else name
    return replace(scenario, network=editing.with_activations(scenario.network, activations))


def _factors(scenario: Scenario) -> list[float]:
    return [*(scenario.layer_factors or [1.0] * len(scenario.network.layers))]


def _with_factor(index: int, scenario: Scenario, factor: float) -> Scenario:
    factors = _factors(scenario)
    factors[index] = factor
    return replace(scenario, layer_factors=tuple(factors))


def _with_fixed(index: int, scenario: Scenario, fixed: bool) -> Scenario:
    return replace(scenario, network=scenario.network.fix(index + 1, fixed=fixed))


def _removed(index: int, scenario: Scenario) -> Scenario:
    factors = _factors(scenario)
    del factors[index]
    changed = with_network(scenario, editing.without_layer(scenario.network, index))
    return replace(changed, layer_factors=tuple(factors))


def _added(scenario: Scenario) -> Scenario:
    factors = _factors(scenario)
    factors.insert(-1, 1.0)
    changed = with_network(scenario, editing.with_new_layer(scenario.network))
    return replace(changed, layer_factors=tuple(factors))


def _size(label: str, network: Network, index: int, **options: Any) -> None:
    options |= {"min_value": 1, "max_value": limits.WIDTH, "width": 135}
    size, change = network.sizes[index], partial(_with_size, index)
    common.synced(st.number_input, label, f"size {index}", size, change, _PLACE, **options)


def draw_layers(scenario: Scenario) -> None:
    network = scenario.network
    constants = constant_layers(network)
    common.show_problem(_PLACE)
    with common.row():
        _size("Inputs", network, 0)
        st.button(
            "Add a layer", icon=":material/add:", on_click=state.attempt, args=(_added, _PLACE)
        )
    for i, (layer, factor) in enumerate(zip(network.layers, _factors(scenario), strict=True)):
        name = f"Layer {i + 1}"
        with common.row():
            _size(f"{name} neurons", network, i + 1, disabled=layer.fixed)
            common.synced(
                st.selectbox,
                f"{name} activation",
                f"activation {i}",
                common.activation_key(layer.activation),
                partial(_with_activation, i),
                _PLACE,
                width=150,
                **common.labelled(common.activation_names(layer.activation)),
            )
            common.synced(
                st.number_input,
                f"{name} error ×",
                f"factor {i}",
                factor,
                partial(_with_factor, i),
                _PLACE,
                min_value=0.0,
                step=0.5,
                format="%g",
                width=135,
                disabled=layer.fixed or scenario.rounding is not None,
                help="Multiplies the sidebar's weight and bias radii for this layer.",
            )
            common.synced(
                st.toggle,
                f"Fix layer {i + 1}",
                f"fixed {i}",
                layer.fixed,
                partial(_with_fixed, i),
                _PLACE,
                help="A fixed layer takes no errors. Fix one that holds constants, such as a "
                "scaling of the inputs.",
            )
            st.button(
                "Remove",
                key=f"remove {i}",
                icon=":material/delete:",
                type="tertiary",
                disabled=len(network.layers) == 1,
                on_click=state.attempt,
                args=(partial(_removed, i), _PLACE),
            )
        if i + 1 in constants and not layer.fixed:
            st.caption(f"**{name} looks like {constants[i + 1]}.** If it is exact, fix it.")


def draw_outputs(scenario: Scenario) -> None:
    st.caption("These appear on every chart and in every answer. They also name the classes.")
    with st.container(width=520):
        frame = common.names_frame(scenario.network, "output")
        common.table(frame, "outputs table", lambda old, rows: with_names(old, "output", rows))


def draw_inputs(scenario: Scenario) -> None:
    typing, pasting = st.columns([5, 3], gap="medium")
    with typing:
        if state.needs_ranges():
            st.markdown("**What range can each input take?** Click From and type.")
        elif scenario.inputs == scenario.network.input_range:
            st.markdown("**The file states these ranges.** Type those you need.")
        elif not isinstance(scenario.requirement, Spec):
            st.markdown("Every answer covers all inputs in these ranges. Click a cell and type.")
        input_editor.draw_table(scenario, "inputs table")
    with pasting:
        input_editor.draw_paste(scenario, "inputs table")
        if state.needs_ranges():
            with common.row():
                input_editor.draw_shortcuts(scenario)
        input_editor.draw_upload(scenario)


def _window(what: str, count: int, most: int) -> range:
    if count <= most:
        return range(count)
    start = common.choice(
        st.selectbox,
        what,
        f"window {what}",
        range(0, count, most),
        0,
        format_func=lambda first: f"{first + 1} to {min(first + most, count)}",
        width=150,
    )
    return range(start, min(start + most, count))


def draw_table(scenario: Scenario) -> None:
    network = scenario.network
    with common.row():
        numbers = range(1, len(network.layers) + 1)
        looks = {"format_func": "Layer {}".format, "label_visibility": "collapsed", "width": 130}
        index = common.choice(st.selectbox, "Layer", "table layer", numbers, 1, **looks) - 1
        radii = common.switch("Numbers", "table kind", ["Values", "Radii"]) == "Radii"
        layer = network.layers[index]
        neurons, inputs = layer.weights.shape
        rows = _window("Neurons", neurons, _ROWS)
        named = names_of(network).inputs if index == 0 else ()
        columns = {
            f"{j + 1}: {named[j]}" if named and named[j] else f"In {j + 1}": j
            for j in _window("From inputs", inputs, _COLUMNS)
        }
    if layer.has_bias:
        columns = {"Bias": inputs} | columns
    table = editing.parameters(layer)
    values = (table.radius if radii else table.centre)[rows][:, list(columns.values())]
    key = f"table {state.session().revision} {index} {radii} {rows} {min(columns.values())}"

    def edited() -> None:
        changes = st.session_state[key]["edited_rows"]
        cells = {
            (rows[int(row)], columns[name]): number
            for row, changed in changes.items()
            for name, number in changed.items()
        }

        def change(old: Scenario) -> Scenario:
            return with_network(old, editing.with_cells(old.network, index, cells, radii))

        state.attempt(change, "table", cell=True)

    common.show_problem("table")
    st.data_editor(
        pd.DataFrame(values, [f"Neuron {i + 1}" for i in rows], list(columns)),
        key=key,
        on_change=edited,
        disabled=["_index"],
        column_config={name: st.column_config.NumberColumn(format="%.6g") for name in columns},
    )
    if radii:
        st.caption("Each parameter's own radius. The sidebar's radii add to it.")
