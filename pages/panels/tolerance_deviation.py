"""How far the outputs can move at the same input: under the errors, or in another file."""

from dataclasses import replace

import plotly.graph_objects as go
import streamlit as st

import reach
from pages.session.cache import cached
from pages.session.internals import DeltaGenerator
from pages.widgets import common, jobs, results, text
from reach.analysis.comparison import is_quick, is_small
from reach.analysis.deviation import Deviation, deviation, furthest
from reach.analysis.requirement import limits_on
from reach.analysis.scenario import Scenario
from reach.analysis.verify import Verification
from reach.answers import Answers
from reach.answers.findings import Question, ask
from reach.errors import ReachError
from reach.formats import read_network
from reach.model.interval import Interval
from reach.model.network import (
    Network,
    about,
    beside,
    described,
    names_of,
    nominal,
    rounds,
)
from reach.model.scope import scope_of
from reach.plots.deviation import deviation_along, deviation_over, varying
from reach.present.boxes import describe_deviation

_UPLOAD, _HEIGHT = "other files", 300


def draw(answers: Answers, folded: DeltaGenerator) -> None:
    """With no requirement, this is the page's answer."""
    scenario, spec, box = answers.scenario, answers.spec, answers.scenario.box
    shown, tools = st.container(gap="xsmall"), common.row()
    with tools.popover("Compare with another file", icon=":material/difference:"):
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
        with shown:
            headline, picture = st.container(), st.container()
            with common.row():
                output, axes = _choices(scenario, found)
        said = describe_deviation(found, output)
        with headline:
            labelled = replace(said, label="Between the two files") if other else said
            results.answer(labelled, small=spec is not None)
        if axes and is_quick(network):
            problem = network, reference, box, found, output, axes
            figure = cached(_figure, *problem, limits_on(spec, reference))
            with picture:
                common.chart(figure, "deviation", "How far the output moves")
        with folded:
            results.answer(said, small=True)
            some_held = 0 < len(axes) < len(varying(box))
            results.details(said, "The other inputs are held there." if some_held else "")
            results.tables(said)
            results.scope(found.scope, above=scope_of(answers.network, spec) if spec else None)
    if found is None or not found.converged:
        with tools:
            jobs.offer(question, "Tighten the bound" if found else "Compute it", "deviation")
    if other is not None and spec is not None:
        _other_verdict(ask(reach.verify, other, spec))


def _compared(scenario: Scenario, other: Network | None) -> tuple[Network, Network]:
    """A network and its reference. Of two files, the float one is the reference."""
    if other is not None and rounds(scenario.network):
        return scenario.network, other
    return other or scenario.family, nominal(scenario.network)


def _other_verdict(question: Question[Verification]) -> None:
    st.caption("The two files are compared as they are, without the sidebar's errors.")
    if (result := jobs.first_look(question)) is not None:
        results.verdict(result, "for the other file", small=True)
    if result is None or result.verdict == "unknown":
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
