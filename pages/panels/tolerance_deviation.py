"""How far the outputs can move at the same input: under the errors, or in another file."""

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

import reach
from pages.session import text
from pages.session.cache import cached
from pages.widgets import common, verdict
from reach.analysis.comparison import is_quick, is_small
from reach.analysis.deviation import Deviation, deviation, furthest, worst_witness
from reach.analysis.requirement import limits_on
from reach.analysis.scenario import Scenario
from reach.analysis.verify import Verification
from reach.answers.merging import with_verdict
from reach.errors import ReachError
from reach.formats import read_network
from reach.model.interval import Interval
from reach.model.network import Network, about, beside, described, names_of, nominal
from reach.model.scope import scope_of, scope_over
from reach.model.spec import Spec
from reach.model.wording import values_words
from reach.plots.deviation import deviation_along, deviation_over, varying
from reach.quantisation.deployed import Deployed

_UPLOAD, _HEIGHT = "other files", 255


def _question(scenario: Scenario, other: Network | None) -> Question[Deviation]:
    """Of two files, the float one is the reference."""
    if other is not None and isinstance(scenario.network, Deployed):
        return Question("deviation", deviation, scenario.network, (scenario.box, other))
    problem = scenario.box, nominal(scenario.network)
    return Question("deviation", deviation, other or scenario.family, problem)


def searched(scenario: Scenario) -> Deviation | None:
    """What a long search found under the scenario's own errors."""
    return _question(scenario, None).searched()


def draw(scenario: Scenario, spec: Spec | None, result: Verification | None = None) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        headline = st.container()
        with st.popover("Compare with another file", icon=":material/difference:"):
            about_it = "A rounded, pruned or retrained copy, with the same layers"
            st.file_uploader(about_it, accept_multiple_files=True, key=_UPLOAD)
    try:
        other = _other(scenario)
        asked = _question(scenario, other)
        network, (box, reference) = asked.network, asked.more
        beside(network, reference)
    except ReachError as error:
        text.error(error)
        return
    names = names_of(scenario.network)
    if (found := asked.known()) is not None:
        found = found if other else with_verdict(found, result, scenario)
        above = scope_of(scenario.family, spec) if spec and not other else None
        results.scope(scope_over(network, box, reference), above)
        picture, controls = st.columns([4, 1])
        with controls:
            output, axes = _choices(scenario, found)
        words = "Between the two files, " * bool(other) + move_sentence(found, names, output)
        headline.markdown(f"#### {text.plain(words)}", anchors=False)
        with picture:
            if axes and is_quick(network):
                problem = network, reference, box, found, output, axes
                figure = cached(_figure, *problem, limits_on(spec, reference))
                common.chart(figure, "deviation", "How far the output moves")
            worst = text.plain(values_words(worst_witness(found, output).input, names))
            held = " The other inputs are held there." * (0 < len(axes) < len(varying(box)))
            st.caption(f"The worst place found is {worst}.{held}")
    asked.ask("Tighten the bound" if found else "Compute it", found, lambda x: x.converged)
    if other is not None and spec is not None:
        st.caption("The two files are compared as they are, without the sidebar's errors.")
        judged = Question("other verdict", reach.verify, other, (spec,))
        if (result := judged.known()) is not None:
            verdict.draw(result, "for the other file", repair=False)
        judged.ask("Search the other file", result, lambda x: x.verdict != "unknown")
    if found is not None:
        with st.expander("Every output, up and down"):
            st.dataframe(pd.DataFrame(move_rows(found, names), columns=HEADER), hide_index=True)


def _other(scenario: Scenario) -> Network | None:
    """The uploaded network, read with the options and under the names of the scenario's."""
    if not (files := st.session_state.get(_UPLOAD)):
        return None
    ours = about(scenario.network)
    key = [file.file_id for file in files], ours.file
    if st.session_state.get("other network", (None,))[0] != key:
        given = dict(ours.file.options) if ours.file else {}
        read = read_network(
            {file.name: file.getvalue() for file in files},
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
