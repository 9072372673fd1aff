"""Start a study: write a commented config.yaml, and the sample data that it reads."""

import os
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from memclosure.core.errors import ConfigError
from memclosure.core.files import write_text

_CONFIG = Path(__file__).with_name("templates") / "config.yaml"
_ROWS, _DT = 2000, 0.2


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the study's folder; it is made if absent")


def run(args: Namespace) -> None:
    folder = Path(args.folder)
    place = Path(os.path.realpath(folder))  # `new/..` holds files even before `new` exists.
    files = {
        place / "sample.csv": _sample(),
        place / "config.yaml": _CONFIG.read_text(encoding="utf-8"),
    }
    if taken := [str(path) for path in files if os.path.lexists(path)]:
        raise ConfigError(f"init would overwrite {' and '.join(taken)}. Name another folder.")
    try:
        for path, text in files.items():
            write_text(path, text)
    except OSError as error:
        raise ConfigError(
            f"cannot write in {folder} ({error.strerror}). Name another folder."
        ) from None
    print(f"Wrote config.yaml and sample.csv in {folder}. To run the study:")
    print(f"  cd {shlex.quote(str(folder))} && memclosure run")


def _sample() -> str:
    """Euler steps of the FitzHugh-Nagumo oscillator, of which only v is recorded."""
    v, w = 0.0, 0.0
    lines = ["t,v"]
    for row in range(_ROWS):
        lines.append(f"{row * _DT:.1f},{v!r}")
        v, w = v + _DT * (v - v**3 / 3 + 0.5 - w), w + _DT * 0.08 * (v + 0.7 - 0.8 * w)
    return "\n".join(lines) + "\n"
