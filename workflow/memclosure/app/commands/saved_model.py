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

    functions = {key: load_function(*place) for key, place in _functions(args).items()}
    return load(args.model, **functions)


def model_files(args: Namespace) -> list[str]:
    """All that `opened` reads, which no output may replace."""
    return [args.model, *(path for path, _ in _functions(args).values())]


def _functions(args: Namespace) -> dict[str, tuple[str, str]]:
    """The file and the name of each function that was given."""
    places = {}
    for key in ("known", "derived"):
        if text := getattr(args, key):
            path, _, name = text.rpartition(":")
            if not path:
                raise ConfigError(
                    f"--{key} {text}: give a file and a function, as in physics.py:F."
                )
            places[key] = path, name
    return places
