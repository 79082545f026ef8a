"""Accuracy: how much does a classifier lose to weight error, and which layer is to blame?"""

from dataclasses import replace

import streamlit as st

from pages.panels import accuracy_data, accuracy_study
from pages.session import dataset
from pages.widgets import common, data_warning, files, shell, text
from reach.analysis.accuracy.study import question_of
from reach.analysis.accuracy.task import share_right, task_of
from reach.analysis.scenario import cautions_for
from reach.model.network import is_family, rounds, stored
from reach.model.problem import Problem
from reach.model.wording import percent

scenario = shell.enter()
dataset.done_hardening()
held = dataset.current(scenario)
asking, choosing = st.columns([1, 1], gap="xsmall", vertical_alignment="center")
asking.markdown(f"**{text.plain(scenario.name)}.** How much accuracy do weight errors cost?")
with choosing.container(
    horizontal=True, horizontal_alignment="right", vertical_alignment="center", gap="xsmall"
):
    if held is not None:
        about = (
            "Bounded: each error stays within the sidebar's radius. Normal: that radius is the "
            "standard deviation, as analogue hardware is specified."
        )
        only_bounded = bool(scenario.rounding)
        noise = common.switch(
            "Errors", "noise", ["Bounded", "Normal noise"], help=about, disabled=only_bounded
        )
        with st.popover("Your files", icon=":material/upload_file:"), st.container(width=640):
            accuracy_data.uploads(scenario)
        shell.button(
            "Harden",
            "repair",
            on_click=dataset.ask_to_harden,
            icon=":material/build:",
            help="Retrain the network to take these errors, then come back to see the curve move.",
        )
if held is None:
    accuracy_data.invite(scenario)
    st.stop()

data, network = held.scored, scenario.network
with st.container():
    accuracy_data.problem(scenario)
    data_warning.draw(held.before or network)
    if rounds(network):
        exact = percent(share_right(task_of(network, data).margins()))
        st.info(
            f"Run bit for bit, this network gets **{exact}** of the rows right. What follows adds "
            "errors to its stored weights, with exact arithmetic."
        )
        scenario = replace(scenario, network=stored(network))
    if stand_in := not scenario.tolerance and not is_family(scenario.family):
        st.info(dataset.STANDING_IN)

asked = replace(scenario, tolerance=held.tolerance) if stand_in else scenario
normal = noise != "Bounded" and not only_bounded
question, size = question_of(asked, data, normal)
before = None
if held.before is not None:
    before = question_of(replace(asked, network=held.before), data, normal)[0]

figures = accuracy_study.Figures(held, size)
scope = Problem(asked.family, "", normal=normal).scope
said = [
    f"On {held.words(len(data))}.",
    f"Errors: {scope.errors}.",
    *question.task.notes,
]
if held.is_example:
    said.append("Data: Alpaydin and Kaynak, CC BY 4.0.")
figures.scope.caption(text.plain(" ".join(said)))
if before:
    with figures.leaving:
        files.draw_more(scenario)
        common.way_back()
accuracy_study.fill(figures, question, before, size)
study = accuracy_study.known(question)
figures.failing(study)
accuracy_study.details(study, held)
for caution in cautions_for(network, network.input_range or scenario.box):
    text.warning(caution)
