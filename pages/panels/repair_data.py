"""Hardening on the data set: the accuracy curve as it rises, and the way back to Accuracy."""

from dataclasses import replace
from functools import partial

import numpy as np
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.panels import repair_work
from pages.shared import jobs, shell, state, text, verdict, widgets
from pages.shared.cache import cached
from pages.shared.dataset import Held
from reach.analysis.accuracy import Accuracy, percent
from reach.analysis.scenario import Scenario, layered
from reach.analysis.scope import scope_over
from reach.dataset import rows_of
from reach.design.answers import Repair, details, headline
from reach.design.keeping import affordable
from reach.design.repair import repair
from reach.design.weights import Errors
from reach.plots.repair import AccuracyView


def draw(scenario: Scenario, held: Held, side: DeltaGenerator, main: DeltaGenerator) -> None:
    network, train = scenario.network, held.train
    tolerance = scenario.tolerance if scenario.rounding else held.tolerance
    errors = Errors(layered(scenario, tolerance), scenario.rounding)
    shown = rows_of(held.test, np.arange(min(len(held.test), affordable(network, 150))))
    view = cached(AccuracyView, network, shown, errors)
    problem = network, train, errors
    found: Repair | None = jobs.latest(repair_work.JOB, problem)

    with side:
        source = "the digits' training set" if held.is_example else f"half of {held.name}"
        st.markdown(
            f"Each of the {len(train):,} rows of {text.plain(source)} is trained against the "
            "errors that hurt it most, except for some that are held out to measure the gain."
        )
        asked, seconds = repair_work.controls("Harden", found)
    resting, running = main.empty(), main.container()  # so that a run clears the last picture
    if asked:
        work = partial(repair, network, train, errors.tolerances, rounding=errors.rounding)
        with running:
            repair_work.watch(problem, work, seconds, network, view)
        if jobs.latest(repair_work.JOB, problem) is not None:
            st.rerun()
        return
    with resting.container():
        if found is None:
            st.info(
                f"One quick pass proves **{percent(view.proved, floor=True)}** of the rows at this "
                "tolerance. Press Harden to raise the curve."
            )
            verdict.scope(scope_over(errors.family(network), f"{len(shown):,} test rows"))
            if repair_work.is_result(scenario):
                with st.container(horizontal=True):
                    repair_work.download(network)
                    state.way_back()
        else:
            _outcome(scenario, found)
            side.markdown("\n".join(f"- :small[{text.plain(line)}]" for line in details(found)))
        after = found.network if found is not None and found.changed else None
        widgets.chart(view(after), "repair curve", "The proved accuracy, before and after")
        st.caption(f"From one quick pass over {len(shown):,} test rows. A search proves more.")


def _outcome(scenario: Scenario, found: Repair) -> None:
    gained = found.changed and isinstance(found.after, Accuracy)
    (st.success if gained or found.verdict == "safe" else st.warning)(text.plain(headline(found)))
    verdict.scope(found.scope)
    if gained:
        name = repair_work.new_name(scenario, True)
        with st.container(horizontal=True, vertical_alignment="center"):
            shell.button(
                "Keep, and see its accuracy",
                "accuracy",
                lambda old: (replace(old, network=found.network, name=name), None),
                type="primary",
                icon=":material/check:",
            )
            repair_work.download(found.network)
            repair_work.discard()
