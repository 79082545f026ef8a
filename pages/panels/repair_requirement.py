"""Repair for the requirement: the verdict now, the repair as it runs, and what it cost.

Hardening is run, watched and taken away in the same way, by the functions at the end.
"""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from pages.panels import explore_view
from pages.session import dataset, requirements, state
from pages.session.cache import cached
from pages.session.changes import VersionName, made_by, version_name
from pages.session.findings import answers_for, findings
from pages.session.internals import DeltaGenerator
from pages.widgets import common, jobs, report, results, shell, text
from reach.analysis.comparison import is_quick
from reach.analysis.max_tolerance import Bracket
from reach.analysis.scenario import Scenario, layered, main_kind
from reach.answers import Answers
from reach.answers.findings import Question, ask
from reach.description import describe
from reach.errors import ReachError, located
from reach.floats import down
from reach.formats.networks.writing import network_file, puts_back
from reach.model.dataset import Dataset
from reach.model.interval import Interval
from reach.model.network import Network, about, input_box, is_family, names_of
from reach.model.spec import Spec
from reach.model.tolerance import amount, unit_tolerance
from reach.plots import repair as figures
from reach.present.explore import can_decide, winning
from reach.repairs.gradients import Errors, between
from reach.repairs.repair import default_keep, repair
from reach.repairs.result import Repair, overrules, pinned, setting_of

GOAL, BUDGET = "repair goal", "Budget"
_OWN = "Other ranges"
REPAIRED, HARDENED = _WAYS = "repaired", "hardened"


def draw(scenario: Scenario, spec: Spec, side: DeltaGenerator, main: DeltaGenerator) -> None:
    resting, running = main.empty(), main.container()  # so that a run clears the last picture
    answers = answers_for(scenario, spec)
    with running:
        now = jobs.first_look(answers.verdict)
        if now is not None and now.verdict == "unknown":
            _bracket(answers)  # which may decide it
    if (now := answers.best(answers.verdict)) is not None and now.verdict == "safe":
        with resting.container():
            results.verdict(now)
            _already_safe(answers)
            _Picture(scenario, spec).draw(None, safe=True)
            with results.folded():
                results.verdict_details(now)
        return

    lost = requirements.share_lost(scenario)
    with side:
        usable, keep = _keep(scenario, spec)
        network, each = scenario.network, layered(scenario, scenario.tolerance)
        question = ask(repair, network, spec, each, keep=keep, rounding=scenario.rounding)
        found = answers.best(question) if usable else None
        asked = controls("Repair", found, disabled=not usable, advised=not lost)
    if asked:
        with running:
            watch(question, network, _Picture(scenario, spec).figure)
        return
    with resting.container():
        safe = found is not None and found.verdict == "safe"
        if lost and found is None:
            st.warning(
                "**Look at the decision map first.** With no errors at all, the network picks "
                f"another class on about {lost:.0%} of the input box. A repair would make it give "
                "one answer everywhere. Narrow the box to where one class should win.",
                icon=":material/warning:",
            )
            _map_button(scenario, winning(scenario))
        if found is not None and overrules(found):
            _overruling(scenario, spec, question, found)
        elif found is not None and safe:
            _success(scenario, spec, question, found)
        elif found is not None:
            _failure(answers, found)
        elif now is None:
            st.info("This network is large, so nothing is checked until you press Repair.")
        else:
            results.verdict(now)
        after = found.network if found and found.changed and safe else None
        _Picture(scenario, spec).draw(after, safe)
        if judged := found.verification if found else now:
            with results.folded():
                results.verdict_details(judged)
    if found is not None and found.changed and safe:
        lines = [f"- :small[{text.plain(line)}]" for line in describe(found).details]
        side.markdown("\n".join(["**What it gained, and what it cost**", *lines]))


def _map_button(scenario: Scenario, end: str | None) -> None:
    if end and can_decide(scenario):
        show = partial(explore_view.show_decisions, end)
        looks: dict[str, Any] = {"type": "primary", "icon": ":material/map:"}
        shell.button("See the decision map", "explore", on_click=show, **looks)


def _say_why(found: Repair) -> None:
    results.answer(said := describe(found))
    if said.details:  # the first is the remedy
        st.markdown(text.plain(said.details[0]))


