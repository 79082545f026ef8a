"""Networks that round as they compute."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from reach.network import Network
from reach.rounding import Array


class Deployed(Network, ABC):
    """One network in fixed-point or integer arithmetic.

    Its `layers` are a family that encloses it, so whatever is proved of them holds for it. But
    rounding errors are not free to choose, so other members of that family are no witnesses:
    searches and samples only ever call it.
    """

    @abstractmethod
    def __call__(self, inputs: ArrayLike) -> Array:
        """The runtime's outputs, bit for bit."""

    @abstractmethod
    def beside(self, reference: Network) -> Network:
        """`reference`, with exact layers put in so that it has the sizes of `layers`."""
