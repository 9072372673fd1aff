"""Let a killed run resume without `--unlock`, and clear no locks but its own.

A run writes down which of Snakemake's locks are its own, and holds a lock of the operating
system on that claim. Unlike Snakemake's locks, this one goes away with the process.
"""

import json
import socket
import uuid
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO, Any

_CLAIMS = "memclosure/claims"
_IN_DATABASE = "database"  # in place of a lock file's stamp


def claim_locks(state: Path, persistence: Any) -> IO[str] | None:
    """`state` is the .snakemake folder. The claim lasts while the result is open."""
    # With no such locks, or another Snakemake, its advice to pass `--unlock` stands.
    with suppress(ImportError, OSError, AttributeError, TypeError):
        import fcntl

        if hasattr(persistence, "_lockfile"):
            own = {Path(lock).name: _stamp(Path(lock)) for lock in persistence._lockfile.values()}
        else:
            files = chain(persistence.all_inputfiles(), persistence.all_outputfiles())
            own = dict.fromkeys(map(str, files), _IN_DATABASE)
        (state / _CLAIMS).mkdir(parents=True, exist_ok=True)
        claim = (state / _CLAIMS / uuid.uuid4().hex).open("w", encoding="utf-8")
        fcntl.flock(claim, fcntl.LOCK_EX)
        json.dump([socket.gethostname(), own], claim)
        claim.flush()
        return claim
    return None


def clear_stale_locks(state: Path, persistence: Any) -> None:
    """Remove the locks that dead runs on this machine have claimed."""
    claims = {path: _if_dead(path) for path in (state / _CLAIMS).glob("*")}
    dead = {path: own for path, own in claims.items() if own is not None}
    stale = {pair for own in dead.values() for pair in own.items()}
    for lock in state.glob("locks/*.lock"):
        with suppress(OSError):
            if (lock.name, _stamp(lock)) in stale:
                lock.unlink()
    if files := {name for name, stamp in stale if stamp == _IN_DATABASE}:
        # A database's locks have no owner and go all at once, so all must be a dead run's.
        with suppress(AttributeError, TypeError, ValueError):
            locked = {name for _, name in persistence._read_locks()}
            if locked and (len(dead) < len(claims) or not locked <= files):
                return
            persistence.cleanup_locks()
    for path in dead:
        path.unlink(missing_ok=True)


def _if_dead(path: Path) -> dict[str, str] | None:
    """What was claimed. A claim that is held, or not yet written, is a live run's."""
    with suppress(ImportError, OSError, ValueError), path.open("r+", encoding="utf-8") as claim:
        import fcntl

        host, own = json.load(claim)
        # Some cluster file systems show no machine the locks that another holds.
        if host == socket.gethostname():
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return dict(own)
    return None


def _stamp(lock: Path) -> str:
    """Snakemake reuses the names of lock files."""
    status = lock.stat()
    return f"{status.st_ino} {status.st_mtime_ns} {status.st_size}"
