"""Python that draws the Explore page again."""

from collections.abc import Sequence
from dataclasses import dataclass

from reach.analysis.comparison import INNER, Row
from reach.analysis.scenario import Scenario, allowed
from reach.errors import ReachError
from reach.examples import Origin
from reach.examples.link import query_text, write_link
from reach.formats.results import SCENARIO_FILE
from reach.methods import METHODS


@dataclass(frozen=True)
class Drawing:
    """What the Explore page shows of a scenario."""

    rows: Sequence[Row]
    samples: int
    corners: bool
    seconds: float
    outputs: list[int]
    pair: tuple[int, int] | None
    outlined: bool


def script(scenario: Scenario, origin: Origin, page: Drawing) -> str:
    try:
        source = f"scenario = reach.open_link({'?' + query_text(write_link(scenario, origin))!r})"
    except ReachError:
        source = f"scenario = reach.load_scenario({SCENARIO_FILE!r})  # from Share or save"
    methods = [row.method for row in page.rows if row.method in METHODS]
    arguments = ["bounds", "samples", "nominal=family(box.centre)"]
    if any(row.method == INNER for row in page.rows):
        arguments.append("inner=reach.inner_bound(family, box)")
    if page.outlined:
        arguments.append(f"outline=reach.outline(family, box, {page.pair}, {page.seconds})")
    if (ranges := allowed(scenario)) is not None:
        ends = f"{ranges.lower.tolist()}, {ranges.upper.tolist()}".replace("inf", 'float("inf")')
        arguments.append(f"allowed=reach.Interval({ends})")
    arguments.append(f"pair={page.pair}" if page.pair else f"outputs={page.outputs}")
    listed = "".join(f"    {argument},\n" for argument in arguments)
    return f"""import reach
import reach.plots

{source}
family, box = scenario.family, scenario.box
samples = reach.sample(family, box, count={page.samples}, corners={page.corners})
bounds = [reach.bound(family, box, method, seconds={page.seconds}) for method in {methods!r}]
for bound in bounds:
    print(f"{{bound.method}}: width {{bound.width:.4g}}, from {{bound.lower}} to {{bound.upper}}")
figure = reach.plots.{"plane" if page.pair else "ranges"}(
{listed})

if __name__ == "__main__":
    figure.show()
"""
