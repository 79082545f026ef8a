"""What a result covers, in words."""

from collections.abc import Sequence
from dataclasses import dataclass

from reach.network import Network, about
from reach.spec import Spec, wording_of
from reach.tolerance import Tolerance


@dataclass(frozen=True)
class Scope:
    network: str
    requirement: str
    errors: str


def scope_of(network: Network, spec: Spec, shape: Sequence[Tolerance] | None = None) -> Scope:
    """Of a verdict or, with a `shape` for each layer, of a bracket on its multiples."""
    file = about(network).file
    name = file.name if file else repr(network)
    return Scope(name, wording_of(spec).words, "; ".join(about(network).errors))
