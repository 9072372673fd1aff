"""The memclosure command."""

import logging
import os
import sys
from argparse import Action, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from memclosure.app.stops import stop_for
from memclosure.core.errors import MemclosureError

# Each is a module of memclosure.app.commands, imported only when it is called.
COMMANDS = {
    "init": "start a study: a commented config and sample data",
    "run": "run the study in this folder; the arguments go to Snakemake",
    "forecast": "continue a history with a saved model",
    "export": "write a saved model as NumPy, C, Fortran, LaTeX or text",
}
BROKEN_PIPE = 141  # A shell reports death by a signal as 128 plus its number.


class _PrintVersion(Action):
    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print("memclosure", version("memclosure"))
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    logger = logging.getLogger("memclosure")
    warnings = logging.StreamHandler()
    warnings.setFormatter(logging.Formatter("Warning: %(message)s"))
    warnings.setLevel(logging.WARNING)
    logger.addHandler(warnings)
    try:
        _dispatch(sys.argv[1:] if argv is None else list(argv))
        sys.stdout.flush()
    except MemclosureError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        _drop_unwritten_output()
        return BROKEN_PIPE
    except (Exception, KeyboardInterrupt) as error:
        if not (stop := stop_for(error)):
            raise
        _drop_unwritten_output()
        print(stop.message, file=sys.stderr)
        return stop.status
    finally:
        logger.removeHandler(warnings)
    return 0


def _drop_unwritten_output() -> None:
    """Python flushes again as it exits, and would complain a second time."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _dispatch(argv: list[str]) -> None:
    name, rest = _parser().parse_args(argv[:1]).command, argv[1:]
    command = import_module(f"memclosure.app.commands.{name}")
    parser = ArgumentParser(
        f"memclosure {name}",
        description=command.__doc__,
        formatter_class=RawDescriptionHelpFormatter,
    )
    command.add_arguments(parser)
    passes_through = name == "run" and not {"-h", "--help"} & set(rest)
    command.run(Namespace(arguments=rest) if passes_through else parser.parse_args(rest))


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        "memclosure",
        description="Discover closure models with memory from snapshots of a dynamical system.",
        epilog="`memclosure COMMAND --help` describes a command.",
    )
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser
