"""Repair for the requirement: the verdict now, the repair as it runs, and what it cost."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

import reach
from pages.panels import explore_controls, repair_work
from pages.session import state, text
from pages.session.cache import cached
from pages.session.internals import DeltaGenerator
from pages.widgets import common, dataset, jobs, report, requirement_editor, shell, verdict
from pages.widgets.answers import Question
from reach.analysis.comparison import is_quick
from reach.analysis.maps import quick_side
from reach.analysis.max_tolerance import Bracket
from reach.analysis.requirement import Requirement, rule_of
from reach.analysis.scenario import Scenario, layered, main_kind, multiple_of
from reach.analysis.verify import Verification
from reach.answers.merging import agreed
from reach.errors import ReachError, located
from reach.floats import down
from reach.model.dataset import Dataset
from reach.model.interval import Interval
from reach.model.network import Network, input_box, names_of
from reach.model.spec import Spec
from reach.model.tolerance import amount, unit_tolerance
from reach.plots import repair as figures
from reach.present.explore import can_decide, winning
from reach.repairs.gradients import Errors
from reach.repairs.repair import default_keep, repair
from reach.repairs.result import Repair, details, headline, overrules, pinned, setting_of

GOAL, BUDGET = "repair goal", "Budget"
_OWN = "Other ranges"


def draw(
    scenario: Scenario, spec: Spec, side: DeltaGenerator, main: DeltaGenerator, start: bool
) -> None:
    """With `start`, the repair does not wait for its button."""
    resting, running = main.empty(), main.container()  # so that a run clears the last picture
    with running:
        now = Question("verdict", reach.verify, scenario.family, (spec,)).known()
        if now is not None and now.verdict == "unknown" and (bracket := _bracket(scenario, spec)):
            now, _ = agreed(now, bracket, multiple_of(scenario, main_kind(scenario)))
    if now is not None and now.verdict == "safe":
        with resting.container():
            verdict.draw(now)
            _already_safe(scenario, spec, now)
            _Picture(scenario, spec).draw(None, safe=True)
        return

    lost = requirement_editor.share_lost(scenario)
    with side:
        usable, keep = _keep(scenario, spec)
        problem = scenario, spec, usable, keep
        found: Repair | None = jobs.latest(repair_work.JOB, problem)
        asked, seconds = repair_work.controls(
            "Repair", found, disabled=not usable, advised=not lost
        )
    if asked or (start and found is None and usable and not lost):
        network, each = scenario.network, layered(scenario, scenario.tolerance)
        work = partial(repair, network, spec, each, keep=keep, rounding=scenario.rounding)
        with running:
            repair_work.watch(problem, work, seconds, network, _Picture(scenario, spec).figure)
        if jobs.latest(repair_work.JOB, problem) is not None:
            st.rerun()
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
            _overruling(scenario, spec, found, side)
        elif found is not None and safe:
            _success(scenario, spec, found, side)
        elif found is not None:
            _failure(scenario, spec, found)
        elif now is None:
            st.info("This network is large, so nothing is checked until you press Repair.")
        else:
            verdict.draw(now, repair=False)
        after = found.network if found and found.changed and safe else None
        _Picture(scenario, spec).draw(after, safe)


def _map_button(scenario: Scenario, end: str | None) -> None:
    if end and can_decide(scenario):
        show = partial(explore_controls.show_decisions, end)
        looks: dict[str, Any] = {"type": "primary", "icon": ":material/map:"}
        shell.button("See the decision map", "explore", on_click=show, **looks)


def _overruling(scenario: Scenario, spec: Spec, found: Repair, side: DeltaGenerator) -> None:
    """The weights can be had as a file, but are not offered in the original's place."""
    text.warning(headline(found))
    verdict.scope(found.scope)
    with st.container(horizontal=True, vertical_alignment="center"):
        _map_button(scenario, next(iter(setting_of(found).ends), None))
        repair_work.discard()
        repair_work.download(found.network)
        changes, name = pinned(scenario, spec, found.network), f"{scenario.name}, overruled"
        new = replace(scenario, network=found.network, name=name, **changes)
        report.offer(new, known=[found.verification], notes=details(found), warning=headline(found))
    _details(found, side)


