"""Repair: can a small change of the weights make the network take more error?"""

import streamlit as st

from pages.panels import repair_budget, repair_hardening, repair_requirement
from pages.session import dataset, state
from pages.session.changes import version_name
from pages.widgets import common, input_editor, requirement_editor, results, shell, text
from reach.model.network import rounds, stored, with_layers
from reach.repairs.gradients import check_changeable

_PROPERTY, _DATA, _BUDGET = "Make safe", "Keep accurate", repair_requirement.BUDGET
_QUESTIONS = {
    _PROPERTY: "Can a small change of the weights make it safe?",
    _DATA: "Can training make it keep its accuracy under weight error?",
    _BUDGET: "Which weights must be precise, and which hardly matter?",
}
_WITH_VERDICTS = "tolerance", "bits"

came_from = st.session_state.get("entered")
scenario = shell.enter()
held = dataset.current(scenario)
goals = [goal for goal in _QUESTIONS if goal != _DATA or held is not None]
if came_from != "repair":
    for_data = dataset.wanted() or came_from not in _WITH_VERDICTS
    st.session_state[repair_requirement.GOAL] = (
        _DATA if held is not None and for_data else _PROPERTY
    )
    dataset.done_hardening()

heading = st.container()
side, main = st.columns([1, 2.4], gap="medium")
with side:
    goal = common.switch("Goal", repair_requirement.GOAL, goals, width="stretch")
with heading:
    if goal != _DATA:
        shell.ask_for_ranges()
        with st.sidebar:
            input_editor.draw_summary(scenario)
    st.markdown(f"**{text.plain(scenario.name)}.** {_QUESTIONS[goal]}")
    shell.note_loop(scenario)
if rounds(network := scenario.network):
    with main:
        st.info(
            "This network rounds as it computes, which a repair cannot follow. Open the float "
            "network that it was made from, or go on with its weights in exact arithmetic."
        )
        weights = stored(network)
        exact = with_layers(weights, weights.layers), version_name(scenario.name, "in floats")
        st.button("Use its weights", type="primary", on_click=state.adopt, args=exact)
    st.stop()
check_changeable(network)

if goal == _DATA and held is not None:
    repair_hardening.draw(scenario, held, side, main)
else:
    with side:
        spec = requirement_editor.draw(scenario)
    if spec is None:
        wanted = "Give the input ranges and state" if state.needs_ranges() else "State"
        main.info(f"{wanted} the requirement that the network is to meet.")
    elif goal == _BUDGET:
        with main:
            repair_budget.draw(scenario, spec, side)
    else:
        repair_requirement.draw(scenario, spec, side, main)
results.warnings(scenario)
