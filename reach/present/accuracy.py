"""A classifier's accuracy."""

from reach.analysis.accuracy import Accuracy
from reach.description import Description, describe
from reach.model.wording import percent
from reach.present.fields import description_of, fields_of


@describe.register
def _accuracy(found: Accuracy) -> Description:
    counts = {word: found.verdicts.count(word) for word in ("safe", "unsafe", "unknown")}
    details = [
        f"With no errors: {percent(found.nominal)} of the rows are right.",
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
