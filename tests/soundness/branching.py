"""Branching on deep families, while the tolerance shrinks under the tree, as in a bracket."""

import numpy as np

from reach import Tolerance
from reach.engine.attacks.pgd import Incumbents
from reach.engine.branching.tree import Tree
from reach.engine.clock import Clock
from reach.engine.goals import Goals
from reach.floats import quietly
from reach.methods import crown
from tests.members import replay
from tests.soundness.problems import deep_problem
from tests.soundness.witnesses import member_at


@quietly
def violations(seed):
    random = np.random.default_rng([seed, 18])
    network, inputs = deep_problem(random)
    share = 10 ** random.uniform(-2.5, -0.5)
    shape = Tolerance(weight_rel=share * (random.random() < 0.9), bias_rel=share)
    multiples = [1, *np.sort(random.random(random.integers(3)) * (random.random() < 0.9))[::-1]]
    families = [network.widen(shape * multiple) for multiple in multiples]
    found = [Incumbents(family, inputs, Goals.faces(2), seed) for family in families]
    found[-1].attack(16, 15)

    # The targets lie past what is attained, so a cell that closes wrongly takes a bound past it.
    clock, attained = Clock(3600), found[-1].values
    targets = attained + 0.02 * np.abs(attained + np.roll(attained, 2))
    tree = Tree(found[0], crown.pre_activations(families[0], inputs, clock), targets, clock)
    for incumbents in found:
        if incumbents is not found[0]:
            tree.shrink(incumbents)
        for _ in range(2):
            tree.step()

    lines = []
    for face, bound in enumerate(tree.bounds().tolist()):
        member = member_at(families[-1], inputs, found[-1].points, face)
        replayed = replay(member, families[-1])
        value = replayed.layers[-1][face % 2]
        if not (bound <= value if face < 2 else value <= -bound):
            lines.append(f"face {face} is bounded by {bound!r}, but a witness gives {value}")
        for (low, high), values in zip(tree.boxes, replayed.pre_activations, strict=True):
            if not all(
                a <= z <= b for a, z, b in zip(low.tolist(), values, high.tolist(), strict=True)
            ):
                lines.append(f"the witness of face {face} leaves a box of the root")
    return 4, lines
