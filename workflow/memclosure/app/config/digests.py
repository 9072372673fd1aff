"""Hashes of a case's files. Snakemake goes by dates, so it misses a replacement that is older."""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from memclosure.core.files import write_text

_BYTES_HASHED_EACH_TIME = 20_000_000  # some hundredths of a second


def file_digests(paths: Iterable[str], state: Path) -> list[str]:
    """Of each file, and of the modules beside a Python file that it imports.

    The hashes of large files are remembered in `state`, the .snakemake folder.
    """
    files = dict.fromkeys(map(Path, paths))
    waiting = [path for path in files if path.suffix == ".py"]
    for folder in {path.parent for path in waiting}:
        reached = {path for path in waiting if path.parent == folder}
        while new := {found for path in reached for found in _imported(path, folder)} - reached:
            reached |= new
        files |= dict.fromkeys(sorted(reached))
    return sorted(_digest(path, state / "memclosure" / "digests") for path in files)


def _imported(script: Path, folder: Path) -> Iterator[Path]:
    with suppress(OSError, SyntaxError, ValueError):  # The job that imports it reports these.
        for node in ast.walk(ast.parse(script.read_bytes())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names = [node.module]
            for top in (name.partition(".")[0] for name in names):
                yield from folder.glob(f"{top}.py")
                yield from folder.glob(f"{top}/**/*.py")


def _digest(path: Path, memory: Path) -> str:
    if path.is_dir():  # a Zarr store
        parts = (
            f"{own.relative_to(path)} {_digest(own, memory)}" for own in sorted(path.iterdir())
        )
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]
    try:
        status = path.stat()
        if status.st_size <= _BYTES_HASHED_EACH_TIME:
            return _hash(path)
        # No tool can set the time of the last change of status, as `cp -p` sets the date.
        stamp = [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        note = memory / hashlib.sha256(bytes(path.resolve())).hexdigest()
        with suppress(OSError, ValueError):
            known, digest = json.loads(note.read_bytes())
            if known == stamp:
                return digest
        digest = _hash(path)
    except OSError:  # The job that reads it reports this.
        return ""
    with suppress(OSError):
        write_text(note, json.dumps([stamp, digest]))
    return digest


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
