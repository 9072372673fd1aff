"""A time limit for the work in hand. Iterative fits ask it, and return their best so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic


@dataclass
class Limit:
    end: float

    def expire(self) -> None:
        self.end = -float("inf")


_limits: ContextVar[tuple[Limit, ...]] = ContextVar("limits", default=())


@contextmanager
def limited(seconds: float | None) -> Iterator[Limit]:
    """To `seconds` from now, unless an earlier end is in force. It also holds in threads that run
    in a copy of this context.
    """
    limit = Limit(float("inf") if seconds is None else monotonic() + seconds)
    token = _limits.set((*_limits.get(), limit))
    try:
        yield limit
    finally:
        _limits.reset(token)


def has_passed() -> bool:
    """Always False with no limit."""
    return any(monotonic() >= limit.end for limit in _limits.get())
