"""Let a killed run resume without `--unlock`."""

from contextlib import suppress
from pathlib import Path
from typing import IO


def clear_stale_locks(state: Path) -> IO[bytes] | None:
    """Remove Snakemake's locks in `state` if no other run is alive. Keep the result open.

    Each run holds a shared lock of the operating system, which unlike Snakemake's own lock
    files goes away with the process.
    """
    with suppress(ImportError, OSError):  # With no such locks, Snakemake's advice stands.
        import fcntl

        state.mkdir(exist_ok=True)
        alive = (state / "memclosure.alive").open("a+b")
        with suppress(BlockingIOError):
            fcntl.flock(alive, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for lock in state.glob("locks/*.lock"):
                lock.unlink()
        fcntl.flock(alive, fcntl.LOCK_SH)
        return alive
    return None
