"""Networks that round as they compute: in a given fixed-point format, in one that reach chooses, or
from a quantised file. Each is held against its float network."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.session import state
from pages.session.cache import cached
from pages.session.changes import version_name
from pages.session.findings import answers_for, findings
from pages.session.internals import DeltaGenerator
from pages.widgets import common, jobs, report, results, shell, text
from reach import limits
from reach.analysis.choose_types import choose_types
from reach.analysis.comparison import is_quick
from reach.analysis.deviation import Deviation, deviation, furthest
from reach.analysis.overflows import overflows
from reach.analysis.requirement import limits_on
from reach.analysis.rounding_error import Source, by_width, extremes, sources, weight_bits
from reach.analysis.scenario import Scenario
from reach.analysis.verify import Verification
from reach.answers import Answers
from reach.answers.findings import ask
from reach.description import describe
from reach.errors import ReachError
from reach.formats import read_network
from reach.formats.networks import hls4ml
from reach.formats.networks.writing import network_file
from reach.model.network import Network, about, beside, described, names_of, nominal, rounds, stored
from reach.model.spec import Spec
from reach.plots.deviation import (
    common_limit,
    deviation_along,
    error_by_layer,
    error_by_width,
    varying,
)
from reach.present.bits import describe_sources, overflow_lines, types_table
from reach.present.command_line import bits_command
from reach.present.downloads import as_json
from reach.quantisation.deployed import Deployed
from reach.quantisation.fixed import FixedPoint, fixed_point, refusal
from reach.quantisation.hls4ml import hls4ml_config, own_model
from reach.quantisation.number_types import LayerTypes, read_type

CHECK, CHOOSE = "Check a format", "Choose the types"
_HEIGHT = 300
_UPLOAD, _OTHER = "bits files", "bits other file"
_MODE, _TABLE, _BY_LAYER = "bits mode", "bits table", "bits by layer"
_MOST_WARNINGS = 2


def mode(modes: list[str]) -> str:
    return common.switch("Question", _MODE, modes) if len(modes) > 1 else modes[0]


def switch_to(other: str) -> None:
    st.session_state[_MODE] = other


def check_format(
    scenario: Scenario, spec: Spec | None, controls: DeltaGenerator, top: DeltaGenerator
) -> None:
    try:
        with controls.container(gap="xsmall"):
            types: Any = _one_type()
            by_layer = st.toggle("A type for each layer", key=_BY_LAYER, persist_state="session")
        if by_layer:
            types = _table(scenario, types)
        network = cached(_converted, scenario.network, as_json(types))
    except ReachError as error:
        text.error(error)
        return
    answers = answers_for(scenario, spec, deployed=network)
    result = _verdict(answers)
    if result is not None and result.verdict != "safe":
        looks: dict[str, Any] = {"type": "primary", "icon": ":material/build:"}
        controls.button("Find types that work", on_click=switch_to, args=(CHOOSE,), **looks)
    _errors_and_downloads(answers, network, top, "@types.json" if by_layer else types)


def choose_format(
    scenario: Scenario, spec: Spec, controls: DeltaGenerator, top: DeltaGenerator
) -> None:
    question = ask(choose_types, scenario.network, spec)
    found = jobs.first_look(question)
    if found is None or found.verdict == "unknown":
        if found is None:
            st.info("This takes a longer search.")
        else:
            results.answer(describe(found))
        jobs.offer(question, "Search for types", "types", primary=True)
        return
    description = describe(found)
    if found.verdict == "unsafe":
        results.answer(description)
        shell.repair_button()
        with results.folded():
            results.verdict_details(found.verification, to_replay=True)
        return
    results.answer(description)
    results.tables(description, row_height=26)
    with controls:
        jobs.offer(question, "Search for narrower types", "types")
    controls.button("Edit these types", on_click=_edit, args=(scenario, found.network))
    answers = answers_for(scenario, spec, deployed=found.network)
    findings().add(answers.verdict, found.verification)
    _errors_and_downloads(answers, found.network, top, "@types.json")


def offer_logits(scenario: Scenario) -> None:
    text.warning(
        "In fixed point, the file's final softmax rounds close outputs to a tie, so nothing can be "
        "proved about which one wins after it. hls4ml can leave it out, and give the logits."
    )
    logits = described(scenario.network, dropped=None)
    name = version_name(scenario.name, "without its softmax")
    st.button("Leave the softmax out", type="primary", on_click=state.adopt, args=(logits, name))


def _converted(network: Any, types: str) -> FixedPoint:
    return fixed_point(network, json.loads(types))


def _one_type() -> str:
    about = (
        "As hls4ml writes it: all the bits, then those before the point, with the sign. Add RND to "
        "round to nearest and SAT to saturate, as in `fixed<12,4,RND,SAT>`."
    )
    off = st.session_state.get(_BY_LAYER, False)
    looks: dict[str, Any] = {"key": "bits format", "persist_state": "session", "disabled": off}
    typed = st.text_input("Format", "fixed<16,6>", limits.NAME_LENGTH, help=about, **looks)
    kind = read_type(typed, "format")
    if not off:
        direction = "to nearest" if kind.nearest else "down"
        beyond, (low, high) = "saturates" if kind.saturates else "wraps", kind.range
        st.caption(f"It rounds {direction}, and {beyond} outside {low:g} to {high:.5g}.")
    return str(kind)


def _frame(network: FixedPoint) -> pd.DataFrame:
    return results.frame(types_table(network))


def _edit(scenario: Scenario, network: FixedPoint) -> None:
    st.session_state[_TABLE] = hash(scenario.network), _frame(network)
    st.session_state[_BY_LAYER] = True
    switch_to(CHECK)


def _table(scenario: Scenario, first: str) -> dict[str, Any]:
    """The table is kept with its edits, so that it outlives a visit to another page."""
    if st.session_state.get(_TABLE, (None,))[0] != hash(scenario.network):
        st.session_state[_TABLE] = (
            hash(scenario.network),
            _frame(fixed_point(scenario.network, first)),
        )
    owner, frame = st.session_state[_TABLE]
    key = f"{_TABLE} {hash(frame.to_csv())}"

    def edited() -> None:
        new = frame.copy()
        for row, cells in st.session_state[key]["edited_rows"].items():
            for column, value in cells.items():
                if int(row) or column == frame.columns[-1]:  # the input has only the one type
                    new.loc[int(row), column] = value or ""
        st.session_state[_TABLE] = owner, new

    looks: dict[str, Any] = {"hide_index": True, "disabled": [frame.columns[0]], "row_height": 28}
    st.data_editor(frame, key=key, on_change=edited, **looks)
    (*_, kind), *rows = frame.to_numpy().tolist()
    return {"input": kind, "layers": [LayerTypes(*row[1:])._asdict() for row in rows]}


def _for_hls4ml(network: FixedPoint) -> None:
    """A config for the user's own model where that gives this design, and a model that does."""
    script = hls4ml.BUILD_DESIGN
    if own_model(network):
        try:
            config = as_json(hls4ml_config(network))
        except ReachError as error:
            st.caption(text.plain(str(error)))
        else:
            script = hls4ml.own_model_script(network, "hls4ml.json")
            common.download("hls4ml config for your model", "hls4ml.json", lambda: config)
    design = partial(hls4ml.design_file, network)
    common.download("hls4ml design: a model and its config", "design.zip", design)
    st.code(script, "python")


