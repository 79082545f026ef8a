"""What both kinds of repair share: running one where it can be watched, and taking it away."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from pages.session import state, text
from pages.widgets import common, jobs
from reach.analysis.scenario import Scenario
from reach.formats.networks.writing import network_file, puts_back
from reach.model.network import Network, about, is_family
from reach.repairs.gradients import between
from reach.repairs.result import Repair

JOB = "repair"
_SUFFIXES = ", repaired", ", hardened"


def controls(
    label: str, found: Repair | None, disabled: bool = False, advised: bool = True
) -> tuple[bool, int]:
    """Whether to start, and the time budget. There is nothing to start after a proved repair."""
    if found is not None and found.verdict == "safe" and found.after is not None and found.changed:
        return False, 0
    with st.container(horizontal=True):
        looks: dict[str, Any] = {"type": "primary" if advised and not found else "secondary"}
        label += " again" * (found is not None)
        asked = st.button(label, icon=":material/build:", disabled=disabled, **looks)
        return asked, common.budget("repair budget", first=20)


def watch(
    problem: object,
    work: Callable[..., Repair],
    seconds: float,
    original: Network,
    figure: Callable[[Network], go.Figure | None],
) -> None:
    """Run the repair, and draw its weights as they change. Drawing gets a third of the time."""
    frames, next_frame, moved = itertools.count(), 0.0, False

    def show(network: Network) -> None:
        if (drawn := figure(network)) is not None:
            about_it = "The proved bounds, as the weights change"
            common.chart(drawn, f"frame {next(frames)}", about_it, static=True)

    def preview(found: Repair) -> None:
        nonlocal next_frame, moved
        if found.changed and not moved:  # the first move is too quick for the eye
            moved, began = True, time.perf_counter()
            while (share := (time.perf_counter() - began) / min(1, seconds / 20)) < 1:
                show(between(original, found.network, share))
                time.sleep(0.08)
        if (began := time.perf_counter()) >= next_frame:
            show(found.network)
            next_frame = began + 3 * (time.perf_counter() - began)

    def merge(new: Repair, old: Repair) -> Repair:
        return old if _rank(old) > _rank(new) else new

    jobs.run(
        JOB, problem, "Changing the weights…", partial(work, seconds=seconds), preview, merge=merge
    )


def _rank(found: Repair) -> tuple[bool, bool]:
    return found.verdict == "safe", found.changed and found.after is not None


def new_name(scenario: Scenario, hardened: bool) -> str:
    name = scenario.name
    for suffix in _SUFFIXES:
        name = name.removesuffix(suffix)
    return name + _SUFFIXES[hardened]


def is_result(scenario: Scenario) -> bool:
    """Whether the scenario's network came from this page."""
    return state.origin() is None and scenario.name.endswith(_SUFFIXES)


def download(network: Network) -> None:
    """As ONNX, unless only a table can hold it."""
    table = is_family(network) or any(layer.activation.custom for layer in network.layers)
    name = "repaired.csv" if table else "repaired.onnx"
    dropped = about(network).dropped
    about_it = "The file holds exactly the weights that were checked."
    common.download(
        "Download (CSV)" if table else "Download (ONNX)",
        name,
        partial(network_file, network, name),
        large=table,
        help=about_it,
    )
    if dropped is not None and (table or not puts_back(network)):
        st.caption(f"The file ends before the original's final {text.plain(dropped.operation)}.")


def discard() -> None:
    st.button("Discard", icon=":material/undo:", on_click=jobs.forget, args=(JOB,))
