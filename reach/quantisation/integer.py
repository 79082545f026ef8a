"""A network from a quantised file: the runtime's own run, and the family that encloses it.

Each stage is a sum, then steps that never fall: limits, and roundings to a grid. Together they
stay within the roundings' half steps of one clip, which is the stage's activation in the family.
Runtimes differ in how they round, so the enclosure allows for float32 sums in any order, for
fused integer kernels, and for ties going either way.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256

import numpy as np

from reach import limits
from reach.activations import Activation, as_activation
from reach.errors import ReachError, located
from reach.floats import Array, Ends, magnitude, quietly
from reach.model.interval import Interval, widened
from reach.model.layer import Layer, altered
from reach.model.network import Network, Ranges, described, nominal
from reach.quantisation.deployed import Deployed
from reach.quantisation.regrouping import blocks_of, distance, is_scaling, regrouped

SINGLE = 2.0**-23
"""Twice the largest relative error of one float32 operation."""
_UNDERFLOW = 2.0**-100


def single(values: Array | float) -> Array:
    """Rounded to float32."""
    return np.asarray(values, np.float32).astype(float)


@dataclass(frozen=True)
class Limit:
    low: float
    high: float

    def __call__(self, values: Array) -> Array:
        return np.clip(values, self.low, self.high)


@dataclass(frozen=True)
class Grid:
    """Rounds to a whole multiple of `scale`, from `least` to `most` times it."""

    scale: float
    least: int
    most: int
    ties_to_even: bool = True

    def __post_init__(self) -> None:
        if not (1e-20 < self.scale < 1e20 and self.least < self.most):
            raise ReachError(
                f"A tensor has the scale {self.scale:g} and {self.most - self.least + 1} levels, "
                "which cannot be right. Quantise the model again."
            )

    def __call__(self, values: Array) -> Array:
        steps = single(np.nan_to_num(single(values)) / self.scale)
        away = np.copysign(np.floor(np.abs(steps) + 0.5), steps)
        return self.value(np.rint(steps) if self.ties_to_even else away)

    def value(self, levels: Array) -> Array:
        return single(np.clip(levels, self.least, self.most) * self.scale)

    @property
    def half(self) -> float:
        """The most that any runtime moves a value in range, in steps."""
        return 0.5 + 4 * SINGLE * max(-self.least, self.most)

    def levels(self, low: Array, high: Array) -> Ends:
        first, last = np.ceil(low / self.scale - self.half), np.floor(high / self.scale + self.half)
        return np.clip(first, self.least, self.most), np.clip(last, self.least, self.most)


@dataclass(frozen=True, eq=False)
class IntegerLayer:
    """`weights @ x + bias`, then the steps `after` it. One that is not `dense` is a scaling."""

    weights: Array
    bias: Array
    dense: bool
    after: tuple[Grid | Limit, ...] = ()
    kernel: Callable[[Array], Array] | None = None
    """What an integer kernel gives for the sum, already on the first grid."""
    doubt: Array | float = 0.0
    """How far runtimes' sums can differ, besides float32's rounding of one sum."""
    parts: int = 1
    """How many of the file's operators it stands for, at most."""

    def then(self, step: Grid | Limit) -> "IntegerLayer":
        return self if self.after[-1:] == (step,) else replace(self, after=(*self.after, step))

    def run(self, values: Array) -> Array:
        values = self.kernel(values) if self.kernel else single(values @ self.weights.T + self.bias)
        for step in self.after:
            values = step(values)
        return values

    @cached_property
    def range(self) -> tuple[float, float]:
        both = np.array([-np.inf, np.inf])
        for step in self.after:
            both = step(both)
        return float(both[0]), float(both[1])

    @cached_property
    def passes(self) -> bool:
        """Whether the sum is the input itself."""
        return not self.bias.any() and np.array_equal(self.weights, np.eye(len(self.bias)))

    @property
    def _share(self) -> float:
        return (self.weights.shape[1] * self.dense + 16 * self.parts) * SINGLE / 2 * 1.01

    def _slack(self, sizes: Array) -> Array:
        total = sizes @ np.abs(self.weights).T + np.abs(self.bias)
        return self._share * total + self.doubt + _UNDERFLOW

    def spread(self, low: Array, high: Array) -> Ends:
        """What any runtime can give for rows of inputs between these."""
        centre = (low + high) / 2 @ self.weights.T + self.bias
        reach = (high - low) / 2 @ np.abs(self.weights).T + self._slack(magnitude(low, high))
        low, high = centre - reach, centre + reach
        for step in self.after:
            if isinstance(step, Grid):
                low, high = map(step.value, step.levels(low, high))
            else:
                low, high = step(low), step(high)
        return low, high

    def layer(self, size: float) -> Layer:
        """The enclosure, for inputs no larger than `size`."""
        weights, grids = Interval(self.weights, self.weights), _grids(self)
        if self.passes and grids:  # a grid's `half` covers the float32 input that it divides
            size = 0.0
        elif size == np.inf:
            weights, size = widened(weights, self._share * np.abs(self.weights)), 0.0
        error = self._slack(np.full(self.weights.shape[1], size))
        bias = Interval.around(self.bias, error + sum(grid.half * grid.scale for grid in grids))
        return Layer(weights, bias, _clip(*self.range), fixed=not self.dense)

    def plain(self) -> Activation:
        """Its activation before it was quantised. A grid that starts at 0 stands for a ReLU."""
        tops = [step.high for step in self.after if isinstance(step, Limit)]
        lows = [step.low for step in self.after if isinstance(step, Limit)]
        low = max([*lows, 0.0 if self.range[0] == 0 and not self.passes else -np.inf])
        return _clip(low, min(tops, default=np.inf))


