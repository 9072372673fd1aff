"""A hash of the library code that a rule's script can reach, so that an edit reruns the rule."""

from functools import cache
from pathlib import Path

from memclosure.core.imports import reached_from, text_digest, text_of
from memclosure.installation import PACKAGE, WORKFLOW

# A model can export itself, but no fit or score depends on how.
_ONLY_WHEN_NAMED = PACKAGE / "model" / "export"


@cache
def code_fingerprint(script: str) -> str:
    """For a script of workflow/scripts, by its name without the suffix."""
    reached = reached_from(WORKFLOW / "scripts" / f"{script}.py", _counts)
    return text_digest(reached | {file for path in reached for file in _templates_of(path)})


def _counts(module: Path, imported: Path) -> bool:
    return _is_export(module) or not _is_export(imported)


@cache
def _is_export(module: Path) -> bool:
    return module.is_relative_to(_ONLY_WHEN_NAMED)


@cache
def _templates_of(module: Path) -> list[Path]:
    return list(module.parent.glob("templates/*.*")) if "templates" in text_of(module) else []
