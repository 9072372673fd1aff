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
    parser.add_argument("--derived", metavar="FILE.py:NAME", help="likewise, a grid's `derived`")


def opened(args: Namespace) -> Model:
    from memclosure.data.known.function import load_function
    from memclosure.model import load

    functions = {}
    for key in ("known", "derived"):
        if text := getattr(args, key):
            path, _, name = text.rpartition(":")
            if not path:
                raise ConfigError(
                    f"--{key} {text}: give a file and a function, as in physics.py:F."
                )
            functions[key] = load_function(path, name)
    return load(args.model, **functions)
