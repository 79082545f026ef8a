"""The Tolerance page's verdict, and its four tabs. All of them read one set of answers."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import plotly.graph_objects as go
import streamlit as st

import reach
from pages.session.cache import cached
from pages.session.findings import answers_for, findings
from pages.session.internals import DeltaGenerator
from pages.widgets import common, files, jobs, results, shell, text
from reach import plots
from reach.analysis.comparison import is_quick, is_small
from reach.analysis.deviation import Deviation, deviation, furthest
from reach.analysis.max_tolerance import Bracket
from reach.analysis.max_tolerance.margins import (
    MarginCurve,
    margin_curve,
    sensitivities,
)
from reach.analysis.requirement import limits_on
from reach.analysis.sampled_yield import Yield, sampled_yield
from reach.analysis.scenario import Scenario, main_kind
from reach.analysis.verify import Verification
from reach.analysis.witness import Witness
from reach.answers import Answers
from reach.answers.findings import Question, ask
from reach.description import Scope, describe
from reach.errors import ReachError
from reach.formats import read_network
from reach.model.interval import Interval
from reach.model.network import (
    Network,
    about,
    beside,
    described,
    is_family,
    names_of,
    nominal,
    rounds,
)
from reach.model.scope import scope_of
from reach.model.spec import Spec
from reach.model.tolerance import is_share
from reach.plots.accuracy import yield_bar
from reach.plots.deviation import deviation_along, deviation_over, varying
from reach.plots.tolerance import margins_of, sensitivity_of
from reach.present.boxes import describe_deviation
from reach.present.downloads import witness_file
from reach.present.verdicts import MARGIN, describe_witness

_KINDS = {"rel": "Relative", "abs": "Absolute", "peak": "Of the largest"}
_ABOUT_KINDS = (
    "Relative: a share of each parameter's own size. Absolute: the same amount for each. "
    "Of the largest: a share of the layer's largest weight."
)

_UPLOAD, _HEIGHT = "other files", 255
_FIRST_DRAWS = 2.0  # seconds
_PROVED_YIELD = Yield(0, 0, 0, lower=1.0, upper=1.0, normal=False, proved=True, seconds=0.0)


def answers_of(scenario: Scenario, spec: Spec | None) -> Answers:
    """For the kind of error that is chosen beside the bracket."""
    kind = st.session_state.get(_kind_key(scenario)) or main_kind(scenario)
    return answers_for(scenario, spec, kind=kind)


def _kind_key(scenario: Scenario) -> str:
    return f"bracket kind {main_kind(scenario)}"  # so that it follows the sidebar


def _is_decided(result: Verification | None) -> bool:
    return result is not None and result.verdict != "unknown"


def _is_tight(bracket: Bracket) -> bool:
    return bracket.nominal == "unsafe" or bracket.broken <= 1.01 * bracket.certified


def draw_verdict(answers: Answers, by_layer: bool) -> None:
    """A decided verdict shows at once. An open one waits, as the bracket may decide it."""
    decided = _is_decided(jobs.first_look(answers.verdict))
    with st.container(gap="xsmall"):
        if decided:
            _verdicts(answers)
        with suppress(ReachError):  # the tabs about brackets say why there is none
            _first_brackets(answers, by_layer)
        if not decided:
            _verdicts(answers)
        _counterexample(answers)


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
    if result is not None:
        results.answer(describe(result), "with half-step errors" if answers.has_rounded else "")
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


def _counterexample(answers: Answers) -> None:
    result = answers.best(answers.verdict)
    if result is None or not isinstance(witness := result.counterexample, Witness):
        return
    results.witness(describe_witness(witness, result))
    with st.container(horizontal=True):
        if not rounds(witness.network):
            content = partial(witness_file, witness, answers.spec)
            files.witness_download(answers.scenario, "Counterexample", content)
        shell.repair_button()


def _heading(answers: Answers) -> tuple[DeltaGenerator, DeltaGenerator]:
    """A place for the answer, and one beside it for a longer search."""
    with st.container(horizontal=True, vertical_alignment="center"):
        headline, controls = st.container().empty(), st.container(width="content")
        looks = {"format_func": _KINDS.__getitem__, "help": _ABOUT_KINDS}
        common.switch("Error", _kind_key(answers.scenario), list(_KINDS), answers.kind, **looks)
    return headline, controls


def _announce(headline: DeltaGenerator, result: object) -> None:
    with headline:
        results.answer(describe(result))


def _verdicts_scope(answers: Answers) -> Scope | None:
    """What the verdict above the tabs covers, which they need not repeat."""
    return scope_of(answers.network, answers.spec) if answers.spec else None


def draw_largest(answers: Answers) -> None:
    try:
        curve = _first_brackets(answers, by_layer=False)
    except ReachError as error:
        text.warning(error)
        return
    headline, controls = _heading(answers)
    if curve is not None:
        _announce(headline, curve.bracket)
        results.scope(curve.bracket.scope, above=_verdicts_scope(answers))
        figure = margins_of(curve, curve.bracket, is_share(answers.shape), answers.multiple)
        common.chart(figure, "margins", describe(curve.bracket).answer)
    st.caption(f"{MARGIN} Outside the green zone and the red one, nothing is proved.")
    if curve is None or not _is_tight(curve.bracket):
        label = "Narrow the bracket" if curve else "Search"
        with controls:
            jobs.offer(answers.bracket, label, "bracket", preview=partial(_announce, headline))


def draw_where(answers: Answers) -> None:
    try:
        _first_brackets(answers, by_layer=True)
    except ReachError as error:
        text.warning(error)
        return
    network, percent = answers.scenario.network, is_share(answers.shape)
    brackets = answers.best(answers.layers)
    headline, controls = _heading(answers)
    if brackets:
        _announce(headline, brackets)
        results.scope(brackets.scope, above=_verdicts_scope(answers))
        if any(own.certified or 0 < own.broken < math.inf for own in brackets.values()):
            common.chart(plots.layer_brackets(brackets, percent), "by layer", "By layer")
    if not (brackets and brackets.is_whole and all(map(_is_tight, brackets.values()))):
        with controls:
            jobs.offer(answers.layers, "Narrow the brackets" if brackets else "Search", "layers")
    costs = cached(sensitivities, network, answers.spec, tuple(x * 0.01 for x in answers.shape))
    common.chart(sensitivity_of(network, costs), "sensitivity", "By weight")
    st.caption(
        "First-order estimates, not proofs: the margin that an error of "
        f"{'1%' if percent else '0.01'} in one parameter costs, at the worst input found."
    )


def draw_deviation(answers: Answers) -> None:
    """How far the outputs can move at the same input: under the errors, or in another file."""
    scenario, spec, box = answers.scenario, answers.spec, answers.scenario.box
    with st.container(horizontal=True, vertical_alignment="center"):
        headline = st.container()
        with st.popover("Compare with another file", icon=":material/difference:"):
            about_it = "A rounded, pruned or retrained copy, with the same layers"
            st.file_uploader(about_it, accept_multiple_files=True, key=_UPLOAD)
    try:
        other = _other(scenario)
        network, reference = _compared(scenario, other)
        beside(network, reference)
    except ReachError as error:
        text.error(error)
        return
    question = ask(deviation, network, box, reference)
    jobs.first_look(question)
    if (found := answers.best(question)) is not None:
        results.scope(found.scope, above=None if other else _verdicts_scope(answers))
        picture, controls = st.columns([4, 1])
        with controls:
            output, axes = _choices(scenario, found)
        description = describe_deviation(found, output)
        with headline:
            results.answer(
                replace(description, label="Between the two files") if other else description
            )
        with picture:
            if axes and is_quick(network):
                problem = network, reference, box, found, output, axes
                figure = cached(_figure, *problem, limits_on(spec, reference))
                common.chart(figure, "deviation", "How far the output moves")
            some_held = 0 < len(axes) < len(varying(box))
            results.details(description, "The other inputs are held there." if some_held else "")
    if found is None or not found.converged:
        jobs.offer(question, "Tighten the bound" if found else "Compute it", "deviation")
    if other is not None and spec is not None:
        _other_verdict(ask(reach.verify, other, spec))
    if found is not None:
        results.tables(description, folded_under="Every output, up and down")


def _compared(scenario: Scenario, other: Network | None) -> tuple[Network, Network]:
    """A network and its reference. Of two files, the float one is the reference."""
    if other is not None and rounds(scenario.network):
        return scenario.network, other
    return other or scenario.family, nominal(scenario.network)


def _other_verdict(question: Question[Verification]) -> None:
    st.caption("The two files are compared as they are, without the sidebar's errors.")
    if (result := jobs.first_look(question)) is not None:
        results.answer(describe(result), "for the other file")
    if not _is_decided(result):
        jobs.offer(question, "Search the other file", "other verdict")


def _other(scenario: Scenario) -> Network | None:
    """The uploaded network, read with the options and under the names of the scenario's."""
    if not (uploads := st.session_state.get(_UPLOAD)):
        return None
    ours = about(scenario.network)
    key = [file.file_id for file in uploads], ours.file
    if st.session_state.get("other network", (None,))[0] != key:
        given = dict(ours.file.options) if ours.file else {}
        read = read_network(
            {file.name: file.getvalue() for file in uploads},
            activation=given.get("activation"),
            normalised="normalised" in given,
            output=given.get("output"),
        )
        st.session_state["other network"] = key, read
    other: Network = st.session_state["other network"][1]
    fits = all(other.sizes[end] == scenario.network.sizes[end] for end in (0, -1))
    return described(other, names=ours.names) if fits else other


