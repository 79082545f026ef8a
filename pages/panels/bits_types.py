"""Fixed point: check given types, or search for narrow ones."""

import json
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.panels import bits_answers
from pages.session import state, text
from pages.session.cache import cached
from pages.session.internals import DeltaGenerator
from pages.widgets import common, report, verdict
from pages.widgets.answers import Question
from reach.analysis.choose_types import TYPE_HEADER, choose_types, summary, type_rows
from reach.analysis.comparison import is_quick
from reach.analysis.overflows import overflow_sentences, overflows
from reach.analysis.requirement import limits_on
from reach.analysis.rounding_error import by_width, weight_bits
from reach.analysis.scenario import Scenario
from reach.analysis.verify import Verification
from reach.answers.merging import with_verdict
from reach.present.command_line import bits_command
from reach.errors import ReachError
from reach.formats.networks import hls4ml
from reach.present.downloads import as_json
from reach.formats.networks.writing import network_file
from reach.model.network import described, nominal
from reach.model.spec import Spec
from reach.plots.deviation import error_by_width
from reach.quantisation.fixed import FixedPoint, fixed_point
from reach.quantisation.hls4ml import hls4ml_config, own_model
from reach.quantisation.number_types import Fixed, LayerTypes

CHECK, CHOOSE = "Check a format", "Choose the types"
_MODE, _TABLE, _BY_LAYER = "bits mode", "bits table", "bits by layer"
_MOST_WARNINGS = 2


def mode(modes: list[str]) -> str:
    return common.switch("Question", _MODE, modes) if len(modes) > 1 else modes[0]


def switch_to(other: str) -> None:
    st.session_state[_MODE] = other


def check(
    scenario: Scenario, spec: Spec | None, controls: DeltaGenerator, top: DeltaGenerator
) -> None:
    with controls:
        types: Any = _one_type()
        by_layer = st.toggle("A type for each layer", key=_BY_LAYER, persist_state="session")
    if by_layer:
        types = _table(scenario, types)
    try:
        network = cached(_converted, scenario.network, as_json(types))
    except ReachError as error:
        text.error(error)
        return
    result = bits_answers.draw_verdict(network, spec, scenario.box, scenario.network)
    if result is not None and result.verdict != "safe":
        looks: dict[str, Any] = {"type": "primary", "icon": ":material/build:"}
        controls.button("Find types that work", on_click=switch_to, args=(CHOOSE,), **looks)
    _rest(scenario, spec, network, result, top, "@types.json" if by_layer else types)


def choose(scenario: Scenario, spec: Spec, controls: DeltaGenerator, top: DeltaGenerator) -> None:
    question = Question("types", choose_types, scenario.network, (spec,))
    found = question.known()
    if found is not None and found.verdict == "safe":
        st.success(f"**{summary(found)}**", icon=":material/verified:")
        st.dataframe(_frame(found.network), hide_index=True, row_height=26)
        verdict.scope(found.scope)
    elif found is not None and found.verdict == "unsafe":
        st.markdown(f"**{summary(found)}**")
        verdict.draw(found.verification, "with the last types tried")
        bits_answers.draw_details(found.network, found.verification, None)
    else:
        st.info(summary(found) if question.searched() and found else "This takes a longer search.")
        question.ask("Search for types", None, bool)
    if found is not None and found.verdict == "safe":
        with controls:
            question.ask("Search for narrower types", found, lambda x: False)
        controls.button("Edit these types", on_click=_edit, args=(scenario, found.network))
        _rest(scenario, spec, found.network, found.verification, top, "@types.json")


def offer_logits(scenario: Scenario) -> None:
    text.warning(
        "In fixed point, the file's final softmax rounds close outputs to a tie, so nothing can be "
        "proved about which one wins after it. hls4ml can leave it out, and give the logits."
    )
    logits = described(scenario.network, dropped=None)
    name = f"{scenario.name}, without its softmax"
    st.button("Leave the softmax out", type="primary", on_click=state.adopt, args=(logits, name))


