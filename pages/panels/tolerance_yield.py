"""Yield: what share of real chips would meet the requirement?"""

from functools import partial

import streamlit as st

from pages.session import text
from pages.session.cache import cached
from pages.widgets import common, jobs
from reach.analysis.comparison import is_quick
from reach.analysis.sampled_yield import Yield, count_words, interval_words, sampled_yield
from reach.analysis.scenario import Scenario
from reach.analysis.verify import Verification
from reach.model.network import is_family
from reach.model.spec import Spec
from reach.plots.accuracy import yield_bar
from reach.quantisation.deployed import Deployed

_FIRST_LOOK = 2.0  # seconds


def draw(scenario: Scenario, spec: Spec, verdict: Verification | None = None) -> None:
    """`verdict` is the family's, if it is known."""
    family = scenario.family
    if isinstance(family, Deployed) or not is_family(family):
        st.caption("Yield is about networks with random errors. Set a weight radius to see it.")
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        headline = st.container().empty()
        about = "Uniform: anywhere within the radius. Normal: the radius is the standard deviation."
        normal = (
            common.switch("Errors", "yield noise", ["Uniform", "Normal"], help=about) == "Normal"
        )
    if not normal and verdict is not None and verdict.verdict == "safe":
        headline.markdown("#### Yield 100%: every network is proved safe.", anchors=False)
        st.caption("Normal errors can leave the tolerances. Choose Normal to see their yield.")
        return

    def announce(found: Yield) -> None:
        headline.markdown(f"#### {text.plain(interval_words(found))}", anchors=False)

    problem, picture = (family, spec, normal), st.container()
    found: Yield | None = jobs.latest("yield", problem)
    if found is None and is_quick(scenario.network):
        with picture, st.spinner("Drawing networks…"):
            found = cached(sampled_yield, family, spec, _FIRST_LOOK, normal=normal)
    if found is None or not found.proved:
        with st.container(horizontal=True):
            asked = st.button("Draw more networks" if found else "Draw networks", key="yield more")
            seconds = common.budget("yield budget", first=20)
        if asked:
            work = partial(sampled_yield, family, spec, seconds, normal=normal)
            jobs.run("yield", problem, "Drawing networks…", work, announce, found, _sharper)
            found = jobs.latest("yield", problem)
        jobs.note_if_stopped("yield", problem)
    if found is None:
        headline.markdown("What share of networks with random errors meets the requirement?")
        return
    announce(found)
    if found.proved:
        return
    with picture:
        common.chart(yield_bar(found), "yield", count_words(found), static=True)
        st.caption(count_words(found))


def _sharper(new: Yield, old: Yield) -> Yield:
    """A longer run takes over once its undecided draws are few enough to make it the sharper."""
    return new if new.upper - new.lower <= old.upper - old.lower else old
