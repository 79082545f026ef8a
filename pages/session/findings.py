"""All that this visitor's searches have found. Every page and the report read it from here."""

import streamlit as st

from reach.analysis.scenario import Scenario
from reach.answers import Answers
from reach.answers.findings import Findings
from reach.model.network import Network
from reach.model.spec import Spec


def findings() -> Findings:
    found: Findings = st.session_state.setdefault("findings", Findings())
    return found


def answers_for(
    scenario: Scenario, spec: Spec | None, *, kind: str = "", deployed: Network | None = None
) -> Answers:
    """`spec` is the scenario's own, which a page has at hand."""
    return Answers(scenario, findings(), kind, deployed, known_spec=spec)
