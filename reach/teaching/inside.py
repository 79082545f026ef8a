"""The methods' own intermediate results, picked out for one neuron."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.activations import Activation
from reach.activations.relaxation import parallel_lines
from reach.analysis.comparison import SAMPLES, label
from reach.floats import Array, quietly
from reach.methods import esip, mm
from reach.model.interval import Interval
from reach.model.layer import Layer
from reach.model.network import Network, input_box
from reach.model.wording import times

Range = tuple[float, float]


@dataclass(frozen=True)
class Candidate:
    """A bound on a neuron, from the partial network that starts at `first`; 0 for the image."""

    first: int
    bounds: Range
    corners: Range | None = None
    error: float = 0.0


@dataclass(frozen=True)
class MMParts:
    candidates: list[Candidate]
    wins: Array
    """`wins[l - 1, k]`: how many ends of layer l's box were set by candidate k."""

    def setter(self, side: int) -> Candidate:
        """The candidate that sets the lower (0) or upper (1) end. Ties go to the interval image."""
        ends = np.array([[each.bounds[side]] for each in self.candidates])
        return self.candidates[int(_setters(ends, side)[0])]


@dataclass(frozen=True)
class ESIPParts:
    symbolic: Range
    errors: Range
    pre_activation: Range
    shares: list[tuple[int, int, float, float]]
    """Each earlier neuron's layer, number, and what its gap adds below and above; largest first."""


def _setters(ends: Array, side: int) -> Array:
    """The first candidate that is as tight as any, but for rounding."""
    values = ends if side else -ends
    best = values.min(0)
    return (values <= best + 1e-11 * np.abs(np.nan_to_num(best, posinf=0))).argmax(0)


def _checked(network: Network, layer: int, neuron: int) -> None:
    limits.whole_number(layer, "The layer", 1, len(network.layers))
    limits.whole_number(neuron, "The neuron", 1, network.sizes[layer])


def _pick(pair: tuple[Array, Array], neuron: int) -> Range:
    return float(pair[0][neuron - 1]), float(pair[1][neuron - 1])


@quietly
def mm_steps(network: Network, inputs: Interval | ArrayLike) -> list[mm.MMStep]:
    return list(mm.steps(network, input_box(network, inputs), complete=True))


@quietly
def mm_parts(steps: list[mm.MMStep], layer: int, neuron: int) -> MMParts:
    """Layers and neurons count from 1."""
    limits.whole_number(layer, "The layer", 1, len(steps))
    limits.whole_number(neuron, "The neuron", 1, len(steps[layer - 1].box[0]))
    wins = np.full((len(steps), len(steps) + 1), np.nan)
    for i, step in enumerate(steps):
        boxes = [step.image, *(partial.box for partial in step.partials)]
        setters = [_setters(np.array([box[side] for box in boxes]), side) for side in (0, 1)]
        wins[i, : len(boxes)] = np.bincount(np.concatenate(setters), minlength=len(boxes))
    step = steps[layer - 1]
    candidates = [Candidate(0, _pick(step.image, neuron))]
    for first, partial in enumerate(step.partials, 1):
        corners = _pick((partial.low_corner, partial.high_corner), neuron)
        error = float(np.nan_to_num(partial.error[neuron - 1], nan=np.inf, posinf=np.inf))
        known = corners if np.isfinite(corners).all() else None
        candidates.append(Candidate(first, _pick(partial.box, neuron), known, error))
    return MMParts(candidates, wins)


@quietly
def esip_parts(
    network: Network, inputs: Interval | ArrayLike, layer: int, neuron: int
) -> ESIPParts:
    """Layers and neurons count from 1."""
    box = input_box(network, inputs)
    _checked(network, layer, neuron)
    step = next(islice(esip.steps(network, box), layer - 1, None))
    low, high = (end[neuron - 1] for end in step.shares)
    owners = [(k, i) for k in range(1, layer) for i in range(1, network.sizes[k] + 1)]
    shares = [(k, i, float(a), float(b)) for (k, i), a, b in zip(owners, low, high, strict=True)]
    shares.sort(key=lambda share: share[2] - share[3])
    errors = float(low.sum()), float(high.sum())
    return ESIPParts(
        _pick(step.symbolic, neuron), errors, _pick(step.pre_activation, neuron), shares
    )


@quietly
def proposition_one(activation: Activation, lower: float, upper: float) -> tuple[mm.Partial, Range]:
    """MM on the network that is just this activation, and the bounds on its derivative."""
    (step,) = mm_steps(Network([Layer([[1.0]], None, activation)]), Interval([lower], [upper]))
    return step.partials[0], _pick(activation.slopes(*step.pre_activation), 1)


@quietly
def enclosure_words(activation: Activation, lower: float, upper: float) -> str:
    """Proposition 2's bounds and ESIP's lines on a range, in a sentence."""
    box = np.array([lower]), np.array([upper])
    # The pads against rounding would show as 3e-151 where a value is 0.
    least, most = (round(x, 12) + 0.0 for x in _pick(activation.slopes(*box), 1))
    low, high = (round(x, 12) + 0.0 for x in _pick(activation.image(*box), 1))
    (slope,), (below,), (above,) = parallel_lines(activation, *box)
    gap = round(above - below, 9)
    points = activation.argmin, activation.argmax
    turns = " and ".join(f"{z:.5g}" for z in dict.fromkeys(points) if np.isfinite(z))
    words = (
        f"on this range Φ runs from {low:.3g} to {high:.3g}, and Φ′ from {least:.3g} to "
        f"{most:.3g}. ESIP's lines have slope {slope:.3g} and a gap of {gap:.3g}."
    )
    return f"{words} Φ′ turns at z = {turns}." if turns else words


def growth_words(boxes: Mapping[str, Sequence[Interval]]) -> str:
    """How far each method has moved away from the samples by the last layer."""
    last = {name: layers[-1].width for name, layers in boxes.items() if name != SAMPLES}
    depth = max(map(len, boxes.values()))
    if not last or len(boxes[SAMPLES]) < depth:
        return "There are no bounds or no samples to compare at the last layer."
    if (sampled := boxes[SAMPLES][-1].width) < 1e-12:
        return "The samples coincide at the last layer, so any width there is slack or rounding."
    ratios = [
        f"{label(name)} {times(width / sampled) if np.isfinite(width) else '∞'}"
        for name, width in sorted(last.items(), key=lambda item: item[1])
    ]
    return f"After layer {depth}, as a multiple of the samples' width: {', '.join(ratios)}."
