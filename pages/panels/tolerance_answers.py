"""The Tolerance page's answers. Each gets a short search at once, and a longer one on request."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import streamlit as st

import reach
from pages.shared import jobs, results, widgets
from pages.shared import verdict as shared_verdict
from pages.shared.cache import cached
from reach import plots
from reach.analysis.answers import Bracket, sentence
from reach.analysis.comparison import is_quick
from reach.analysis.margins import margin_curve, sensitivities, weakest_layer
from reach.analysis.pooling import as_bracket, for_one_layer, pooled
from reach.analysis.quantisation import ROUNDING_CAVEAT, bits_sentence, is_settled, preset_verdict
from reach.analysis.scenario import Scenario, layered
from reach.formats.results import witness_file
from reach.plots.tolerance import margins_of, sensitivity_of
from reach.spec import Spec
from reach.tolerance import Tolerance, unit_tolerance

_T = TypeVar("_T")
_FIRST_LOOK = 1.5  # seconds
_BUTTONS = {
    "verdict": "Search for a verdict",
    "bracket": "Narrow the bracket",
    "layers": "Narrow the brackets",
    "bits": "Search for fewer bits",
}


def _known(
    scenario: Scenario, name: str, function: Callable[..., _T], *problem: Hashable, **options: Any
) -> _T | None:
    """The last long search's result or, unless the network is large, that of a first look."""
    result: _T | None = jobs.latest(name, (problem, options))
    if result is None and is_quick(scenario.network):
        with st.spinner("Searching…"):
            return cached(function, *problem, _FIRST_LOOK, **options)
    return result


def _answer(
    scenario: Scenario,
    name: str,
    function: Callable[..., _T],
    problem: tuple[Hashable, ...],
    settled: Callable[[_T], bool],
    preview: Callable[[_T], object] | None = None,
    **options: Any,
) -> _T | None:
    """`function(*problem, seconds)`, with a button for more time unless the answer is settled."""
    result = _known(scenario, name, function, *problem, **options)
    if result is not None and settled(result):
        return result
    controls, key = st.empty(), (problem, options)
    with controls.container(horizontal=True):
        asked = st.button(_BUTTONS[name], type="primary")
        seconds = widgets.budget(f"{name} budget", first=20)
    if asked:
        work = partial(function, *problem, seconds, **options)
        jobs.run(name, key, "Searching…", work, preview, result)
        result = jobs.latest(name, key)
        if result is not None and settled(result):
            controls.empty()
    jobs.note_if_stopped(name, key)
    return result


def verdict(scenario: Scenario, spec: Spec) -> None:
    st.caption("Verdict at the sidebar's tolerances")
    headline = st.container()
    problem = scenario.family, spec
    result = _answer(scenario, "verdict", reach.verify, problem, lambda x: x.verdict != "unknown")
    if result is None:
        return
    with headline:
        shared_verdict.draw(result, repair=False)
    if witness := result.counterexample:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(results.witness_words(witness))
            results.witness_download(
                scenario, "Counterexample", lambda: witness_file(witness, spec)
            )


def _shape(scenario: Scenario) -> tuple[tuple[Tolerance, ...], bool]:
    """One unit of tolerance on weights and biases alike, and whether it is relative."""
    about = "Relative: a share of each parameter's size. Absolute: the same amount for each."
    relative = (
        widgets.switch("Error", "bracket kind", ["Relative", "Absolute"], help=about) == "Relative"
    )
    return layered(scenario, unit_tolerance("rel" if relative else "abs")), relative


def _is_tight(bracket: Bracket) -> bool:
    return bracket.nominal == "unsafe" or bracket.broken <= 1.01 * bracket.certified


def largest(scenario: Scenario, spec: Spec) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        headline = st.container().empty()
        shape, relative = _shape(scenario)

    def announce(bracket: Bracket) -> None:
        headline.markdown(f"#### {sentence(bracket, relative)}", anchors=False)

    problem = scenario.network, spec, shape
    with st.container():
        bracket = _answer(scenario, "bracket", reach.max_tolerance, problem, _is_tight, announce)
    if bracket is None:
        return
    now = scenario.tolerance.weight_rel if relative else scenario.tolerance.weight_abs
    on_axis = (
        not scenario.rounding
        and scenario.tolerance == unit_tolerance("rel" if relative else "abs") * now
    )
    inside = on_axis and bracket.certified < now < bracket.broken  # the verdict may know better
    if inside and (at_now := _known(scenario, "verdict", reach.verify, scenario.family, spec)):
        bracket = pooled(bracket, as_bracket(at_now, now))
    announce(bracket)
    with st.spinner("Drawing the margin…"):
        curve = cached(margin_curve, *problem, bracket)
    figure = margins_of(curve, bracket, relative, now if on_axis else None)
    widgets.chart(figure, "margins", sentence(bracket, relative))
    st.caption(
        "The margin is how far the outputs stay from breaking the requirement. "
        "The worst case lies between the two curves, and is safe above zero."
    )


def where(scenario: Scenario, spec: Spec) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        headline = st.container()
        shape, relative = _shape(scenario)
    problem = scenario.network, spec, shape
    pairs = zip(scenario.network.layers, shape, strict=True)
    wanted = sum(bool(unit) and not layer.fixed for layer, unit in pairs)

    def settled(found: dict[int, Bracket]) -> bool:
        return len(found) == wanted and all(map(_is_tight, found.values()))

    with st.container():
        brackets = _answer(scenario, "layers", reach.layer_brackets, problem, settled) or {}
        if not settled(brackets) and (
            whole := _known(scenario, "bracket", reach.max_tolerance, *problem)
        ):
            brackets = {i: pooled(own, for_one_layer(whole)) for i, own in brackets.items()}
        if brackets:
            headline.markdown(weakest_layer(brackets, wanted, relative))
        if any(own.certified or 0 < own.broken < math.inf for own in brackets.values()):
            widgets.chart(plots.layer_brackets(brackets, relative), "by layer", "By layer")
    step = "1%" if relative else "0.01"
    costs = cached(sensitivities, scenario.network, spec, tuple(unit * 0.01 for unit in shape))
    widgets.chart(sensitivity_of(scenario.network, costs), "sensitivity", "By weight")
    st.caption(
        f"First-order estimates, not proofs: the margin that an error of {step} in one parameter "
        "costs, at the worst input found."
    )


def quantisation(scenario: Scenario, spec: Spec) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        headline = st.container()
        per_row = widgets.switch("Scale", "scale", ["Per tensor", "Per row"]) == "Per row"
    found = _answer(
        scenario,
        "bits",
        reach.fewest_bits,
        (scenario.network, spec),
        is_settled,
        per_row=per_row,
    )
    if found is None:
        return
    headline.markdown(f"#### {bits_sentence(found)}", anchors=False)
    colours = {"safe": "green", "unsafe": "red", "unknown": "orange"}
    tried = [(f"{bits}-bit fixed point", result) for bits, result in found.verdicts]
    for preset in ("bfloat16", "float16") if is_quick(scenario.network) else ():
        with st.spinner("Searching…"):
            tried.append((preset, cached(preset_verdict, scenario.network, spec, preset, 0.7)))
    lines = [f"| {name} | :{colours[result]}-badge[{result}] |" for name, result in tried]
    st.markdown("\n".join(["| Number format | Verdict |", "|---|---|", *lines]))
    st.caption(
        f"{ROUNDING_CAVEAT} Unsafe means that some error of up to half a step breaks the "
        "requirement; the one rounded network may still meet it. To see a format on every page, "
        "choose Rounding in the sidebar."
    )
