"""The verdict and the brackets. What any of their searches finds goes into all of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import streamlit as st
from reach.analysis.answers import sentence

import reach
from pages.session import text
from pages.session.cache import cached
from pages.session.internals import DeltaGenerator
from pages.widgets import common, results, verdict
from pages.widgets.answers import Question
from reach import plots
from reach.analysis.max_tolerance import Bracket
from reach.analysis.max_tolerance.margins import (
    MarginCurve,
    margin_curve,
    sensitivities,
    weakest_layer,
)
from reach.analysis.scenario import Scenario, layered, main_kind, multiple_of, rounded_family
from reach.analysis.verify import Verification
from reach.analysis.witness import Witness
from reach.answers.merging import agreed, for_one_layer, from_one_layer, merged
from reach.errors import ReachError
from reach.formats.results import witness_file
from reach.model.network import names_of
from reach.model.scope import scope_of
from reach.model.spec import Spec, cases_of
from reach.model.tolerance import unit_tolerance
from reach.model.wording import values_words
from reach.plots.tolerance import MARGIN_WORDS, margins_of, sensitivity_of
from reach.quantisation.deployed import Deployed

_KINDS = {"rel": "Relative", "abs": "Absolute", "peak": "Of the largest"}
_ABOUT_KINDS = (
    "Relative: a share of each parameter's own size. Absolute: the same amount for each. "
    "Of the largest: a share of the layer's largest weight."
)


@dataclass
class Found:
    """All that is known. `refusal` says why there is no bracket."""

    verdict: Verification | None
    bracket: Bracket | None = None
    curve: MarginCurve | None = None
    refusal: str = ""


def _is_tight(bracket: Bracket) -> bool:
    return bracket.nominal == "unsafe" or bracket.broken <= 1.01 * bracket.certified


def _is_decided(result: Verification) -> bool:
    return result.verdict != "unknown"


class Answers:
    def __init__(self, scenario: Scenario, spec: Spec) -> None:
        self._scenario, self._spec, network = scenario, spec, scenario.network
        self._kind_key = f"bracket kind {main_kind(scenario)}"  # so that it follows the sidebar
        self.kind: str = st.session_state.get(self._kind_key) or main_kind(scenario)
        self._percent, self._now = self.kind != "abs", multiple_of(scenario, self.kind)
        self._shape = layered(scenario, unit_tolerance(self.kind))
        self._scope = scope_of(scenario.family, spec)
        self._verdict = Question("verdict", reach.verify, scenario.family, (spec,))
        self._bracket = Question("bracket", reach.max_tolerance, network, (spec, self._shape))
        self._layers = Question("layers", reach.layer_brackets, network, (spec, self._shape))
        self.found = Found(self._verdict.known())

    def _add_bracket(self, by_layer: bool) -> None:
        """Add the bracket, with what the chart's searches and those of single layers find."""
        found, memory = self.found, st.session_state
        problem = self._scenario.network, self._spec, self._shape
        if isinstance(self._scenario.network, Deployed):
            return
        try:
            bracket = self._bracket.known()
            layers = (self._layers.known() if by_layer else self._layers.searched()) or {}
        except ReachError as error:
            found.refusal = str(error)
            return
        if bracket is None:
            return
        with st.spinner("Drawing the margin…"):
            found.curve = cached(margin_curve, *problem, bracket)
        bracket = merged(bracket, found.curve.bracket)
        for own in layers.values():
            bracket = merged(bracket, from_one_layer(own))
        if memory.get("best bracket", (None,))[0] == problem:
            bracket = merged(bracket, memory["best bracket"][1])
        if found.verdict is not None:
            found.verdict, bracket = agreed(found.verdict, bracket, self._now)
        found.bracket, memory["best bracket"] = bracket, (problem, bracket)

    def draw_verdict(self, by_layer: bool) -> None:
        """A decided verdict shows at once. An open one waits, as the bracket may decide it."""
        decided = self.found.verdict is not None and _is_decided(self.found.verdict)
        with st.container(gap="xsmall"):
            if decided:
                self._draw_verdicts()
            self._add_bracket(by_layer)
            if not decided:
                self._draw_verdicts()
            self._draw_counterexample()

    def _draw_verdicts(self) -> None:
        scenario, result = self._scenario, self.found.verdict
        title = "with half-step errors" if scenario.rounding else ""
        if result is not None:
            verdict.draw(result, title, repair=False)
        self._verdict.ask("Search for a verdict", result, _is_decided)
        if result is None or not scenario.rounding:
            return
        if result.verdict == "safe":
            st.caption("That includes the one network that rounding the weights alone gives.")
        else:
            question = Question("rounded", reach.verify, rounded_family(scenario), (self._spec,))
            if (one := question.known()) is not None:
                st.markdown(
                    f"{verdict.BADGES[one.verdict]} :small[for the one network that rounding the "
                    "weights to nearest gives, with all else as above.]"
                )
            question.ask("Search the rounded network", one, _is_decided)

    def _draw_counterexample(self) -> None:
        if self.found.verdict is None or (witness := self.found.verdict.counterexample) is None:
            return
        st.caption(text.plain(self._witness_words(witness)))
        with st.container(horizontal=True):
            if not isinstance(witness.network, Deployed):
                content = partial(witness_file, witness, self._spec)
                results.witness_download(self._scenario, "Counterexample", content)
            verdict.repair_button()

    def _witness_words(self, witness: Witness) -> str:
        names, network = names_of(self._scenario.network), self._scenario.network
        at, gives = values_words(witness.input, names), values_words(witness.output, names, True)
        if (reference := cases_of(self._spec)[0].reference) is None or network.sizes[-1] > 3:
            return f"At {at}, the counterexample gives {gives}."
        usual = ", ".join(f"{x:.5g}" for x in reference(witness.input))
        return f"At {at}, the counterexample gives {gives}, and the reference {usual}."

    def _heading(self) -> tuple[Callable[[str], object], DeltaGenerator]:
        """A way to write the headline, and a place beside it for a longer search."""
        with st.container(horizontal=True, vertical_alignment="center"):
            slot, controls = st.container().empty(), st.container(width="content")
            looks = {"format_func": _KINDS.__getitem__, "help": _ABOUT_KINDS}
            common.switch("Error", self._kind_key, list(_KINDS), self.kind, **looks)
        return lambda words: slot.markdown(f"#### {words}", anchors=False), controls

    def draw_largest(self) -> None:
        bracket, curve = self.found.bracket, self.found.curve
        if self.found.refusal:
            text.warning(self.found.refusal)
            return
        say, controls = self._heading()
        if bracket is not None and curve is not None:
            say(words := sentence(bracket, self._percent))
            verdict.scope(bracket.scope, above=self._scope)
            common.chart(margins_of(curve, bracket, self._percent, self._now), "margins", words)
        st.caption(f"{MARGIN_WORDS} Outside the green zone and the red one, nothing is proved.")
        with controls:
            label = "Narrow the bracket" if bracket else "Search"
            self._bracket.ask(label, bracket, _is_tight, lambda x: say(sentence(x, self._percent)))

    def draw_where(self) -> None:
        if self.found.refusal:
            text.warning(self.found.refusal)
            return
        network, whole = self._scenario.network, self.found.bracket
        pairs = zip(network.layers, self._shape, strict=True)
        wanted = sum(bool(unit) and not layer.fixed for layer, unit in pairs)
        brackets = self._layers.known()
        if brackets and whole:
            brackets = {i: merged(own, for_one_layer(whole)) for i, own in brackets.items()}
        say, controls = self._heading()
        if brackets:
            say(weakest_layer(brackets, wanted, self._percent))
            covered = scope_of(network, self._spec, self._shape)
            alone = replace(covered, errors=f"in one layer at a time, {covered.errors}")
            verdict.scope(alone, above=self._scope)
            if any(own.certified or 0 < own.broken < math.inf for own in brackets.values()):
                common.chart(plots.layer_brackets(brackets, self._percent), "by layer", "By layer")
        with controls:
            self._layers.ask(
                "Narrow the brackets" if brackets else "Search",
                brackets,
                lambda found: len(found) == wanted and all(map(_is_tight, found.values())),
            )
        costs = cached(sensitivities, network, self._spec, tuple(x * 0.01 for x in self._shape))
        common.chart(sensitivity_of(network, costs), "sensitivity", "By weight")
        st.caption(
            "First-order estimates, not proofs: the margin that an error of "
            f"{'1%' if self._percent else '0.01'} in one parameter costs, at the worst input found."
        )
