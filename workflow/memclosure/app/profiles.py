"""Snakemake ignores a workflow profile that it cannot find, and so runs every job locally."""

import os
from argparse import ArgumentError, ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from memclosure.core.errors import ConfigError, nearest_hint

_NO_PROFILE = "none"


def check_workflow_profile(
    arguments: Sequence[str], started_in: Path | None, snakefile: Path
) -> None:
    """Refuse Snakemake's `arguments` if they name a profile that is in none of its places.

    Under -d, a Snakefile cannot know the folder that the command was `started_in`. The shell's
    last word on it then serves, but only for a bare name.
    """
    parser = ArgumentParser(add_help=False, exit_on_error=False)
    parser.add_argument("--workflow-profile")
    try:
        name = parser.parse_known_args(arguments)[0].workflow_profile
    except ArgumentError:  # Snakemake says what is wrong.
        return
    if name in (None, _NO_PROFILE) or (not started_in and any(char in name for char in "./")):
        return
    started_in = started_in or Path(os.environ.get("PWD", "."))
    shelves = [started_in / "profiles", snakefile.parent / "profiles"]
    # An empty name, as from an unset variable, would give the default profile.
    if not name or not any((place / name).exists() for place in [started_in, *shelves]):
        names = sorted({path.name for shelf in shelves for path in shelf.glob("[!.]*/")})
        raise ConfigError(
            f"--workflow-profile: there is no profile {name!r}, so every job would run on this "
            f"machine. {nearest_hint(name, [*names, _NO_PROFILE])}"
        )
