"""Accuracy: how much does a classifier lose to weight error, and which layer is to blame?"""

from dataclasses import replace
from functools import partial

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
from reach.present.accuracy_study import study_report
from reach.present.command_line import accuracy_command

scenario = shell.enter()
dataset.done_hardening()
held = dataset.current(scenario)
top = st.container(horizontal=True, vertical_alignment="center", gap="xsmall")
top.container().markdown(f"**{text.plain(scenario.name)}.** What do weight errors cost?")
with top:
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
    warnings = data_warning.draw(held.before or network)
    if rounds(network):
        exact = percent(share_right(task_of(network, data).margins()))
        warnings.append(
            f"Run bit for bit, this network gets {exact} of the rows right. The figures add errors "
            "to its stored weights, with exact arithmetic."
        )
        st.info(warnings[-1])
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
scope = Problem(asked.family, held.words(len(data)), normal=normal).scope
said = [
    f"On {scope.inputs}.",
    f"Errors: {scope.errors}.",
    *question.task.notes,
]
if scope.guess:
    said.append(f"This rests on a guess: {scope.guess}.")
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
accuracy_study.details(study, held, scope)
cautions = cautions_for(network, network.input_range or scenario.box)
for caution in cautions:
    text.warning(caution)
if study.level(size).sampled.size:
    command = accuracy_command(asked, dataset.flags(network), normal)
    notes = [*warnings, *held.whole.notes, *question.task.notes, *cautions]
    if len(data) < len(held.whole):
        notes.append(
            "The command below scores all of the file's rows, and so flatters the network."
        )
    earlier = accuracy_study.known(before) if before else None
    report = partial(study_report, asked, study, size, scope, command, before=earlier, notes=notes)
    with top:
        common.download("Report", "accuracy.html", report)
