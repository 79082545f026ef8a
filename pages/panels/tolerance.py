"""The Tolerance page's answer, and its tabs on brackets and yield. All read one set of answers."""

import math
from contextlib import suppress
from functools import partial

import streamlit as st

from pages.session.cache import cached
from pages.session.findings import answers_for, findings
from pages.session.internals import DeltaGenerator
from pages.widgets import common, error_controls, files, jobs, results, shell, text
from reach import plots
from reach.analysis.max_tolerance import Bracket
from reach.analysis.max_tolerance.margins import (
    MarginCurve,
    margin_curve,
    sensitivities,
)
from reach.analysis.sampled_yield import Yield, sampled_yield
from reach.analysis.scenario import Scenario
from reach.analysis.verify import Verification
from reach.analysis.witness import Witness
from reach.answers import Answers
from reach.answers.findings import ask
from reach.description import Description, Scope, describe
from reach.errors import ReachError
from reach.model.network import (
    is_family,
    rounds,
)
from reach.model.spec import Spec
from reach.model.tolerance import amount, is_share
from reach.plots.accuracy import yield_bar
from reach.plots.tolerance import margins_of, sensitivity_of
from reach.present.downloads import witness_file

_FIRST_DRAWS = 2.0  # seconds
_PROVED_YIELD = Yield(0, 0, 0, lower=1.0, upper=1.0, normal=False, proved=True, seconds=0.0)


def answers_of(scenario: Scenario, spec: Spec | None) -> Answers:
    """Brackets are on the sidebar's kind of error."""
    return answers_for(scenario, spec, kind=error_controls.kind_of_error(scenario))


def _is_decided(result: Verification | None) -> bool:
    return result is not None and result.verdict != "unknown"


def _is_tight(bracket: Bracket) -> bool:
    return bracket.nominal == "unsafe" or bracket.broken <= 1.01 * bracket.certified


def draw_answer(
    answers: Answers, by_layer: bool, side: DeltaGenerator, folded: DeltaGenerator
) -> None:
    """The bracket, with the verdict under it. Errors that are not on its axis have only that.

    A decided verdict shows at once. An open one waits, as the bracket may decide it.
    """
    with st.container(gap=None):
        headline, verdicts = st.empty(), st.container(gap="xsmall")
    decided = _is_decided(jobs.first_look(answers.verdict))
    if decided:
        with verdicts:
            _verdicts(answers)
    with headline, suppress(ReachError):  # the tabs about brackets say why there is none
        curve = _first_brackets(answers, by_layer)
        if curve is not None and answers.multiple is not None:
            said, has_verdict = describe(curve.bracket), answers.best(answers.verdict) is not None
            results.answer(Description(said.sentence) if has_verdict else said)  # one scope will do
    if not decided:
        with verdicts:
            _verdicts(answers)
    if (result := answers.best(answers.verdict)) is None:
        return
    with folded:
        results.verdict_details(result)
    if isinstance(witness := result.counterexample, Witness):
        with side:
            shell.repair_button()
            if not rounds(witness.network):
                content = partial(witness_file, witness, answers.spec)
                files.witness_download(answers.scenario, "Counterexample", content)


def _first_brackets(answers: Answers, by_layer: bool) -> MarginCurve | None:
    """Take the first looks, and draw the margin, which may narrow the bracket further."""
    if not answers.has_bracket:
        return None
    jobs.first_look(answers.bracket)
    if by_layer:
        jobs.first_look(answers.layers)
    # Not the best bracket: that moves with every verdict, and the curve would be drawn anew.
    if (searched := findings().searched(answers.bracket)) is None:
        return None
    with st.spinner("Drawing the margin…"):
        return answers.curve(cached(margin_curve, *answers.bracket.arguments, searched))


def _verdicts(answers: Answers) -> None:
    result = answers.best(answers.verdict)
    if result is not None and answers.multiple is not None and result.scope:
        results.verdict(result, f"at {amount(answers.multiple, answers.kind)}", small=True)
        results.in_sight(result.scope)
    elif result is not None:
        results.verdict(result, "with half-step errors" if answers.has_rounded else "")
    if not _is_decided(result):
        jobs.offer(answers.verdict, "Search for a verdict", "verdict")
    if result is None or not answers.has_rounded:
        return
    if result.verdict == "safe":
        st.caption("That includes the one network that rounding the weights alone gives.")
        return
    if (one := jobs.first_look(answers.rounded)) is not None:
        st.markdown(
            f"{results.BADGES[one.verdict]} :small[for the one network that rounding the "
            "weights to nearest gives, with all else as above.]"
        )
    if not _is_decided(one):
        jobs.offer(answers.rounded, "Search the rounded network", "rounded")


