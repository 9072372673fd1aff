import math
import re
import sys
import warnings
from functools import cache
from itertools import chain
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

from tqdm import tqdm

from memclosure import MemclosureError
from memclosure.app.config import (
    check_inputs,
    code_fingerprint,
    file_digests,
    repeated_keys,
    resolve_cases,
    with_arguments,
)
from memclosure.app.locks import claim_locks, clear_stale_locks
from memclosure.app.overwrites import check_jobs
from memclosure.app.profiles import check_workflow_profile
from memclosure.app.snakemake_view import SnakemakeView
from memclosure.app.stamps import Stamps
from memclosure.data.systems import SystemSettings
from memclosure.discovery.recipes import NetworkRecipe, PolynomialRecipe, SearchRecipe
from memclosure.results.report.captions import CAPTIONS

STATE = Path(".snakemake")
CLAIMS = []
MOST_THREADS = 4
RUN, STAMPS = SnakemakeView(workflow), Stamps(STATE)
ENVIRONMENT = "../../envs/memclosure.yaml"
REDUCTION = {
    "files": "source.origin",
    "train_fraction": "source.train_fraction",
    "train_rows": "source.train_rows",
}
SWEEP_RULES = {
    PolynomialRecipe: "lambda_sweep",
    NetworkRecipe: "network_grid",
    SearchRecipe: "search",
}


def checked_cases():
    if RUN.is_main_process:
        for warning in chain.from_iterable(map(repeated_keys, RUN.config_files)):
            logger.warning(f"Warning: {warning}")
    try:
        cases = resolve_cases(with_arguments(config, RUN.config_arguments))
        if RUN.is_main_process:
            check_inputs(cases)
    except MemclosureError as error:
        files = ", ".join(map(str, RUN.config_files)) or "the config"
        raise SystemExit(f"Error in {files}:\n{error}") from None
    return cases


def check_profile():
    try:
        if RUN.snakefile:
            check_workflow_profile(sys.argv[1:], RUN.started_in, RUN.snakefile)
    except MemclosureError as error:
        raise SystemExit(f"Error: {error}") from None


def spare_the_users_files():
    data = [path for case in CASES.values() for path in case.source.input_files]
    try:
        check_jobs(RUN.planned_jobs(), [*RUN.config_files, *data])
    except MemclosureError as error:
        raise SystemExit(f"Error: {error}") from None


def claim_own_locks():
    if RUN.is_in_charge:
        CLAIMS.append(claim_locks(STATE, RUN.persistence))


@cache
def free_dead_locks():
    """While the jobs are listed: Snakemake has opened its locks then, but not yet checked them."""
    if RUN.is_in_charge:
        clear_stale_locks(STATE, RUN.persistence)


if RUN.is_in_charge:
    check_profile()
CASES = checked_cases()


wildcard_constraints:
    case="|".join(map(re.escape, CASES)),
    recipe=r"[\w.-]+",
    part=r"[\w-]+",


def settings(**paths):
    """Parts of the case's typed settings, by their dotted paths.

    A rule gets only the parts that it uses, so other edits do not rerun it. They are in a dict
    because Snakemake notices changes only in params of built-in types.
    """
    return lambda wildcards: {
        name: attrgetter(path)(CASES[wildcards.case]) for name, path in paths.items()
    }


def known_functions(wildcards):
    """Stored models hold no code, so a job is told where to find an F that was not recorded."""
    cases = [wildcards.case] if "case" in wildcards.keys() else CASES
    return [file for case in cases for file in CASES[case].source.known.functions]


def source_digests(wildcards):
    return file_digests(CASES[wildcards.case].source.input_files, STATE)


def case_stamp(wildcards):
    free_dead_locks()
    record = Path(rules.source.output.source.format(**wildcards)).with_name("made_from.txt")
    return STAMPS.dated(record, CASES[wildcards.case], source_digests(wildcards))


@cache
def is_large(case):
    return CASES[case].source.is_large