def _errors_and_downloads(
    answers: Answers, network: FixedPoint, top: DeltaGenerator, flag: str
) -> None:
    """`flag` is what `--types` takes on the command line."""
    scenario, spec = answers.scenario, answers.spec
    question = ask(by_width, network, scenario.box)
    found, notes, parts = jobs.first_look(question), [], tuple[Source, ...]()
    if found is not None:
        # The curve's point for the types as they are is the deviation that the report gives.
        own = ask(deviation, network, scenario.box, nominal(scenario.network))
        findings().add(own, found[0])
        found = found | {0: answers.best(own) or found[0]}
        risks = cached(overflows, network, scenario.box, 1 if is_quick(network) else 10)
        notes = overflow_lines(risks)
        if wraps := [describe(risk).answer for risk in risks if risk.wraps]:
            if (more := len(wraps) - _MOST_WARNINGS) > 0:
                wraps[_MOST_WARNINGS:] = [f"And {more} more."]
            text.warning(" ".join(wraps))
        parts = cached(sources, network, scenario.network, scenario.box, found[0])
        _error(found[0], parts, network, is_answer=spec is None)
        limit = common_limit(limits_on(spec, nominal(scenario.network)))
        figure = error_by_width(found, weight_bits(network)[1], limit, _HEIGHT)
        common.chart(figure, "bits widths", "The proved and the attained error, by width")
    else:
        jobs.offer(question, "Bound the error", "widths")
    with results.folded():
        _details(answers, found[0] if found else None, parts, notes)
        if found is not None:
            st.caption("Along the curve, every type gains or loses bits after the point.")
            jobs.offer(question, "Tighten the bounds", "widths")
    with top:
        with st.popover("Download", icon=":material/download:"):
            _for_hls4ml(network)
            common.download("Types", "types.json", lambda: as_json(network.types.written()))
            name = "rounded.onnx"
            weights = partial(network_file, stored(network), name)
            common.download("Rounded weights (ONNX)", name, weights, not is_quick(network))
        command = bits_command(scenario, "--types", flag)
        report.offer(answers, notes=notes, command=command)