def _choices(scenario: Scenario, found: Deviation) -> tuple[int, tuple[int, ...]]:
    """An output, and one input for a band or two for a map."""
    names, free = names_of(scenario.network), varying(scenario.box)
    output = -1
    if len(found.lower) > 1:
        output = common.choice(
            st.selectbox,
            "Output",
            "moved output",
            range(-1, len(found.lower)),
            -1,
            format_func=lambda i: "Moves the most" if i < 0 else names.output(i),
        )
    output = furthest(found) if output < 0 else output
    if len(free) < 2:
        return output, tuple(free)
    first = common.choice(
        st.selectbox, "Along", "moved along", free, free[0], format_func=names.input
    )
    if not is_small(scenario.network):
        return output, (first,)
    second = common.choice(
        st.selectbox,
        "Map against",
        "moved against",
        [-1, *(i for i in free if i != first)],
        -1,
        format_func=lambda i: "No map" if i < 0 else names.input(i),
    )
    return output, (first,) if second < 0 else (first, second)


def _figure(
    network: Network,
    reference: Network,
    box: Interval,
    found: Deviation,
    output: int,
    axes: tuple[int, ...],
    allowed: Interval | None,
) -> go.Figure:
    problem = network, reference, box, found, output
    if len(axes) == 1:
        return deviation_along(*problem, axes[0], allowed).update_layout(height=_HEIGHT)
    return deviation_over(*problem, (axes[0], axes[1])).update_layout(height=_HEIGHT)


def draw_yield(answers: Answers) -> None:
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
    label, preview = (
        "Draw more networks" if found else "Draw networks",
        partial(_announce, headline),
    )
    jobs.offer(question, label, "yield", primary=False, doing=doing, preview=preview)
