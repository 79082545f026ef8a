"""The one way to show a result: the parts of its `Description`, with one look on every page.

A page chooses where each part goes. It words none of them.
"""

from contextlib import nullcontext
from typing import Any

import pandas as pd
import streamlit as st

from pages.session import state
from pages.widgets import text
from reach.analysis.scenario import Scenario, cautions, named_scope
from reach.description import Description, Scope, Table, scope_rows

BADGES = {
    "safe": ":green-badge[Proved safe]",
    "unsafe": ":red-badge[Unsafe]",
    "unknown": ":gray-badge[Unknown]",
    None: "Not searched",
}
_LOOKS = {
    "safe": (st.success, "verified"),
    "unsafe": (st.error, "dangerous"),
    "unknown": (st.warning, "help"),
}


def answer(
    description: Description, title: str = "", *, with_scope: bool = True, small: bool = False
) -> None:
    """An alert if it has a verdict, with a `title` after its label and the scope inside it.
    Otherwise a heading or, if `small`, a line in bold."""
    if description.verdict is None:
        words = text.plain(description.answer)
        st.markdown(f"**{words}**" if small else f"#### {words}", anchors=False)
        return
    alert, icon = _LOOKS[description.verdict]
    words = text.plain(description.sentence)
    if label := text.plain(f"{description.label} {title}"):
        words = f"**{label}**: {words}"
    if with_scope:
        words += "  \n" + " · ".join(f":small[{x}]" for x in _scope_lines(description.scope))
    alert(words, icon=f":material/{icon}:")


def scope(covered: Scope | None, above: Scope | None = None) -> None:
    """One caption. What it shares with a scope that stands `above` it is not repeated."""
    st.caption(" · ".join(_scope_lines(covered, above)))


def _scope_lines(covered: Scope | None, above: Scope | None = None) -> list[str]:
    scenario = state.scenario()
    said = scope_rows(above and named_scope(above, scenario))
    rows = scope_rows(covered and named_scope(covered, scenario))
    lines = [f"**{row[0]}:** {text.plain(row[1])}" for row in rows if row not in said]
    if same := [row[0].lower() for row in rows if row in said]:
        lines.append(f"As above: {', '.join(same)}")
    return lines


def details(description: Description, note: str = "", *, title: str = "") -> None:
    """One caption that ends in the page's `note` or, under a `title`, a list."""
    if title:
        lines = [f"- :small[{text.plain(line)}]" for line in description.details]
        st.markdown("\n".join([f"**{title}**", *lines]))
    else:
        st.caption(text.plain(" ".join([*description.details, note])))


def tables(description: Description, folded_under: str = "", **looks: Any) -> None:
    with st.expander(folded_under) if folded_under else nullcontext():
        for table in description.tables:
            st.dataframe(frame(table), hide_index=True, **looks)


def frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame([*table.rows], columns=[*table.header])


def witness(description: Description, *, to_replay: bool = False) -> None:
    """A counterexample, or any other witness. `to_replay` adds its input, with every digit."""
    words = text.plain(" ".join([description.headline, *description.details]))
    if not to_replay:
        st.caption(words)
        return
    st.markdown(words)
    st.caption("Rounding makes every digit count, so replay it with this exact input:")
    st.code(", ".join(map(repr, description.fields["input"])), None, wrap_lines=True)


def warnings(scenario: Scenario) -> None:
    for caution in cautions(scenario):
        text.warning(caution)