def _announce(headline: DeltaGenerator, result: object) -> None:
    with headline:
        results.answer(describe(result), small=True)


def _fold_scope(answers: Answers, folded: DeltaGenerator, scope: Scope | None) -> None:
    """Less what the verdict's scope, above it, has said."""
    verdict = answers.best(answers.verdict)
    with folded:
        results.scope(scope, above=verdict.scope if verdict else None)


def draw_largest(answers: Answers, folded: DeltaGenerator) -> None:
    try:
        curve = _first_brackets(answers, by_layer=False)
    except ReachError as error:
        text.warning(error)
        return
    headline = st.empty()
    if curve is not None:
        said = describe(curve.bracket)
        if answers.multiple is None and said.scope:  # it is about other errors than the verdict
            _announce(headline, curve.bracket)
            results.in_sight(said.scope)
        figure = margins_of(curve, curve.bracket, is_share(answers.shape), answers.multiple)
        common.chart(figure, "margins", said.answer, height=360)
        folded.markdown("**The bracket.** Between the green zone and the red, nothing is proved.")
        _fold_scope(answers, folded, said.scope)
    if curve is None or not _is_tight(curve.bracket):
        label = "Narrow the bracket" if curve else "Find the largest tolerance"
        jobs.offer(answers.bracket, label, "bracket", preview=partial(_announce, headline))


def draw_where(answers: Answers, folded: DeltaGenerator) -> None:
    try:
        _first_brackets(answers, by_layer=True)
    except ReachError as error:
        text.warning(error)
        return
    network, percent = answers.scenario.network, is_share(answers.shape)
    if brackets := answers.best(answers.layers):
        results.answer(describe(brackets), small=True)
        if any(own.certified or 0 < own.broken < math.inf for own in brackets.values()):
            common.chart(plots.layer_brackets(brackets, percent), "by layer", "By layer")
        folded.markdown("**Each layer alone.**")
        _fold_scope(answers, folded, brackets.scope)
    if not (brackets and brackets.is_whole and all(map(_is_tight, brackets.values()))):
        jobs.offer(answers.layers, "Narrow the brackets" if brackets else "Search", "layers")
    costs = cached(sensitivities, network, answers.spec, tuple(x * 0.01 for x in answers.shape))
    common.chart(sensitivity_of(network, costs), "sensitivity", "By weight")
    st.caption(
        "First-order estimates, not proofs: the margin that an error of "
        f"{'1%' if percent else '0.01'} in one parameter costs, at the worst input found."
    )


def draw_yield(answers: Answers, folded: DeltaGenerator) -> None:
    """What share of real chips would meet the requirement?"""
    if not is_family(answers.network):
        st.caption("Yield is about networks with random errors. Set a weight radius to see it.")
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        headline = st.container().empty()
        about = "Uniform: anywhere within the radius. Normal: the radius is the standard deviation."
        noise = common.switch("Errors", "yield noise", ["Uniform", "Normal"], help=about)
    verdict = answers.best(answers.verdict)
    if noise == "Uniform" and verdict is not None and verdict.verdict == "safe":
        _announce(headline, _PROVED_YIELD)
        st.caption("Normal errors can leave the tolerances. Choose Normal to see their yield.")
        return
    question = ask(sampled_yield, answers.network, answers.spec, normal=noise == "Normal")
    doing = "Drawing networks…"
    if (found := jobs.first_look(question, doing, _FIRST_DRAWS)) is None:
        headline.markdown("What share of networks with random errors meets the requirement?")
    else:
        _announce(headline, found)
        if found.proved:
            return
        description = describe(found)
        common.chart(yield_bar(found), "yield", " ".join(description.details), static=True)
        results.details(description)
        _fold_scope(answers, folded, found.scope)
    label, preview = (
        "Draw more networks" if found else "Draw networks",
        partial(_announce, headline),
    )
    jobs.offer(question, label, "yield", primary=False, doing=doing, preview=preview)
