"""A hash of the library code that a rule's script can reach, so that an edit reruns the rule."""

import hashlib
import re
from functools import cache
from pathlib import Path

from memclosure.installation import PACKAGE, WORKFLOW

_IMPORT = re.compile(r"^\s*from memclosure([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# A model can export itself, but no fit or score depends on how.
_ONLY_WHEN_NAMED = PACKAGE / "model" / "export"


@cache
def code_fingerprint(script: str) -> str:
    """For a script of workflow/scripts, by its name without the suffix."""
    reached, waiting = set(), list(_imports(WORKFLOW / "scripts" / f"{script}.py"))
    while waiting:
        if (path := waiting.pop()) not in reached:
            reached.add(path)
            is_exporter = path.is_relative_to(_ONLY_WHEN_NAMED)
            waiting += [
                p for p in _imports(path) if is_exporter or _ONLY_WHEN_NAMED not in p.parents
            ]
    templates = {file for path in reached for file in _templates_of(path)}
    digest = hashlib.sha256()
    for path in sorted(reached | templates):
        digest.update(_text(path).encode())
    return digest.hexdigest()[:12]


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _templates_of(module: Path) -> list[Path]:
    return list(module.parent.glob("templates/*.*")) if "templates" in _text(module) else []


@cache
def _imports(path: Path) -> frozenset[Path]:
    found = set()
    for module, names in _IMPORT.findall(_text(path)):
        base = PACKAGE.joinpath(*module.split("."))
        # Each imported name may be a submodule too.
        for stem in (base, *(base / name for name in re.findall(r"\w+", names))):
            found |= {p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file()}
    return frozenset(found - {PACKAGE / "__init__.py"})
