"""Experiments: the paper's tables, run again here, and a sweep on your own scenario."""

from collections.abc import Callable
from functools import partial

import pandas as pd
import streamlit as st

import reach
from pages.session.cache import cached
from pages.widgets import common, jobs, results, shell, tour
from reach import plots
from reach.analysis.comparison import is_small
from reach.formats.text import write_csv
from reach.model.network import is_family
from reach.teaching.experiments import Record, findings, lead_changes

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


def draw(records: list[Record], key: str | None = None) -> None:
    figure = plots.sweep(records) if name == "sweep" else plots.experiment(records, quantity)
    common.chart(figure, key or f"so far {len(records)}", "The results")


function: Callable[..., list[Record]] = reach.sweep if name == "sweep" else reach.experiment
problem = scenario if name == "sweep" else name
with st.container():
    if asked:
        options = {} if name == "sweep" else {"full": True}
        jobs.run(name, problem, "Running…", partial(function, problem, **options), draw)
    jobs.note_if_stopped(name, problem)
    records = jobs.latest(name, problem)
    if not records and quick:
        with st.spinner("Running the quick preset…"):
            records = cached(function, problem)

if name == "sweep" and not (scenario.box.radius.any() or is_family(scenario.family)):
    st.info("Every radius is 0, so there is nothing to scale. Raise one in the sidebar.")
elif records:
    st.markdown(lead_changes(records) if name == "sweep" else findings(name, records))
    draw(records, "results")
    if name == "sweep":
        results.warnings(scenario)
    if name in ("relu", "silu"):
        st.caption(
            "Open markers are the published figures: from Matlab on another machine, with an "
            "unstated way of drawing intervals. Here each interval lies between two uniform draws "
            "from [−1, 1]."
            + " ESIP expanded stops where its equation passes the size limit."
            * (name == "relu")
        )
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
