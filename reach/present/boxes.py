"""Boxes around the outputs, and around how far they move."""

from collections.abc import Sequence

import numpy as np

from reach.analysis.comparison import Row, label
from reach.analysis.deviation import Deviation, furthest, worst_witness
from reach.analysis.inner_bound import InnerBound
from reach.description import Description, Table, describe
from reach.floats import down, magnitude, up
from reach.methods import METHODS
from reach.methods.result import Bound
from reach.model.interval import ends
from reach.model.network import names_of
from reach.model.problem import Problem
from reach.model.wording import values_words
from reach.present.fields import description_of, fields_of, names_in

_HEADER = "Output", "Lower", "Upper"


@describe.register
def _bound(found: Bound) -> Description:
    names, method = names_in(found), label(found.method)
    state = {None: "", True: " It has converged.", False: " It has not converged."}[found.converged]
    rows = [
        (names.output(i, unit=True), down(low), up(high))
        for i, (low, high) in enumerate(zip(found.lower, found.upper, strict=True))
    ]
    return description_of(
        found,
        f"{method} proves a box {found.width:.4g} wide, in {found.seconds:.3g} s.{state}",
        tables=[Table(_HEADER, rows)],
        fields=fields_of(found, without=("pre_activations",)),
    )


@describe.register
def _inner_bound(found: InnerBound) -> Description:
    names = names_in(found)
    rows = [
        (names.output(i, unit=True), f"{low:.6g}", f"{high:.6g}")
        for i, (low, high) in enumerate(zip(found.lower, found.upper, strict=True))
    ]
    headline = f"Real networks attain a box {found.width:.4g} wide."
    return description_of(found, headline, tables=[Table(_HEADER, rows)])


@describe.register
def describe_deviation(found: Deviation, output: int | None = None) -> Description:
    """The headline is about one `output`: by default, the one that moves the most."""
    names, i = names_in(found), furthest(found) if output is None else output
    unit = f" {names.output_unit(i)}".rstrip()
    proved = magnitude(found.lower, found.upper)[i]
    attained = f"{down(magnitude(*ends(found.attained))[i], 3)}{unit} is attained"
    headline = f"{names.output(i)} moves by at most {up(proved, 3)}{unit} (proved); {attained}."
    if not np.isfinite(proved):
        headline = f"No limit was proved on how far {names.output(i)} moves; {attained}."
    columns = zip(found.lower, found.upper, *ends(found.attained), strict=True)
    rows = [
        (names.output(j, unit=True), f"{down(a, 4)} to {up(b, 4)}", f"{c:.4g} to {d:.4g}")
        for j, (a, b, c, d) in enumerate(columns)
    ]
    return description_of(
        found,
        headline,
        details=[f"The worst place found is {values_words(worst_witness(found, i).input, names)}."],
        tables=[Table(("Output", "Proved to move by", "Attained"), rows)],
    )


def describe_comparison(rows: Sequence[Row], problem: Problem) -> Description:
    """Boxes side by side, from `compare`. At least one is a method's."""
    names, boxes = names_of(problem.network), []
    for i in range(len(rows[0].lower)):
        name = names.output(i, unit=True) if names.outputs else str(i + 1)
        boxes += [(name, label(x.method), down(x.lower[i]), up(x.upper[i])) for x in rows]
    header = "method", "width", "x samples", "over inner", "outside", "seconds", "converged"
    best = min((row for row in rows if row.method in METHODS), key=lambda row: row.width)
    return Description(
        f"The narrowest proved box is {best.width:.4g} wide, by {label(best.method)}.",
        scope=problem.scope,
        tables=[
            Table(("output", "method", "lower", "upper"), boxes),
            Table(header, [_totals(row) for row in rows]),
        ],
        fields={"results": fields_of(rows)},
    )


def _totals(row: Row) -> list[str]:
    figures = (
        (row.width, "{:.6g}"),
        (row.times_samples, "{:.3g}"),
        (row.excess_over_inner, "{:+.2%}"),
        (row.samples_outside, "{}"),
        (row.seconds, "{:.3f}"),
        ({True: "yes", False: "no", None: None}[row.converged], "{}"),
    )
    cells = ["" if value is None else style.format(value) for value, style in figures]
    return [label(row.method), *cells]
