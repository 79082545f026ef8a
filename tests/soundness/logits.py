"""Verdicts on a file's probabilities, held against the true outputs of members of the family."""

import mpmath as mp
import numpy as np

import reach
from reach.model.metadata import Dropped
from reach.model.network import described
from reach.model.spec import Case, Clause, Spec, Wording
from tests.members import corner, member_of, replay
from tests.soundness.problems import ACTIVATIONS, problem


def _file_outputs(member, family, dropped):
    logits = replay(member, family).layers[-1]
    outputs = list(logits)
    for group in dropped.groups:
        total = mp.fsum(mp.exp(logits[i]) for i in group)
        for i in group:
            share = mp.exp(logits[i]) / total
            outputs[i] = share if dropped.operation == "Softmax" else mp.log(share)
    return outputs


def violations(seed, names=ACTIVATIONS):
    random = np.random.default_rng([seed, 31])
    family, inputs = problem(random, names, decades=1)
    size, order = family.sizes[-1], random.permutation(family.sizes[-1]).tolist()
    groups = [order] if random.random() < 0.3 else [order[:2], order[2:]]
    operation = ("Softmax", "LogSoftmax")[random.integers(2)]
    dropped = Dropped(operation, tuple(tuple(group) for group in groups if group))
    family = described(family, dropped=dropped)
    members = [corner(family, inputs, random) for _ in range(6)]
    if max(abs(z) for x in members for z in replay(x, family).layers[-1]) > 200:
        return 0, []  # the probabilities would need more digits than they get here

    row = np.zeros(size)
    row[order[:2]] = [[1, 0], [-1, 0], [1, -1], [1, -3]][random.integers(4)][:size]

    def height(member):
        with mp.workprec(2000):
            return mp.fdot(row.tolist(), _file_outputs(member, family, dropped))

    heights = list(map(height, members))
    limit = float(min(heights)) + random.choice([0, 1e-9, -1e-9, -0.1])
    clause = Clause([row], [limit if random.random() < 0.8 else 0], bool(random.integers(2)))
    try:
        result = reach.verify(family, Spec((Case(inputs, (clause,)),), Wording("", True)), 0.05)
    except reach.ReachError:
        return 0, []

    def is_unsafe(value):
        return (
            value < float(clause.limit[0]) if clause.strict[0] else value <= float(clause.limit[0])
        )

    if result.verdict == "unsafe":
        real = is_unsafe(height(member_of(result.counterexample)))
        return 1, [] if real else [f"seed {seed}: the counterexample is safe after {operation}"]
    wrong = [x for x in heights if result.verdict == "safe" and is_unsafe(x)]
    return len(heights), [f"seed {seed}: safe, but {mp.nstr(x, 17)} is unsafe" for x in wrong]
