"""The report on a scenario's answers."""

from collections.abc import Iterator, Sequence
from html import escape

from reach.analysis.comparison import is_quick, is_small
from reach.analysis.deviation import furthest
from reach.analysis.max_tolerance.margins import MarginCurve
from reach.analysis.requirement import distances_of
from reach.analysis.scenario import cautions, named_scope
from reach.analysis.verify import Counterexample, Verification
from reach.answers import Answers
from reach.description import (
    Description,
    Scope,
    Table,
    describe,
    scope_lines,
    scope_rows,
    table_html,
    tag,
)
from reach.formats.properties.loop import write_loop
from reach.loop.counterexample import BadRun
from reach.loop.definition import loop_problem
from reach.loop.simulation import simulate
from reach.model.network import about, names_of, rounds
from reach.model.scope import scope_of, scope_over
from reach.model.wording import LISTED, number
from reach.plots.deviation import deviation_along, deviation_over, varying
from reach.plots.loops import FEW_RUNS, over_time
from reach.plots.tolerance import margins_of
from reach.present.bits import types_table
from reach.present.document import (
    attached,
    bullets,
    document,
    figure_html,
    fingerprints,
    network_section,
    paragraphs,
    repeating,
)
from reach.present.downloads import LOOP_FILE, as_json, witness_file
from reach.present.verdicts import MARGIN, describe_counterexample, describe_rounded, in_percent
from reach.quantisation.fixed import FixedPoint
from reach.quantisation.presets import ROUNDING_CAVEAT
from reach.repairs.result import Repair


def report_html(
    answers: Answers,
    command: str,
    *,
    left_out: Sequence[str] = (),
    notes: Sequence[str] = (),
    repair: Repair | None = None,
) -> str:
    """The best that is known of each answer. `command` repeats the searches.

    `left_out` is what `review` gave, and `notes` are sentences to add to the answer. `repair` is
    the one that made the scenario's network.
    """
    curve = answers.curve() if answers.has_bracket else None  # first, as it may narrow the rest
    repair = answers.findings.up_to_date(repair)
    file, own = about(answers.network).file, about(answers.scenario.network).file
    title = f"Review of {file.name if file and file != own else answers.scenario.name}"
    sections = {
        "Question": _question(answers),
        "Answer": _answer(answers, notes, repair),
        "The runs": _runs(answers),
        "Counterexample": _counterexample(answers),
        "Largest tolerance": _largest(answers, curve),
        "How far the outputs can move": _deviation(answers),
        "What is not covered": _not_covered(answers, left_out),
        "The plant": _plant(answers),
        "The network": _network(answers),
        "To repeat this": _repeat(answers, command),
    }
    return document(title, sections)


def _scope(answers: Answers) -> Scope:
    """Of the question that the report is about."""
    if answers.loop is not None:
        scope = loop_problem(answers.network, answers.loop).scope
    elif answers.spec is None:
        scope = scope_over(answers.network, answers.scenario.box, answers.reference)
    else:
        scope = scope_of(answers.network, answers.spec)
    return named_scope(scope, answers.scenario)


def _covers(answers: Answers, scope: Scope | None) -> str:
    """What a result covers, with whatever it shares with the question only named."""
    lines = scope_lines(scope and named_scope(scope, answers.scenario), _scope(answers))
    return tag("p", " ".join(f"{line}." for line in lines), "note")


def _question(answers: Answers) -> Iterator[str]:
    if answers.loop is None:
        asked, unasked = "Does the network meet", "How far can the outputs move from the reference"
    else:
        asked, unasked = "Does the closed loop meet", "Where can the plant go"
    words = f"{asked} this requirement" if answers.asked else unasked
    yield tag("p", f"{words}, for all of these inputs and errors?")
    yield table_html(Table((), scope_rows(_scope(answers))))
    yield from fingerprints(answers.scenario.network, answers.network, answers.reference)
    box, names = answers.scenario.box, names_of(answers.scenario.network)
    if box.shape[0] > LISTED and answers.loop is None:
        ranges = zip(box.lower, box.upper, strict=True)
        rows = [(names.input(i, unit=True), *map(number, ends)) for i, ends in enumerate(ranges)]
        yield table_html(Table(("Input", "From", "To"), rows))


def _verdict(said: Description, condition: str = "") -> str:
    label = tag("b", said.label + condition)
    return f'<p class="verdict {said.verdict}">{label}: {escape(said.sentence)}</p>'


def _answer(answers: Answers, notes: Sequence[str], repair: Repair | None) -> Iterator[str]:
    verdict, rounded = answers.best(answers.verdict), _rounded(answers)
    if repair and not repair.success:  # a safe verdict alone would read as one
        yield tag("p", describe(repair).answer, "verdict unknown")
    elif verdict:
        yield _verdict(describe(verdict), " with half-step errors" if rounded else "")
        yield tag("p", MARGIN, "note")
        if rounded:
            yield _verdict(describe_rounded(rounded))
            yield _covers(answers, rounded.scope)
    elif answers.asked is None and (found := answers.best(answers.extent)):
        yield tag("p", describe(found).sentence, "lead")
    else:
        yield tag("p", "The search was stopped before there was an answer.", "lead")
    if repair:
        yield paragraphs(describe(repair).details)
    yield paragraphs(notes)


