"""Safe output: it replaces only our own earlier output, and is never seen half written."""

import os
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from memclosure.core.errors import ConfigError

PathLike = str | os.PathLike[str]

_CONTENTS = ".memclosure"


def check_output(
    path: PathLike,
    suffixes: Collection[str],
    is_ours: Callable[[Path], bool],
    inputs: Iterable[PathLike | None] = (),
) -> None:
    """Refuse a `path` that has none of the `suffixes`, is an input, or holds the user's own file.

    `is_ours` tells an earlier output of the same kind by its contents. If it raises an OSError
    or a ValueError, the file is not ours.
    """
    target = _target(path)
    if {Path(path).suffix.lower(), target.suffix.lower()} - set(suffixes):
        endings = " or ".join(filter(None, suffixes))
        name = path if target.name == Path(path).name else f"{path}, a link to {target},"
        raise ConfigError(f"{name} has the suffix of another format. End the name in {endings}.")
    try:
        if not target.exists():
            return
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}. Name another file.") from None
    for source in filter(None, inputs):
        if Path(source).exists() and target.samefile(source):
            raise ConfigError(f"{path} would overwrite the input {source}. Name another file.")
    try:
        # An empty file, as from mktemp, has nothing to lose.
        is_spare = target.is_file() and (not target.stat().st_size or is_ours(target))
    except (OSError, ValueError):
        is_spare = False
    if not is_spare:
        raise ConfigError(
            f"{path} exists, and is not an earlier output of this kind as memclosure left it. "
            "Name another file, or remove this one."
        )


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, moved onto `path` if the block succeeds."""
    target = _target(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.partial{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def check_folder(path: Path) -> None:
    """Refuse a folder that holds anything but what `atomic_folder` left there."""
    target = _target(path)
    if target.exists() and not (target.is_dir() and _is_as_left(target)):
        raise ConfigError(
            f"{path} exists, and is not an earlier output as memclosure left it. Name another, or "
            "remove this one."
        )


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Yield an empty folder, which replaces `path` if the block succeeds."""
    (target := _target(path)).parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as scratch:
        (new := Path(scratch, "new")).mkdir()
        yield new
        (new / _CONTENTS).write_text(_listing(new), encoding="utf-8")
        if target.exists():
            target.rename(Path(scratch, "old"))
        new.rename(target)


def _listing(folder: Path) -> str:
    files = (own for own in sorted(folder.rglob("*")) if own.is_file() and own.name != _CONTENTS)
    return "".join(
        f"{zlib.crc32(own.read_bytes()):08x} {own.relative_to(folder)}\n"
        for own in files
        if own.stat().st_size
    )


def _is_as_left(folder: Path) -> bool:
    if not (folder / _CONTENTS).is_file():
        return not any(folder.iterdir())
    return (folder / _CONTENTS).read_text(encoding="utf-8") == _listing(folder)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _target(path: PathLike) -> Path:
    """The file that is written. A link stays a link, and `new/../a` is `a` before `new` exists."""
    return Path(os.path.realpath(path))
