"""The answers as one HTML file, which needs no network connection and prints on A4 or Letter."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from hashlib import sha256
from html import escape
from importlib.resources import files

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from reach import __version__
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
from reach.errors import ReachError
from reach.formats.networks.writing import network_file
from reach.formats.properties.loop import write_loop
from reach.formats.scenario import write_scenario
from reach.loop.counterexample import BadRun
from reach.loop.definition import loop_problem
from reach.loop.simulation import simulate
from reach.model.network import about, names_of, parameter_count, rounds, stored
from reach.model.scope import scope_of, scope_over
from reach.model.wording import LISTED, number
from reach.plots.deviation import deviation_along, deviation_over, varying
from reach.plots.loops import FEW_RUNS, over_time
from reach.plots.tolerance import margins_of
from reach.present.bits import types_table
from reach.present.downloads import LOOP_FILE, SCENARIO_FILE, as_json, witness_file
from reach.present.verdicts import MARGIN, describe_counterexample, describe_rounded, in_percent
from reach.quantisation.fixed import FixedPoint
from reach.quantisation.presets import ROUNDING_CAVEAT
from reach.repairs.result import Repair

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_WIDTH, _HEIGHT = 660, 290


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
    filled = ((name, "\n".join(parts)) for name, parts in sections.items())
    body = "\n".join(f"<section><h2>{name}</h2>\n{html}</section>" for name, html in filled if html)
    style = (files(__package__) / "report.css").read_text("utf-8")
    script = f"<script>{get_plotlyjs()}</script>" if "<figure>" in body else ""
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{tag('title', title)}<style>{style}</style>{script}</head>\n<body>{tag('h1', title)}"
        f"{tag('p', f'Made by reach {__version__} on {date.today():%Y-%m-%d}.', 'note')}\n"
        f"{body}\n</body></html>\n"
    )


def _paragraphs(lines: Iterable[str]) -> str:
    return "".join(tag("p", line) for line in lines)


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(tag('li', item) for item in items)}</ul>"


def _figure(figure: go.Figure, caption: str, height: int = _HEIGHT) -> str:
    figure.update_layout(template="plotly_white", width=_WIDTH, height=height, font_size=12)
    drawn = figure.to_html(full_html=False, include_plotlyjs=False, config={"staticPlot": True})
    return f"<figure>{drawn}{tag('figcaption', caption)}</figure>"


def _attached(name: str, content: Callable[[], str], words: str) -> str:
    try:
        data = content().encode()
    except ReachError as error:
        return tag("p", f"{name} could not be attached. {error}", "note")
    link = f'<a download="{name}" href="data:text/plain;base64,{b64encode(data).decode()}">'
    return (
        f'<p class="note">Attached to the HTML file: {link}{name}</a>, {escape(words)}<br>'
        f"SHA-256 {tag('code', sha256(data).hexdigest())}</p>"
    )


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
    yield from (tag("p", f"SHA-256 of {x}: {y}", "note") for x, y in _hashes(answers).items())
    box, names = answers.scenario.box, names_of(answers.scenario.network)
    if box.shape[0] > LISTED and answers.loop is None:
        ranges = zip(box.lower, box.upper, strict=True)
        rows = [(names.input(i, unit=True), *map(number, ends)) for i, ends in enumerate(ranges)]
        yield table_html(Table(("Input", "From", "To"), rows))


def _hashes(answers: Answers) -> dict[str, str]:
    """Of each file. Weights that have none yet, such as a repair's, are known by their download."""
    own = answers.scenario.network
    opened = [about(x).file for x in (answers.network, own, answers.reference)]
    hashes = {file.name: file.sha256 for file in opened if file}
    if about(own).file is None:
        with suppress(ReachError):
            saved = sha256(network_file(own, "network.onnx")).hexdigest()
            hashes = {"this network, as reach saves it in ONNX": saved} | hashes
    return hashes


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
        yield _paragraphs(describe(repair).details)
    yield _paragraphs(notes)


def _rounded(answers: Answers) -> Verification | None:
    return answers.best(answers.rounded) if answers.has_rounded else None


