"""Opening the model that a command names."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from memclosure.core.errors import ConfigError

if TYPE_CHECKING:
    from memclosure.model import Model


def add_known(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--known", metavar="FILE.py:NAME", help="the function F, if the model could not record it"
    )


def opened(args: Namespace) -> Model:
    from memclosure.data.known.function import load_function
    from memclosure.model import load

    if not args.known:
        return load(args.model)
    path, _, name = args.known.rpartition(":")
    if not path:
        raise ConfigError(f"--known {args.known}: give a file and a function, as in physics.py:F.")
    return load(args.model, load_function(path, name))
