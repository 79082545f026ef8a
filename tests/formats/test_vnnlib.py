import gzip
import operator
import random
from itertools import product

import numpy as np
import pytest

from reach import Interval, ReachError, limits, load_spec
from reach.formats import read_spec
from reach.model.spec import Case, Clause, cases_of
from tests.formats.samples import BOX, DECLARATIONS, VNNLIB, VNNLIB_2

RELATIONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
RELATIONS["="] = operator.eq


def cases(text, head=DECLARATIONS + BOX):
    return cases_of(read_spec("p.vnnlib", (head + text).encode()))


def test_a_file(tmp_path):
    path = tmp_path / "p.vnnlib.gz"
    path.write_bytes(gzip.compress(VNNLIB.encode("utf-16")))
    assert cases_of(load_spec(path)) == (
        Case(Interval([-1.5, 0], [0, 2]), (Clause([[1, -1]], [0]),)),
        Case(Interval([-1.5, 0], [1, 2]), (Clause([[-1, -2]], [-0.25]),)),
    )


def test_an_assertion_after_an_or_applies_to_every_branch():
    [case] = cases("(assert (or (<= Y_0 1) (> Y_0 2))) (assert (<= Y_1 3))")
    assert case.clauses == (
        Clause([[0, 1], [1, 0]], [3, 1]),
        Clause([[0, 1], [-1, 0]], [3, -2], [False, True]),
    )


def test_branches_with_equal_boxes_share_a_case_and_empty_ones_go():
    [case] = cases(
        "(assert (or (and (<= X_0 0) (<= Y_0 1)) (and (>= 0 X_0) (<= Y_1 1))"
        "            (and (>= X_0 5) (<= Y_0 7))))"
    )
    assert case.inputs == Interval([-1.5, 0], [0, 2])
    assert len(case.clauses) == 2


def test_linear_terms_and_commands_without_effect():
    [case] = cases(
        '(set-info :source "a ; b)") (assert (<= 1 (- (* Y_0 2 3) (/ Y_1 4) (- 1)) 5e0))'
        "(assert (<= (* -2 X_1) -1)) (check-sat)"
    )
    assert case == Case(Interval([-1.5, 0.5], [1, 2]), (Clause([[-6, 0.25], [6, -0.25]], [0, 4]),))


def random_formula(rng, depth):
    """Its text, and a function that says whether it holds at (X_0, X_1, Y_0, Y_1)."""
    if depth == 0 or rng.random() < 0.2:
        word, i, n = rng.choice(list(RELATIONS)), rng.randrange(4), rng.randrange(2)
        name = ("X_0", "X_1", "Y_0", "Y_1")[i]
        return f"({word} {name} {n})", lambda point: RELATIONS[word](point[i], n)
    (a, first), (b, second) = (random_formula(rng, depth - 1) for _ in range(2))
    return rng.choice(
        [
            (f"(and {a} {b} true)", lambda point: first(point) and second(point)),
            (f"(or {a} false {b})", lambda point: first(point) or second(point)),
            (f"(=> {a} {b})", lambda point: not first(point) or second(point)),
            (f"(not {a})", lambda point: not first(point)),
        ]
    )


def is_unsafe(found, x, y):
    return any(
        np.where(c.strict, c.matrix @ y < c.limit, c.matrix @ y <= c.limit).all()
        for case in found
        if (case.inputs.lower <= x).all() and (x <= case.inputs.upper).all()
        for c in case.clauses
    )


@pytest.mark.parametrize("seed", range(25))
def test_any_nesting_means_what_it_says(seed):
    text, holds = random_formula(random.Random(seed), 3)
    found = cases(f"(assert (or {text} (> Y_0 9)))")
    for point in product([-1, 0, 1], [0, 1, 2], [0, 0.5, 1], [-1, 0, 1]):
        assert is_unsafe(found, point[:2], point[2:]) == holds(point)


