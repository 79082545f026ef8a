"""Changing a network's weights a little, so that it stands a tolerance."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from reach import limits
from reach.analysis.accuracy import Accuracy, accuracy
from reach.analysis.accuracy.task import labelled, task_of
from reach.analysis.max_tolerance import Bracket, as_verdict, max_tolerance
from reach.analysis.requirement import Requirement, as_spec, refuse_loop
from reach.analysis.verify import Verification
from reach.description import Verdict
from reach.engine.clock import Clock, Progress
from reach.errors import ReachError, located
from reach.floats import EPS, Array, Mask, quietly
from reach.model.dataset import Dataset, rows_of
from reach.model.interval import Interval, as_interval, from_pairs
from reach.model.network import Network, input_box, per_layer
from reach.model.problem import Problem
from reach.model.spec import Spec, cases_for
from reach.model.tolerance import Tolerances, shape_of
from reach.model.wording import network_words
from reach.repairs.gradients import Errors, check_changeable, free_layers, in_float32, with_matrices
from reach.repairs.hardening import harden
from reach.repairs.keep_loss import (
    Around,
    Keep,
    Keeper,
    affordable,
    cost_of,
    deciding_ends,
    outputs_of,
    overruled_rows,
    sample,
)
from reach.repairs.result import Repair, Setting
from reach.repairs.retraining import Retrainer

_WHERE = {Around: "inputs in and around the input box", Interval: "inputs from the ranges to keep"}
_HELD_OUT, _MOST_HELD_OUT, _LEAST_ROWS = 0.2, 1000, 10


@quietly
def repair(
    network: Network,
    goal: Spec | Requirement | Dataset,
    tolerance: Tolerances,
    *,
    inputs: Interval | ArrayLike | None = None,
    keep: Interval | Dataset | ArrayLike | None = None,
    seconds: float = 60,
    rounding: str | None = None,
    seed: int = 0,
    progress: Progress[Repair] | None = None,
) -> Repair:
    """Change the weights until a property is proved under `tolerance`, or train them to classify
    a data set under it. Fixed layers stay as they are, and new weights are float32 numbers.

    The outputs stay near the original's on `keep`: a box, or rows of inputs. For a property it is
    by default the range that the network's file states, or else the property's inputs and
    their surroundings. `rounding` is a preset of `quantised`, which the network must stand as well.

    A requirement needs `inputs`. With two inputs, two (low, high) pairs cannot be told from two
    rows, and `keep` takes them as rows: give that box as an Interval.

    Read the result's `success`: weights can be proved safe and yet no longer do the original's job.
    """
    check_changeable(network)
    refuse_loop(goal)
    errors = Errors(tuple(per_layer(network, tolerance)), rounding)
    clock = Clock(limits.check_seconds(seconds), progress)
    random = np.random.default_rng(limits.check_seed(seed))
    kept = None if keep is None else _checked(network, keep)
    if isinstance(goal, Dataset):
        if inputs is not None:
            raise ReachError("A data set has its own inputs. Leave out `inputs`.")
        return _for_data(network, goal, errors, kept, clock, random)
    if not isinstance(goal, Spec | Requirement):
        raise ReachError(
            "The goal must be a reach.Requirement, a reach.Dataset, or a property from "
            "reach.load_spec."
        )
    goal = as_spec(network, goal, inputs)
    cases_for(network, goal)
    kept = default_keep(network, goal) if kept is None else kept
    return _for_property(network, goal, errors, kept, clock, random)


def default_keep(network: Network, spec: Spec) -> Interval | Around:
    stated = network.input_range
    return Around(spec.inputs) if stated is None or not stated.width < 1e100 else stated


def _checked(network: Network, keep: Interval | Dataset | ArrayLike) -> Keep:
    with located("keep"):
        if not isinstance(keep, Dataset) and network.sizes[0] != 2:
            keep = from_pairs(keep, network.sizes[0])
        if isinstance(keep, Interval):
            return input_box(network, keep)
        rows = np.atleast_2d(as_interval(keep.inputs if isinstance(keep, Dataset) else keep).lower)
        if rows.shape[1:] != network.sizes[:1] or not len(rows):
            raise ReachError(
                f"It has shape {rows.shape}. Give a reach.Interval, or rows of "
                f"{network.sizes[0]} inputs."
            )
    if rows.shape == (2, 2) and isinstance(keep, list | tuple) and (np.diff(rows) >= 0).all():
        box = f"reach.Interval({rows[:, 0].tolist()}, {rows[:, 1].tolist()})"
        warnings.warn(f"keep is taken as two rows of inputs. For a box, give {box}.", stacklevel=4)
    return rows


class _Results:
    """Measures the cost on inputs of `keep`: a few for progress reports, and many at the end.

    `overruled` gets new weights, those inputs and both networks' outputs, and marks the rows.
    """

    def __init__(
        self,
        keep: Keep,
        clock: Clock[Repair],
        random: np.random.Generator,
        setting: Setting,
        overruled: Callable[[Network, Array, Array, Array], Mask],
    ) -> None:
        original = setting.original
        self._original, self._clock, self._overruled = original, clock, overruled
        self._setting = replace(setting, inputs=_WHERE.get(type(keep), "rows"))
        most = int(np.clip(10_000 * clock.seconds, 2000, 100_000))
        self._inputs = sample(keep, affordable(original, most), random)
        self._few = self._inputs[: affordable(original, 1000)]

    def __call__(
        self,
        network: Network,
        verdict: Verdict,
        problem: Problem,
        proof: Verification | None = None,
        gain: tuple[Bracket, Bracket] | tuple[Accuracy, Accuracy] | None = None,
    ) -> Repair:
        inputs, changed = self._inputs if gain else self._few, network is not self._original
        outputs = outputs_of(self._original, inputs), outputs_of(network, inputs)
        cost, share = cost_of(*outputs), float(self._overruled(network, inputs, *outputs).mean())
        if changed:
            problem = replace(problem, title=f"new weights for {network_words(self._original)}")
        proof = proof and replace(proof, _problem=problem)
        before, after = gain or (None, None)
        facts = network, verdict, changed, cost, share, before, after, proof, self._clock.elapsed
        return Repair(*facts, self._setting, _problem=problem)


def _for_property(
    network: Network,
    spec: Spec,
    errors: Errors,
    keep: Keep,
    clock: Clock[Repair],
    random: np.random.Generator,
) -> Repair:
    free = [errors.tolerances[i] for i in free_layers(network)]
    size = max(max(vars(own).values()) for own in free)
    shape = [shape_of(own, size) for own in errors.tolerances]
    ends = deciding_ends(network, cases_for(network, spec))
    setting, each = Setting(network, errors, ends), min(clock.seconds / 15, 2.0)

    def overruled(new: Network, inputs: Array, before: Array, after: Array) -> Mask:
        return overruled_rows(before, after, ends)

    results = _Results(keep, clock, random, setting, overruled)

    def problem(new: Network) -> Problem:
        return Problem(errors.family(new), spec)

    def so_far() -> Repair:
        if retrainer.proof is not None and retrainer.proof.verdict == "safe":
            return results(retrainer.network, "safe", problem(retrainer.network), retrainer.proof)
        return results(retrainer.trial, "unknown", problem(retrainer.trial))

    def tick(*_: object) -> None:
        clock.report(so_far)

    def bracket(own: Network, known: Verification) -> Bracket:
        """A short search, with what is `known` at the tolerance itself."""
        found = max_tolerance(errors.family(own, 0), spec, shape, each, progress=tick)
        if known.verdict == "safe":
            exact = all(x * size == y for x, y in zip(shape, errors.tolerances, strict=True))
            proved = max(found.certified, size if exact else size * (1 - 4 * EPS))
            return replace(found, certified=proved, nominal="safe")
        if known.verdict == "unsafe" and size < found.broken:
            found = replace(found, broken=size, counterexample=known.counterexample)
            return found if size else replace(found, nominal="unsafe")
        return found

    retrainer = Retrainer(network, spec, errors, clock, tick)
    first, last = retrainer.run(keep, random, reserve=2.5 * each)
    new, before = retrainer.network, bracket(network, first)
    after = before if new is network else bracket(new, last)
    if last.verdict == "unknown" and after.broken <= size:  # the bracket's search broke it
        new, last, after = network, as_verdict(before, size, first), before
    return results(new, last.verdict, problem(new), last, (before, after))


def _for_data(
    network: Network,
    data: Dataset,
    errors: Errors,
    keep: Keep | None,
    clock: Clock[Repair],
    random: np.random.Generator,
) -> Repair:
    data = labelled(network, data)
    if len(data) < _LEAST_ROWS:
        raise ReachError(
            f"There are only {len(data)} rows, and some must be held out of training. Give at "
            f"least {_LEAST_ROWS}."
        )
    count = min(int(_HELD_OUT * len(data)), _MOST_HELD_OUT)
    held, train = (rows_of(data, x) for x in np.split(random.permutation(len(data)), [count]))
    setting = Setting(network, errors, ("lowest" if data.lowest else "highest",), held)
    centres: list[Array] = []

    def overruled(new: Network, inputs: Array, *_: Array) -> Mask:
        """On rows with labels, putting a mistake right does not count."""
        tasks = [task_of(own, held) for own in (network, new)]
        if keep is None:
            return (tasks[0].margins() > 0) & ~(tasks[1].margins() > 0)
        was, now = (x.scores(outputs_of(x.network, inputs)).argmax(1) for x in tasks)
        return np.asarray(was != now)

    kept = held.inputs if keep is None else keep
    results = _Results(kept, clock, random, setting, overruled)

    def problem(new: Network) -> Problem:
        return Problem(errors.family(new), f"{count:,} of the {len(data):,} rows, held out")

    def so_far() -> Repair:
        trial = with_matrices(network, centres) if centres else network
        return results(trial, "unknown", problem(trial))

    def measured(own: Network, rows: Dataset) -> Accuracy:
        seconds = min(clock.seconds / 10, 3.0)
        family = errors.family(own)
        return accuracy(family, rows, seconds, progress=lambda *_: clock.report(so_far))

    def used(now: list[Array]) -> float:
        centres[:] = now
        clock.report(so_far)
        return (clock.elapsed - began) / max(0.75 * clock.seconds - began, 1e-9)

    def verdict_of(own: Network, found: Accuracy) -> Verdict:
        verdicts = {*found.verdicts, *(measured(own, train).verdicts if found.proved == 1 else ())}
        return "unsafe" if "unsafe" in verdicts else "unknown" if "unknown" in verdicts else "safe"

    before = measured(network, held)  # which warns if the data does not suit the network
    with warnings.catch_warnings(action="ignore"):
        new, after, verdict = network, before, verdict_of(network, before)
        if verdict != "safe":
            task, began = task_of(network, train), clock.elapsed
            keeper = None if keep is None else Keeper(task.network, keep, 1.0, random)
            trained = in_float32(network, harden(task, errors, keeper, random, used))
            if (found := measured(trained, held)).proved > before.proved:
                new, after, verdict = trained, found, verdict_of(trained, found)
    return results(new, verdict, problem(new), gain=(before, after))
