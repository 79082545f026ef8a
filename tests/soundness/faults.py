"""Faults to plant, to show that the campaign would notice. They last as long as the process."""

import sys

from reach.methods import esip


def _without_esip_scaling():
    esip._errors_through_line = lambda slope, errors: errors


def _without_rounding():
    for name, module in list(sys.modules.items()):
        if name.startswith("reach.") and hasattr(module, "EPS"):
            module.EPS = 0.0


FAULTS = {"esip-scaling": _without_esip_scaling, "rounding": _without_rounding}


def plant(fault):
    if fault is not None:
        FAULTS[fault]()