def _converted(network: Any, types: str) -> FixedPoint:
    return fixed_point(network, json.loads(types))


def _one_type() -> str:
    off = st.session_state.get(_BY_LAYER, False)
    same: dict[str, Any] = {"persist_state": "session", "disabled": off}
    width = st.slider("Bits in all", 2, 32, 16, key="bits width", **same)
    about = "With the sign. They set the range, and the rest set the step."
    integer = st.slider("Before the point", 0, 16, 6, key="bits integer", help=about, **same)
    with st.container(horizontal=True):
        rounding = common.switch("Rounding", "bits rounding", ["TRN", "RND"], disabled=off)
        overflow = common.switch("Overflow", "bits overflow", ["WRAP", "SAT"], disabled=off)
    kind = Fixed(width, integer, True, rounding == "RND", overflow == "SAT")
    if not off:
        rounds = "to nearest" if kind.nearest else "down"
        beyond = "saturates" if kind.saturates else "wraps around"
        st.caption(f"`{kind}` rounds {rounds}, and {beyond} past ±{-kind.range[0]:g}.")
    return str(kind)


def _frame(network: FixedPoint) -> pd.DataFrame:
    return pd.DataFrame(type_rows(network), columns=TYPE_HEADER)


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
                if int(row) or column == TYPE_HEADER[-1]:  # the input has only the one type
                    new.loc[int(row), column] = value or ""
        st.session_state[_TABLE] = owner, new

    looks: dict[str, Any] = {"hide_index": True, "disabled": TYPE_HEADER[:1], "row_height": 28}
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


def _rest(
    scenario: Scenario,
    spec: Spec | None,
    network: FixedPoint,
    result: Verification | None,
    top: DeltaGenerator,
    flag: str,
) -> None:
    """Overflow, the error, and the downloads."""
    question = Question("widths", by_width, network, (scenario.box,))
    found, notes = question.known(), []
    if found is not None:
        found = found | {0: with_verdict(found[0], result, scenario)}
        risks = cached(overflows, network, scenario.box, 1 if is_quick(network) else 10)
        notes = overflow_sentences(risks)
        if wraps := [str(risk) for risk in risks if risk.wraps]:
            more = len(wraps) - _MOST_WARNINGS
            text.warning(" ".join(wraps[:_MOST_WARNINGS]) + f" And {more} more." * (more > 0))
        bits_answers.draw_error(network, found[0])
        left, right = st.columns([3, 2])
        with left:
            far = limits_on(spec, nominal(scenario.network))
            limit = float(far.upper[0]) if far and far.upper.min() == far.upper.max() else None
            figure = error_by_width(found, weight_bits(network)[1], limit, bits_answers.HEIGHT)
            common.chart(figure, "bits widths", "The proved and the attained error, by width")
        with right:
            blame = bits_answers.draw_sources(network, scenario.network, scenario.box, found[0])
        fits = "" if risks else f" {notes[0]}"
        st.caption(
            f"Along the curve, every type gains or loses bits after the point. {blame}{fits}"
        )
        if risks:
            with st.expander(f"Overflow, by layer ({len(risks)})"):
                st.markdown("\n".join(f"- {text.plain(note)}" for note in notes))
    bits_answers.draw_details(network, result, found[0] if found else None)
    question.ask("Tighten the bounds" if found else "Bound the error", found, lambda x: False)
    with top:
        with st.popover("Download", icon=":material/download:"):
            _for_hls4ml(network)
            common.download("Types", "types.json", lambda: as_json(network.types.written()))
            name = "rounded.onnx"
            weights = partial(network_file, network.stored, name)
            common.download("Rounded weights (ONNX)", name, weights, not is_quick(network))
        known = result, found[0] if found else None
        command = bits_command(scenario, "--types", flag)
        report.offer(scenario, deployed=network, known=known, notes=notes, command=command)
