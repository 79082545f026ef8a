"""Faults to plant, to show that the campaign would notice. They last as long as the process."""

import sys

import numpy as np

from reach.loop import controller, flow, program, sweep
from reach.methods import esip


def _without_esip_scaling():
    esip._errors_through_line = lambda slope, errors: errors


def _without_rounding():
    for name, module in list(sys.modules.items()):
        if name.startswith("reach.") and hasattr(module, "EPS"):
            module.EPS = 0.0


def _without_remainder(patch=setattr):
    ranges = program.Program.ranges
    patch(program.Program, "ranges", lambda *given: [0 * x for x in ranges(*given)])


def _blind_between_instants(patch=setattr):
    def at_the_beginning(polynomial, sets, begin, end):
        return flow.control_points(polynomial, sets, *[begin if begin == 1 else 0.0] * 2)

    patch(sweep, "control_points", at_the_beginning)


def _with_smaller_pushes(patch=setattr):
    push_reach = controller.push_reach
    patch(controller, "push_reach", lambda *given: 0.7 * push_reach(*given))


def _without_guards(patch=setattr):
    """The Taylor series is then taken across kinks and jumps."""
    function_of = program.function_of
    blind = function_of("guard", 0)._replace(image=lambda x, _: np.zeros((2, *x.shape)))
    patch(program, "function_of", lambda *x: blind if x[0] == "guard" else function_of(*x))


FAULTS = {
    "esip-scaling": _without_esip_scaling,
    "rounding": _without_rounding,
    "loop-remainder": _without_remainder,
    "loop-between": _blind_between_instants,
    "loop-pushes": _with_smaller_pushes,
    "loop-guards": _without_guards,
}


def plant(fault):
    if fault is not None:
        FAULTS[fault]()