def check_file(
    scenario: Scenario, spec: Spec | None, controls: DeltaGenerator, top: DeltaGenerator
) -> None:
    own = scenario.network
    wanted = "The float network" if rounds(own) else "The quantised file"
    uploads = controls.file_uploader(wanted, accept_multiple_files=True, key=_UPLOAD)
    try:
        other = _other(scenario, uploads)
    except ReachError as error:
        text.error(error)
        return
    if other is None:
        st.info(
            "Open the float network that this file was made from, to see how far the two differ."
            if rounds(own)
            else "Open the file that you ship: ONNX in QDQ form, QONNX, or int8 TFLite. reach runs "
            "it as its runtime does, and proves how far it can be from this float network."
        )
        return
    network, reference = (own, other) if rounds(own) else (other, own)
    assert isinstance(network, Deployed)
    scenario = replace(scenario, network=reference, layer_factors=None)
    spec, box = spec and scenario.spec, scenario.box
    answers = answers_for(scenario, spec, deployed=network)
    result = _verdict(answers)
    if result is not None and result.verdict != "safe" and refusal(reference) is None:
        looks: dict[str, Any] = {"icon": ":material/build:", "args": (reference,)}
        controls.button("Find fixed-point types that work", on_click=_choose_for, **looks)
    question = ask(deviation, network, box, reference)
    jobs.first_look(question)
    parts = tuple[Source, ...]()
    if (found := answers.best(question)) is not None:
        parts = cached(sources, network, reference, box, found)
        _error(found, parts, network, is_answer=spec is None)
        if axes := varying(box):
            problem = network, reference, box, found, furthest(found), axes[0]
            far = limits_on(spec, reference)  # a limit too near 0 would only hide the curve
            visible = far and far.upper[furthest(found)] > extremes(found)[0] / 6
            figure = cached(deviation_along, *problem, far if visible else None)
            common.chart(figure, "bits along", "The difference", height=_HEIGHT)
        if len(axes) > 1:
            st.caption("The other inputs are held at the worst place found.")
    if found is None or not found.converged:
        jobs.offer(question, "Tighten the bound" if found else "Bound the error", "file deviation")
    with results.folded():
        _details(answers, found, parts, network.notes)
    with top:
        file = about(network).file
        command = bits_command(scenario, f"--quantised={file.name if file else 'quantised.onnx'}")
        report.offer(answers, notes=network.notes, command=command)


def _choose_for(reference: Network) -> None:
    if rounds(state.scenario().network):
        file = about(reference).file
        state.adopt(reference, file.name if file else "The float network")
    switch_to(CHOOSE)


def _other(scenario: Scenario, uploads: list[Any]) -> Network | None:
    """The last upload for this network or else, for a quantised one, the network before it."""
    own, given = scenario.network, [file.file_id for file in uploads]
    owner, read, other = st.session_state.get(_OTHER, (None, None, None))
    if uploads and (owner, read) != (hash(own), given):
        sides = {file.name: file.getvalue() for file in uploads if file.name.endswith("data")}
        model = ([file for file in uploads if file.name not in sides] or uploads)[-1]
        other = _fitted(own, read_network({model.name: model.getvalue()} | sides))
        st.session_state[_OTHER] = hash(own), given, other
    elif owner != hash(own):
        other = None
    if other is None and rounds(own) and (before := state.earlier()) is not None:
        with suppress(ReachError):
            other = _fitted(own, before.network) if about(before.network).file else None
    return other and described(other, names=names_of(own))


def _fitted(own: Network, other: Network) -> Network:
    if rounds(own) == rounds(other):
        raise ReachError(
            "This file is quantised too. Open the float network that it was made from."
            if rounds(own)
            else "This file does not round as it computes. To compare two float networks, use "
            "“How far outputs move” on the Tolerance page."
        )
    beside(*((own, other) if rounds(own) else (other, own)))
    return other


def _verdict(answers: Answers) -> Verification | None:
    if answers.spec is None:
        return None
    if (result := jobs.first_look(answers.verdict)) is not None:
        results.verdict(result)
    if result is None or result.verdict == "unknown":
        label = "Search longer" if result else "Check the requirement"
        jobs.offer(answers.verdict, label, "bits verdict")
    return result


def _error(found: Deviation, parts: Sequence[Source], network: Deployed, is_answer: bool) -> None:
    """How large it is, and where it comes from."""
    results.answer(describe(found), small=not is_answer)
    blame = describe_sources(parts, network, found)
    if blame.verdict == "unsafe":
        text.warning(blame.headline)
    else:
        st.markdown(text.plain(blame.headline))


def _details(
    answers: Answers, found: Deviation | None, parts: Sequence[Source], notes: Sequence[str]
) -> None:
    if result := answers.spec and answers.best(answers.verdict):
        results.verdict_details(result, to_replay=True)
    elif found is not None:
        results.scope(found.scope)
    if found is not None:
        common.chart(error_by_layer(parts, _HEIGHT), "bits layers", "The error by layer")
        results.tables(describe(found))
    st.markdown("\n".join(f"- {text.plain(note)}" for note in notes))
