"""A closed loop as it was typed, and its checks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np

from reach import limits
from reach.description import Scope
from reach.errors import ReachError, located, quoted
from reach.formula import KEYWORDS, NAME
from reach.loop.plant import Plant
from reach.model.interval import Interval, set_fields
from reach.model.network import Network, about, check_network, is_family, rounds
from reach.model.problem import Problem, Result, problem_of
from reach.model.scope import as_normal_noise, multiples, scope_over

Range = float | tuple[float, float]
_KEYS = "period steps observe controls start rate next constants noise define require"
KEYS = tuple(_KEYS.split())


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Loop:
    """A plant, its sampled controller's place in it, and what is required: see docs/loop.md.

    The arguments are the keys of a loop's file. One that was left out is empty.
    """

    period: float
    steps: int
    observe: tuple[str, ...]
    controls: tuple[str, ...]
    start: Mapping[str, Range]
    rate: Mapping[str, str]
    next: Mapping[str, str]
    constants: Mapping[str, Range]
    noise: Mapping[str, Range]
    define: Mapping[str, str]
    require: tuple[Mapping[str, Any], ...]
    _plant: Plant

    def __init__(
        self,
        *,
        period: float | None = None,
        steps: float | None = None,
        observe: Sequence[str | float] | None = None,
        controls: Sequence[str] | None = None,
        start: Mapping[str, float | Sequence[float]] | None = None,
        rate: Mapping[str, str | float] | None = None,
        next: Mapping[str, str | float] | None = None,
        constants: Mapping[str, float | Sequence[float]] | None = None,
        noise: Mapping[str, float | Sequence[float]] | None = None,
        define: Mapping[str, str | float] | None = None,
        require: str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]] | None = None,
    ) -> None:
        if period is None or not limits.non_negative(period, "The period"):
            raise ReachError("Give the time between two control instants, as in period = 0.05.")
        if steps is None:
            raise ReachError("Give the number of periods to follow, as in steps = 20.")
        if isinstance(steps, float) and steps.is_integer():
            steps = int(steps)
        set_fields(
            self,
            period=_number(period),
            steps=limits.whole_number(steps, "The number of steps", 1, limits.LOOP_STEPS),
            observe=_list("observe", observe, _formula),
            controls=_list("controls", controls, _name),
            start=_table("start", start, _range),
            rate=_table("rate", rate, _formula),
            next=_table("next", next, _formula),
            constants=_table("constants", constants, _range),
            noise=_table("noise", noise, _range),
            define=_table("define", define, _formula),
            require=_list("require", require, _requirement),
        )
        self._check_names()
        set_fields(self, _plant=Plant(keys_of(self)))

    @property
    def states(self) -> tuple[str, ...]:
        """Their names, in the order of `rate` or `next`, which is that of every array."""
        return tuple(self.rate or self.next)

    def _check_names(self) -> None:
        if bool(self.rate) == bool(self.next):
            raise ReachError(
                "Give either [rate], with each state's derivative, or [next], with its value one "
                f"period later{', but not both' if self.rate else ''}."
            )
        if not self.controls:
            raise ReachError('Name the network\'s outputs, as in controls = ["torque"].')
        law = "[rate]" if self.rate else "[next]"
        for name in self.start:
            if name not in self.states:
                raise ReachError(
                    f"[start] {name}: There is no such state. Give it a formula in {law}, or use "
                    f"one of: {', '.join(self.states)}."
                )
        for name in self.states:
            if name not in self.start:
                raise ReachError(f"[start] lacks {name}. Add a number, or {name} = [low, high].")
        places: dict[str, str] = {}
        for place, names in [
            (law, self.states),
            ("controls", self.controls),
            ("[constants]", self.constants),
            ("[noise]", self.noise),
            ("[define]", self.define),
        ]:
            for name in names:
                if name in places:
                    raise ReachError(f"{place}: {name} is already in {places[name]}. Rename one.")
                places[name] = place

    @cached_property
    def _content(self) -> tuple[Any, ...]:
        return tuple(_hashable(getattr(self, key)) for key in KEYS)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Loop) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    def __reduce__(self) -> tuple[Any, ...]:
        return loop_from, (keys_of(self),)

    def __repr__(self) -> str:
        return f"Loop({', '.join(f'{key}={value!r}' for key, value in keys_of(self).items())})"


def keys_of(loop: Loop) -> dict[str, Any]:
    """What was given, as plain lists and dicts, in the order of a file."""
    return {key: _plain(value) for key in KEYS if (value := getattr(loop, key))}


def loop_from(keys: Mapping[str, Any]) -> Loop:
    """The reverse of `keys_of`, for keys that may be anyone's."""
    for key in keys:
        if key not in KEYS:
            raise ReachError(f"{quoted(key)} is not a key of a loop. Use: {', '.join(KEYS)}.")
    return Loop(**keys)


