"""Uploads and downloads of networks and scenarios."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import streamlit as st

from pages.session import equations, state
from pages.session.changes import with_network
from pages.widgets import common, text
from reach import limits
from reach.activations.catalogue import CATALOGUE
from reach.analysis.scenario import Scenario
from reach.errors import quoted
from reach.examples import example
from reach.formats import NETWORK_SUFFIXES, is_side_file, read_network
from reach.formats.files import suffix_of
from reach.formats.networks.parameter_table import write_parameters
from reach.formats.networks.refusals import Misplaced, NeedsChoice
from reach.formats.networks.writing import network_file
from reach.formats.scenario import read_scenario, write_scenario
from reach.model.network import nominal, rounds, weight_count
from reach.present.downloads import SCENARIO_FILE

_FORMATS = (
    "ONNX (with any side files), Keras, PyTorch, stable-baselines3, TFLite, MATLAB, .nnet, .npz, "
    ".safetensors, a CSV table of parameters, or a scenario's .json."
)


def is_large(scenario: Scenario) -> bool:
    """Whether a text file of the network might pass the size limit."""
    return weight_count(scenario.network) > limits.LINK_PARAMETERS


def scenario_download(scenario: Scenario, name: str) -> None:
    doubtful = is_large(scenario) or rounds(scenario.network)
    common.download(name, SCENARIO_FILE, lambda: write_scenario(scenario), doubtful)


def single_upload(
    label: str, key: str, change: Callable[[Scenario, str, bytes], Scenario], **options: Any
) -> None:
    def uploaded() -> None:
        if (file := st.session_state[key]) is not None:
            state.attempt(lambda old: change(old, file.name, file.getvalue()), key)

    st.file_uploader(label, key=key, on_change=uploaded, **options)
    common.show_problem(key)


@dataclass
class _Opening:
    """The model that was uploaded last. Its options never carry over to the next one."""

    file_id: str
    name: str
    asked: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Each option that the file needs, with the choices that the file offers."""
    question: str = ""
    page: str = ""
    """Where the file belongs, if it is not a network."""

    def key(self, option: str) -> str:
        return f"file {option} {self.file_id}"


def _uploaded() -> list[Any]:
    return [file for file in st.session_state["network files"] if hasattr(file, "name")]


def _network_uploaded() -> None:
    """Only a new file opens anything. The uploader keeps earlier ones; removal undoes nothing."""
    files, seen = _uploaded(), st.session_state.get("files seen", set())
    st.session_state["files seen"] = {file.file_id for file in files}
    if not (new := [file for file in files if file.file_id not in seen]):
        return
    on_loop = st.session_state.get("page") == "loop"
    loops = [file for file in new if on_loop and suffix_of(file.name) == ".toml"]
    if rest := [file for file in new if file not in loops]:
        _open_newest(files, rest)
    if loops:
        equations.use(loops[-1].getvalue(), loops[-1].name)


def _open_newest(files: list[Any], new: list[Any]) -> None:
    contents = {file.name: file.getvalue() for file in files}
    others = [file for file in new if not is_side_file(file.name, contents)]
    models = [file for file in others if suffix_of(file.name) in (*NETWORK_SUFFIXES, ".json")]
    model = (models or others or [x for x in files if suffix_of(x.name) == ".onnx"])[-1]
    st.session_state["opening"] = _Opening(model.file_id, model.name)
    _open()


def _open() -> None:
    opening: _Opening = st.session_state["opening"]
    files = _uploaded()
    if not (model := next((file for file in files if file.file_id == opening.file_id), None)):
        return
    contents = {x.name: x.getvalue() for x in files if suffix_of(x.name) != ".onnx"}
    contents[model.name] = model.getvalue()
    wanted = {x: contents[x] for x in contents if x == model.name or is_side_file(x, contents)}
    opening.question = ""
    waiting = equations.refused_text()
    if state.applied(lambda old: _loaded(old, opening, wanted), "files") and waiting:
        equations.use(waiting)
    if opening.question:  # which is no error
        state.session().problems.pop("files", None)


def _loaded(scenario: Scenario, opening: _Opening, files: dict[str, bytes]) -> state.Changed:
    if suffix_of(opening.name) == ".json":
        return read_scenario(opening.name, files[opening.name]), None
    activation, output, normalised = (
        st.session_state.get(opening.key(x)) for x in ("activation", "output", "normalised")
    )
    try:
        network = read_network(
            files, activation=activation, output=output, normalised=bool(normalised)
        )
    except NeedsChoice as error:
        opening.asked[error.option], opening.question = error.choices, str(error)
        raise
    except Misplaced as error:
        opening.page = error.page
        raise
    name, origin = quoted(opening.name)[1:-1], state.origin()
    if isinstance(origin, str) and scenario.loop == example(origin).loop:
        scenario = replace(scenario, loop=None)  # it was never meant for the example's plant
    return with_network(scenario, network, f"{name} ({quoted(output)[1:-1]})" if output else name)


def draw_open(label: str = "Open a network or a scenario", about_formats: bool = True) -> None:
    files = st.file_uploader(
        label,
        accept_multiple_files=True,
        key="network files",
        on_change=_network_uploaded,
        help=_FORMATS if about_formats else None,
    )
    opening = st.session_state.get("opening")
    if opening and not any(getattr(x, "file_id", None) == opening.file_id for x in files):
        opening = None
    with st.container() if opening else st.empty():
        if opening:
            _draw_options(opening)
    common.show_problem("files")
    if opening and opening.page not in ("", st.session_state.get("page")):
        st.page_link(
            f"pages/{opening.page}.py",
            label=f"Go to the {opening.page.title()} page",
            icon=":material/arrow_forward:",
        )


def _draw_options(opening: _Opening) -> None:
    with st.empty():
        if opening.question:
            st.info(text.plain(opening.question), icon=":material/help:")
    if "output" in opening.asked:
        st.selectbox(
            "Output to study",
            opening.asked["output"],
            index=None,
            key=opening.key("output"),
            on_change=_open,
            placeholder="Choose one",
        )
    if "activation" in opening.asked:
        st.selectbox(
            "Activation of the hidden layers",
            sorted(CATALOGUE, key=lambda name: name == "identity"),
            index=None,
            format_func=lambda name: CATALOGUE[name][0] if name in CATALOGUE else name,
            key=opening.key("activation"),
            on_change=_open,
            placeholder="Choose one, or type one for each layer",
            accept_new_options=True,
            help="With one activation, the last layer stays linear. To set every layer, type "
            "one for each, as in `relu relu tanh`. Parameters go in brackets: `leaky_relu(0.2)`.",
        )
    if suffix_of(opening.name) == ".nnet":
        st.toggle("Use normalised units", key=opening.key("normalised"), on_change=_open)


def draw_more(scenario: Scenario) -> None:
    network, large = scenario.network, is_large(scenario)
    if rounds(network):  # none of these files can hold it
        return
    with common.row():
        scenario_download(scenario, "Scenario (JSON)")
        common.download(
            "Parameters (CSV)", "parameters.csv", lambda: write_parameters(network), large
        )
        if nominal(network) is network and not any(x.activation.custom for x in network.layers):
            name = "network.onnx"
            common.download("Network (ONNX)", name, lambda: network_file(network, name), large)


def witness_download(scenario: Scenario, name: str, content: Callable[[], str]) -> None:
    common.download(name, "witness.json", content, is_large(scenario))
