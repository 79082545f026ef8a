"""Accuracy: how much does a classifier lose to weight error, and which layer is to blame?"""

from dataclasses import replace

import streamlit as st

from pages.panels import accuracy_answers, accuracy_data, accuracy_work
from pages.session import state, text
from pages.widgets import common, dataset, files, shell
from reach.analysis.accuracy.study import question_of
from reach.analysis.accuracy.task import task_of
from reach.analysis.sampled_yield import as_deviations
from reach.analysis.scenario import cautions_for
from reach.model.network import is_family
from reach.model.scope import scope_over
from reach.model.wording import percent
from reach.quantisation.deployed import Deployed

scenario = shell.enter(dataset.EXAMPLE, dataset.suits)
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
    accuracy_data.ask(scenario)
    st.stop()

data, network = held.scored, scenario.network
with st.container():
    accuracy_data.problem(scenario)
    dataset.doubt(held.before or network)
    if isinstance(network, Deployed):
        exact = percent((task_of(network, data).margins() > 0).mean())
        st.info(
            f"Run bit for bit, this network gets **{exact}** of the rows right. What follows adds "
            "errors to its stored weights, with exact arithmetic."
        )
        scenario = replace(scenario, network=network.stored)
    if stand_in := not scenario.tolerance and not is_family(scenario.family):
        st.info(dataset.STANDING_IN)

asked = replace(scenario, tolerance=held.tolerance) if stand_in else scenario
normal = noise != "Bounded" and not only_bounded
question, size = question_of(asked, data, normal)
before = None
if held.before is not None:
    before = question_of(replace(asked, network=held.before), data, normal)[0]

answers = accuracy_answers.Answers(held, size)
scope = scope_over(asked.family, "")
said = [
    f"On {held.words(len(data))}.",
    f"Errors: {(as_deviations(scope) if normal else scope).errors}.",
    *question.task.notes,
    *["Data: Alpaydin and Kaynak, CC BY 4.0."] * held.is_example,
]
answers.scope.caption(text.plain(" ".join(said)))
if before:
    with answers.leaving:
        files.draw_more(scenario)
        state.way_back()
accuracy_work.fill(answers, question, before, size)
study = accuracy_work.known(question)
answers.failing(study)
accuracy_answers.details(study, held)
for caution in cautions_for(network, network.input_range or scenario.box):
    text.warning(caution)
