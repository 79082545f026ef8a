"""The two ways in to figures, `result.plot()` and `report`. Plotly loads when one is first used."""

from typing import TYPE_CHECKING

from reach import limits
from reach.analysis.scenario import Scenario, main_kind
from reach.answers import Answers, review
from reach.answers.findings import Findings
from reach.description import Pictured, picture
from reach.errors import ReachError, quoted
from reach.formats.files import FilePath, as_path, write_text
from reach.present.command_line import report_command

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@picture.register(Pictured)
def _picture(result: Pictured) -> "Figure":
    from reach.plots.results import figure_of

    return figure_of(result).update_layout(template="plotly_white")


def report(scenario: Scenario, path: FilePath, seconds: float = 20) -> None:
    """Write the report for a design review, as one HTML file. Each search gets `seconds`.

    If the scenario holds a loop, the report is about that.
    """
    from reach.present.report import report_html

    if not isinstance(scenario, Scenario):
        raise ReachError(
            "A report is about a scenario. Give reach.Scenario(network, inputs, tolerance=0.01, "
            "requirement=...), and then the path of the file."
        )
    if as_path(path).suffix.lower() not in (".html", ".htm"):
        raise ReachError(f"A report is HTML, but the path is {quoted(path, 200)}. End it in .html.")
    if not as_path(path).parent.is_dir():  # better said now than after the searches
        raise ReachError(f"Cannot write {quoted(path, 200)} (no such folder). Check the path.")
    closed = scenario.loop is not None
    answers = Answers(scenario, Findings(), closed=closed)
    command = report_command(scenario, main_kind(scenario), limits.check_seconds(seconds), closed)
    write_text(path, report_html(answers, command, left_out=review(answers, seconds)))
