"""`best` and `exact`."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from reach import Interval, Layer, Network, ReachError, bound, custom_activation, inner_bound
from reach.activations.custom import EXAMPLES
from reach.engine import program
from reach.engine.clock import Clock
from reach.engine.program import Program, Solution
from reach.floats import quietly
from reach.methods import METHODS, crown
from tests.clocks import count_looks
from tests.families import inside, wide, widened
from tests.soundness import solver

both = pytest.mark.parametrize("method", ["best", "exact"])
PLENTY = 600


@pytest.fixture(autouse=True)
def _untimed(monkeypatch):
    count_looks(monkeypatch, 0.1)


def brute_force(family, inputs):
    """The box of a ReLU network with a linear last layer: a linear program for each choice of
    sign of every input and hidden neuron. The variables are the inputs and every z."""
    starts = np.cumsum([0, *family.sizes])
    variables, free = np.eye(starts[-1]), starts[-2]
    limits = [*zip(inputs.lower, inputs.upper, strict=True)]
    limits += [(None, None)] * (starts[-1] - len(limits))
    outputs, reached = variables[free:], []
    for choice in itertools.product([-1, 1], repeat=free):
        signs = np.array(choice)
        rows, right = [-signs[:, None] * variables[:free]], [np.zeros(free)]
        for i, layer in enumerate(family.layers):
            own = slice(starts[i], starts[i + 1])
            positive, z = signs[own] > 0, variables[starts[i + 1] : starts[i + 2]]
            x = variables[own] * (positive[:, None] if i else 1)
            least = np.where(positive, layer.weights.lower, layer.weights.upper)
            most = np.where(positive, layer.weights.upper, layer.weights.lower)
            rows += [least @ x - z, z - most @ x]
            right += [-layer.bias.lower, layer.bias.upper]
        for objective in (*outputs, *-outputs):
            found = linprog(objective, np.vstack(rows), np.concatenate(right), bounds=limits)
            if not found.success:
                break
            reached.append(found.x[free:])
    return Interval(np.min(reached, 0), np.max(reached, 0))


@pytest.mark.parametrize("sizes", [[2, 2], [2, 3, 1], [1, 2, 2, 2]])
@pytest.mark.parametrize("share", [0, 0.4])
def test_exact_and_its_program_against_brute_force(sizes, share):
    family, inputs = widened(sizes, seed=2, share=share, radius=1)
    truth, result = brute_force(family, inputs), bound(family, inputs, "exact", PLENTY)
    assert result.converged
    assert inside(truth, result, slack=1e-9)
    assert inside(result, truth, slack=1e-4 * truth.width + 1e-9)

    boxes = [step.pre_activation for step in quietly(list)(crown.steps(family, inputs))]
    alone = Program.of(family, inputs, boxes)
    faces = [quietly(alone.least)(face, PLENTY).bound for face in range(2 * sizes[-1])]
    gaps = np.append(truth.lower, -truth.upper) - faces
    assert ((gaps >= 0) & (gaps < 1e-4 * truth.width + 1e-9)).all()


@pytest.mark.parametrize("activation", ["relu", "leaky_relu(-0.3)", "hardtanh", "clip(-0.1, 0.7)"])
@pytest.mark.parametrize("make", [widened, wide])
def test_inner_exact_best_and_the_fast_methods_are_nested(activation, make):
    problem = make([2, 4, 3, 2], activation, seed=3)
    inner = inner_bound(*problem)
    exact, best = bound(*problem, "exact", PLENTY), bound(*problem, "best", PLENTY / 3)
    assert exact.converged
    assert inside(inner, exact)
    assert inside(exact, best, slack=1e-4 * best.width)
    assert best.width < 1.1 * exact.width
    assert not best.converged or inside(best, exact, slack=1e-4 * best.width)
    for name, method in METHODS.items():
        if method.steps:
            assert inside(best, bound(*problem, name), slack=1e-12), name


@pytest.mark.parametrize("activation", ["tanh", "silu", custom_activation(*EXAMPLES["Softsign"])])
def test_best_closes_in_on_curved_activations(activation):
    problem = widened([1, 3, 1], activation, seed=1, radius=1)
    best, inner = bound(*problem, "best", PLENTY), inner_bound(*problem)
    assert best.converged
    assert inside(inner, best)
    assert best.width < 1.001 * inner.width < bound(*problem, "crown").width


@both
def test_convergence_is_judged_after_the_last_activation(method):
    # Only the top thousandth of the last pre-activation's range gets past the ReLU.
    family, inputs = widened([2, 6, 6, 1], seed=1, radius=1)
    linear = inner_bound(family, inputs)
    *hidden, last = family.layers
    shift = linear.upper - 1e-3 * linear.width
    bias = Interval(last.bias.lower - shift, last.bias.upper - shift)
    result = bound(Network([*hidden, Layer(last.weights, bias, "relu")]), inputs, method, PLENTY)
    assert result.converged
    assert result.upper[0] == pytest.approx(1e-3 * linear.width, rel=2e-4)


def test_an_infinite_box_has_not_converged():
    # A custom activation has no bounds past the range on which it was checked.
    layers = [Layer([[1]], None, custom_activation(*EXAMPLES["Arctangent"])), Layer([[1]], None)]
    result = bound(Network(layers), Interval([1e20], [2e20]), "best", PLENTY)
    assert result.width == np.inf
    assert not result.converged


@both
def test_progress_gives_sound_boxes_that_only_shrink(method, monkeypatch):
    problem = widened([3, 8, 8, 2], radius=1)
    inner, reports = inner_bound(*problem), []
    count_looks(monkeypatch, 0.02)
    final = bound(*problem, method, 20, progress=lambda *report: reports.append(report))
    shares, boxes = zip(*reports, strict=True)
    assert list(shares) == sorted(shares)
    assert 0 <= shares[0] < shares[-1] <= 1
    assert all(inside(inner, box) for box in (*boxes, final))
    assert all(inside(after, before) for before, after in itertools.pairwise((*boxes, final)))
    assert final.width < boxes[0].width


@pytest.mark.parametrize(
    "solution",
    [Solution(-np.inf, None, True), Solution(-np.inf, None, False), Solution(1e9, None, False)],
    ids=["times out", "fails", "is wrong"],
)
def test_exact_falls_back_on_branching_if_the_solver(solution, monkeypatch):
    problem, calls = widened([2, 6, 6, 2], seed=1, radius=1), []
    inner = inner_bound(*problem)
    monkeypatch.setattr(Program, "least", lambda *arguments: calls.append(arguments) or solution)
    result = bound(*problem, "exact", PLENTY / 3)
    assert 0 < len(calls) <= (1 if solution.timed_out else 4)
    assert inside(inner, result)
    assert result.width < 1.01 * inner.width < bound(*problem, "crown").width


def test_exact_branches_if_the_program_is_too_large(monkeypatch):
    monkeypatch.setattr(program, "_MOST_COEFFICIENTS", 0)
    monkeypatch.setattr(program, "milp", None)
    assert bound(*widened([2, 4, 2], radius=1), "exact", PLENTY).converged


@pytest.mark.parametrize("activation", ["tanh", "elu", custom_activation(*EXAMPLES["Leaky ReLU"])])
def test_exact_says_why_it_refuses(activation):
    network = Network([Layer([[1]], None, "relu"), Layer([[1]], None, activation)])
    with pytest.raises(ReachError, match=r"Layer 2: exact needs .*piecewise-linear.*Use best"):
        bound(network, [0], "exact")


def test_a_method_is_left_before_the_layer_that_would_overrun(monkeypatch):
    monkeypatch.setattr(Clock, "elapsed", 0.0)

    def layers():
        for number in range(9):
            Clock.elapsed += 0.3
            yield number

    assert list(Clock(1.0).while_time_lasts(layers())) == [0, 1]
    Clock.elapsed = 1.0
    assert list(Clock(1.0).while_time_lasts(layers())) == []


@pytest.mark.parametrize("first", [0, 900])
def test_the_solvers_own_bounds_hold_on_very_uneven_weights(first):
    """HiGHS is wrong on seed 3 without its presolve, and on seed 907 with it."""
    assert [x for seed in range(first, first + 15) for x in solver.violations(seed)[1]] == []
