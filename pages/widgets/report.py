"""The report for a design review, which any page can offer."""

import math
from collections.abc import Sequence
from functools import partial

import streamlit as st
from reach.answers.review import Review, review

import reach
from pages.widgets import common, jobs
from reach.analysis.deviation import Deviation
from reach.analysis.max_tolerance import Bracket
from reach.analysis.scenario import Scenario, main_kind
from reach.analysis.verify import Verification
from reach.model.network import Network, about
from reach.model.spec import Spec, wording_of
from reach.present.command_line import report_command
from reach.present.report import report_html

SECONDS = 10


def offer(
    scenario: Scenario,
    *,
    deployed: Network | None = None,
    known: Sequence[Verification | Bracket | Deviation | None] = (),
    notes: Sequence[str] = (),
    warning: str = "",
    command: str | None = None,
    kind: str | None = None,
) -> None:
    """A button that makes the report on `scenario.requirement`, and then one that saves it.

    `deployed` is judged in place of the scenario's family, and needs its own `command`. `known`
    are the page's results for this very problem; `notes` and `warning` are for `report_html`.
    """
    kind, results = kind or main_kind(scenario), [x for x in known if x is not None]
    words = wording_of(scenario.requirement).words if isinstance(scenario.requirement, Spec) else ""
    problem = scenario, about(scenario.network).file, words, deployed, kind, results
    slot = st.empty()
    found: Review | None = jobs.latest("report", problem)
    stopped = found is not None and st.session_state.get("report made") is not found
    about_it = "One HTML file with the question, the answer, the figures and what is not covered."
    if (found is None or stopped) and slot.button(
        "Make a report", icon=":material/description:", help=about_it
    ):
        work = partial(review, scenario, SECONDS, kind=kind, deployed=deployed, known=results)
        jobs.run("report", problem, "Making the report…", work)
        found = st.session_state["report made"] = jobs.latest("report", problem)
        slot.empty()
    if found is None:
        return
    seconds = max([SECONDS, *(math.ceil(2 * x.seconds) for x in results)])
    repeat = command or report_command(scenario, kind, seconds)
    content = partial(report_html, found, repeat, reach.__version__, notes, warning)
    common.download("Report (HTML)", "report.html", content)
    jobs.note_if_stopped("report", problem)