def plant_of(loop: Loop) -> Plant:
    return loop._plant


def start_of(loop: Loop) -> Interval:
    """The box of starting states."""
    count, start = len(loop.states), loop._plant.start
    return Interval(start.lower[:count], start.upper[:count])


def check_fit(network: Network, loop: Loop) -> None:
    """Refuse a network that cannot be this loop's controller."""
    check_network(network)
    if not isinstance(loop, Loop):
        raise ReachError("Expected a reach.Loop. Open a file with reach.load_loop first.")
    inputs, outputs = network.sizes[0], network.sizes[-1]
    if len(seen := loop.observe or loop.states) != inputs:
        raise ReachError(
            f"The network takes {inputs} inputs, but the loop gives it {len(seen)}: "
            f"{quoted(', '.join(seen))}. List a formula for each input under observe."
        )
    if len(loop.controls) != outputs:
        raise ReachError(
            f"The network has {outputs} outputs, but controls names {len(loop.controls)}. "
            "Give one name for each output."
        )
    if dropped := about(network).dropped:
        raise ReachError(
            f"The file's final {quoted(dropped.operation)} is left out, so the controls would not "
            "be the file's own outputs. Export the model without that step, or take "
            "reach.Network(network.layers), and write the step in the loop's formulas."
        )


@dataclass(frozen=True, eq=False)
class LoopProblem(Problem):
    """A network in a loop. It is `about` the box of starting states."""

    loop: Loop = field(kw_only=True)
    drawn: bool = field(default=False, kw_only=True)
    """Whether the result is about drawn networks, each of which stays as it is through a run."""

    @cached_property
    def scope(self) -> Scope:
        loop, network = self.loop, self.network
        errors = self.errors if self.shape is None else multiples(network, self.shape)
        starts = _ranges({name: loop.start[name] for name in loop.states})
        scope = scope_over(network, f"starts with {starts}", errors=errors)
        scope = as_normal_noise(scope, network) if self.normal else scope
        varies = not rounds(network) and (is_family(network) or bool(errors))
        change = "each run keeps its own" if self.drawn else "they may change from period to period"
        unknown = {name: x for name, x in loop.constants.items() if isinstance(x, tuple)}
        plant = [
            f"its equations as typed, for {loop.steps:,} periods of {loop.period:g}",
            "with the controls held between the instants" if loop.rate else "in discrete time",
            *([f"with constant {_ranges(unknown)}"] if unknown else []),
            *([f"with {_ranges(loop.noise)}, anew in each period"] if loop.noise else []),
        ]
        return replace(
            scope,
            network=self.title or scope.network,
            requirement=requirement_words(loop),
            errors=f"{scope.errors}; {change}" if varies else scope.errors,
            plant=", ".join(plant),
        )


def loop_problem(network: Network, loop: Loop, **details: Any) -> LoopProblem:
    check_fit(network, loop)
    return LoopProblem(network, start_of(loop), loop=loop, **details)


def loop_of(result: Result) -> Loop | None:
    """The loop that a result is about, if any."""
    problem = problem_of(result)
    return problem.loop if isinstance(problem, LoopProblem) else None


