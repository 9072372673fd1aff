"""Run the study in this folder, or in the folder given by -d.

Every argument goes to Snakemake; `snakemake --help` lists them. Unless they say otherwise,
the run reads config.yaml and uses all cores.

  memclosure run -n                           list the jobs, and run none
  memclosure run results/CASE/model.npz       make one file
  memclosure run --configfile other.yaml      read another config
  memclosure run --full-output                show Snakemake's output in place of the bar
  memclosure run --workflow-profile slurm     submit the jobs to Slurm
"""

import io
import os
import tempfile
from argparse import ArgumentParser, Namespace
from contextlib import redirect_stderr
from pathlib import Path

import yaml

from memclosure.app.profiles import check_workflow_profile
from memclosure.app.stops import plain_stops
from memclosure.core.caches import spare_cache_folder
from memclosure.core.errors import ConfigError
from memclosure.installation import WORKFLOW

_FULL_OUTPUT = "--full-output"
# What comes along when a config is copied from a page.
_PASTED = {
    "\N{NO-BREAK SPACE}": "It has no-break spaces. Type plain ones in their place.",
    "```": "Remove the lines of backticks around it.",
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("arguments", nargs="*", metavar="ARGUMENT", help="an option or a target")


def run(args: Namespace) -> None:
    _find_a_cache()
    from snakemake.cli import main

    arguments = [argument for argument in args.arguments if argument != _FULL_OUTPUT]
    with plain_stops():
        main([*defaults_for(arguments, _FULL_OUTPUT in args.arguments), *arguments])


def _find_a_cache() -> None:
    """Snakemake stops with a traceback unless it can write to the user's cache folder."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    try:
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except OSError as error:
        if not (spare := spare_cache_folder()):
            raise ConfigError(
                f"{cache}: {error.strerror}. Set XDG_CACHE_HOME to a folder that you can write."
            ) from None
        os.environ["XDG_CACHE_HOME"] = str(spare)


def defaults_for(arguments: list[str], full_output: bool) -> list[str]:
    """The options to put before `arguments`, for what neither they nor a profile set."""
    snakefile = ["--snakefile", str(WORKFLOW / "Snakefile")]
    given = _parsed([*snakefile, *arguments])
    check_workflow_profile(arguments, Path.cwd(), WORKFLOW / "Snakefile")
    configs = given.configfile or [_study_config(Path(given.directory or "."))]
    for config in configs:
        _check_readable(Path(config))
    options = [] if given.configfile else ["--configfile", str(configs[0])]
    if given.cores is None and given.jobs is None:
        options += ["--cores", "all"]
    if not given.logger:
        options += ["--logger", "memclosure"]
    if full_output:
        options += ["--logger-memclosure-full-output"]
    # Last, since --configfile would take a target that follows it for another config.
    return options + snakefile


def _parsed(arguments: list[str]) -> Namespace:
    """As Snakemake reads them: with abbreviations and profiles."""
    from snakemake.cli import parse_args

    remarks = io.StringIO()
    try:
        with redirect_stderr(remarks):  # The run itself repeats them.
            return parse_args(arguments)[1]
    except SystemExit as stop:
        if not stop.code:
            raise
        # The reason comes after several screens of usage.
        raise ConfigError(remarks.getvalue().splitlines()[-1].split("rror: ", 1)[-1]) from None
    except Exception as error:
        raise ConfigError(f"Snakemake cannot read these arguments: {error}") from None


def _study_config(folder: Path) -> Path:
    config = folder.absolute() / "config.yaml"
    if not config.is_file():
        raise ConfigError(
            f"there is no config.yaml in {config.parent}. Start a study with "
            "`memclosure init DIR`, or name a config with --configfile."
        )
    return config


def _check_readable(config: Path) -> None:
    """Snakemake reads the config before the workflow does, and names neither file nor line."""
    try:
        text = config.read_text(encoding="utf-8")
        is_yaml = config.suffix != ".json"
        if is_yaml and not isinstance(yaml.compose(text, yaml.SafeLoader), yaml.MappingNode):
            raise ConfigError(f"{config} has no keys. Begin it with `cases:`, as `init` does.")
    except OSError as error:
        raise ConfigError(f"{config}: {error.strerror}. Correct --configfile.") from None
    except UnicodeDecodeError:
        raise ConfigError(f"{config} is not UTF-8 text. Save it again as UTF-8.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{config}, line {mark.line + 1}" if mark else config
        remedies = (remedy for sign, remedy in _PASTED.items() if sign in text)
        usual = "Indent with spaces, close each bracket, and put expressions in quotes."
        raise ConfigError(f"{place}: this is not valid YAML. {next(remedies, usual)}") from None