def _grids(stage: IntegerLayer) -> list[Grid]:
    return [step for step in stage.after if isinstance(step, Grid)]


def _clip(low: float, high: float) -> Activation:
    if high == np.inf and low in (0, -np.inf):
        return as_activation("identity" if low else "relu")
    return as_activation(f"clip({low + 0.0!r}, {high + 0.0!r})")


def input_stage(size: int) -> IntegerLayer:
    limits.check_sizes([size, size])
    return IntegerLayer(np.eye(size), np.zeros(size), dense=False)


class IntegerNetwork(Deployed):
    """`runtime` names what computes it as `stages` do."""

    @quietly
    def __init__(
        self, stages: Sequence[IntegerLayer], runtime: str, notes: Sequence[str] = ()
    ) -> None:
        self._stages, layers, plain, size = tuple(stages), list[Layer](), list[Layer](), np.inf
        digest = sha256(repr([stage.after for stage in stages]).encode()).digest()
        for stage in stages:
            with located(f"Layer {max(1, sum(x.dense for x in stages[: len(layers) + 1]))}"):
                layers.append(stage.layer(size))
                own = self._plain(len(plain))
                plain.append(Layer(stage.weights, stage.bias, own, fixed=not stage.dense))
            size = max(-stage.range[0], stage.range[1])
        stored = Network(self._merged(plain), notes=notes)
        original = described(stored, errors=("weights and biases as the quantised file has them",))
        super().__init__(original, layers, digest, f"all arithmetic as in {runtime}")

    @property
    def stored(self) -> Network:
        return nominal(self)

    @property
    def numbers(self) -> list[int]:
        return np.cumsum([self._opens_layer(i) for i in range(len(self._stages))]).tolist()

    def _plain(self, i: int) -> Activation:
        """A positive scaling of a ReLU's values also starts at 0, with no ReLU of its own."""
        stage, own = self._stages[i], self._stages[i].plain()
        if i and not stage.dense and own.name == "relu":
            positive = self._stages[i - 1].plain()(np.array(-1.0)) >= 0
            if positive and min(stage.weights.min(), stage.bias.min()) >= 0:
                return as_activation("identity")
        return own

    def _opens_layer(self, i: int) -> bool:
        stage = self._stages[i]
        idle = not i and not stage.dense and stage.passes and stage.plain().name == "identity"
        return not idle and not self._is_bias(i)

    def _is_bias(self, i: int) -> bool:
        """Whether stage i adds the bias of the stage before, which was rounded without it."""
        if not 0 < i < len(self._stages):
            return False
        before, stage = self._stages[i - 1 : i + 1]
        shifts = not stage.dense and bool((stage.weights.diagonal() == 1).all())
        limited = len(before.after) > len(_grids(before))
        return shifts and before.dense and not before.bias.any() and not limited

    def _merged(self, layers: Sequence[Layer]) -> list[Layer]:
        merged: list[Layer] = []
        for i, layer in enumerate(layers):
            if self._is_bias(i):
                merged[-1] = Layer(merged[-1].weights, layer.bias, layer.activation)
            elif self._opens_layer(i):
                merged.append(layer)
        return merged

    def beside(self, reference: Network) -> Network:
        """Converters merge scalings into layers and split them, so the reference is regrouped."""
        stages, layers, blocks = self._stages, list[Layer](), blocks_of(reference.layers)
        while blocks or len(layers) < len(stages):
            block, start = blocks.pop(0) if blocks else [], len(layers)
            dense = [x.weights.shape for x in block if not is_scaling(x)]
            own = next((i for i in range(start, len(stages)) if stages[i].dense or not dense), None)
            if own is None or dense != ([stages[own].weights.shape] if stages[own].dense else []):
                return super().beside(reference)
            bends, end = bool(block) and block[-1].activation.name != "identity", own + 1
            while end < len(stages) and not stages[end].dense:
                if bends and self._plain(end - 1).name != "identity" and not self._is_bias(end):
                    break
                end += 1
            if block and block[0].weights.shape[1] != stages[start].weights.shape[1]:
                return super().beside(reference)
            like = [Layer(x.weights, x.bias, fixed=not x.dense) for x in stages[start:end]]
            fitted = regrouped(block, like, own - start)
            if blocks and not bends and is_scaling(block[-1]):  # it may be in the next layer
                other = regrouped(block[:-1], like, own - start)
                if distance(other, like) < distance(fitted, like):
                    fitted, blocks[0] = other, [block[-1], *blocks[0]]
            layers += fitted
        return Network(layers)

    def trace(self, rows: Array) -> list[Array]:
        values = [single(rows)]
        for stage in self._stages:
            values.append(stage.run(values[-1]))
        return values[1:]

    def enclosure(self, inputs: Ends, ranges: Ranges) -> list[Layer]:
        layers, everywhere = [], self.whole().layers
        for stage, layer, box in zip(self._stages, everywhere, ranges(everywhere), strict=True):
            low, high = stage.range
            if box[1].max() <= high and (box[0].min() >= low or low == 0):
                layer = altered(layer, activation="identity" if low else "relu")
            layers.append(layer)
        return layers

    @property
    def _input_grid(self) -> Grid | None:
        first = self._stages[0]
        grids = _grids(first)
        return grids[0] if first.passes and grids and first.after[0] is grids[0] else None

    def levels(self, inputs: Ends) -> Ends | None:
        return None if self._input_grid is None else self._input_grid.levels(*inputs)

    def cells(self, levels: Array, inputs: Ends) -> tuple[Ends, Ends]:
        grid = self._input_grid
        assert grid is not None
        low = np.where(levels > grid.least, (levels - grid.half) * grid.scale, -np.inf)
        high = np.where(levels < grid.most, (levels + grid.half) * grid.scale, np.inf)
        outputs = grid.value(levels), grid.value(levels)
        for stage in self._stages:
            outputs = stage.spread(*outputs)
        return (np.clip(low, *inputs), np.clip(high, *inputs)), outputs
