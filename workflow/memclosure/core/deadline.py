"""A time limit that every thread sees. Iterative fits ask it, and return their best so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from time import monotonic

_ends: list[float] = []  # Of all the limits in force, which threads may leave in any order.
_lock = Lock()


@contextmanager
def limited(seconds: float | None) -> Iterator[None]:
    """Limit the whole process to `seconds` from now, unless an earlier end is in force."""
    end = float("inf") if seconds is None else monotonic() + seconds
    with _lock:
        _ends.append(end)
    try:
        yield
    finally:
        with _lock:
            _ends.remove(end)


def has_passed() -> bool:
    """Always False with no limit."""
    with _lock:
        return any(monotonic() >= end for end in _ends)
