"""A review as one HTML file, which needs no network connection and prints on A4 or Letter."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from hashlib import sha256
from html import escape
from importlib.resources import files

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from reach.analysis.answers import headline, sentence
from reach.analysis.choose_types import TYPE_HEADER, type_rows
from reach.analysis.comparison import is_quick, is_small
from reach.analysis.deviation import furthest, worst_witness
from reach.analysis.moves import HEADER, move_rows, move_sentence
from reach.analysis.requirement import distances_of
from reach.analysis.scenario import cautions, multiple_of, named_scope
from reach.analysis.verify import Verification
from reach.analysis.witness import Witness
from reach.answers.review import Review
from reach.description import Scope, scope_rows
from reach.errors import ReachError
from reach.formats.results import SCENARIO_FILE, as_json, witness_file
from reach.formats.scenario import write_scenario
from reach.formats.writers import network_file
from reach.model.network import about, names_of, parameter_count
from reach.model.scope import scope_of, scope_over
from reach.model.spec import cases_of
from reach.model.wording import LISTED, number, values_words
from reach.plots.deviation import deviation_along, deviation_over, varying
from reach.plots.tolerance import MARGIN_WORDS, margins_of
from reach.quantisation.deployed import Deployed
from reach.quantisation.fixed import FixedPoint
from reach.quantisation.presets import ROUNDING_CAVEAT

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_ROWS = 32
_WIDTH, _HEIGHT = 660, 290


def report_html(
    review: Review, command: str, version: str, notes: Sequence[str] = (), warning: str = ""
) -> str:
    """`command` repeats the review, and `notes` are sentences to add to the answer. A `warning`
    says why the verdict is no success, and takes its place at the head of the answer."""
    file, own = about(review.network).file, about(review.scenario.network).file
    name = file.name if file and file != own else review.scenario.name
    scope, title = _scope(review), f"Review of {name}"
    sections = {
        "Question": _question(review, scope),
        "Answer": _answer(review, scope, notes, warning),
        "Counterexample": _counterexample(review),
        "Largest tolerance": _largest(review, scope),
        "How far the outputs can move": _deviation(review, scope),
        "What is not covered": _not_covered(review),
        "The network": _network(review),
        "To repeat this": _repeat(review, command),
    }
    filled = ((name, "\n".join(parts)) for name, parts in sections.items())
    body = "\n".join(f"<section><h2>{name}</h2>\n{html}</section>" for name, html in filled if html)
    style = (files(__package__) / "report.css").read_text("utf-8")
    script = f"<script>{get_plotlyjs()}</script>" if "<figure>" in body else ""
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{_tag('title', title)}<style>{style}</style>{script}</head>\n<body>{_tag('h1', title)}"
        f"{_tag('p', f'Made by reach {version} on {date.today():%Y-%m-%d}.', 'note')}\n"
        f"{body}\n</body></html>\n"
    )


def _tag(name: str, text: object, kind: str = "") -> str:
    """Every text of the report goes through here."""
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(str(text))}</{name}>"


def _table(rows: Sequence[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Without a header, each row starts with its label."""
    lines = ["".join(_tag("th", cell) for cell in header)] * bool(header)
    for first, *rest in rows[:_ROWS]:
        lines.append(_tag("td" if header else "th", first) + "".join(_tag("td", x) for x in rest))
    more = _tag("p", f"And {len(rows) - _ROWS:,} more.", "note") * (len(rows) > _ROWS)
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>{more}"


def _figure(figure: go.Figure, caption: str) -> str:
    figure.update_layout(template="plotly_white", width=_WIDTH, height=_HEIGHT, font_size=12)
    drawn = figure.to_html(full_html=False, include_plotlyjs=False, config={"staticPlot": True})
    return f"<figure>{drawn}{_tag('figcaption', caption)}</figure>"


def _attached(name: str, content: Callable[[], str], words: str) -> str:
    try:
        data = content().encode()
    except ReachError as error:
        return _tag("p", f"{name} could not be attached. {error}", "note")
    link = f'<a download="{name}" href="data:application/json;base64,{b64encode(data).decode()}">'
    return (
        f'<p class="note">Attached to the HTML file: {link}{name}</a>, {escape(words)}<br>'
        f"SHA-256 {_tag('code', sha256(data).hexdigest())}</p>"
    )


