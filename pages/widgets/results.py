"""The fast methods' results for the scenario, and the table that compares results."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd
import streamlit as st

import reach
from pages.session import text
from pages.session.cache import cached
from pages.widgets import common, files, jobs
from reach.analysis.comparison import Row, fast_bounds, is_quick, label
from reach.analysis.scenario import Scenario, cautions
from reach.analysis.witness import Witness
from reach.engine.result import Bound
from reach.methods import METHODS
from reach.model.metadata import Names
from reach.model.network import names_of
from reach.model.wording import excess, times
from reach.present import explore

_ABOUT = {
    "Width": "The length of the box's diagonal, over all outputs.",
    "× samples": "The width, divided by that of the box around the samples.",
    "Over inner": "How much wider than the inner box, which real networks attain.",
    "Outside": "How many samples lie outside the box. For a sound method, always 0.",
}


def warnings(scenario: Scenario) -> None:
    for caution in cautions(scenario):
        text.warning(caution)


def bounds(scenario: Scenario, names: Sequence[str]) -> list[Bound]:
    """At once, or from a button if the network is so large that they take many seconds."""
    family, box = scenario.family, scenario.box
    taken = []
    for name in names:
        if reason := METHODS[name].refusal(family):
            text.warning(reason)
        else:
            taken.append(name)
    if is_quick(family):
        return [cached(reach.bound, family, box, name) for name in taken]
    problem = family, box, taken
    if st.button("Compute the bounds", type="primary", help="This network is large."):
        jobs.run("bounds", problem, "Bounding…", partial(fast_bounds, family, box, taken))
    done: list[Bound] = jobs.latest("bounds", problem) or []
    return done


def span(low: float, high: float) -> str:
    """A range, rounded outward, with enough digits to tell its ends apart."""
    return "[{}, {}]".format(*explore.outward(low, high, 4))


def _duration(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.1f} s"


def table(rows: Sequence[Row], outputs: Sequence[int], names: Names) -> None:
    lines = []
    for row in rows:
        ending = {None: "", True: " (converged)", False: " (not converged)"}[row.converged]
        over = row.excess_over_inner
        lines.append(
            {
                "Method": label(row.method) + ending,
                "Width": f"{row.width:.4g}",
                "× samples": None if row.times_samples is None else times(row.times_samples),
                "Over inner": None if over is None else excess(over),
                "Time": None if row.seconds is None else _duration(row.seconds),
                "Outside": None if row.samples_outside is None else str(row.samples_outside),
            }
            | {str(i): span(row.lower[i], row.upper[i]) for i in outputs}
        )
    frame = pd.DataFrame(lines).dropna(axis=1, how="all").fillna("")
    about = {name: st.column_config.Column(help=words) for name, words in _ABOUT.items()}
    about |= {str(i): st.column_config.Column(names.output(i, unit=True)) for i in outputs}
    st.dataframe(frame, hide_index=True, column_config=about, alt="The boxes, compared")


def witness_words(witness: Witness) -> str:
    """Markdown."""
    return text.plain(
        explore.witness_words(names_of(witness.network), witness.input, witness.output)
    )


def witness_download(scenario: Scenario, name: str, content: Callable[[], str]) -> None:
    common.download(name, "witness.json", content, files.is_large(scenario))
