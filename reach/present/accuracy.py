"""A classifier's accuracy."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from reach.analysis.accuracy import Accuracy
from reach.analysis.accuracy.task import spread
from reach.description import Description, Table, describe
from reach.floats import Array
from reach.model.problem import Result
from reach.model.wording import percent
from reach.present.fields import description_of, fields_of


@describe.register
def _accuracy(found: Accuracy) -> Description:
    counts = {word: found.verdicts.count(word) for word in ("safe", "unsafe", "unknown")}
    details = [
        _with_no_errors(found.nominal),
        f"Worst found: one network gets {percent(found.attained)} right.",
    ]
    if left := counts["unknown"]:
        details.append(f"Undecided rows: {left:,}. More time may raise the proved share.")
    return description_of(
        found,
        f"every network gets at least {percent(found.proved, floor=True)} right.",
        label="Proved",
        details=[*details, *found.notes],
        fields=fields_of(found, without=("verdicts",)) | counts,
    )


@dataclass(frozen=True, eq=False)
class Figures(Result):
    """The worst case, beside the accuracy of each of some `drawn` networks.

    Normal errors have no worst case, and a single network has nothing to draw.
    """

    nominal: float
    worst_case: Accuracy | None
    drawn: Array | None


@describe.register
def _figures(found: Figures) -> Description:
    if found.worst_case:
        said = describe(replace(found.worst_case, notes=()))  # they are about the data
    else:
        said = description_of(found, _with_no_errors(found.nominal))
        said = replace(said, fields={name: said.fields[name] for name in ("nominal", "scope")})
    if found.drawn is None:
        return said
    (low, median, high), least = spread(found.drawn), float(found.drawn.min())
    details = [
        *said.details,
        f"Typical: the median of {len(found.drawn):,} drawn networks gets {percent(median)} right. "
        f"Nine in ten get {percent(low)} to {percent(high)}, and the lowest {percent(least)}.",
    ]
    if not found.worst_case:
        details.append("Normal noise has no worst case: this is statistics, not a proof.")
    drawn = {"draws": len(found.drawn), "least": least, "low": low, "median": median, "high": high}
    return replace(said, details=details, fields={**said.fields, "sampled": drawn})


def describe_figures(
    found: Figures, layers: Mapping[int, Figures] | None, warning: str | None
) -> Description:
    """With any figures for errors in each layer alone, and any warning about the data."""
    said = describe(found)
    fields, tables = {**said.fields, "warning": warning}, []
    if layers is not None:
        fields["layers"] = {number: describe(own).fields for number, own in layers.items()}
    if layers:
        rows = [(f"Layer {number}", *_cells(own)) for number, own in layers.items()]
        tables.append(Table(("Errors only in", "Typical", "Worst found", "Proved"), rows))
    return replace(said, warnings=[warning] if warning else [], tables=tables, fields=fields)


def _cells(found: Figures) -> tuple[str, str, str]:
    typical = "" if found.drawn is None else percent(spread(found.drawn)[1])
    if (worst := found.worst_case) is None:
        return typical, "", ""
    return typical, percent(worst.attained), percent(worst.proved, floor=True)


def _with_no_errors(nominal: float) -> str:
    return f"With no errors: {percent(nominal)} of the rows are right."
