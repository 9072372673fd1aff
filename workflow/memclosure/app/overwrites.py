"""Snakemake removes a job's outputs before it starts. None may be an input or the user's own."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from memclosure.core.errors import ConfigError
from memclosure.core.files import PathLike, write_text

_LISTING = ".written"


def note_contents(outputs: Iterable[str]) -> None:
    """As a job ends, list what it wrote in each folder, so that later additions show."""
    for folder in filter(Path.is_dir, map(Path, outputs)):
        write_text(folder / _LISTING, "\n".join(sorted(_contents(folder))))


def check_jobs(jobs: Iterable[Any], inputs: Iterable[PathLike]) -> None:
    """Refuse Snakemake's `jobs` if one would remove a file that no earlier job has made."""
    places = {Path(os.path.realpath(path)): path for path in inputs}
    for job in jobs:
        records = [*job.log, *filter(None, [job.benchmark])]
        for output in filter(os.path.lexists, [*job.output, *records]):
            target = Path(os.path.realpath(output))
            for place, name in places.items():
                if place.is_relative_to(target):
                    raise ConfigError(
                        f"the run would overwrite {output}, and with it the input {name}. Move the "
                        "input out of the results."
                    )
        has_run = any(Path(record).exists() for record in records)
        for output in filter(os.path.lexists, job.output):
            if own := _added_to(Path(output)) if has_run else [output]:
                raise ConfigError(
                    f"the run would overwrite {own[0]}, which it has no record of writing. Move "
                    "or remove it, or put the results elsewhere with `pathvars: {results: DIR}`."
                )


def _added_to(output: Path) -> list[Path]:
    if not (output / _LISTING).is_file():
        return []
    written = (output / _LISTING).read_text(encoding="utf-8").splitlines()
    return [output / name for name in sorted(_contents(output)) if name not in written]


def _contents(folder: Path) -> Iterator[str]:
    """Hidden files are left out: Snakemake and file managers write their own."""
    return (path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*"))
