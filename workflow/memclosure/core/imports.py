"""The library's files that a file imports, found without running any, and a hash of them."""

import hashlib
import re
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

from memclosure.installation import PACKAGE

_IMPORT = re.compile(r"^\s*from memclosure([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def reached_from(start: Path, follows: Callable[[Path, Path], bool] = lambda *_: True) -> set[Path]:
    """Directly or not. `follows(module, imported)` may end the search at a module's import."""
    reached, waiting = set(), list(_imports(start))
    while waiting:
        if (path := waiting.pop()) not in reached:
            reached.add(path)
            waiting += [imported for imported in _imports(path) if follows(path, imported)]
    return reached


def text_digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256("".join(map(text_of, sorted(paths))).encode()).hexdigest()[:12]


@cache
def text_of(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _imports(path: Path) -> frozenset[Path]:
    found: set[Path] = set()
    for module, names in _IMPORT.findall(text_of(path)):
        # Each imported name may be a submodule too.
        submodules = (f"{module}.{name}" for name in re.findall(r"\w+", names))
        found.update(*map(_files_of, (module, *submodules)))
    return frozenset(found - {PACKAGE / "__init__.py"})


@cache
def _files_of(module: str) -> tuple[Path, ...]:
    stem = PACKAGE.joinpath(*module.split("."))
    return tuple(p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file())
