"""Every limit on sizes and budgets, and the checks that enforce them. See docs/limits.md."""

import math
from collections.abc import Container, Sequence
from itertools import pairwise
from numbers import Integral, Real

from reach.errors import ReachError, quoted

LAYERS = 64
WIDTH = 4096
PARAMETERS = 12_000_000
SAMPLES = 1_000_000
SAMPLED_VALUES = 20_000_000
SECONDS = 3600
SEED = 2**32 - 1
MONOMIALS = 10_000_000
SEARCH_NUMBERS = 5_000_000
BRANCHING_BYTES = 300_000_000
FILE_BYTES = 50_000_000
NESTING = 100
CLAUSES = 10_000
SPEC_NUMBERS = 5_000_000
EXPRESSION_LENGTH = 500
EXPRESSION_DEPTH = 40
LOOP_VARIABLES = 40
LOOP_STEPS = 10_000
LOOP_ENTRIES = 100
LOOP_OPERATIONS = 1000
LOOP_PARTS = 4096
LOOP_LENGTH = 500_000
CHECKED_RANGE = 1e15
LINK_LENGTH = 6000
LINK_PARAMETERS = 300_000
PAGE_SECONDS = 60
PAGE_SEARCHES = 2
ARRAYS = 1000
GRAPH_NODES = 5000
GRAPH_NUMBERS = 60_000_000
FORMULA_TERMS = 64
TABLE_ROWS = 1_000_000
SPEC_TOKENS = 1_000_000
NAME_LENGTH = 60
SLICES = 1_000
MAP_SIDE = 512
DRAWS = 100_000
TYPE_BITS = 64
DATA_ROWS = 100_000
DATA_NUMBERS = 20_000_000
KEPT_HOURS = 24
KEPT_BYTES = 200_000_000


def whole_number(value: object, what: str, least: int, most: int) -> int:
    """`value` as an int, or an error that gives the allowed range."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ReachError(f"{what} must be a whole number, not {quoted(value)}.")
    if not least <= int(value) <= most:
        raise ReachError(f"{what} is {quoted(value)}. Choose one from {least:,} to {most:,}.")
    return int(value)


def non_negative(value: object, what: str) -> float:
    """`value` as a finite float that is at least 0."""
    if isinstance(value, bool) or not isinstance(value, Real) or not _finite(value):
        raise ReachError(f"{what} must be a finite number, not {quoted(value)}.")
    if float(value) < 0:
        raise ReachError(f"{what} is negative ({float(value):g}). Use 0 or more.")
    return float(value)


def _finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # an int too large for a float
        return False


def check_seed(seed: object) -> int:
    return whole_number(seed, "The seed", 0, SEED)


def check_seconds(seconds: object) -> float:
    budget = non_negative(seconds, "The time budget")
    if not 0 < budget <= SECONDS:
        raise ReachError(f"The time budget is {budget:g} s. Give more than 0, up to {SECONDS} s.")
    return budget


def check_sizes(sizes: Sequence[int], scalings: Container[int] = ()) -> None:
    """Refuse layer sizes (inputs first) that are past the limits, before anything is built.

    The layers numbered in `scalings` have only one weight for each neuron.
    """
    if len(sizes) < 2:
        raise ReachError("A network needs at least one layer: give two sizes or more, as in 2, 2.")
    if len(sizes) - 1 > LAYERS:
        raise ReachError(
            f"Layer {LAYERS + 1} is past the limit of {LAYERS} layers. Use a shallower network."
        )
    for number, size in enumerate(sizes):
        what = f"Layer {number}: the number of neurons" if number else "The number of inputs"
        whole_number(size, what, 1, WIDTH)
    total = 0
    for number, (inputs, outputs) in enumerate(pairwise(sizes), 1):
        total += (2 if number in scalings else int(inputs) + 1) * int(outputs)
        if total > PARAMETERS:
            raise ReachError(
                f"Layer {number} takes the network past the limit of {PARAMETERS:,} weights and "
                "biases. Use fewer or narrower layers."
            )