def _counterexample(answers: Answers) -> Iterator[str]:
    verdict = answers.best(answers.verdict)
    if verdict and verdict.counterexample and (said := describe_counterexample(verdict)):
        yield from _witness(answers, verdict.counterexample, said)


def _witness(answers: Answers, witness: Counterexample, said: Description) -> Iterator[str]:
    yield _paragraphs([said.headline, *said.details])
    if rounds(witness.network):  # the run needs nothing but its input
        yield tag("p", "In full:", "note")
        yield from map(table_html, said.tables)
    else:
        replay = "its weights and input. To replay it: reach verify counterexample.json"
        yield _attached("counterexample.json", lambda: witness_file(witness, answers.spec), replay)


def _largest(answers: Answers, curve: MarginCurve | None) -> Iterator[str]:
    if not answers.has_bracket or (bracket := answers.best(answers.bracket)) is None:
        return
    yield tag("p", describe(bracket).sentence, "lead")
    yield _covers(answers, bracket.scope)
    if curve is not None:
        figure = margins_of(curve, bracket, in_percent(bracket), answers.multiple)
        words = "The margin against the tolerance. It is proved to stay above 0 in the green zone."
        yield _figure(figure, words)
    verdict, run = answers.best(answers.verdict), bracket.counterexample
    if isinstance(run, BadRun) and not (verdict and verdict.counterexample):
        figure = over_time(run.loop, bad=run)
        yield _figure(figure, "The run at the tolerance that is broken.", figure.layout.height)
        yield from _witness(answers, run, describe(run))


def _runs(answers: Answers) -> Iterator[str]:
    if (loop := answers.loop) is None or (tube := answers.best(answers.tube)) is None:
        return
    said, verdict = describe(tube), answers.best(answers.verdict)
    bad = verdict.counterexample if verdict else None
    runs = simulate(answers.network, loop, FEW_RUNS)
    figure = over_time(loop, tube, runs, bad if isinstance(bad, BadRun) else None)
    yield _figure(figure, describe(runs).headline, figure.layout.height)
    yield tag("p", said.sentence)
    yield from map(table_html, said.tables)


def _plant(answers: Answers) -> Iterator[str]:
    if (loop := answers.loop) is not None:
        yield tag("pre", write_loop(loop))
        yield _attached(LOOP_FILE, lambda: write_loop(loop), "these equations.")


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
        yield _figure(figure, held(" ".join(said.details), drawn=1))
    if len(axes) > 1 and is_small(network):
        figure = deviation_over(*problem, (axes[0], axes[1]))
        name = names_of(network).output(output, unit=True)
        yield _figure(figure, held(f"Proved limits on how far {name} moves.", drawn=2))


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
    yield _list([*items, *cautions(answers.scenario, answers.closed), *left_out])


def _network(answers: Answers) -> Iterator[str]:
    given = answers.scenario.network
    network, file = stored(given), about(given).file
    source = f"from {file.name}" if file else f"as in the attached {SCENARIO_FILE}"
    count = f"{parameter_count(network):,} weights and biases outside fixed layers"
    yield tag("p", f"It has {count}, {source}.")
    sizes = [str(size) for size in network.sizes]
    rows = [
        (str(i), sizes[i - 1], sizes[i], layer.activation.name, "yes" if layer.fixed else "no")
        for i, layer in enumerate(network.layers, 1)
    ]
    yield table_html(Table(("Layer", "Inputs", "Neurons", "Activation", "Fixed"), rows))
    if isinstance(answers.network, FixedPoint):
        yield table_html(types_table(answers.network))
    if given.notes:
        yield _list(given.notes)


def _repeat(answers: Answers, command: str) -> Iterator[str]:
    yield tag("pre", command)
    words = "Searches work to a time budget, so a slower machine may need more --seconds."
    yield tag("p", words, "note")
    scenario = answers.scenario
    if SCENARIO_FILE in command or about(scenario.network).file is None:
        yield _attached(SCENARIO_FILE, lambda: write_scenario(scenario), "the whole problem.")
    if "@types.json" in command and isinstance(network := answers.network, FixedPoint):
        yield _attached("types.json", lambda: as_json(network.types.written()), "the number types.")
