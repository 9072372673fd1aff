"""Fit each problem of the corpus on one core, and add its error and CPU time to a table.

Problems that the table already has are skipped, so a run that was stopped carries on.
"""

import argparse
import csv
import logging
import multiprocessing
import signal
import time
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import numpy as np

import memclosure
from benchmarks import markdown
from benchmarks.corpus import driven, fields, series, simulated, snapshots
from benchmarks.corpus.comparison import COLUMNS, RELEASE, compared, read_table
from benchmarks.problems import trial
from benchmarks.problems.trial import Outside, Row

_GROUPS = series, simulated, driven, fields, snapshots
PROBLEMS = {name: maker for group in _GROUPS for name, maker in group.problems()}
QUICK = (
    *("*_flow/[048]", "*_flow/12", "gilpin/?0", "short/*", "measured/laser", "measured/el_nino"),
    *("noise/*", "paper/van_der_pol", "paper/duffing", "paper/burgers", "system/ikeda"),
    *("driven/tanks_[01]", "driven/spring", "physics/lorenz_constants", "grid/burgers_ring"),
)


def _give_up(*_: object) -> None:
    raise TimeoutError


def _measured(folder: Path, most_seconds: float, name: str) -> Row:
    """A seed other than 0 follows the problem's name, as in `gilpin/10@2`."""
    own, _, seed = name.partition("@")
    problem = PROBLEMS[own](outside := Outside(folder, seed=int(seed or 0)))
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, most_seconds)
    began = time.process_time()
    try:
        model = problem.fit(seed=outside.seed)
    except TimeoutError:
        return {"problem": name, "seconds": most_seconds, "model": "unfinished"}
    signal.setitimer(signal.ITIMER_PROF, 0)
    return {
        "problem": name,
        "seconds": round(time.process_time() - began, 2),
        "model": trial.described(model),
        "history": model.history,
        "error": f"{problem.error(model):.4g}",
        "bands_hold": "" if np.isnan(held := problem.held(model)) else held,
        "bounded": problem.is_bounded(model),
    }


def _warm_up() -> None:
    """Load the compiled kernels before any problem is timed."""
    x = np.sin(np.arange(150) / 3) + 0.05 * np.random.default_rng(0).normal(size=150)
    memclosure.fit(x, 1.0, budget="quick")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.corpus", description=__doc__)
    parser.add_argument("only", nargs="*", help="patterns of problems, as in 'gilpin/*'")
    parser.add_argument("--quick", action="store_true", help="the subset that takes a few minutes")
    parser.add_argument(
        "--seeds", type=int, default=1, help="how many, for the search and for any random data"
    )
    parser.add_argument("--table", type=Path, default=Path("results/corpus.csv"))
    parser.add_argument("--against", type=Path, default=RELEASE, help="a table to compare with")
    parser.add_argument("--jobs", type=int, default=1, help="problems at a time")
    parser.add_argument("--most-seconds", type=float, default=660.0, help="of CPU, for one fit")
    parser.add_argument("--outside", type=Path, default=Path("../shared"))
    given = parser.parse_args()
    patterns, done = given.only or (QUICK if given.quick else ["*"]), read_table(given.table)
    wanted = [name for name in PROBLEMS if any(fnmatch(name, own) for own in patterns)]
    wanted += [f"{name}@{seed}" for seed in range(1, given.seeds) for name in wanted]
    if missing := [name for name in wanted if name not in done]:
        logging.getLogger("memclosure").setLevel(logging.ERROR)
        _warm_up()
        measure = partial(_measured, given.outside, given.most_seconds)
        # A new process for each problem, so that each pays for its own imports.
        pool = multiprocessing.get_context("fork").Pool(given.jobs, maxtasksperchild=1)
        given.table.parent.mkdir(parents=True, exist_ok=True)
        with pool, given.table.open("a", newline="", buffering=1) as file:
            writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
            if not file.tell():
                writer.writeheader()
            writer.writerows(pool.imap_unordered(measure, missing))
    table = read_table(given.table)
    own = {name: table[name] for name in wanted}
    print(markdown.table(compared(own, read_table(given.against))))


if __name__ == "__main__":
    main()
