"""Explore: each method's box over Monte Carlo samples."""

from typing import Any

import streamlit as st

import reach
from pages.panels import explore_controls
from pages.panels.explore_script import Drawing, script
from pages.shared import files, results, shell, state, text, widgets
from pages.shared.cache import cached
from reach import plots
from reach.analysis.comparison import compare, finite_rows, sample_count, summary
from reach.analysis.scenario import allowed
from reach.examples import story
from reach.formats.results import rows_csv, rows_json, witness_file
from reach.plots.framing import remembering

scenario = shell.enter()
family, box, origin = scenario.family, scenario.box, state.origin()
st.markdown(f"**{text.plain(scenario.name)}.** {story(scenario, origin) or 'What can it output?'}")
view = explore_controls.view(scenario)
picture = st.container()
refined, outline = explore_controls.searches(scenario, view)

with picture:
    count = sample_count(family)
    samples = cached(reach.sample, family, box, count, corners=view.corners)
    with st.container():
        bounds = results.bounds(scenario, view.methods) + refined
        inner = explore_controls.inner(scenario) if view.inner else None
    shown: dict[str, Any] = {
        "nominal": family(box.centre),
        "inner": inner,
        "allowed": allowed(scenario),
    }
    with remembering(explore_controls.frames(scenario, view)):
        if view.pair:
            figure = plots.plane(bounds, samples, pair=view.pair, outline=outline, **shown)
        else:
            figure = plots.ranges(bounds, samples, outputs=view.outputs, **shown)
    rows = compare(bounds, samples, inner)
    on_click = explore_controls.pick_witness if inner else "ignore"
    widgets.chart(figure, "outputs", summary(rows), on_select=on_click, selection_mode="points")
    st.markdown(summary(rows))

results.table(rows, view.outputs)
with st.container():
    results.warnings(scenario)
    if (usable := len(finite_rows(samples))) < count:
        st.caption(f"{count - usable:,} of the {count:,} samples overflowed, and are left out.")
    elif count < 2000:
        st.caption(f"The network is large, so there are only {count:,} samples.")

if inner:
    outputs = len(inner.lower)
    with widgets.row():
        face = widgets.choice(
            st.selectbox,
            "Witness: which weights it pushes up and down",
            "witness",
            range(2 * outputs),
            outputs,
            format_func=lambda i: (
                f"{'Lowest' if i < outputs else 'Highest'} output {i % outputs + 1}"
            ),
            width=330,
        )
        witness = inner.witnesses[face]
        results.witness_download(scenario, "This witness", lambda: witness_file(witness))
    widgets.chart(plots.witness(family, witness), "pushes", "The witness's weights")
    st.caption(results.witness_words(witness))

with widgets.row():
    widgets.download("Results (CSV)", "results.csv", lambda: rows_csv(rows))
    widgets.download("Results (JSON)", "results.json", lambda: rows_json(rows))
    seconds, outlined = st.session_state[explore_controls.BUDGET], outline is not None
    page = Drawing(rows, count, view.corners, seconds, view.outputs, view.pair, outlined)
    widgets.download("Python script", "explore.py", lambda: script(scenario, origin, page))
    if origin is None:
        files.scenario_download(scenario, "The scenario that the script opens")