def _details(found: Repair, side: DeltaGenerator) -> None:
    lines = [f"- :small[{text.plain(line)}]" for line in details(found)]
    side.markdown("\n".join(["**What it gained, and what it cost**", *lines]))


def _failure(scenario: Scenario, spec: Spec, found: Repair) -> None:
    """Offer what the network can do as it is."""
    text.warning(headline(found))
    verdict.scope(found.scope)
    if (bracket := _bracket(scenario, spec)) is None or not bracket.certified:
        return
    with st.container(horizontal=True):
        about_it = "Proved for the network as it is. A longer search on Tolerance may prove more."
        _offer(scenario, "Settle for", float(down(bracket.certified, 2)), True, about_it)
        st.button(
            "Find a tolerance for each weight",
            on_click=lambda: st.session_state.update({GOAL: BUDGET}),
        )


def _bracket(scenario: Scenario, spec: Spec) -> Bracket | None:
    shape = layered(scenario, unit_tolerance(main_kind(scenario)))
    if not any(own and not x.fixed for own, x in zip(shape, scenario.network.layers, strict=True)):
        return None
    return Question("bracket", reach.max_tolerance, scenario.network, (spec, shape)).known()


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


def _success(scenario: Scenario, spec: Spec, found: Repair, side: DeltaGenerator) -> None:
    assert found.verification is not None
    verdict.draw(found.verification, "after the repair" * found.changed)
    if found.changed:
        name, changes = repair_work.new_name(scenario, False), pinned(scenario, spec, found.network)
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
            repair_work.download(found.network)
            new = replace(scenario, network=found.network, name=name, **changes)
            report.offer(new, known=[found.verification], notes=details(found))
            repair_work.discard()
        _details(found, side)


def _already_safe(scenario: Scenario, spec: Spec, now: Verification) -> None:
    """Offer a report, a tolerance that breaks it, and a kept repair's file."""
    bracket = _bracket(scenario, spec)
    with st.container(horizontal=True, vertical_alignment="center"):
        if kept := repair_work.is_result(scenario):
            repair_work.download(scenario.network)
        else:
            st.markdown("There is nothing to repair at this tolerance.", width="content")
        stated = replace(scenario, requirement=requirement_editor.chosen(scenario))
        report.offer(stated, known=[now])
        if kept:
            state.way_back()
        if bracket is not None and 0 < bracket.broken < math.inf:
            about_it = "Raise the tolerance to one that breaks the network, and repair for that."
            _offer(scenario, "Aim for", float(f"{1.5 * bracket.broken:.2g}"), not kept, about_it)


def _keep(scenario: Scenario, spec: Spec) -> tuple[bool, Interval | Dataset | None]:
    """Whether the choice can be used, and `keep` for it."""
    usual, held = default_keep(scenario.network, spec), dataset.current(scenario)
    options: dict[str, Interval | Dataset | None] = {} if held is None else {"The data": held.train}
    stated = usual if isinstance(usual, Interval) else None
    if typed := requirement_editor.typed_ranges(scenario):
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
    """The map of decisions for a classifier of two inputs, and otherwise the band."""

    def __init__(self, scenario: Scenario, spec: Spec) -> None:
        self._errors = Errors(layered(scenario, scenario.tolerance), scenario.rounding)
        self._view: figures.MapView | figures.BandView | None = None
        family, requirement = scenario.family, scenario.requirement
        rule = rule_of(requirement) if isinstance(requirement, Requirement) else None
        if rule and rule.kind == "same_class" and family.sizes[0] == 2 and quick_side(family):
            self._view = cached(figures.MapView, family, spec.inputs, rule.lowest)
        elif is_quick(family):
            self._view = cached(figures.BandView, family, spec)

    def figure(self, network: Network | None, safe: bool = False) -> go.Figure | None:
        return self._view and self._view(network and self._errors.family(network), safe)

    def draw(self, network: Network | None, safe: bool) -> None:
        if self._view is not None and (figure := self.figure(network, safe)) is not None:
            common.chart(figure, "repair picture", "The proved bounds, before and after")
            st.caption(self._view.caption)
