"""A study of accuracy in words, for its page, and as a report."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from reach.analysis.accuracy.study import Level, Study, weakest
from reach.analysis.accuracy.task import spread
from reach.analysis.scenario import Scenario, named_scope
from reach.description import Scope, Table, scope_rows, table_html, tag
from reach.model.tolerance import amount
from reach.model.wording import percent
from reach.plots import accuracy as plots
from reach.present.document import (
    bullets,
    document,
    figure_html,
    fingerprints,
    network_section,
    paragraphs,
    repeating,
)

_WAITING = "…"


class Figure(NamedTuple):
    title: str
    value: str
    meaning: str


def four_figures(study: Study, size: float) -> list[Figure]:
    level, typical, lowest = study.level(size), _WAITING, _WAITING
    about = "The median of drawn networks."
    if draws := level.sampled.size:
        low, typical, high = map(percent, spread(level.sampled))
        lowest = percent(level.sampled.min())
        about = f"90% of {draws:,} draws: {low}{f' to {high}' if low != high else ''}."
    first = [
        Figure("No errors", percent(study.question.nominal), "The nominal network."),
        Figure(plots.SAMPLED, typical, about),
    ]
    if study.question.normal:
        return [
            *first,
            Figure("Lowest drawn", lowest, "More draws would find lower ones."),
            Figure(plots.PROVED, "–", "Normal noise has no worst case, so nothing can be proved."),
        ]
    worst = _WAITING if level.attained is None else percent(level.attained)
    proved = _WAITING if level.proved is None else percent(level.proved, floor=True)
    left = f" Rows undecided: {level.undecided:,}." if level.undecided else ""
    return [
        *first,
        Figure(plots.ATTAINED, worst, "A real network does this badly."),
        Figure(plots.PROVED, proved, f"Proved for all networks within the errors.{left}"),
    ]


def blame(study: Study, layers: Mapping[int, Level]) -> str:
    if len(layers) < len(study.question.varied):
        return "Not all layers are worked out yet."
    if not (numbers := weakest(layers, study.question.nominal)):
        return "No layer stands out."
    *others, number = numbers
    if others:
        return (
            f"Layers {', '.join(map(str, others))} and {number} are most to blame, about equally."
        )
    return f"Layer {number} is most to blame."


def how_to_read(study: Study) -> list[str]:
    lines = [
        "Typical is the median of networks drawn at random, each error on its own. The grey band "
        "holds nine in ten. Random errors mostly cancel, so it falls late."
    ]
    if not study.question.normal:
        lines += [
            "Worst found is one set of weights, searched for against all the rows at once. A worse "
            "one may exist.",
            "Guaranteed is a proved floor: the share of rows that every network gets right. Each "
            "row has its own worst network, so no single one need be this bad.",
        ]
    return [
        *lines,
        "A tie counts as wrong. The inputs are taken as exact. The figures are for these rows, "
        "not for new ones.",
    ]


def study_report(
    scenario: Scenario,
    study: Study,
    size: float,
    scope: Scope,
    command: str,
    *,
    before: Study | None = None,
    notes: Sequence[str] = (),
) -> str:
    """At errors of this `size`. `before` is the study of the network before it was hardened."""
    asked = "How many of these rows does the network get right, under these errors?"
    covered = table_html(Table((), scope_rows(named_scope(scope, scenario))))
    sections = {
        "Question": [tag("p", asked), covered, *fingerprints(scenario.network)],
        "Answer": [table_html(_answer(study, size, before)), paragraphs(notes)],
        "Accuracy against the size of the errors": _curve(study, size, before),
        "The layer to blame": _layers(study, size),
        "How to read this": [bullets(how_to_read(study))],
        "The network": network_section(scenario.network),
        "To repeat this": repeating(scenario, command),
    }
    return document(f"Accuracy of {scenario.name}", sections)


def _answer(study: Study, size: float, before: Study | None) -> Table:
    figures = four_figures(study, size)
    if before is None:
        return Table(("Figure", "Accuracy", "Meaning"), figures)
    pairs = zip(figures, four_figures(before, size), strict=True)
    rows = [(new.title, old.value, new.value, new.meaning) for new, old in pairs]
    return Table(("Figure", "Before hardening", "Now", "Meaning"), rows)


def _curve(study: Study, size: float, before: Study | None) -> Iterator[str]:
    if study.curve():
        now = f"The dotted line is at {amount(size, study.question.kind)}." if size else ""
        yield figure_html(plots.curve(study, size, before), now)


def _layers(study: Study, size: float) -> Iterator[str]:
    if layers := study.by_layer(size):
        yield tag("p", blame(study, layers), "lead")
        figure = plots.layers(layers, study.question.nominal)
        yield figure_html(figure, "The accuracy with errors in each layer alone.")
