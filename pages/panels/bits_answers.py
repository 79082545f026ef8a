"""What the Bits page says of any network that rounds: its verdict, and its error."""

import pandas as pd
import streamlit as st
from reach.analysis.moves import HEADER, move_rows, move_sentence

import reach
from pages.session import text
from pages.session.cache import cached
from pages.widgets import common, verdict
from pages.widgets.answers import Question
from reach.analysis.deviation import Deviation, furthest
from reach.analysis.rounding_error import source_sentence, sources
from reach.analysis.verify import Verification
from reach.model.interval import Interval
from reach.model.network import Network, names_of
from reach.model.scope import scope_over
from reach.model.spec import Spec
from reach.model.wording import values_words
from reach.plots.deviation import error_by_layer
from reach.quantisation.deployed import Deployed

HEIGHT = 255


def draw_verdict(
    network: Deployed, spec: Spec | None, box: Interval, reference: Network
) -> Verification | None:
    """With no requirement, only the scope of what follows."""
    if spec is None:
        verdict.scope(scope_over(network, box, reference))
        return None
    question = Question("bits verdict", reach.verify, network, (spec,))
    if (result := question.known()) is not None:
        verdict.draw(result, repair=False)
    label = "Search longer" if result else "Check the requirement"
    return question.ask(label, result, lambda x: x.verdict != "unknown")


def draw_error(network: Deployed, found: Deviation) -> None:
    words = move_sentence(found, names_of(network), furthest(found))
    st.markdown(f"**{text.plain(words)}**")


def draw_sources(network: Deployed, reference: Network, box: Interval, found: Deviation) -> str:
    """Draws the figure, and gives its point in words."""
    parts = cached(sources, network, reference, box, found)
    common.chart(error_by_layer(parts, HEIGHT), "bits layers", "The error by layer")
    return source_sentence(parts, network, found)


def draw_details(network: Deployed, result: Verification | None, found: Deviation | None) -> None:
    names = names_of(network)
    if result is not None and (witness := result.counterexample):
        with st.expander("A real run that breaks the requirement"):
            outputs = values_words(witness.output, names, outputs=True)
            st.markdown(text.plain(f"{values_words(witness.input, names)} gives {outputs}."))
            st.caption("Rounding makes every digit count, so replay it with this exact input:")
            st.code(", ".join(map(repr, witness.input.tolist())), None, wrap_lines=True)
    if found is not None:
        with st.expander("Every output, up and down"):
            st.dataframe(pd.DataFrame(move_rows(found, names), columns=HEADER), hide_index=True)
