"""Repaired networks, budgets and drawn sections, held against members replayed exactly."""

import numpy as np

import reach
from reach.model.network import nominal
from reach.model.spec import Case, Clause, Spec
from reach.model.tolerance import KINDS, unit_tolerance
from reach.repairs.budget import budget
from reach.repairs.repair import repair
from reach.repairs.sections import section_of
from tests.members import corner, excesses, is_unsafe, member_of, replay
from tests.soundness.problems import ACTIVATIONS, problem


def violations(seed, names=ACTIVATIONS):
    random = np.random.default_rng([seed, 17])
    drawn, inputs = problem(random, names, decades=3)
    network, form = nominal(drawn), random.integers(-1, 2, drawn.sizes[-1])
    form[0] = 1
    values = network(random.uniform(inputs.lower, inputs.upper, (50, drawn.sizes[0]))) @ form
    if not np.abs(values).max() < 1e100:
        return 0, []
    room = np.ptp(values) + 0.1 * np.abs(values).max()
    clause = Clause([form], [values.min() + room * (0.1 if seed % 2 else -0.5)])
    spec = Spec((Case(inputs, (clause,)),))
    if seed % 2:
        tolerance = unit_tolerance(random.choice([*KINDS])) * 10 ** random.uniform(-4, -1)
        found = repair(network, spec, tolerance, seconds=0.6, seed=seed)
        family = found.network.widen(tolerance) if found.verdict == "safe" else None
    else:
        family = budget(network, spec, 0.2, per=random.choice(["weight", "layer"])).family
    if family is None:
        return 0, []

    members = [corner(family, inputs, random) for _ in range(6)]
    members += map(member_of, reach.inner_bound(family, inputs).witnesses)
    lines = [
        f"seed {seed}: a member of a family that was called safe is unsafe"
        for member in members
        if is_unsafe(clause, replay(member, family).layers[-1])
    ]
    section = section_of(family, spec)
    band = section.band(family)
    for _ in range(2):
        member = corner(family, section.box, random)
        end = 0 if member.input[section.axis] == band.edges[0] else -1
        (value,) = excesses(Clause([section.form], [0]), replay(member, family).layers[-1])
        if not band.lower[end, 0] <= value <= band.upper[end, 0]:
            lines.append(f"seed {seed}: {value} is outside the section's band")
    return len(members) + 2, lines
