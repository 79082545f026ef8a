"""A verdict, and what it covers: the same look on every page."""

import streamlit as st
from reach.analysis.answers import headline

from pages.session import state, text
from pages.widgets import shell
from reach.analysis.scenario import named_scope
from reach.analysis.verify import Verification
from reach.description import Scope, scope_rows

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


def _lines(covered: Scope | None, above: Scope | None = None) -> list[str]:
    scenario = state.scenario()
    said = scope_rows(above and named_scope(above, scenario))
    rows = scope_rows(covered and named_scope(covered, scenario))
    lines = [f"**{row[0]}:** {text.plain(row[1])}" for row in rows if row not in said]
    if same := [row[0].lower() for row in rows if row in said]:
        lines.append(f"As above: {', '.join(same)}")
    return lines


def scope(covered: Scope | None, above: Scope | None = None) -> None:
    """One caption. What it shares with a scope that stands `above` it is not repeated."""
    st.caption(" · ".join(_lines(covered, above)))


def draw(result: Verification, title: str = "", *, repair: bool = True) -> None:
    """The verdict with its scope, and a `title` after its first word. An unsafe one offers the
    Repair page, unless `repair` is off."""
    alert, icon = _LOOKS[result.verdict]
    word, _, detail = headline(result).partition(": ")
    first = f"{word} {text.plain(title)}".rstrip()
    covered = " · ".join(f":small[{line}]" for line in _lines(result.scope))
    alert(f"**{first}**: {detail}  \n{covered}", icon=f":material/{icon}:")
    if repair and result.verdict == "unsafe":
        repair_button(title)


def repair_button(key: str = "") -> None:
    shell.button("Repair the network", "repair", key=f"repair {key}", icon=":material/build:")
