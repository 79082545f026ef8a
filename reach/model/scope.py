"""What a result covers, in words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reach.description import Scope
from reach.model.interval import Interval
from reach.model.layer import is_uncertain
from reach.model.logits import outputs_note
from reach.model.network import (
    Network,
    about,
    described,
    is_family,
    names_of,
    nominal,
    rounds,
    stored,
)
from reach.model.spec import Spec, cases_of, property_name, wording_of
from reach.model.tolerance import KINDS, Tolerance, in_words, unit_tolerance
from reach.model.wording import box_words, layer_words, network_words, rows_words

_SPELLED_OUT = 4  # constraints of a property from a file


def scope_of(
    network: Network, spec: Spec, shape: Sequence[Tolerance] | None = None, *, errors: str = ""
) -> Scope:
    """Of a verdict or, with a `shape` for each layer, of a bracket on its multiples.

    `errors` are words for any that come on top of the network's own.
    """
    cases = cases_of(spec)
    inputs = box_words(spec.inputs, names_of(network))
    if (boxes := len({case.inputs for case in cases})) > 1:
        inputs = f"only the property's {boxes:,} boxes, which lie within: {inputs}"
    return Scope(
        network_words(network),
        _requirement(spec, network),
        _reference(network, cases[0].reference),
        inputs,
        _errors(network, errors if shape is None else multiples(network, shape)),
        outputs_note(network),
        _guess(network, cases[0].reference),
    )


def scope_over(
    network: Network, inputs: Interval | str, reference: Network | None = None, *, errors: str = ""
) -> Scope:
    """Of a result with no requirement. `inputs` is a box, or words such as "360 rows"."""
    return Scope(
        network_words(network),
        reference=_reference(network, reference),
        inputs=inputs if isinstance(inputs, str) else box_words(inputs, names_of(network)),
        errors=_errors(network, errors),
        outputs=outputs_note(network),
        guess=_guess(network, reference),
    )


def _guess(network: Network, reference: Network | None) -> str:
    own, other = about(network).guess, about(reference or network).guess
    parts = [own, f"for the reference, {other}" if other and other != own else ""]
    return "; ".join(filter(None, parts))


def _requirement(spec: Spec, network: Network) -> str:
    """A file's name does not say what it asks, so a short property is spelled out."""
    wording, cases = wording_of(spec), cases_of(spec)
    if wording.words:
        return wording.words
    words = property_name(spec)
    clauses = cases[0].clauses
    rows = [len(clause.limit) for clause in clauses]
    if sum(rows) > _SPELLED_OUT or not all(rows) or any(x.clauses != clauses for x in cases):
        return words
    never = ", nor ".join(rows_words(clause, names_of(network)) for clause in clauses)
    own = " (on the file's own outputs)" if wording.of_file and about(network).dropped else ""
    return f"{words}: never {never}{own}"


def _reference(network: Network, reference: Network | None) -> str:
    if reference is None:
        return ""
    if rounds(network) and reference.layers == stored(network).layers:
        return "its stored weights in exact arithmetic, at the same input"
    own = nominal(network) if rounds(network) else network
    if not about(reference).errors and _is_midpoint(reference, own):
        return "the same network with no errors, at the same input"
    words = f"{network_words(reference)} with {'; '.join(about(reference).errors) or 'no errors'}"
    note = outputs_note(reference)
    if note != outputs_note(network):
        words += f", whose outputs are {note or 'its own'}"
    return f"{words}, at the same input"


def _is_midpoint(reference: Network, network: Network) -> bool:
    return reference.sizes == network.sizes and all(
        ours.activation == theirs.activation
        and np.allclose(ours.weights.centre, theirs.weights.centre, rtol=1e-12, atol=1e-15)
        and np.allclose(ours.bias.centre, theirs.bias.centre, rtol=1e-12, atol=1e-15)
        for ours, theirs in zip(network.layers, reference.layers, strict=True)
    )


def multiples(network: Network, shape: Sequence[Tolerance]) -> str:
    free = {i: own for i, own in enumerate(shape, 1) if not network.layers[i - 1].fixed}
    varied = {i: own for i, own in free.items() if own}
    for kind, words in KINDS.items():
        if set(varied.values()) == {unit_tolerance(kind)}:
            amount = words.format("the stated amount" if kind == "abs" else "the stated share")
            where = f", in {layer_words(list(varied))} only" if len(varied) < len(free) else ""
            return f"weights and biases off by up to {amount}{where}"
    return f"the stated multiple of: {in_words(free)}"


def as_normal_noise(scope: Scope, family: Network) -> Scope:
    """For normal errors, whose standard deviations are the family's radii."""
    if words := about(family).as_noise:
        return replace(scope, errors=_errors(described(family, errors=(words,)), ""))
    words = "normal noise, with each radius as its standard deviation, in place of"
    return replace(scope, errors=f"{words}: {scope.errors}")


def _errors(network: Network, more: str) -> str:
    parts = list(about(network).errors)
    if rounds(network):
        return "; ".join(filter(None, [*parts, more])) or "those of its own rounding"
    if not parts and is_family(network):
        parts = ["weights and biases anywhere in their own intervals"]
    if more:
        parts.append(more)
    if not parts:
        return "none: exact weights and exact arithmetic"
    if fixed := [i for i, x in enumerate(network.layers, 1) if x.fixed and not is_uncertain(x)]:
        parts.append(f"none in the fixed {layer_words(fixed)}")
    return "; ".join([*parts, "exact arithmetic"])