def test_bounds_do_not_leak_between_branches():
    text = "(assert (<= 0 X_0 1)) (assert (or (<= 0 X_1 1) (>= X_1 2))) (assert (<= Y_0 0))"
    with pytest.raises(ReachError, match="X_1 has no upper bound"):
        cases(text, DECLARATIONS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "nothing about the outputs"),
        ("(assert (<= X_0 X_1))", "Line 8.*ties X_0 to X_1"),
        ("(assert (<= Y_0 X_1))", "ties X_1 to Y_0"),
        ("(assert (<= (* Y_0 Y_1) 1))", "not linear"),
        ("(assert (<= (/ Y_0 0) 1))", "not linear"),
        ("(assert (<= Y_2 1))", "'Y_2' is neither"),
        ("(assert (<= Y_0 1e999))", "finite"),
        ("(assert (<= Y_0 (* 1e300 1e300)))", "too large"),
        ("(assert (<= Y_0 1)) (assert (> X_0 1))", "contradict"),
        ("(assert (xor (<= Y_0 1) true))", "Cannot read '.xor"),
        ("(assert (<= Y_0 1)", "Line 8.*never closed"),
        ("(assert (<= Y_0 1)))", "outside any command"),
        ("(declare-const Y_3 Real) (assert (<= Y_0 1))", "Y_2 is not declared"),
        ("(declare-const speed Real)", "'speed'"),
        ("(declare-network n)", "several networks"),
        pytest.param("(assert " + "(and " * 100_000, "nest past the limit", id="deep"),
        pytest.param("(assert (or (<= Y_0 1) (<= Y_1 1)))" * 99, "10,000 alternatives", id="wide"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ReachError, match=message):
        cases(text)


def test_the_deepest_allowed_nesting_is_read():
    depth = limits.NESTING - 2
    [case] = cases(f"(assert {'(=> true ' * depth}(<= Y_0 1){')' * depth})")
    assert case.clauses == (Clause([[1, 0]], [1]),)


@pytest.mark.parametrize("limit", ["SPEC_NUMBERS", "SPEC_TOKENS"])
def test_size_limits(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(ReachError, match="past the limit of 5"):
        cases("(assert (<= Y_0 1))")


def test_version_2_means_the_same():
    assert cases("", VNNLIB_2) == cases("", VNNLIB)
    more = cases("(assert (!= B[0] 1)) (assert (== B[1] 2))", VNNLIB_2)
    assert more == cases("(assert (not (= Y_0 1))) (assert (= Y_1 2))", VNNLIB)


def test_version_2_counts_row_by_row_and_tensor_by_tensor():
    head = "(declare-network n (declare-input X real [2,2]) (declare-input S real [])"
    head += " (declare-output Y real []))"
    names = ["X[0,0]", "X[0,1]", "X[1,0]", "X[1,1]", "S"]
    box = "".join(f"(assert (== {name} {i}))" for i, name in enumerate(names))
    assert cases(box + "(assert (<= Y 0))", head)[0].inputs == Interval(range(5), range(5))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<2.0>", "<3.0>", "1.0 or 2.0"),
        ("B[1])) 0.25", "B[2])) 0.25", r"'B\[2\]' is neither"),
        ("(assert (<= A[0, 0] 1))", "", r"A\[0,0\] has no upper bound"),
        ("(<= B[0] B[1])", "(<= A[0,0] A[0,1])", r"ties A\[0,0\] to A\[0,1\]"),
        ("float32", "int32", "'int32'"),
        ("[1, 2]", "[99999, 99999]", "number of inputs"),
        ("[1, 2]", "[1, 2] initialized", "declaration"),
        ("\n(assert (>=", "(declare-network m)(assert (>=", "several networks"),
    ],
)
def test_refusals_in_version_2(old, new, message):
    with pytest.raises(ReachError, match=message):
        cases("", VNNLIB_2.replace(old, new))
