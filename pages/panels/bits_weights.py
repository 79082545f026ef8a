"""How few bits the weights need, if the arithmetic stays exact."""

from dataclasses import replace

import streamlit as st

import reach
from pages.session import state
from pages.session.cache import cached
from pages.session.internals import DeltaGenerator
from pages.widgets import common, jobs, results
from reach.analysis.comparison import is_quick
from reach.analysis.fewest_bits import is_settled, preset_verdict, worth_showing
from reach.analysis.scenario import Scenario
from reach.answers.findings import ask
from reach.description import Verdict, describe
from reach.model.spec import Spec
from reach.model.tolerance import Tolerance
from reach.quantisation.presets import preset_label, preset_name

_SECONDS = 0.7  # for each further cell of the table
_BUTTON_WIDTH = 68


def draw(scenario: Scenario, spec: Spec, controls: DeltaGenerator) -> None:
    with controls:
        scales = ["Per matrix", "Per row"]
        per_row = common.switch("Scale", "scale", scales, label_visibility="visible") == "Per row"
    headline = st.container()
    question = ask(reach.fewest_bits, scenario.network, spec, per_row=per_row)
    found = jobs.first_look(question)
    if found is None or not is_settled(found):
        jobs.offer(question, "Search for fewer bits", "bits")
    if found is None:
        return
    description = describe(found)
    with headline:
        results.answer(description)
    rows: dict[str, Verdict | None] = {
        preset_name(bits, per_row): result for bits, result in worth_showing(found).items()
    }
    best = found.bits and preset_name(found.bits, per_row)
    with st.container(gap="xsmall"):
        titles = "Format", "Worst half-step error", "The weights alone rounded", ""
        for column, title in zip(_cells(), titles, strict=True):
            column.caption(title)
        for preset, family in (rows | dict.fromkeys(["bfloat16", "float16"])).items():
            _row(scenario, spec, preset, family, preset == best)
    results.details(description)
    with results.folded():
        results.scope(found.scope)


def _cells() -> list[DeltaGenerator]:
    """Columns would stack on a phone."""
    row = st.container(horizontal=True, vertical_alignment="center", gap="xsmall", wrap=False)
    return [*(row.container() for _ in range(3)), row.container(width=_BUTTON_WIDTH)]


def _row(scenario: Scenario, spec: Spec, preset: str, family: Verdict | None, best: bool) -> None:
    problem, quick = (scenario.network, spec, preset, _SECONDS), is_quick(scenario.network)
    if family is None and quick:
        family = cached(preset_verdict, *problem)
    one: Verdict | None = "safe" if family == "safe" else None  # it is a member of the family
    if one is None and quick:
        one = cached(preset_verdict, *problem, really=True)
    family = "unsafe" if one == "unsafe" else family
    *cells, last = _cells()
    for cell, words in zip(
        cells, (preset_label(preset), results.BADGES[family], results.BADGES[one]), strict=True
    ):
        cell.markdown(words)
    in_use = scenario.rounding == preset and not scenario.tolerance
    last.button(
        "In use" if in_use else "Use it",
        key=f"use {preset}",
        type="primary" if best else "secondary",
        disabled=in_use,
        help="Makes this rounding the only error in the weights, on every page.",
        on_click=state.attempt,
        args=(lambda old: replace(old, rounding=preset, tolerance=Tolerance()),),
    )
