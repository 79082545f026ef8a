"""The one description of a result, in fields, and its plain-text and HTML forms.

`reach.present` registers a description for each kind of result. Notebooks, the command line, the
pages and the report all show that description, so they cannot say different things.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import singledispatch
from html import escape
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Verdict = Literal["safe", "unsafe", "unknown"]
_HTML_ROWS = 40


@dataclass(frozen=True)
class Scope:
    """What a result covers. Each field is a phrase, or empty where it does not apply.

    `reference` is what the outputs are compared with, and `outputs` says what they are if they
    are not the file's own. `guess` is what a file left open and its reader took for granted.
    `plant` is what a closed loop rests on.
    """

    network: str
    requirement: str = ""
    reference: str = ""
    inputs: str = ""
    errors: str = ""
    outputs: str = ""
    guess: str = ""
    plant: str = ""

    def __str__(self) -> str:
        return "\n".join(f"  {line}" for line in scope_lines(self))


def scope_rows(scope: Scope | None) -> list[tuple[str, str]]:
    """A label and its words, for each part that applies."""
    parts = dataclasses.asdict(scope) if scope else {}
    return [(name.title(), words) for name, words in parts.items() if words]


def scope_lines(scope: Scope | None, above: Scope | None = None) -> list[str]:
    """Parts that it shares with a scope that was shown `above` are only named."""
    rows, shown = scope_rows(scope), scope_rows(above)
    lines = [f"{label}: {words}" for label, words in rows if (label, words) not in shown]
    if shared := [label.lower() for label, words in rows if (label, words) in shown]:
        lines.append(f"As above: {', '.join(shared)}")
    return lines


@dataclass(frozen=True)
class Table:
    """Without a header, each row is a label and its value."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Description:
    """All of its text is plain and may be a user's, so escape it wherever markup is read."""

    headline: str
    _: KW_ONLY
    label: str = ""
    """The word or two that lead the headline, such as "Safe" or "Not repaired"."""
    verdict: Verdict | None = None
    """Whether to show it as a success, a failure or an open question, if it is any of those."""
    details: Sequence[str] = ()
    warnings: Sequence[str] = ()
    scope: Scope | None = None
    tables: Sequence[Table] = ()
    counterexample: "Description | None" = None
    fields: Mapping[str, Any] = field(default_factory=dict)
    """The same facts, as JSON holds them."""

    @property
    def sentence(self) -> str:
        """The headline, which must not be quoted without the guess that it rests on."""
        if self.scope and self.scope.guess:
            return f"{self.headline} This rests on a guess at what the file leaves out."
        return self.headline

    @property
    def answer(self) -> str:
        """The label and the sentence, as one line."""
        return f"{self.label}: {self.sentence}" if self.label else self.sentence


@singledispatch
def describe(value: object) -> Description:
    raise TypeError(f"{type(value).__name__} has no description.")


class Described:
    """A value that a notebook shows by its description."""

    def _repr_html_(self) -> str:
        return as_html(describe(self))


@singledispatch
def picture(value: object) -> "Figure":
    raise TypeError(f"{type(value).__name__} has no picture.")


class Pictured(Described):
    """An answer, which has a picture as well."""

    def plot(self) -> "Figure":
        """Its one best picture, as a Plotly figure. Drawing it may take a short search."""
        return picture(self)


def as_text(description: Description, above: Scope | None = None) -> str:
    """What its scope shares with one that was printed `above` is not repeated."""
    lines = [f"Warning: {words}" for words in description.warnings]
    lines += [description.answer, *description.details]
    lines += [f"  {line}" for line in scope_lines(description.scope, above)]
    lines = [printable(line) for line in lines]
    for table in description.tables:
        lines += ["", table_text(table)] if table.header else [table_text(table)]
    if description.counterexample:
        lines.append(as_text(description.counterexample))
    return "\n".join(lines)


def table_text(table: Table) -> str:
    """In aligned columns, less any that is empty."""
    if not table.header:
        return "\n".join(printable(f"{label}: {value}") for label, value in table.rows)
    columns = [x for x in zip(table.header, *table.rows, strict=True) if any(x[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join(printable("  ".join(x)).rstrip() for x in zip(*padded, strict=True))


def printable(line: str) -> str:
    """A name from a file must not start a line of its own, or move a terminal's cursor."""
    return "".join(filter(str.isprintable, line))


def as_html(description: Description) -> str:
    """The answer first, and the scope folded."""
    label = tag("b", f"{description.label}: ") if description.label else ""
    parts = [tag("p", f"Warning: {words}") for words in description.warnings]
    parts += [f"<p>{label}{escape(description.sentence)}</p>"]
    parts += [tag("p", line) for line in description.details]
    parts += map(table_html, description.tables)
    if description.counterexample:
        parts.append(as_html(description.counterexample))
    if description.scope:
        covered = table_html(Table((), scope_rows(description.scope)))
        parts.append(f"<details><summary>What this covers</summary>{covered}</details>")
    return "".join(parts)


def tag(name: str, text: str, css_class: str = "") -> str:
    """An HTML element that holds `text` as text."""
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def table_html(table: Table) -> str:
    """A long table is cut short."""
    lines = ["".join(tag("th", cell) for cell in table.header)] if table.header else []
    for first, *rest in table.rows[:_HTML_ROWS]:
        cells = [tag("td" if table.header else "th", first), *(tag("td", x) for x in rest)]
        lines.append("".join(cells))
    more = len(table.rows) - _HTML_ROWS
    note = tag("p", f"And {more:,} more.", "note") if more > 0 else ""
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>{note}"
