"""A report's frame: one HTML file, which needs no network connection and prints on A4 or Letter."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from hashlib import sha256
from html import escape
from importlib.resources import files

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from reach import __version__
from reach.analysis.scenario import Scenario
from reach.description import Table, table_html, tag
from reach.errors import ReachError
from reach.formats.networks.writing import network_file
from reach.formats.scenario import write_scenario
from reach.model.network import Network, about, parameter_count, stored
from reach.present.downloads import SCENARIO_FILE

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_WIDTH, _HEIGHT = 660, 290


def document(title: str, sections: Mapping[str, Iterable[str]]) -> str:
    """Each section is a heading and pieces of HTML. One with no pieces is left out."""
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


def paragraphs(lines: Iterable[str]) -> str:
    return "".join(tag("p", line) for line in lines)


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(tag('li', item) for item in items)}</ul>"


def figure_html(figure: go.Figure, caption: str, height: int = _HEIGHT) -> str:
    figure.update_layout(template="plotly_white", width=_WIDTH, height=height, font_size=12)
    drawn = figure.to_html(full_html=False, include_plotlyjs=False, config={"staticPlot": True})
    return f"<figure>{drawn}{tag('figcaption', caption)}</figure>"


def attached(name: str, content: Callable[[], str], words: str) -> str:
    try:
        data = content().encode()
    except ReachError as error:
        return tag("p", f"{name} could not be attached. {error}", "note")
    link = f'<a download="{name}" href="data:text/plain;base64,{b64encode(data).decode()}">'
    return (
        f'<p class="note">Attached to the HTML file: {link}{name}</a>, {escape(words)}<br>'
        f"SHA-256 {tag('code', sha256(data).hexdigest())}</p>"
    )


def fingerprints(own: Network, *others: Network) -> Iterator[str]:
    """Of each file. Weights that have none yet, such as a repair's, are known by their download."""
    hashes = {file.name: file.sha256 for x in (own, *others) if (file := about(x).file)}
    if about(own).file is None:
        with suppress(ReachError):
            saved = sha256(network_file(own, "network.onnx")).hexdigest()
            hashes = {"this network, as reach saves it in ONNX": saved} | hashes
    yield from (tag("p", f"SHA-256 of {x}: {y}", "note") for x, y in hashes.items())


def network_section(given: Network) -> Iterator[str]:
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
    if given.notes:
        yield bullets(given.notes)


def repeating(scenario: Scenario, command: str) -> Iterator[str]:
    yield tag("pre", command)
    words = "Searches work to a time budget, so a slower machine may need more --seconds."
    yield tag("p", words, "note")
    if SCENARIO_FILE in command or about(scenario.network).file is None:
        yield attached(SCENARIO_FILE, lambda: write_scenario(scenario), "the whole problem.")