def requirement_words(loop: Loop) -> str:
    def words(entry: Mapping[str, Any]) -> str:
        times = [f"{key} time {entry[key]:g}" for key in ("from", "to") if key in entry]
        always = "at all times" if loop.rate else "at every instant"
        return f"{entry['holds']}, {' '.join(times) or always}"

    return "; ".join(map(words, loop.require))


def _ranges(ranges: Mapping[str, Range]) -> str:
    return ", ".join(
        f"{name} from {x[0]:.15g} to {x[1]:.15g}" if isinstance(x, tuple) else f"{name} = {x:.15g}"
        for name, x in ranges.items()
    )


def _list(key: str, given: Any, checked: Any) -> tuple[Any, ...]:
    if given is None:
        return ()
    alone = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    entries = []
    for number, entry in enumerate([given] if alone else given, 1):
        _check_count(key, number)
        with located(f"{key}, entry {number}"):
            entries.append(checked(entry))
    return tuple(entries)


def _table(key: str, given: Any, checked: Any) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise ReachError(f"[{key}] is {quoted(given)}. Give a table, with a value for each name.")
    _check_count(f"[{key}]", len(given or {}))
    entries = {}
    for name, entry in (given or {}).items():
        with located(f"[{key}]"):
            _name(name)
        with located(f"[{key}] {name}"):
            if name in KEYS and name not in ("rate", "noise") and _is_texts(entry):
                raise ReachError(f"Move this line above the first table; it is now in [{key}].")
            entries[name] = checked(entry)
    return MappingProxyType(entries)


def _is_texts(entry: Any) -> bool:
    return isinstance(entry, list) and any(isinstance(x, str) for x in entry)


def _check_count(key: str, count: int) -> None:
    if count > limits.LOOP_ENTRIES:
        raise ReachError(f"{key} has more than {limits.LOOP_ENTRIES} entries. Use fewer.")


def _name(name: Any) -> str:
    valid = isinstance(name, str) and NAME.fullmatch(name) and name not in KEYWORDS
    if not valid or len(name) > limits.NAME_LENGTH:
        raise ReachError(
            f"{quoted(name)} cannot be a name. Use up to {limits.NAME_LENGTH} letters, digits and "
            f"_, starting with a letter, and none of: {', '.join(KEYWORDS)}."
        )
    return str(name)


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not -1e300 < value < 1e300:  # type: ignore[operator]
        raise ReachError(f"{quoted(value)} is not a finite number. Write one such as -0.25.")
    return value if type(value) is int and abs(value) < 2**53 else float(value)


def _range(value: Any) -> Range:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple):
        return _number(value)
    if len(value) != 2:
        raise ReachError(f"It has {len(value)} entries. Give a number, or a range as [low, high].")
    low, high = map(_number, value)
    if low > high:
        raise ReachError(f"The range runs from {low:g} down to {high:g}. Swap its ends.")
    return low, high


def _formula(text: Any) -> str:
    if isinstance(text, Real):
        return repr(_number(text))
    if not isinstance(text, str) or not text.strip():
        raise ReachError('There is no formula. Type one as text, such as "-2*speed".')
    return str(text)


def _requirement(entry: Any) -> Mapping[str, Any]:
    entry = {"holds": entry} if isinstance(entry, str) else entry
    if not isinstance(entry, Mapping):
        raise ReachError('Give a condition, as in holds = "0 <= angle <= 1".')
    for key in entry:
        if key not in ("holds", "from", "to"):
            raise ReachError(f"{quoted(key)} is not a key of a requirement. Use: holds, from, to.")
    if not isinstance(holds := entry.get("holds"), str) or not holds.strip():
        raise ReachError('Give a condition, as in holds = "0 <= angle <= 1".')
    checked: dict[str, Any] = {"holds": holds}
    for key in ("from", "to"):
        if entry.get(key) is not None and (key, entry[key]) != ("to", math.inf):
            limits.non_negative(entry[key], quoted(key))
            checked[key] = _number(entry[key])
    return MappingProxyType(checked)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    return [_plain(entry) for entry in value] if isinstance(value, tuple) else value


def _hashable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return tuple(value.items())
    return tuple(map(_hashable, value)) if isinstance(value, tuple) else value