def _overruling(scenario: Scenario, spec: Spec, question: Question[Repair], found: Repair) -> None:
    """The weights can be had as a file, but are not offered in the original's place."""
    _say_why(found)
    with st.container(horizontal=True, vertical_alignment="center"):
        _map_button(scenario, next(iter(setting_of(found).ends), None))
        discard(question)
        download(found.network)
        _offer_report(scenario, spec, found, version_name(scenario.name, "overruled"))


def _offer_report(scenario: Scenario, spec: Spec, found: Repair, name: str) -> None:
    """On the new weights, under this `name`."""
    changes = pinned(scenario, spec, found.network)
    new = replace(scenario, network=found.network, name=name, **changes)
    report.offer(answers_for(new, spec), repair=found)


def _failure(answers: Answers, found: Repair) -> None:
    """Offer what the network can do as it is."""
    _say_why(found)
    if (bracket := _bracket(answers)) is None or not bracket.certified:
        return
    with st.container(horizontal=True):
        about_it = "Proved for the network as it is. A longer search on Tolerance may prove more."
        _offer(answers.scenario, "Settle for", float(down(bracket.certified, 3)), True, about_it)
        st.button(
            "Find a tolerance for each weight",
            on_click=lambda: st.session_state.update({GOAL: BUDGET}),
        )


def _bracket(answers: Answers) -> Bracket | None:
    pairs = zip(answers.shape, answers.scenario.network.layers, strict=True)
    if not any(own and not layer.fixed for own, layer in pairs):
        return None
    jobs.first_look(answers.bracket)
    return answers.best(answers.bracket)


def _offer(scenario: Scenario, verb: str, size: float, primary: bool, about_it: str) -> None:
    """A button that makes `size` the only error."""
    kind = main_kind(scenario)
    st.button(
        f"{verb} {amount(size, kind)}",
        type="primary" if primary else "secondary",
        on_click=state.attempt,
        args=(lambda old: replace(old, tolerance=unit_tolerance(kind) * size, rounding=None),),
        help=about_it,
    )


def _success(scenario: Scenario, spec: Spec, question: Question[Repair], found: Repair) -> None:
    assert found.verification is not None
    results.verdict(found.verification, "after the repair" if found.changed else "")
    if found.changed:
        name, changes = new_name(scenario, REPAIRED), pinned(scenario, spec, found.network)
        with st.container(horizontal=True, vertical_alignment="center"):
            adopt = partial(state.adopt, found.network, name, **changes)
            about_it = "Use the new weights on every page. You can go back."
            st.button(
                "Keep the result",
                type="primary",
                icon=":material/check:",
                on_click=adopt,
                help=about_it,
            )
            download(found.network)
            _offer_report(scenario, spec, found, name)
            discard(question)


def _already_safe(answers: Answers) -> None:
    """Offer a report, a tolerance that breaks it, and a kept repair's file."""
    scenario, bracket = answers.scenario, _bracket(answers)
    with st.container(horizontal=True, vertical_alignment="center"):
        if kept := is_result(scenario):
            download(scenario.network)
        else:
            st.markdown("There is nothing to repair at this tolerance.", width="content")
        report.offer(answers)
        if kept:
            common.way_back()
        if bracket is not None and 0 < bracket.broken < math.inf:
            about_it = "Raise the tolerance to one that breaks the network, and repair for that."
            _offer(scenario, "Aim for", float(f"{1.5 * bracket.broken:.2g}"), not kept, about_it)


