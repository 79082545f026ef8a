"""Getting a classifier and its test rows onto the Accuracy page."""

from dataclasses import replace
from typing import Any

import streamlit as st

from pages.session import dataset, state
from pages.session.dataset import Upload
from pages.widgets import common, files, text
from reach.analysis.scenario import Scenario
from reach.errors import quoted
from reach.examples import digits
from reach.formats.dataset import write_dataset
from reach.model.network import Network


def _uploaded() -> None:
    if (file := st.session_state["data file"]) is not None:
        upload = Upload(quoted(file.name)[1:-1], file.getvalue())
        dataset.give(upload, state.scenario().network)
        state.choose()


def uploads(scenario: Scenario) -> None:
    """Two uploaders side by side, and how the data's file is read."""
    left, right = st.columns(2)
    with left:
        files.draw_open()
    with right:
        about = (
            "A CSV table with a row for each example: its inputs, and its label as a number or a "
            "name. A header is optional, and so are labels. Or an .npz file of inputs and labels."
        )
        st.file_uploader("Open the test data", key="data file", on_change=_uploaded, help=about)
        if (upload := dataset.latest(scenario.network)) is None:
            sample = "A sample CSV", "digits.csv"
            common.download(*sample, lambda: write_dataset(digits("test")), type="tertiary")
            return
        looks: dict[str, Any] = {"icon": ":material/delete:", "type": "tertiary"}
        st.button(f"Remove {text.plain(upload.name)}", on_click=dataset.forget, **looks)
    _options(upload, scenario.network)


def _options(upload: Upload, network: Network) -> None:
    key = f"{upload.name} {upload.label} {upload.classes} {upload.lowest} {upload.threshold}"

    def apply() -> None:
        label, classes = (st.session_state[f"{x} {key}"].strip() for x in ("label", "classes"))
        new = replace(
            upload,
            label=False if label.lower() == "none" else label or None,
            classes=tuple(classes.split(",")) if classes else None,
            lowest=st.session_state[f"lowest {key}"],
            threshold=st.session_state.get(f"threshold {key}"),
            inputs=0,
        )
        dataset.give(new, network)

    with common.row():
        st.text_input(
            "Label column",
            "none" if upload.label is False else str(upload.label or ""),
            key=f"label {key}",
            on_change=apply,
            placeholder="Found for you",
            help='Its name, its number from 1, -1 for the last, or "none".',
        )
        st.text_input(
            "Classes",
            ",".join(upload.classes or ()),
            key=f"classes {key}",
            on_change=apply,
            placeholder="Matched for you",
            help="The label of each output, in order, with commas between them.",
        )
        if network.sizes[-1] == 1:
            about = "Outputs above it are the second class. By default 0, or 0.5 after a sigmoid."
            field = f"threshold {key}"
            st.number_input(
                "Threshold", value=upload.threshold, key=field, on_change=apply, help=about
            )
        st.checkbox("The lowest output wins", upload.lowest, key=f"lowest {key}", on_change=apply)


def problem(scenario: Scenario) -> None:
    if (upload := dataset.latest(scenario.network)) is not None and upload.problem:
        text.error(upload.problem)


def invite(scenario: Scenario) -> None:
    """For a network that has no data yet."""
    inputs, outputs = scenario.network.sizes[0], max(2, scenario.network.sizes[-1])
    count = f"{inputs:,} inputs" if inputs > 1 else "1 input"
    st.markdown("#### Open its test data to find out", anchors=False)
    st.markdown(
        f"Give a CSV table with a row for each example: {count}, "
        f"scaled as in training, and a label for one of the {outputs:,} classes. You then get the "
        "typical, the worst found and the guaranteed accuracy at each size of error, and the "
        "layer to blame."
    )
    problem(scenario)
    with st.container(border=True):
        uploads(scenario)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            "See it on handwritten digits", on_click=state.open_example, args=[dataset.EXAMPLE]
        )
        st.caption("Not a classifier? The Tolerance page bounds how far the outputs can move.")
