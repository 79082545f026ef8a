"""The one best picture of each kind of result, from the problem that it remembers."""

from functools import singledispatch

import plotly.graph_objects as go

from reach.analysis.accuracy import Accuracy
from reach.analysis.accuracy.sweep import curve_around
from reach.analysis.choose_types import TypeChoice
from reach.analysis.comparison import exact_outputs, sample_count
from reach.analysis.deviation import Deviation, furthest
from reach.analysis.fewest_bits import FewestBits
from reach.analysis.inner_bound import InnerBound
from reach.analysis.max_tolerance import Bracket, LayerBrackets, scaled_family
from reach.analysis.max_tolerance.margins import margin_curve
from reach.analysis.overflows import Overflow, Overflows
from reach.analysis.requirement import limits_on
from reach.analysis.rounding_error import by_width, weight_bits
from reach.analysis.sample import sample
from reach.analysis.sampled_yield import Yield
from reach.analysis.verify import Verification
from reach.analysis.witness import Witness, family_of
from reach.errors import ReachError
from reach.loop.counterexample import BadRun
from reach.loop.definition import Loop, loop_of
from reach.loop.simulation import Runs, simulate
from reach.loop.tubes import Tube, tube
from reach.methods.result import Bound
from reach.model.interval import Interval
from reach.model.network import Network, about, is_family, nominal, parameter_count, rounds, stored
from reach.model.problem import Problem, Result, problem_of
from reach.model.spec import Spec
from reach.model.tolerance import is_share
from reach.plots import accuracy, bits, deviation, loops, outputs, repair, tolerance, weights
from reach.quantisation.fixed import FixedPoint
from reach.repairs.budget import Budget
from reach.repairs.result import Repair, setting_of

_CURVE_SECONDS, _WIDTHS_SECONDS, _TUBE_SECONDS = 20, 3, 1


@singledispatch
def figure_of(result: object) -> go.Figure:
    raise TypeError(f"{type(result).__name__} has no picture.")


def _problem(result: Result) -> Problem:
    if (problem := problem_of(result)) is None:
        raise ReachError("This is only a part of a search. Plot the result that it belongs to.")
    return problem


def _over_box(result: Result) -> tuple[Network, Interval]:
    problem = _problem(result)
    assert isinstance(problem.about, Interval)
    return problem.network, problem.about


def _of_property(result: Result) -> tuple[Network, Spec]:
    problem = _problem(result)
    assert problem.spec is not None
    return problem.network, problem.spec


@figure_of.register
def _box(found: Bound | InnerBound) -> go.Figure:
    family, box = _over_box(found)
    draw = outputs.plane if 1 < family.sizes[-1] < 4 else outputs.ranges
    return draw(
        [found] if isinstance(found, Bound) else [],
        sample(family, box, sample_count(family)),
        nominal=family(box.centre),
        inner=found if isinstance(found, InnerBound) else None,
        exact=exact_outputs(nominal(family), box) if box.radius.any() else None,
        network=family,
    )


@figure_of.register
def _witness(found: Witness) -> go.Figure:
    """Of a single network, no weight is pushed."""
    family = family_of(found)
    return weights.witness(family, found) if is_family(family) else weights.network(stored(family))


@figure_of.register
def _deviation(found: Deviation) -> go.Figure:
    (network, box), reference = _over_box(found), _problem(found).reference
    assert reference is not None
    if axes := deviation.varying(box):
        return deviation.deviation_along(network, reference, box, found, furthest(found), axes[0])
    return deviation.deviation_at(network, found)


@figure_of.register
def _verification(found: Verification) -> go.Figure:
    if loop := loop_of(found):
        return _in_loop(_problem(found).network, loop, found.counterexample)
    return repair.view_of(*_of_property(found))(None, found.verdict == "safe")


def _in_loop(family: Network, loop: Loop, bad: object = None) -> go.Figure:
    proved, runs = tube(family, loop, _TUBE_SECONDS), simulate(family, loop, loops.FEW_RUNS)
    return loops.over_time(loop, proved, runs, bad if isinstance(bad, BadRun) else None)


def _of_loop(result: Result) -> tuple[Network, Loop]:
    loop = loop_of(result)
    assert loop is not None
    return _problem(result).network, loop


@figure_of.register
def _tube(found: Tube) -> go.Figure:
    family, loop = _of_loop(found)
    return loops.over_time(loop, found, simulate(family, loop, loops.FEW_RUNS))


@figure_of.register
def _runs(found: Runs) -> go.Figure:
    return loops.over_time(_of_loop(found)[1], runs=found)


@figure_of.register
def _bad_run(found: BadRun) -> go.Figure:
    return loops.over_time(found.loop, bad=found)


@figure_of.register
def _bracket(found: Bracket) -> go.Figure:
    """Of a loop: the runs at the tolerance that is proved, and the one that fails past it."""
    shape = _problem(found).shape
    assert shape is not None
    if loop := loop_of(found):
        family = scaled_family(_problem(found).network, shape)(found.certified)
        return _in_loop(family, loop, found.counterexample)
    curve = margin_curve(*_of_property(found), shape, found)
    return tolerance.margins_of(curve, curve.bracket, is_share(shape))


@figure_of.register
def _layer_brackets(found: LayerBrackets) -> go.Figure:
    assert found.problem.shape is not None
    return tolerance.layer_brackets(found, is_share(found.problem.shape))


@figure_of.register
def _yield(found: Yield) -> go.Figure:
    return accuracy.yield_bar(found)


@figure_of.register
def _accuracy(found: Accuracy) -> go.Figure:
    family = _problem(found).network
    own_errors = rounds(family) or (is_family(family) and not about(family).widened)
    if own_errors or not parameter_count(family):
        return accuracy.shares(found)
    return accuracy.curve(*curve_around(found, family, _CURVE_SECONDS))


@figure_of.register
def _fewest_bits(found: FewestBits) -> go.Figure:
    return bits.by_bits(found)


@figure_of.register
def _type_choice(found: TypeChoice) -> go.Figure:
    network, (_, spec) = found.network, _of_property(found)
    errors = by_width(network, spec.inputs, _WIDTHS_SECONDS)
    limit = deviation.common_limit(limits_on(spec, nominal(network)))
    return deviation.error_by_width(errors, weight_bits(network)[1], limit)


@figure_of.register
def _overflows(found: Overflows) -> go.Figure:
    network = found.problem.network
    assert isinstance(network, FixedPoint)
    return bits.by_place(found, len(network.dense))


@figure_of.register
def _overflow(found: Overflow) -> go.Figure:
    return bits.by_place([found])


@figure_of.register
def _repair(found: Repair) -> go.Figure:
    setting = setting_of(found)
    original, errors, safe = setting.original, setting.errors, found.verdict == "safe"
    if setting.held is not None:
        view = repair.AccuracyView(original, repair.rows_to_show(original, setting.held), errors)
        return view(found.network if found.changed else None)
    after, spec = _of_property(found)
    before = repair.view_of(errors.family(original), spec)
    return before(after if found.changed and safe else None, safe)


@figure_of.register
def _budget(found: Budget) -> go.Figure:
    """With nothing to share out, it shows how the network itself stands."""
    network, spec = _of_property(found)
    if found.typical:
        return repair.budget(network, found)
    return repair.view_of(network, spec)(None, found.verdict == "safe")
