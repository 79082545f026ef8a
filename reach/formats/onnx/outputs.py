"""From a traced model's outputs to a network, with a record of what is left out."""

from collections.abc import Sequence
from dataclasses import replace

from reach.errors import ReachError
from reach.formats.chain import Dense, assemble, noted
from reach.formats.onnx.formulas import lowered
from reach.formats.onnx.signal import Label, Signal
from reach.formats.onnx.steps import Across, Apply, Pick
from reach.model.metadata import Dropped
from reach.model.network import Network


class SeveralOutputs(ReachError):
    """The outputs are different functions of the input."""


def network_of(inputs: int, outputs: Sequence[object]) -> Network:
    """The network of the one function that `outputs` give, be it as logits, scores or a label."""
    signals = [x for x in outputs if isinstance(x, Signal)]
    labels = [x for x in outputs if isinstance(x, Label)]
    ends = [_without_softmax(x) for x in signals or [x.scores for x in labels]]
    if not ends:
        raise ReachError("No output of the model depends on its input. Export the model again.")
    if len({(signal.steps, signal.order().tobytes()) for signal, _ in ends}) > 1:
        raise SeveralOutputs("The model has several outputs. Export it with one.")
    signal = ends[0][0]
    lasts = {_dropped(across, signal) for _, across in ends if across}
    if not signals and not lasts:
        lasts = {_dropped(x.step, signal) for x in labels}
    if len({last.groups for last in lasts}) > 1:
        raise SeveralOutputs("The model has several outputs. Export it with one.")
    steps = [*signal.steps, Pick(signal.order(), signal.width)]
    if not any(isinstance(step, Dense) and not step.fixed for step in steps):
        raise ReachError(
            "The model has no dense layer, so it has no weights to put tolerances on. Check that "
            "the whole network was saved."
        )
    notes = ["The class label is left out: the outputs are the scores."] if labels else []
    dropped = max(lasts, key=lambda last: last.operation, default=None)
    return noted(Network(assemble(inputs, lowered(steps)), notes=notes), dropped)


def _without_softmax(signal: Signal) -> tuple[Signal, Across | None]:
    match signal.steps[-2:]:
        case (*_, Across() as last):
            return replace(signal, steps=signal.steps[:-1]), last
        case (Across("Softmax", groups), Apply("Log")):
            return replace(signal, steps=signal.steps[:-2]), Across("LogSoftmax", groups)
    return signal, None


def _dropped(step: Across | Apply, signal: Signal) -> Dropped:
    if isinstance(step, Apply):
        return Dropped(step.operator)
    groups: dict[int, list[int]] = {}
    for output, group in enumerate(step.groups[signal.order()].tolist()):
        groups.setdefault(group, []).append(output)
    return Dropped(step.operator, tuple(map(tuple, groups.values())))
