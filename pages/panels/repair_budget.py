"""The error budget: a radius for each weight or layer, on the network's diagram."""

from functools import partial

import streamlit as st

from pages.session.internals import DeltaGenerator
from pages.widgets import common, jobs, results
from reach import limits
from reach.analysis.scenario import Scenario
from reach.answers.findings import ask
from reach.description import describe
from reach.formats.networks.writing import network_file
from reach.model.network import parameter_count
from reach.model.spec import Spec
from reach.plots import repair as figures
from reach.repairs.budget import Budget, budget

_PER = {"weight": "For each weight", "layer": "For each layer"}
_SETTLED = 1.05  # headroom that is not worth more time


def draw(scenario: Scenario, spec: Spec, side: DeltaGenerator) -> None:
    with side:
        per = common.switch("Budget", "budget per", [*_PER], format_func=_PER.get, width="stretch")
    top, actions = st.container(), st.container(horizontal=True, vertical_alignment="center")
    question = ask(budget, scenario.network, spec, per=per)
    if (found := jobs.first_look(question)) is not None:
        description = describe(found)
        with top:
            results.answer(description)
    if found is not None and found.family is not None and found.typical:
        with actions:
            table = partial(network_file, found.family, "budget.csv")
            large = parameter_count(found.family) > limits.TABLE_ROWS // 2
            common.download("Radii (CSV)", "budget.csv", table, large)
        common.chart(figures.budget(scenario.network, found), "budget", "The precision needed")
        with results.folded():
            st.markdown("The budget takes the place of the sidebar's error. It does not add to it.")
            results.tables(description)
            results.scope(found.scope)
    if found is None or not _settled(found):
        with actions:
            jobs.offer(question, "Find a budget" if found is None else "Search longer", "budget")


def _settled(found: Budget) -> bool:
    return found.verdict == "unsafe" or found.headroom < _SETTLED
