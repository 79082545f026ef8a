"""An answer gets a short search at once, and a longer one on request."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

import streamlit as st

from pages.session.cache import cached
from pages.widgets import common, jobs
from reach.analysis.comparison import is_quick
from reach.answers.merging import merged
from reach.model.network import Network

_T = TypeVar("_T")
FIRST_LOOK = 1.5  # seconds


@dataclass
class Question(Generic[_T]):
    """`function(network, *more, seconds, **options)`, as the job called `name`."""

    name: str
    function: Callable[..., _T]
    network: Network
    more: tuple[Any, ...]
    options: dict[str, Any] = field(default_factory=dict)
    merge: Callable[[_T, _T], _T] = merged

    @property
    def _key(self) -> object:
        return self.network, self.more, self.options

    def searched(self) -> _T | None:
        """The last long search's result."""
        result: _T | None = jobs.latest(self.name, self._key)
        return result

    def known(self) -> _T | None:
        """That or, unless the network is large, the result of a first look."""
        if (result := self.searched()) is None and is_quick(self.network):
            with st.spinner("Searching…"):
                return cached(self.function, self.network, *self.more, FIRST_LOOK, **self.options)
        return result

    def ask(
        self,
        button: str,
        result: _T | None,
        settled: Callable[[_T], bool],
        preview: Callable[[_T], object] | None = None,
    ) -> _T | None:
        """`result`, with a `button` for more time unless it is settled."""
        if result is not None and settled(result):
            return result
        controls = st.empty()
        with controls.container(horizontal=True, width="content"):
            asked = st.button(button, type="primary" if result is None else "secondary")
            seconds = common.budget(f"{self.name} budget", first=20)
        if asked:
            controls.empty()
            work = partial(self.function, self.network, *self.more, seconds, **self.options)
            jobs.run(self.name, self._key, "Searching…", work, preview, result, self.merge)
            if self.searched() is not None:
                st.rerun()  # other answers on the page may gain from this one
        jobs.note_if_stopped(self.name, self._key)
        return result
