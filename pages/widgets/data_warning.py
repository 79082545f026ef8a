"""A warning about a data set that does not seem to suit the network, and a button to cure it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.session import dataset
from pages.widgets import text
from reach.analysis.accuracy.data_checks import warning_about
from reach.errors import quoted
from reach.model.dataset import Dataset
from reach.model.network import Network


def draw(network: Network, of_training: bool = False) -> list[str]:
    """A warning if a file does not seem to suit the network, with the likely cure. Gives it too."""
    upload = dataset.training(network) if of_training else dataset.in_use(network)
    key = f"doubt {of_training}"
    if upload is None or upload.data is None or upload.problem:
        return []
    asked, found = st.session_state.get(key, (None, None))
    if asked != (network, upload.data):
        found = warning_about(network, upload.data)
        st.session_state[key] = (network, upload.data), found

    def cure(cured: Callable[[], Dataset]) -> None:
        data = cured()
        options: dict[str, Any] = {"classes": data.classes or None, "lowest": data.lowest}
        new = replace(upload, data=data, threshold=data.threshold, **options)
        if of_training:
            dataset.use_for_training(new)
        else:
            dataset.give(new, network)

    if found is None:
        return []
    text.warning(words := f"{quoted(upload.name)}: {found.words}")
    if found.cured is not None:
        label = text.plain(found.cure[0].upper() + found.cure[1:])
        st.button(label, f"cure {key}", type="primary", on_click=cure, args=[found.cured])
    return [words]
