"""The one way to show a result: the parts of its `Description`, with one look on every page.

A page chooses where each part goes. It words none of them.
"""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from pages.session import state
from pages.session.internals import DeltaGenerator
from pages.widgets import text
from reach.analysis.scenario import Scenario, cautions, named_scope
from reach.analysis.verify import Verification
from reach.description import Description, Scope, Table, describe, scope_rows
from reach.present.verdicts import MARGIN

BADGES = {
    "safe": ":green-badge[Proved safe]",
    "unsafe": ":red-badge[Unsafe]",
    "unknown": ":gray-badge[Unknown]",
    None: "Not searched",
}
_LOOKS = {
    "safe": ("green", "verified"),
    "unsafe": ("red", "dangerous"),
    "unknown": ("gray", "help"),
}
_VERDICTS = {
    "safe": ("Proved safe", ""),
    "unsafe": ("Unsafe", "a real counterexample was found."),
    "unknown": ("Unknown", "no proof, and no counterexample."),
}


def answer(description: Description, title: str = "", *, small: bool = False) -> None:
    """Large, with a `title` after its label, and under it one line with its requirement and its
    errors. A page has one such. Any other is `small`: a line in bold."""
    words, label = text.plain(description.sentence), text.plain(f"{description.label} {title}")
    if label and words.strip():
        label += ":"
    if label and description.verdict:
        colour, icon = _LOOKS[description.verdict]
        label = f":{colour}[:material/{icon}: {label}]"
    words = f"{label} {words}".strip()
    with st.container(gap="xsmall" if small else None):
        st.markdown(f"**{words}**" if small else f"### {words}", anchors=False)
        if not small and description.scope:
            in_sight(description.scope)


def verdict(found: Verification, title: str = "", *, small: bool = False) -> None:
    """As `answer`, in a few words. The rest is for `verdict_details`."""
    label, headline = _VERDICTS[found.verdict]
    answer(replace(describe(found), label=label, headline=headline), title, small=small)


def verdict_details(found: Verification, *, to_replay: bool = False) -> None:
    """Its margin, any counterexample, and its whole scope."""
    said = describe(found)
    st.markdown(f"{text.plain(said.answer)} {MARGIN}")
    if said.counterexample:
        witness(said.counterexample, to_replay=to_replay)
    scope(said.scope)


def in_sight(covered: Scope) -> None:
    """The part of a scope that is never folded."""
    rows = [row for row in scope_rows(covered) if row[0] in ("Requirement", "Errors", "Outputs")]
    rows = [(label, words.replace("<=", "≤").replace(">=", "≥")) for label, words in rows]
    st.caption(" · ".join(f"**{label}:** {text.plain(words)}" for label, words in rows))


def folded() -> DeltaGenerator:
    """The one place on a page for details, and for the whole `scope` of its answer."""
    return st.expander("Details, and what this covers", icon=":material/rule:")


def scope(covered: Scope | None, above: Scope | None = None) -> None:
    """One caption. What it shares with a scope that stands `above` it is not repeated."""
    scenario = state.scenario()
    said = scope_rows(above and named_scope(above, scenario))
    rows = scope_rows(covered and named_scope(covered, scenario))
    lines = [f"**{row[0]}:** {text.plain(row[1])}" for row in rows if row not in said]
    if same := [row[0].lower() for row in rows if row in said]:
        lines.append(f"As above: {', '.join(same)}")
    st.caption(" · ".join(lines))


def details(description: Description, note: str = "") -> None:
    """One caption that ends in the page's `note`."""
    st.caption(text.plain(" ".join([*description.details, note])))


def tables(description: Description, **looks: Any) -> None:
    for table in description.tables:
        st.dataframe(frame(table), hide_index=True, **looks)


def frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame([*table.rows], columns=[*table.header])


def witness(description: Description, *, to_replay: bool = False) -> None:
    """A counterexample, or any other witness. `to_replay` adds its input, with every digit."""
    st.markdown(text.plain(" ".join([description.headline, *description.details])))
    if to_replay:
        st.caption("Rounding makes every digit count, so replay it with this exact input:")
        st.code(", ".join(map(repr, description.fields["input"])), None, wrap_lines=True)


def warnings(scenario: Scenario) -> None:
    for caution in cautions(scenario):
        text.warning(caution)
