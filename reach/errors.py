"""The one error that a user's input can cause."""

from collections.abc import Iterator
from contextlib import contextmanager


class ReachError(Exception):
    """Bad input. The message names the cause and the remedy."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place`, such as "Layer 2", in front of any ReachError raised inside."""
    try:
        yield
    except ReachError as error:
        raise ReachError(f"{place}: {error}") from None


def quoted(value: object, length: int = 60) -> str:
    """A user's value for a message: in quotes, on one line, printable and short."""
    text = "".join(c if c.isprintable() else "?" for c in str(value)[: length + 1])
    return f"'{text}'" if len(text) <= length else f"'{text[:length]}…'"
