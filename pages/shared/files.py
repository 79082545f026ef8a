"""Uploads and downloads of networks, inputs and scenarios."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from pages.shared import state, widgets
from pages.shared.changes import with_centre, with_network
from reach import limits
from reach.activations.catalogue import CATALOGUE
from reach.analysis.scenario import Scenario
from reach.errors import quoted
from reach.formats import NETWORK_SUFFIXES, is_side_file, read_network
from reach.formats.files import suffix_of
from reach.formats.results import SCENARIO_FILE
from reach.formats.scenario import read_scenario, write_scenario
from reach.formats.table import write_parameters
from reach.formats.vector import read_vector


def is_large(scenario: Scenario) -> bool:
    """Whether a text file of the network might pass the size limit."""
    return sum(x.weights.lower.size for x in scenario.network.layers) > limits.LINK_PARAMETERS


def scenario_download(scenario: Scenario, name: str) -> None:
    widgets.download(name, SCENARIO_FILE, lambda: write_scenario(scenario), is_large(scenario))


def single_upload(
    label: str, key: str, change: Callable[[Scenario, str, bytes], Scenario], **options: Any
) -> None:
    def uploaded() -> None:
        if (file := st.session_state[key]) is not None:
            state.attempt(lambda old: change(old, file.name, file.getvalue()), key)

    st.file_uploader(label, key=key, on_change=uploaded, **options)
    state.show_problem(key)


def _loaded(scenario: Scenario, files: dict[str, bytes]) -> state.Changed:
    name = next(iter(files))
    if suffix_of(name) == ".json":
        return read_scenario(name, files[name]), None
    suffixes = set(map(suffix_of, files))
    network = read_network(
        files,
        activation=None
        if suffixes & {".onnx", ".nnet"}
        else st.session_state.get("file activation"),
        normalised=".nnet" in suffixes and st.session_state.get("file normalised", False),
    )
    return with_network(scenario, network, quoted(name)[1:-1])


def _newest(files: list[Any]) -> dict[str, bytes]:
    """The last model in the uploader, which keeps earlier ones, with any side files."""
    if not files:
        return {}
    contents = {file.name: file.getvalue() for file in files}
    sides = [name for name in contents if is_side_file(name, contents)]
    others = [file.name for file in files if file.name not in sides]
    known = [name for name in others if suffix_of(name) in (*NETWORK_SUFFIXES, ".json")]
    model = (known or others)[-1]
    return {name: contents[name] for name in (model, *sides * (suffix_of(model) == ".onnx"))}


def _network_uploaded() -> None:
    """Only a new file, or a new option for it, opens anything: removing one undoes no edits."""
    files = st.session_state["network files"]
    options = st.session_state.get("file activation"), st.session_state.get("file normalised")
    wanted, seen = {(file.file_id, options) for file in files}, st.session_state.get("files seen")
    st.session_state["files seen"] = wanted
    if wanted - (seen or set()):
        state.attempt(lambda old: _loaded(old, _newest(files)), "files")


def draw_open() -> None:
    files = st.file_uploader(
        "Open a network or a scenario",
        accept_multiple_files=True,
        key="network files",
        on_change=_network_uploaded,
        help="ONNX (with its .data side file, if it has one), .nnet, .npz, .safetensors, a CSV "
        "table of parameters, or a scenario's .json.",
    )
    suffixes = set(map(suffix_of, _newest(files)))
    if suffixes & {".npz", ".safetensors", ".csv"}:
        st.selectbox(
            "Activation of the hidden layers",
            CATALOGUE,
            index=None,
            format_func=lambda name: CATALOGUE[name][0],
            key="file activation",
            on_change=_network_uploaded,
            placeholder="For a file that names none",
        )
    if ".nnet" in suffixes:
        st.toggle("Use normalised units", key="file normalised", on_change=_network_uploaded)
    state.show_problem("files")


def draw_more(scenario: Scenario) -> None:
    single_upload(
        "Input centre from a file",
        "input file",
        lambda old, name, data: with_centre(old, read_vector(name, data)),
        help="A .csv, .txt or .npy file with one number for each input.",
    )
    with widgets.row():
        scenario_download(scenario, "Scenario (JSON)")
        table = "Parameters (CSV)", "parameters.csv"
        widgets.download(*table, lambda: write_parameters(scenario.network), is_large(scenario))