def _keep(scenario: Scenario, spec: Spec) -> tuple[bool, Interval | Dataset | None]:
    """Whether the choice can be used, and `keep` for it."""
    usual, held = default_keep(scenario.network, spec), dataset.current(scenario)
    options: dict[str, Interval | Dataset | None] = {} if held is None else {"The data": held.train}
    stated = usual if isinstance(usual, Interval) else None
    if typed := requirements.typed_ranges(scenario):
        options["The ranges that I typed"] = typed
    options["The network's input range" if stated else "The input box, and around it"] = None
    options["Only the input box"] = spec.inputs
    about_it = "The repair changes the outputs here as little as it can. Elsewhere they are free."
    names = [*options, _OWN]
    key = f"keep among {names}"
    chosen = common.choice(st.selectbox, "Keep the outputs on", key, names, names[0], help=about_it)
    if chosen != _OWN:
        return True, options[chosen]
    box = typed or stated or spec.inputs
    labels = [*map(names_of(scenario.network).input, range(box.shape[0]))]
    start = pd.DataFrame({"Input": labels, "From": box.lower, "To": box.upper})
    height = min(35 * len(start) + 38, 178)
    ends = st.data_editor(start, hide_index=True, disabled=["Input"], height=height)
    try:
        with located("Ranges to keep"):
            return True, input_box(scenario.network, Interval(ends["From"], ends["To"]))
    except ReachError as error:
        text.error(error)
        return False, None


class _Picture:
    """The property's view, unless that would hold up the page."""

    def __init__(self, scenario: Scenario, spec: Spec) -> None:
        self._errors = Errors(layered(scenario, scenario.tolerance), scenario.rounding)
        self._view: figures.MapView | figures.BandView | None = None
        if figures.has_map(scenario.family, spec) or is_quick(scenario.family):
            self._view = cached(figures.view_of, scenario.family, spec)

    def figure(self, network: Network | None, safe: bool = False) -> go.Figure | None:
        return self._view and self._view(network and self._errors.family(network), safe)

    def draw(self, network: Network | None, safe: bool) -> None:
        if self._view is not None and (figure := self.figure(network, safe)) is not None:
            common.chart(figure, "repair picture", "The proved bounds, before and after")
            st.caption(self._view.caption)


def controls(
    label: str, found: Repair | None, disabled: bool = False, advised: bool = True
) -> bool:
    """Whether to start. There is nothing to start after a proved repair."""
    if found is not None and found.verdict == "safe" and found.after is not None and found.changed:
        return False
    looks: dict[str, Any] = {"type": "primary" if advised and not found else "secondary"}
    if found is not None:
        label += " again"
    return st.button(label, icon=":material/build:", disabled=disabled, **looks)


def watch(
    question: Question[Repair],
    original: Network,
    figure: Callable[[Network], go.Figure | None],
) -> None:
    """Run the repair, and draw its weights as they change. Drawing gets a third of the time."""
    frames, next_frame, moved = itertools.count(), 0.0, False
    seconds = jobs.budget(question)

    def show(network: Network) -> None:
        if (drawn := figure(network)) is not None:
            about_it = "The proved bounds, as the weights change"
            common.chart(drawn, f"frame {next(frames)}", about_it, static=True)

    def preview(found: Repair) -> None:
        nonlocal next_frame, moved
        if found.changed and not moved:  # the first move is too quick for the eye
            moved, began = True, time.perf_counter()
            while (share := (time.perf_counter() - began) / min(1, seconds / 20)) < 1:
                show(between(original, found.network, share))
                time.sleep(0.08)
        if (began := time.perf_counter()) >= next_frame:
            show(found.network)
            next_frame = began + 3 * (time.perf_counter() - began)

    if jobs.run(question, "Changing the weights…", preview, seconds=seconds):
        st.rerun()


def download(network: Network) -> None:
    """As ONNX, unless only a table can hold it."""
    table = is_family(network) or any(layer.activation.custom for layer in network.layers)
    name = "repaired.csv" if table else "repaired.onnx"
    dropped = about(network).dropped
    about_it = "The file holds exactly the weights that were checked."
    common.download(
        "Download (CSV)" if table else "Download (ONNX)",
        name,
        partial(network_file, network, name),
        large=table,
        help=about_it,
    )
    if dropped is not None and (table or not puts_back(network)):
        st.caption(f"The file ends before the original's final {text.plain(dropped.operation)}.")


def new_name(scenario: Scenario, how: str) -> VersionName:
    return version_name(scenario.name, how, replacing=_WAYS)


def is_result(scenario: Scenario) -> bool:
    """Whether the scenario's network came from this page."""
    return made_by(scenario.name, _WAYS)


def discard(question: Question[Repair]) -> None:
    st.button("Discard", icon=":material/undo:", on_click=findings().forget, args=(question,))
