"""Let a killed run resume without `--unlock`, and leave every other workflow's locks alone.

A run writes down which of Snakemake's lock files are its own, and holds a lock of the operating
system on that claim. Unlike Snakemake's locks, this one goes away with the process.
"""

import json
import socket
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

_CLAIMS = "memclosure/claims"


def claim_locks(state: Path, locks: Iterable[str]) -> IO[str] | None:
    """`state` is the .snakemake folder. The claim lasts while the result is open."""
    with suppress(ImportError, OSError):  # With no such locks, Snakemake's advice stands.
        import fcntl

        stamps = {Path(lock).name: _stamp(Path(lock)) for lock in locks}
        (state / _CLAIMS).mkdir(parents=True, exist_ok=True)
        claim = (state / _CLAIMS / uuid.uuid4().hex).open("w", encoding="utf-8")
        fcntl.flock(claim, fcntl.LOCK_EX)
        json.dump([socket.gethostname(), stamps], claim)
        claim.flush()
        return claim
    return None


def clear_stale_locks(state: Path) -> None:
    """Remove the lock files that dead runs on this machine have claimed."""
    for path in (state / _CLAIMS).glob("*"):
        # A claim that is held, or not yet written, is a live run's.
        with suppress(ImportError, OSError, ValueError), path.open("r+", encoding="utf-8") as claim:
            import fcntl

            host, stamps = json.load(claim)
            # Some cluster file systems show no machine the locks that another holds.
            if host != socket.gethostname():
                continue
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for lock in state.glob("locks/*.lock"):
                if stamps.get(lock.name) == _stamp(lock):
                    lock.unlink()
            path.unlink()


def spare_other_locks() -> None:
    """As a run ends, Snakemake 9.27 removes every lock in the folder. Make it remove its own."""
    with suppress(ImportError, AttributeError):
        from snakemake.persistence.file import FilePersistence

        remove_all = FilePersistence._delete_locks

        def remove_own(persistence: Any) -> None:
            # A run that holds none is `--unlock`, which is meant to remove them all.
            if not (own := getattr(persistence, "_lockfile", None)):
                remove_all(persistence)
            while own:
                Path(own.popitem()[1]).unlink(missing_ok=True)

        FilePersistence._delete_locks = remove_own


def _stamp(lock: Path) -> str:
    """Snakemake reuses the names of lock files."""
    status = lock.stat()
    return f"{status.st_ino} {status.st_mtime_ns} {status.st_size}"
