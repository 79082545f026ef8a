"""Experiments: the paper's tables, run again here, and a sweep on your own scenario."""

from collections.abc import Callable

import pandas as pd
import streamlit as st

import reach
from pages.session.cache import cached
from pages.session.findings import findings
from pages.widgets import common, jobs, results, shell, tour
from reach import plots
from reach.analysis.comparison import is_small
from reach.answers.findings import ask
from reach.formats.text import write_csv
from reach.model.network import is_family
from reach.teaching import experiments

RUNS = {"ReLU": "relu", "SiLU": "silu", "Equation size": "growth", "Your scenario": "sweep"}
QUANTITIES = {"Width": "width", "Time": "seconds", "Memory": "megabytes"}

scenario = shell.enter()
if tour.arrived("experiments"):
    st.session_state["experiment"] = "Your scenario"
tour.heading(
    "experiments",
    "**Do the paper's results hold?** Its experiments run again here, on random networks, beside "
    "the published figures. The last one compares the methods on the network in the sidebar.",
    on_topic=st.session_state.get("experiment") == "Your scenario",
)
with st.container(horizontal=True, vertical_alignment="center"):
    name = RUNS[common.switch("Experiment", "experiment", list(RUNS))]
    quantity = "width"
    if name in ("relu", "silu"):
        first = "Width" if name == "relu" else "Time"
        quantity = QUANTITIES[common.switch("Quantity", f"{name} y", list(QUANTITIES), first)]
    st.space("stretch")
    quick = name != "sweep" or is_small(scenario.network)
    about = None if name == "sweep" else "All the paper's sizes, with ten runs of each."
    full = name in ("relu", "silu") or not quick
    asked = full and st.button("Run in full" if quick else "Run", type="primary", help=about)


def draw(records: list[experiments.Record], key: str | None = None) -> None:
    figure = plots.sweep(records) if name == "sweep" else plots.experiment(records, quantity)
    common.chart(figure, key or f"so far {len(records)}", "The results")


function: Callable[..., list[experiments.Record]] = (
    reach.sweep if name == "sweep" else reach.experiment
)
problem = scenario if name == "sweep" else name
in_full = ask(function, problem) if name == "sweep" else ask(function, problem, full=True)
with st.container():
    if asked:
        jobs.run(in_full, "Running…", draw)
    jobs.note_if_stopped(in_full)
    records = findings().best(in_full) or []
    if not records and quick:
        with st.spinner("Running the quick preset…"):
            records = cached(function, problem)

if name == "sweep" and not (scenario.box.radius.any() or is_family(scenario.family)):
    st.info("Every radius is 0, so there is nothing to scale. Raise one in the sidebar.")
elif records:
    st.markdown(
        experiments.lead_changes(records)
        if name == "sweep"
        else experiments.findings(name, records)
    )
    draw(records, "results")
    if name == "sweep":
        results.warnings(scenario)
    if name in ("relu", "silu"):
        caption = (
            "Open markers are the published figures: from Matlab on another machine, with an "
            "unstated way of drawing intervals. Here each interval lies between two uniform draws "
            "from [−1, 1]."
        )
        if name == "relu":
            caption += " ESIP expanded stops where its equation passes the size limit."
        st.caption(caption)
    frame = pd.DataFrame(records).dropna(axis=1, how="all")
    formats = {
        column: st.column_config.NumberColumn(format="%.4g")
        for column in frame
        if column != "method"
    }
    with st.expander("The results in numbers"):
        st.dataframe(frame, hide_index=True, column_config=formats, placeholder="")
    common.download(
        "Table (CSV)", f"{name}.csv", lambda: write_csv(records[0], map(dict.values, records))
    )
else:
    st.info("This network is large, so the sweep starts from the button.")
