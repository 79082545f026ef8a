"""Work that no link can hold, kept in the server's memory so that a reload brings it back.

Getting it back takes two secrets. A token in the address tells a browser's tabs apart. A cookie
tells browsers apart, so that an address which is copied or sent on gives nothing away.
"""

import re
import secrets
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import streamlit as st

from reach import limits

_COOKIE, _COOKIE_SECONDS = "reach_", 30 * 24 * 3600
_LEAST_BYTES = 100_000  # charged for each entry, which bounds their number


@dataclass(frozen=True)
class _Entry:
    owner: str
    work: object
    parts: dict[int, int]
    size: int
    used: float


def _parts(work: object) -> dict[int, int]:
    """The bytes of each array and text in `work`, by identity: entries share most of theirs."""
    seen: set[int] = set()
    found, waiting = {}, [work]
    while waiting:
        if id(value := waiting.pop()) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, np.ndarray):
            found[id(value)] = value.nbytes
        elif isinstance(value, str | bytes):
            found[id(value)] = sys.getsizeof(value)
        elif isinstance(value, dict):
            waiting += value.values()
        elif isinstance(value, list | tuple | set | frozenset):
            waiting += value
        else:
            waiting += getattr(value, "__dict__", {}).values()
    return found


def _size(entries: Collection[_Entry]) -> int:
    parts = {key: size for entry in entries for key, size in entry.parts.items()}
    return sum(parts.values()) + _LEAST_BYTES * len(entries)


class Store:
    """When it is full, whoever holds the most loses the entry that they used longest ago."""

    def __init__(
        self, capacity: int, seconds: float, clock: Callable[[], float] = time.time
    ) -> None:
        self._capacity, self._seconds, self._clock = capacity, seconds, clock
        self._entries: dict[str, _Entry] = {}  # the least recently used comes first
        self._lock = threading.Lock()

    def put(self, token: str, owner: str, work: object) -> bool:
        """Whether it fits. If not, nothing is left under the token."""
        parts = _parts(work)
        entry = _Entry(owner, work, parts, sum(parts.values()) + _LEAST_BYTES, self._clock())
        with self._lock:
            self._expire()
            self._entries.pop(token, None)
            if entry.size > self._capacity:
                return False
            entries = self._entries.values()
            if entry.size + sum(x.size for x in entries) > self._capacity:
                while _size([entry, *entries]) > self._capacity:
                    self._evict()
            self._entries[token] = entry
        return True

    def get(self, token: str, owners: Iterable[str]) -> Any:
        """The work under `token` if it belongs to one of `owners`, else None."""
        with self._lock:
            self._expire()
            entry = self._entries.get(token)
        if entry and any(secrets.compare_digest(entry.owner, owner) for owner in owners):
            return entry.work
        return None

    def _expire(self) -> None:
        oldest = self._clock() - self._seconds
        self._entries = {key: x for key, x in self._entries.items() if x.used > oldest}

    def _evict(self) -> None:
        held = Counter[str]()
        for entry in self._entries.values():
            held[entry.owner] += entry.size
        most = held.most_common(1)[0][0]
        del self._entries[next(key for key, x in self._entries.items() if x.owner == most)]


_store = Store(limits.KEPT_BYTES, 3600 * limits.KEPT_HOURS)


def _cookies() -> dict[str, str]:
    """This browser's secrets. Tabs that were opened before it had one have each made their own."""
    return {
        name: value
        for name, value in st.context.cookies.items()
        if re.fullmatch(_COOKIE + "[0-9a-f]{8}=[0-9a-f]{32}", f"{name}={value}")
    }


def keep(work: object) -> str | None:
    """Keep this tab's work, and give the token for its address; None if it is too large."""
    if "kept as" not in st.session_state:
        fresh = _COOKIE + secrets.token_hex(4), secrets.token_hex(16)
        st.session_state["kept as"] = secrets.token_hex(8), min(_cookies().items(), default=fresh)
    token, (name, secret) = st.session_state["kept as"]
    cookie = f"{name}={secret}; path=/; max-age={_COOKIE_SECONDS}; SameSite=Strict"
    st.html(f"<script>document.cookie = '{cookie}'</script>", unsafe_allow_javascript=True)
    return token if _store.put(token, secret, work) else None


def restored(token: str) -> Any:
    """What this browser kept under `token`, or None."""
    return _store.get(token, _cookies().values())
