"""What every method needs to know about an activation Φ."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reach.floats import EPS, Array, Ends, quietly, settled


class Source(NamedTuple):
    """The text of a custom activation: enough to make it again."""

    function: str
    derivative: str
    argmin: float
    argmax: float


class Activation(ABC):
    """A scalar function whose derivative falls, rises and falls again (Assumption 1).

    Φ' falls up to `argmin`, rises up to `argmax` and falls after it. Either may be infinite:
    both are +inf for a concave Φ.
    The three enclosures work entry by entry, round outward and never return NaN.
    """

    name: str
    argmin: float
    argmax: float
    kinks: tuple[float, ...] = ()
    """Where Φ' jumps."""
    custom: bool = False
    """Whether Assumption 1 rests on a numerical check."""
    source: Source | None = None
    """Set for a custom activation that was given as text."""

    @quietly
    def __call__(self, z: ArrayLike) -> Array:
        return self.function(np.asarray(z, dtype=np.float64))

    @abstractmethod
    def function(self, z: Array) -> Array: ...

    @abstractmethod
    def derivative(self, z: Array) -> Array: ...

    @abstractmethod
    def error(self, z: Array, value: Array) -> Array:
        """A bound on the rounding error in `value = function(z)`."""

    @abstractmethod
    def image(self, lower: Array, upper: Array) -> Ends:
        """The range of Φ on [lower, upper]."""

    @abstractmethod
    def slopes(self, lower: Array, upper: Array) -> Ends:
        """The range of Φ' on [lower, upper] (Proposition 2)."""

    @abstractmethod
    def offset(self, slope: Array, lower: Array, upper: Array, side: int) -> Array:
        """The least (`side` -1) or greatest (+1) value of Φ(z) - slope * z on [lower, upper]."""

    def offsets(self, slopes: Array, lower: Array, upper: Array) -> Array:
        """`offset` below for `slopes[0]`, and above for `slopes[1]`."""
        below = self.offset(slopes[0], lower, upper, -1)
        return np.array([below, self.offset(slopes[1], lower, upper, 1)])

    @quietly
    def departure(self, other: "Activation", lower: Array, upper: Array) -> Ends:
        """The range of Φ(z) - other(z) on [lower, upper]."""
        if self == other:
            return np.zeros_like(lower), np.zeros_like(lower)
        slope = np.nan_to_num(self.derivative(lower / 2 + upper / 2), posinf=0.0, neginf=0.0)
        own, others = (x.offsets(np.array([slope, slope]), lower, upper) for x in (self, other))
        pad = 2 * EPS * (np.abs(own).sum(0) + np.abs(others).sum(0))
        return settled(own[0] - others[1] - pad, own[1] - others[0] + pad)

    def _identity(self) -> object:
        return self.source or (id(self) if self.custom else self.name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Activation) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"Activation({self.name!r})"
