"""Reading a deviation: how far each output moves at most, and where."""

import numpy as np

from reach.analysis.deviation import Deviation
from reach.analysis.requirement import distances_of
from reach.analysis.witness import Witness
from reach.display import down, up
from reach.interval import Interval, ends
from reach.names import Names
from reach.network import Network
from reach.rounding import magnitude
from reach.spec import Spec, cases_of

HEADER = "Output", "Proved to move by", "Attained"


def furthest(found: Deviation) -> int:
    """The output that is found to move the most."""
    return int(magnitude(*ends(found.attained)).argmax())


def limits_on(spec: Spec | None, reference: Network) -> Interval | None:
    """The property's limits on the deviation from this reference, if it has any."""
    own = spec and cases_of(spec)[0].reference
    return distances_of(spec) if own and own.layers == reference.layers else None


def worst_witness(found: Deviation, output: int) -> Witness:
    upward = found.attained.upper[output] >= -found.attained.lower[output]
    return found.witnesses[output + len(found.lower) * bool(upward)]


def move_sentence(found: Deviation, names: Names, output: int) -> str:
    unit = f" {names.output_unit(output)}".rstrip()
    proved = magnitude(found.lower, found.upper)[output]
    attained = f"{down(magnitude(*ends(found.attained))[output], 3)}{unit} is attained"
    if not np.isfinite(proved):
        return f"No limit was proved on how far {names.output(output)} moves; {attained}."
    return f"{names.output(output)} moves by at most {up(proved, 3)}{unit} (proved); {attained}."


def move_rows(found: Deviation, names: Names) -> list[tuple[str, str, str]]:
    """Under HEADER, a row for each output."""
    columns = zip(found.lower, found.upper, *ends(found.attained), strict=True)
    return [
        (names.output(i, unit=True), f"{down(a, 4)} to {up(b, 4)}", f"{c:.4g} to {d:.4g}")
        for i, (a, b, c, d) in enumerate(columns)
    ]
