"""Results by their arguments, so that only what a change affects is computed again.

Results for small networks are shared between sessions: a class that opens one link computes it
once. A key is the whole problem, so a session only ever gets what it could have computed itself.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import streamlit as st

from reach.analysis.scenario import Scenario
from reach.answers.findings import ask
from reach.model.network import Network, parameter_count

_T = TypeVar("_T")
SHARED_ENTRIES, SESSION_ENTRIES = 256, 16
_SMALL_PARAMETERS, _SMALL_NEURONS = 3000, 150


@dataclass
class _Entry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    result: list[Any] = field(default_factory=list)


class Cache:
    """Drops the least recently used. Threads that ask for the same key wait for one result."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._lock = capacity, threading.Lock()
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()

    def get(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        with self._lock:
            entry = self._entries.setdefault(key, _Entry())
            self._entries.move_to_end(key)
            if len(self._entries) > self._capacity:
                self._entries.popitem(last=False)
        with entry.lock:
            if not entry.result:
                entry.result.append(compute())
        result: _T = entry.result[0]
        return result


_shared = Cache(SHARED_ENTRIES)


def _is_large(argument: object) -> bool:
    network = argument.network if isinstance(argument, Scenario) else argument
    return isinstance(network, Network) and (
        parameter_count(network) > _SMALL_PARAMETERS or sum(network.sizes) > _SMALL_NEURONS
    )


def cached(function: Callable[..., _T], *arguments: Hashable, **options: Hashable) -> _T:
    """`function(*arguments, **options)`. It must not draw, and must come from a module."""
    cache = _shared
    if any(map(_is_large, arguments)):
        cache = st.session_state.setdefault("cache", Cache(SESSION_ENTRIES))
    question = ask(function, *arguments, **options)
    return cache.get(question, question)
