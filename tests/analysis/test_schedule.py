from types import SimpleNamespace

import pytest

from reach import Tolerance, max_tolerance, verify
from reach.analysis import max_tolerance as bracketing
from reach.analysis.max_tolerance.schedule import Ladder, retreat
from reach.engine.branching.tree import Tree
from reach.model.spec import Case, Clause, Spec
from tests.clocks import count_looks
from tests.families import widened


@pytest.mark.parametrize("power", [4, 6, 10])
def test_the_ladder_keeps_most_of_the_time_for_a_last_proof_that_nearly_fits(power):
    ladder, left = Ladder(20, 0.01), 20.0
    multiple, seconds = 0.01 ** (1 / power), 1
    for _ in range(10):
        cost = min(multiple**power, seconds)
        (ladder.proved if cost < seconds else ladder.ran_out)(multiple, cost)
        left -= cost
        multiple, seconds = ladder.rung(left)
        if seconds == left:
            break
    assert left > 10
    assert 0.7 < multiple / left ** (1 / power) < 1.2


def test_a_proof_gives_way_only_when_it_is_behind():
    def factor(backlog, growth, spent=10):
        return retreat(SimpleNamespace(backlog=backlog, growth=growth), spent, 10)

    assert factor(0.01, 2) == factor(5, 0.5) == 1
    assert 0.5 < factor(9, 2) < factor(2, 2) < 1
    assert factor(2, 2, spent=1) == 0


def test_a_proof_that_gave_way_certifies_only_where_it_ended(monkeypatch):
    count_looks(monkeypatch)
    network, inputs = widened([2, 6, 6, 1], seed=1, share=0, radius=1)
    spec, shape = Spec((Case(inputs, (Clause([[-1]], [-3]),)),)), Tolerance(weight_rel=1)
    proved, shrink, prove = [], Tree.shrink, bracketing._Bracketing._prove
    families = []
    monkeypatch.setattr(bracketing, "retreat", lambda *_: 0.99)
    monkeypatch.setattr(Tree, "shrink", lambda *x: families.append(x[1].network) or shrink(*x))

    def watched(self, *arguments):
        families.clear()
        if (verdict := prove(self, *arguments)) == "safe" and families:
            proved.append((self.bracket().certified, families[-1]))
        return verdict

    monkeypatch.setattr(bracketing._Bracketing, "_prove", watched)
    bracket = max_tolerance(network, spec, shape, 2)
    assert proved
    assert all(network.widen(shape * multiple) == family for multiple, family in proved)
    assert verify(network.widen(shape * bracket.certified), spec, 5).verdict == "safe"
