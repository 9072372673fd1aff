"""Hashes of a case's files. Snakemake goes by dates, so it misses a replacement that is older."""

import ast
import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from memclosure.core.files import write_text
from memclosure.data.meshes.mesh_kinds import files_of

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
    """Of a file, or of all that a folder or a list of snapshots stands for."""
    try:
        files = {file: file.stat() for file in files_of(path)}
        if sum(own.st_size for own in files.values()) <= _BYTES_HASHED_EACH_TIME:
            return _hash(path, files)
        # No tool can set the time of the last change of status, as `cp -p` sets the date.
        stamp = [[s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns] for s in files.values()]
        note = memory / hashlib.sha256(bytes(path.resolve())).hexdigest()
        with suppress(OSError, ValueError):
            known, digest = json.loads(note.read_bytes())
            if known == stamp:
                return digest
        digest = _hash(path, files)
    except OSError:  # The job that reads it reports this.
        return ""
    with suppress(OSError):
        write_text(note, json.dumps([stamp, digest]))
    return digest


def _hash(path: Path, files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        # A name within a folder may be a time.
        digest.update(b"" if file == path else os.fsencode(os.path.relpath(file, path)))
        with file.open("rb") as stream:
            hashlib.file_digest(stream, lambda: digest)
    return digest.hexdigest()[:16]