def _scope(review: Review) -> Scope:
    if review.spec is None:
        return named_scope(_deviation_scope(review), review.scenario)
    return named_scope(scope_of(review.network, review.spec), review.scenario)


def _deviation_scope(review: Review) -> Scope:
    return scope_over(review.network, review.scenario.box, review.reference)


def _covers(review: Review, scope: Scope | None, above: Scope) -> str:
    """What a result covers, with whatever it shares with the question only named."""
    rows = scope_rows(scope and named_scope(scope, review.scenario))
    own = [f"{row[0]}: {row[1]}." for row in rows if row not in scope_rows(above)]
    same = ", ".join(row[0].lower() for row in rows if row in scope_rows(above))
    return _tag("p", " ".join([*own, f"As in the question: {same}." * bool(same)]), "note")


def _question(review: Review, scope: Scope) -> Iterator[str]:
    asked = "Does the network meet this requirement"
    if review.spec is None:
        asked = "How far can the outputs move from the reference"
    yield _tag("p", f"{asked}, for all of these inputs and errors?")
    yield _table(scope_rows(scope))
    yield from (_tag("p", f"SHA-256 of {x}: {y}", "note") for x, y in _hashes(review).items())
    box, names = review.scenario.box, names_of(review.scenario.network)
    if box.shape[0] > LISTED:
        ranges = zip(box.lower, box.upper, strict=True)
        lines = [(names.input(i, unit=True), *map(number, ends)) for i, ends in enumerate(ranges)]
        yield _table(lines, ("Input", "From", "To"))


def _hashes(review: Review) -> dict[str, str]:
    """Of each file. Weights that have none yet, such as a repair's, are known by their download."""
    own = review.scenario.network
    opened = [about(x).file for x in (review.network, own, review.reference)]
    hashes = {file.name: file.sha256 for file in opened if file}
    if about(own).file is None:
        with suppress(ReachError):
            saved = sha256(network_file(own, "network.onnx")).hexdigest()
            hashes = {"this network, as reach saves it in ONNX": saved} | hashes
    return hashes


def _verdict(result: Verification, title: str, where: str = "above") -> str:
    word, _, detail = headline(result, where).partition(": ")
    return f'<p class="verdict {result.verdict}">{_tag("b", word + title)}: {escape(detail)}</p>'


def _answer(review: Review, scope: Scope, notes: Sequence[str], warning: str) -> Iterator[str]:
    if warning:
        yield _tag("p", warning, "verdict unknown")
    elif review.verdict is not None:
        title = " with half-step errors" * (review.rounded is not None)
        yield _verdict(review.verdict, title)
        yield _tag("p", MARGIN_WORDS, "note")
    elif (found := review.deviation) is not None and review.spec is None:
        yield _tag("p", move_sentence(found, names_of(review.network), furthest(found)), "lead")
    else:
        yield _tag("p", "The search was stopped before there was an answer.", "lead")
    if review.rounded is not None and not warning:
        yield _verdict(review.rounded, " with the weights alone rounded", "below")
        yield _covers(review, review.rounded.scope, scope)
    yield from (_tag("p", note) for note in notes)


def _counterexample(review: Review) -> Iterator[str]:
    if review.spec is not None and review.verdict and (witness := review.verdict.counterexample):
        rounds = isinstance(review.network, Deployed)
        who = "A real run" if rounds else "One network within the errors"
        yield _tag("p", f"{who} breaks the requirement at this input.")
        yield from _witness(review, witness)


def _witness(review: Review, witness: Witness) -> Iterator[str]:
    names, spec = names_of(review.scenario.network), review.spec
    rows = [
        ("Input", values_words(witness.input, names)),
        ("It gives", values_words(witness.output, names, outputs=True)),
    ]
    compared = spec is not None and cases_of(spec)[0].reference is not None
    label = "The reference gives" if compared else "With no errors"
    usual = review.reference(witness.input)
    yield _table([*rows, (label, values_words(usual, names, outputs=True))])
    if isinstance(witness.network, Deployed):
        yield _tag("p", f"The input in full: {witness.input.tolist()}", "note")
    else:
        replay = "its weights and input. To replay it: reach verify counterexample.json"
        yield _attached("counterexample.json", lambda: witness_file(witness, spec), replay)


