"""Python that draws the Explore page again."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pages.session import state
from pages.widgets import common, files
from reach.analysis.comparison import INNER, Row
from reach.analysis.scenario import Scenario, allowed, cautions
from reach.errors import ReachError
from reach.examples import Origin
from reach.examples.link import query_text, write_link
from reach.methods import METHODS
from reach.model.interval import Interval
from reach.present.downloads import SCENARIO_FILE


def download(scenario: Scenario, body: Callable[[], str]) -> None:
    """`body` gives the lines that make a `figure` from a `scenario`."""
    origin = state.origin()
    common.download("Python script", "explore.py", lambda: script(scenario, origin, body()))
    if origin is None:
        files.scenario_download(scenario, "The scenario that the script opens")


def script(scenario: Scenario, origin: Origin, body: str) -> str:
    try:
        source = f"scenario = reach.open_link({'?' + query_text(write_link(scenario, origin))!r})"
    except ReachError:
        source = f"scenario = reach.load_scenario({SCENARIO_FILE!r})  # from Share or save"
    notes = "".join(f"print({caution!r})\n" for caution in cautions(scenario))
    imports = "import numpy as np\n\n" if "np." in body else ""
    return f"""{imports}import reach
import reach.plots

{source}
{notes}{body}

if __name__ == "__main__":
    figure.show()
"""


def _interval(box: Interval) -> str:
    ends = f"{box.lower.tolist()}, {box.upper.tolist()}".replace("inf", 'float("inf")')
    return f"reach.Interval({ends})"


def view(function: str, box: Interval, arguments: str) -> str:
    call = f"reach.plots.{function}(scenario.family, box, {arguments})"
    return f"box = {_interval(box)}\nfigure = {call}"


def boxes(
    scenario: Scenario,
    rows: Sequence[Row],
    samples: int,
    corners: bool,
    seconds: float,
    layout: Mapping[str, Any],
    outlined: bool,
) -> str:
    methods = [row.method for row in rows if row.method in METHODS]
    arguments = ["bounds", "samples", "nominal=family(box.centre)", "network=family"]
    if scenario.box.radius.any():
        arguments.append("exact=scenario.network(box.centre + shares * box.radius)")
    if any(row.method == INNER for row in rows):
        arguments.append("inner=reach.inner_bound(family, box)")
    if outlined:
        arguments.append(f"outline=reach.outline(family, box, {layout['pair']}, {seconds})")
    if (ranges := allowed(scenario)) is not None:
        arguments.append(f"allowed={_interval(ranges)}")
    arguments += [f"{key}={value}" for key, value in layout.items()]
    listed = "".join(f"    {argument},\n" for argument in arguments)
    return f"""family, box = scenario.family, scenario.box
samples = reach.sample(family, box, count={samples}, corners={corners})
shares = np.random.default_rng(0).uniform(-1.5, 1.5, ({samples}, len(box.lower))).clip(-1, 1)
bounds = [reach.bound(family, box, method, seconds={seconds}) for method in {methods!r}]
for bound in bounds:
    print(f"{{bound.method}}: width {{bound.width:.4g}}, from {{bound.lower}} to {{bound.upper}}")
figure = reach.plots.{"plane" if "pair" in layout else "ranges"}(
{listed})"""
