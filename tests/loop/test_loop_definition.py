import pickle

import pytest

import reach
from reach import ReachError, limits
from reach.loop.definition import keys_of, loop_from
from tests.loop.plants import FEEDBACK, halving, scalar

RATE = {"x": "u"}
MANY = [f"x{i}" for i in range(limits.LOOP_VARIABLES)]
LONG = {f"d{i}": "+".join(f"x*{i}.{j}1" for j in range(10)) for i in range(50)}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"period": 0}, "period = 0.05"),
        ({"steps": None}, "steps = 20"),
        ({"steps": 2.5}, "number of steps"),
        ({"steps": limits.LOOP_STEPS + 1}, "number of steps"),
        ({"rate": None}, r"either \[rate\]"),
        ({"next": RATE}, "not both"),
        ({"controls": []}, "Name the network's outputs"),
        ({"controls": ["2u"]}, "controls, entry 1.*cannot be a name"),
        ({"start": {"x": 0, "y": 0}}, r"\[start\] y.*no such state"),
        ({"start": {}}, "lacks x"),
        ({"start": {"x": [2, 1]}}, r"\[start\] x.*Swap"),
        ({"start": {"x": [1, 2, 3]}}, "3 entries"),
        ({"start": {"x": float("nan")}}, "not a finite number"),
        ({"noise": {"u": [0, 1]}}, "already in controls"),
        ({"rate": {"x": "mas"}, "constants": {"mass": 1}}, r"\[rate\] x.*Did you mean .mass"),
        ({"rate": {"x": "__import__('os')"}}, "unknown"),
        ({"rate": {"x": "inf"}}, "finite numbers"),
        ({"define": {"a": "b", "b": "a"}}, "by way of itself"),
        ({"observe": ["u"]}, "observe, entry 1.*yet to give"),
        ({"require": "x == 1"}, "require, entry 1.*narrow range"),
        ({"require": {"holds": "x > 0", "until": 1}}, "holds, from, to"),
        ({"require": {"holds": "x > 0", "from": 3}}, "after the run ends"),
        ({"require": {"holds": "x > 0", "from": 2, "to": 1}}, "Swap them"),
        ({"rate": dict.fromkeys(MANY, "u"), "start": dict.fromkeys(MANY, 0)}, "smaller model"),
        ({"require": ["x > 0"] * (limits.LOOP_ENTRIES + 1)}, "Use fewer"),
        ({"define": LONG}, "numbers and operations"),
    ],
)
def test_a_fault_is_refused_with_its_place_and_remedy(keys, words):
    with pytest.raises(ReachError, match=words):
        scalar(**{"rate": RATE} | keys)


def test_discrete_time_has_no_window_between_instants():
    with pytest.raises(ReachError, match="No instant"):
        halving(require={"holds": "x > 0", "from": 0.2, "to": 0.8})


def test_a_loop_is_a_value():
    loop = halving(noise={"w": [0, 1]}, define={"b": "a + 1", "a": "w"})
    assert loop_from(keys_of(loop)) == loop != halving()
    assert len({loop, pickle.loads(pickle.dumps(loop))}) == 1  # noqa: S301
    with pytest.raises(ReachError, match="not a key"):
        loop_from(keys_of(loop) | {"horizon": 3})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: reach.tube(reach.random_network([2, 1], "relu"), halving()), "under observe"),
        (lambda: reach.tube(reach.random_network([1, 2], "relu"), halving()), "each output"),
        (lambda: reach.tube(FEEDBACK, "loop.toml"), "load_loop"),
        (lambda: reach.simulate(FEEDBACK, halving(), count=0), "number of runs"),
        (lambda: reach.verify(FEEDBACK, scalar(rate=RATE)), "requires nothing"),
        (lambda: reach.verify(FEEDBACK, halving(), inputs=[(0, 1)]), "Leave out `inputs`"),
    ],
)
def test_arguments_that_do_not_fit(call, words):
    with pytest.raises(ReachError, match=words):
        call()


@pytest.mark.parametrize(
    ("function", "more"),
    [(reach.repair, [0.01]), (reach.budget, []), (reach.choose_types, []), (reach.deviation, [])],
)
def test_what_takes_no_loop_offers_a_way_on(function, more):
    with pytest.raises(ReachError, match=r"not on a closed loop.*reach\.tube.*reach\.verify"):
        function(FEEDBACK, halving(), *more)
