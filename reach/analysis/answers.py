"""Verdicts and brackets, and the sentences that state them."""

import math
from dataclasses import dataclass, field
from typing import Literal

from reach.analysis.scope import Scope, scope_rows, with_caveat
from reach.analysis.witness import Witness, is_one_of_many
from reach.display import down, html_table, up

Verdict = Literal["safe", "unsafe", "unknown"]


@dataclass(frozen=True)
class Verification:
    """A verdict, with a counterexample if it is "unsafe".

    The margin is how far the outputs stay from the unsafe ones, in the units of the constraints.
    Its least value over the family lies between `proved_margin` and `attained_margin`.
    """

    verdict: Verdict
    counterexample: Witness | None
    proved_margin: float
    attained_margin: float
    seconds: float = field(compare=False)
    scope: Scope | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return scoped(headline(self), self.scope)

    def _repr_html_(self) -> str:
        witness = self.counterexample
        table = html_table(headline(self), (), scope_rows(self.scope))
        return table + (witness._repr_html_() if witness else "")


def headline(result: Verification, where: str = "below") -> str:
    """The verdict in one line. `where` its scope stands."""
    return with_caveat(_verdict_words(result, where), result.scope)


def _verdict_words(result: Verification, where: str) -> str:
    attained = f"{result.attained_margin + 0.0:.3g}"
    if result.verdict == "safe":
        return f"Safe: proved for the inputs and errors {where}. Least margin found: {attained}."
    if result.verdict == "unsafe":
        return f"Unsafe: a counterexample was found, with margin {attained}."
    return (
        "Unknown: no proof and no counterexample. The least margin lies between "
        f"{down(result.proved_margin, 3)} and {attained}; safe needs it above 0."
    )


def scoped(words: str, scope: Scope | None) -> str:
    return f"{words}\n{scope}" if scope else words


@dataclass(frozen=True)
class Bracket:
    """In multiples of a tolerance: proved safe up to `certified`, and broken at `broken`.

    `broken` is inf if no counterexample was found. `nominal` is the verdict with no tolerance;
    unless it is "safe", `certified` is 0 and proves nothing.
    """

    certified: float
    broken: float
    counterexample: Witness | None
    nominal: Verdict
    seconds: float = field(compare=False)
    scope: Scope | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return scoped(sentence(self, percent=False), self.scope)

    def _repr_html_(self) -> str:
        return html_table(sentence(self, percent=False), (), scope_rows(self.scope))


def sentence(bracket: Bracket, percent: bool) -> str:
    """The bracket in words, rounded so that both halves stay true."""
    return with_caveat(_bracket_words(bracket, percent), bracket.scope)


def _bracket_words(bracket: Bracket, percent: bool) -> str:
    if bracket.nominal == "unsafe":
        if bracket.counterexample is not None and is_one_of_many(bracket.counterexample):
            return "The errors that the network already has break the requirement, with no more."
        return "The nominal network already breaks the requirement, with no tolerance at all."
    factor, unit = (100, "%") if percent else (1, "")
    proved = f"Proved safe up to {down(factor * bracket.certified, 3)}{unit}"
    if bracket.nominal == "unknown":
        proved = "Not proved safe even with no tolerance"
    if math.isinf(bracket.broken):
        return f"{proved}; no counterexample was found."
    return f"{proved}, broken at {up(factor * bracket.broken, 3)}{unit}."