def if_large(name):
    return lambda wildcards: (
        f"<results>/{wildcards.case}/work/{name}.npz" if is_large(wildcards.case) else []
    )


def basis_stamp(wildcards):
    """Of its own, so that no edit of the search has the files read again."""
    free_dead_locks()
    record = Path(rules.basis.output.basis.format(**wildcards)).with_name("basis_made_from.txt")
    return STAMPS.dated(record, settings(**REDUCTION)(wildcards), source_digests(wildcards))


def source_memory(wildcards, input, attempt):
    return memory(2000, 0 if is_large(wildcards.case) else 4)(wildcards, input, attempt)


def study_stamp(wildcards):
    return STAMPS.dated(Path(rules.tables.log[0]).with_name("made_from.txt"), list(CASES))


def recipe_of(wildcards):
    return CASES[wildcards.case].recipes[wildcards.recipe]


def sweep_settings(**paths):
    return lambda wildcards: settings(**paths)(wildcards) | {
        "job": recipe_of(wildcards).jobs()[wildcards.part]
    }


def sweep_files(wildcards, kinds=SWEEP_RULES):
    return [
        f"<results>/{wildcards.case}/work/{name}/{SWEEP_RULES[type(recipe)]}-{part}.npz"
        for name, recipe in CASES[wildcards.case].recipes.items()
        if type(recipe) in kinds
        for part in recipe.jobs()
    ]


def polynomial_features(wildcards):
    return [
        f"<results>/{wildcards.case}/work/{name}/features.npz"
        for name, recipe in CASES[wildcards.case].recipes.items()
        if isinstance(recipe, PolynomialRecipe)
    ]


def theory_file(wildcards):
    origin = CASES[wildcards.case].source.origin
    has_equations = isinstance(origin, SystemSettings) and origin.equations
    return f"<results>/{wildcards.case}/theory.json" if has_equations else []


def urgency(rank):
    """Cases with no network grid finish first. Next come those whose last jobs are long, since
    these run one after another. Among equal cases, jobs with a higher rank start first.
    """

    def priority(wildcards):
        case = CASES[wildcards.case]
        if all(type(recipe) is not NetworkRecipe for recipe in case.recipes.values()):
            return rank + 1000
        return rank + 10 * (len(case.recipes) + bool(case.report.attractor.chaotic))

    return priority


def search_threads(wildcards):
    """A search has work for only a few threads. On one machine, the cases share the cores.

    A cluster's job asks for them all, and must reach the same answer when it reads this file.
    """
    if not (RUN.is_main_process and RUN.runs_locally):
        return MOST_THREADS
    return min(max(workflow.cores // len(CASES), 1), MOST_THREADS)


def beyond_time_limit(minutes):
    """A runtime of the case's `time_limit`, and `minutes` for the steps that may overrun it."""
    return lambda wildcards: minutes + math.ceil((CASES[wildcards.case].time_limit or 0) / 60)


# Under --report, Snakemake warns of its own unfinished look-up of each input's size.
warnings.filterwarnings("ignore", "coroutine 'InputFiles")


def memory(base_mb, times_input):
    """In MB; it doubles with each retry."""
    return lambda wildcards, input, attempt: 2 ** (attempt - 1) * int(
        base_mb + times_input * input.size_mb
    )


def theory_files():
    return [theory_file(SimpleNamespace(case=case)) for case in CASES]


def figure_labels(wildcards):
    kind, _, model = wildcards.figure.partition("-")
    return {"figure": CAPTIONS[kind][0], "model": model or "all"}


def print_verdicts():
    """Only after a run that asked for the report, which is then up to date."""
    for output in RUN.outputs_of("report_page"):
        if Path(output.verdicts).exists():
            verdicts = Path(output.verdicts).read_text(encoding="utf-8")
            # Unlike print, this writes around a progress bar.
            tqdm.write(f"{verdicts}\nThe report is {Path(output.page).resolve()}")
            sys.stdout.flush()