def _rounded(answers: Answers) -> Verification | None:
    return answers.best(answers.rounded) if answers.has_rounded else None


def _counterexample(answers: Answers) -> Iterator[str]:
    verdict = answers.best(answers.verdict)
    if verdict and verdict.counterexample and (said := describe_counterexample(verdict)):
        yield from _witness(answers, verdict.counterexample, said)


def _witness(answers: Answers, witness: Counterexample, said: Description) -> Iterator[str]:
    yield paragraphs([said.headline, *said.details])
    if rounds(witness.network):  # the run needs nothing but its input
        yield tag("p", "In full:", "note")
        yield from map(table_html, said.tables)
    else:
        replay = "its weights and input. To replay it: reach verify counterexample.json"
        yield attached("counterexample.json", lambda: witness_file(witness, answers.spec), replay)


def _largest(answers: Answers, curve: MarginCurve | None) -> Iterator[str]:
    if not answers.has_bracket or (bracket := answers.best(answers.bracket)) is None:
        return
    yield tag("p", describe(bracket).sentence, "lead")
    yield _covers(answers, bracket.scope)
    if curve is not None:
        figure = margins_of(curve, bracket, in_percent(bracket), answers.multiple)
        words = "The margin against the tolerance. It is proved to stay above 0 in the green zone."
        yield figure_html(figure, words)
    verdict, run = answers.best(answers.verdict), bracket.counterexample
    if isinstance(run, BadRun) and not (verdict and verdict.counterexample):
        figure = over_time(run.loop, bad=run)
        yield figure_html(figure, "The run at the tolerance that is broken.", figure.layout.height)
        yield from _witness(answers, run, describe(run))


def _runs(answers: Answers) -> Iterator[str]:
    if (loop := answers.loop) is None or (tube := answers.best(answers.tube)) is None:
        return
    said, verdict = describe(tube), answers.best(answers.verdict)
    bad = verdict.counterexample if verdict else None
    runs = simulate(answers.network, loop, FEW_RUNS)
    figure = over_time(loop, tube, runs, bad if isinstance(bad, BadRun) else None)
    yield figure_html(figure, describe(runs).headline, figure.layout.height)
    yield tag("p", said.sentence)
    yield from map(table_html, said.tables)


def _plant(answers: Answers) -> Iterator[str]:
    if (loop := answers.loop) is not None:
        yield tag("pre", write_loop(loop))
        yield attached(LOOP_FILE, lambda: write_loop(loop), "these equations.")


def _deviation(answers: Answers) -> Iterator[str]:
    if answers.closed or (found := answers.best(answers.deviation)) is None:
        return
    said, network, box = describe(found), answers.network, answers.scenario.box
    yield tag("p", said.sentence, "lead")
    yield _covers(answers, said.scope)
    yield from map(table_html, said.tables)
    output, axes = furthest(found), varying(box)
    problem = network, answers.reference, box, found, output

    def held(caption: str, drawn: int) -> str:
        more = len(axes) > drawn
        return f"{caption} The other inputs are held at their worst." if more else caption

    if axes and is_quick(network):
        figure = deviation_along(*problem, axes[0], distances_of(answers.spec))
        yield figure_html(figure, held(" ".join(said.details), drawn=1))
    if len(axes) > 1 and is_small(network):
        figure = deviation_over(*problem, (axes[0], axes[1]))
        name = names_of(network).output(output, unit=True)
        yield figure_html(figure, held(f"Proved limits on how far {name} moves.", drawn=2))


def _not_covered(answers: Answers, left_out: Sequence[str]) -> Iterator[str]:
    items = [
        "Inputs outside the stated ranges, and errors that are larger or of another kind.",
        "The system around the network. Each result is for one evaluation, and says nothing of "
        "a closed loop, or of whether the requirement is the right one.",
    ]
    if answers.loop is not None:
        items = [
            "Other starts, later times, and errors that are larger or of another kind.",
            "Whatever the real plant does that its equations leave out, such as delay, and whether "
            "the requirement is the right one.",
        ]
    if rounds(answers.network):
        items.append("Hardware whose arithmetic differs in any way from the stated number types.")
    elif answers.scenario.rounding:
        items.append(ROUNDING_CAVEAT)
    else:
        items.append("Rounding in the arithmetic of whatever runs the network, even float32.")
    if (verdict := answers.best(answers.verdict)) and verdict.verdict == "unknown":
        items.append("The requirement itself: an unknown verdict proves nothing.")
    if answers.has_bracket and answers.best(answers.bracket) is not None:
        items.append("Tolerances between the one that is proved safe and the one that is broken.")
    yield bullets([*items, *cautions(answers.scenario, answers.closed), *left_out])


def _network(answers: Answers) -> Iterator[str]:
    yield from network_section(answers.scenario.network)
    if isinstance(answers.network, FixedPoint):
        yield table_html(types_table(answers.network))


def _repeat(answers: Answers, command: str) -> Iterator[str]:
    yield from repeating(answers.scenario, command)
    if "@types.json" in command and isinstance(network := answers.network, FixedPoint):
        yield attached("types.json", lambda: as_json(network.types.written()), "the number types.")
