"""The fast methods' boxes for the scenario, and how a range is written."""

from collections.abc import Sequence

import streamlit as st

import reach
from pages.session.cache import cached
from pages.session.findings import findings
from pages.widgets import jobs, text
from reach.analysis.comparison import fast_bounds, is_quick
from reach.analysis.scenario import Scenario
from reach.answers.findings import ask
from reach.methods import METHODS
from reach.methods.result import Bound
from reach.present import explore


def computed(scenario: Scenario, names: Sequence[str]) -> list[Bound]:
    """At once, or from a button if the network is so large that they take many seconds."""
    family, box = scenario.family, scenario.box
    taken = []
    for name in names:
        if reason := METHODS[name].refusal(family):
            text.warning(reason)
        else:
            taken.append(name)
    if is_quick(family):
        return [cached(reach.bound, family, box, name) for name in taken]
    question = ask(fast_bounds, family, box, tuple(taken))
    if st.button("Compute the bounds", type="primary", help="This network is large."):
        jobs.run(question, "Bounding…")
    return findings().best(question) or []


def span(low: float, high: float) -> str:
    """A range, rounded outward, with enough digits to tell its ends apart."""
    return "[{}, {}]".format(*explore.outward(low, high, 4))
