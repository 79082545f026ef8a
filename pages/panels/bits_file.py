"""A quantised file, held against the float network. Either may be the scenario's own."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.panels import bits_answers, bits_types
from pages.session import state, text
from pages.session.cache import cached
from pages.session.internals import DeltaGenerator
from pages.widgets import common, report
from reach.analysis.deviation import deviation, furthest
from reach.analysis.requirement import limits_on
from reach.analysis.rounding_error import extremes
from reach.analysis.scenario import Scenario
from reach.answers.merging import with_verdict
from reach.present.command_line import bits_command
from reach.errors import ReachError
from reach.formats import read_network
from reach.model.network import Network, about, beside, described, names_of
from reach.model.spec import Spec
from reach.plots.deviation import deviation_along, varying
from reach.quantisation.deployed import Deployed
from reach.quantisation.fixed import refusal

_UPLOAD, _OTHER = "bits files", "bits other file"


def draw(
    scenario: Scenario, spec: Spec | None, controls: DeltaGenerator, top: DeltaGenerator
) -> None:
    own = scenario.network
    wanted = "The float network" if isinstance(own, Deployed) else "The quantised file"
    files = controls.file_uploader(wanted, accept_multiple_files=True, key=_UPLOAD)
    try:
        other = _other(scenario, files)
    except ReachError as error:
        text.error(error)
        return
    if other is None:
        st.info(
            "Open the float network that this file was made from, to see how far the two differ."
            if isinstance(own, Deployed)
            else "Open the file that you ship: ONNX in QDQ form, QONNX, or int8 TFLite. reach runs "
            "it as its runtime does, and proves how far it can be from this float network."
        )
        return
    network, reference = (own, other) if isinstance(own, Deployed) else (other, own)
    assert isinstance(network, Deployed)
    scenario = replace(scenario, network=reference, layer_factors=None)
    spec, box = spec and scenario.spec, scenario.box
    result = bits_answers.draw_verdict(network, spec, box, reference)
    if result is not None and result.verdict != "safe" and refusal(reference) is None:
        looks: dict[str, Any] = {"icon": ":material/build:", "args": (reference,)}
        controls.button("Find fixed-point types that work", on_click=_choose, **looks)
    question = Question("file deviation", deviation, network, (box, reference))
    if (found := question.known()) is not None:
        found = with_verdict(found, result, scenario)
        bits_answers.draw_error(network, found)
        left, right = st.columns([3, 2]) if varying(box) else (st.empty(), st.container())
        with left:
            if axes := varying(box):
                problem = network, reference, box, found, furthest(found), axes[0]
                far = limits_on(spec, reference)  # a limit too near 0 would only hide the curve
                visible = far and far.upper[furthest(found)] > extremes(found)[0] / 6
                figure = cached(deviation_along, *problem, far if visible else None)
                common.chart(figure, "bits along", "The difference", height=bits_answers.HEIGHT)
        with right:
            blame = bits_answers.draw_sources(network, reference, box, found)
        held = " The other inputs are held at the worst place found." * (len(axes) > 1)
        st.caption(blame + held)
    bits_answers.draw_details(network, result, found)
    question.ask("Tighten the bound" if found else "Bound the error", found, lambda x: x.converged)
    for note in network.notes:
        st.caption(text.plain(note))
    with top:
        file = about(network).file
        command = bits_command(scenario, f"--quantised={file.name if file else 'quantised.onnx'}")
        known = result, found
        report.offer(scenario, deployed=network, known=known, notes=network.notes, command=command)


def _choose(reference: Network) -> None:
    if isinstance(state.scenario().network, Deployed):
        file = about(reference).file
        state.adopt(reference, file.name if file else "The float network")
    bits_types.switch_to(bits_types.CHOOSE)


def _other(scenario: Scenario, files: list[Any]) -> Network | None:
    """The last upload for this network or else, for a quantised one, the network before it."""
    own, given = scenario.network, [file.file_id for file in files]
    owner, read, other = st.session_state.get(_OTHER, (None, None, None))
    if files and (owner, read) != (hash(own), given):
        sides = {file.name: file.getvalue() for file in files if file.name.endswith("data")}
        model = ([file for file in files if file.name not in sides] or files)[-1]
        other = _fitted(own, read_network({model.name: model.getvalue()} | sides))
        st.session_state[_OTHER] = hash(own), given, other
    elif owner != hash(own):
        other = None
    if other is None and isinstance(own, Deployed) and (before := state.earlier()) is not None:
        with suppress(ReachError):
            other = _fitted(own, before.network) if about(before.network).file else None
    return other and described(other, names=names_of(own))


def _fitted(own: Network, other: Network) -> Network:
    if isinstance(own, Deployed) == isinstance(other, Deployed):
        raise ReachError(
            "This file is quantised too. Open the float network that it was made from."
            if isinstance(own, Deployed)
            else "This file does not round as it computes. To compare two float networks, use "
            "“How far outputs move” on the Tolerance page."
        )
    beside(*((own, other) if isinstance(own, Deployed) else (other, own)))
    return other
