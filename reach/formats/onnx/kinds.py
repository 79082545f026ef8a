"""Telling a convolutional or recurrent model, so that its refusal says what it is."""

import re
from collections.abc import Iterable
from functools import reduce
from operator import or_
from typing import Any

from reach.formats.refusals import unsupported

_LOOPS = "^(loop|scan|while)$"
_TELLING = ("lstm|gru|rnn", "conv(?!ert)", _LOOPS, "pool", "random|multin")
"""Each of these brings arithmetic and plumbing of its own, which is not the cause."""


def check_kinds(operators: Iterable[str]) -> None:
    """Refuse the most telling of these operators, if any tells."""
    names = list(dict.fromkeys(operators))
    for words in _TELLING:
        for name in names:
            if re.search(words, name.lower()):
                raise unsupported(
                    f"{name} (as in an LSTM, GRU or RNN)" if words == _LOOPS else name
                )


def check_unrolled(nodes: Iterable[tuple[Iterable[Any], Iterable[Any], Iterable[Any]]]) -> None:
    """For a model that does not open: refuse it if a layer takes in what came of that layer.

    Each node, in running order, is its weights if it has any, its inputs and its outputs.
    """
    bits: dict[Any, int] = {}
    behind: dict[Any, int] = {}
    for weights, inputs, outputs in nodes:
        own = sum(bits.setdefault(name, 1 << len(bits)) for name in weights)
        seen = reduce(or_, (behind.get(name, 0) for name in inputs), 0)
        if own & seen:
            raise unsupported("LSTM, GRU or RNN", "unrolled layer") from None
        behind |= dict.fromkeys(outputs, seen | own)
