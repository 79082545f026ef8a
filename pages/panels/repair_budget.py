"""The error budget: a radius for each weight or layer, on the network's diagram."""

from functools import partial

import pandas as pd
import streamlit as st

from pages.session import text
from pages.session.internals import DeltaGenerator
from pages.widgets import common, verdict
from pages.widgets.answers import Question
from reach import limits
from reach.analysis.scenario import Scenario
from reach.floats import down
from reach.formats.networks.writing import network_file
from reach.model.network import parameter_count
from reach.model.spec import Spec
from reach.plots import repair as figures
from reach.repairs.budget import Budget, budget, headline, layer_ranges

_PER = {"weight": "For each weight", "layer": "For each layer"}
_SETTLED = 1.05  # headroom that is not worth more time


def draw(scenario: Scenario, spec: Spec, side: DeltaGenerator) -> None:
    with side:
        per = common.switch("Budget", "budget per", [*_PER], format_func=_PER.get, width="stretch")
    top, actions = st.container(), st.container(horizontal=True, vertical_alignment="center")
    question = Question("budget", budget, scenario.network, (spec,), {"per": per}, merge=_wider)
    found = question.known()
    if found is not None and found.family is not None and found.typical:
        top.success(text.plain(headline(found)), icon=":material/verified:")
        with actions:
            table = partial(network_file, found.family, "budget.csv")
            large = parameter_count(found.family) > limits.TABLE_ROWS // 2
            common.download("Radii (CSV)", "budget.csv", table, large)
        common.chart(figures.budget(scenario.network, found), "budget", "The precision needed")
        verdict.scope(found.scope)
        st.caption("The budget takes the place of the sidebar's tolerance; it does not add to it.")
        with st.expander("Radii by layer"):
            rows = [(number, *map(down, ends)) for number, *ends in layer_ranges(found)]
            columns = ["Layer", "Smallest", "Median", "Largest"]
            st.dataframe(pd.DataFrame(rows, columns=columns), hide_index=True)
    elif found is not None:
        top.warning(text.plain(headline(found)), icon=":material/warning:")
    with actions:
        question.ask("Find a budget" if found is None else "Search longer", found, _settled)


def _settled(found: Budget) -> bool:
    return found.verdict == "unsafe" or found.headroom < _SETTLED


def _wider(new: Budget, old: Budget) -> Budget:
    return max(new, old, key=lambda found: (found.verdict != "unknown", found.typical))