def _largest(review: Review, scope: Scope) -> Iterator[str]:
    if (bracket := review.bracket) is None:
        return
    percent = review.kind != "abs"
    yield _tag("p", sentence(bracket, percent), "lead")
    yield _covers(review, bracket.scope, scope)
    if review.curve is not None:
        now = multiple_of(review.scenario, review.kind)
        caption = (
            "The margin against the tolerance. It is proved to stay above 0 in the green zone."
        )
        yield _figure(margins_of(review.curve, bracket, percent, now), caption)


def _deviation(review: Review, scope: Scope) -> Iterator[str]:
    if (found := review.deviation) is None:
        return
    names, output, box = names_of(review.network), furthest(found), review.scenario.box
    yield _tag("p", move_sentence(found, names, output), "lead")
    yield _covers(review, _deviation_scope(review), scope)
    yield _table(move_rows(found, names), HEADER)
    worst = values_words(worst_witness(found, output).input, names)
    problem, axes = (review.network, review.reference, box, found, output), varying(box)
    held = " The other inputs are held at their worst."
    if axes and is_quick(review.network):
        figure = deviation_along(*problem, axes[0], distances_of(review.spec))
        yield _figure(figure, f"The worst place found is {worst}.{held * (len(axes) > 1)}")
    if len(axes) > 1 and is_small(review.network):
        figure = deviation_over(*problem, (axes[0], axes[1]))
        caption = f"Proved limits on how far {names.output(output, unit=True)} moves."
        yield _figure(figure, caption + held * (len(axes) > 2))


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"


def _not_covered(review: Review) -> Iterator[str]:
    items = [
        "Inputs outside the stated ranges, and errors that are larger or of another kind.",
        "The system around the network. Each result is for one evaluation, and says nothing of "
        "a closed loop, or of whether the requirement is the right one.",
    ]
    if isinstance(review.network, Deployed):
        items.append("Hardware whose arithmetic differs in any way from the stated number types.")
    elif review.scenario.rounding:
        items.append(ROUNDING_CAVEAT)
    else:
        items.append("Rounding in the arithmetic of whatever runs the network, even float32.")
    if review.verdict is not None and review.verdict.verdict == "unknown":
        items.append("The requirement itself: an unknown verdict proves nothing.")
    if review.bracket is not None:
        items.append("Tolerances between the one that is proved safe and the one that is broken.")
    yield _list([*items, *cautions(review.scenario), *review.left_out])


def _network(review: Review) -> Iterator[str]:
    network = review.scenario.network
    network = network.stored if isinstance(network, Deployed) else network
    file = about(review.scenario.network).file
    source = f"from {file.name}" if file else f"as in the attached {SCENARIO_FILE}"
    count = f"{parameter_count(network):,} weights and biases outside fixed layers"
    yield _tag("p", f"It has {count}, {source}.")
    rows = [
        (i, *reversed(x.weights.shape), x.activation.name, "yes" if x.fixed else "no")
        for i, x in enumerate(network.layers, 1)
    ]
    yield _table(rows, ("Layer", "Inputs", "Neurons", "Activation", "Fixed"))
    if isinstance(review.network, FixedPoint):
        yield _table(type_rows(review.network), TYPE_HEADER)
    if notes := review.scenario.network.notes:
        yield _list(notes)


def _repeat(review: Review, command: str) -> Iterator[str]:
    yield _tag("pre", command)
    words = "Searches work to a time budget, so a slower machine may need more --seconds."
    yield _tag("p", words, "note")
    scenario = review.scenario
    if SCENARIO_FILE in command or about(scenario.network).file is None:
        yield _attached(SCENARIO_FILE, lambda: write_scenario(scenario), "the whole problem.")
    if "@types.json" in command and isinstance(network := review.network, FixedPoint):
        yield _attached("types.json", lambda: as_json(network.types.written()), "the number types.")
