"""A case's searches, choice and ensemble with no files, on all cores."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np
from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import threadpool_limits

from memclosure.app.config import CaseSettings
from memclosure.app.progress import ProgressBar
from memclosure.core.archive import Arrays
from memclosure.core.engine.callback import providing
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Baseline
from memclosure.discovery.first_constants import with_first_constants
from memclosure.discovery.judge import Judge
from memclosure.discovery.pipeline import Discovery, discover, run_baselines, run_job
from memclosure.discovery.proposers.features import build_features
from memclosure.discovery.proposers.lambda_path import sweep
from memclosure.discovery.recipes import FamilySearch, LambdaSweep, NetworkGrid

logger = logging.getLogger(__name__)

Job = FamilySearch | LambdaSweep | NetworkGrid | None
"""None stands for the baselines."""
_FEWEST_VALUES = 500  # With fewer, the search is over before other processes have started.


def fit_case(case: CaseSettings, training: Snapshots) -> Discovery:
    """What the workflow's rules from `features` to `select` would find."""
    callback = training.physics.program.callback
    loaders = [lambda: callback.function] if callback else []
    jobs = [(name, job) for name, recipe in case.recipes.items() for job in recipe.jobs().values()]
    # One thread, as in every other process, so that the cores change no digit.
    with np.errstate(all="ignore"), providing(loaders), threadpool_limits(1):
        judge = Judge.of(with_first_constants(training), case.periodic, case.horizon)
        features = {
            name: build_features(r.features, judge.folds) for name, r in case.recipes.items()
        }
        done: dict[int, Arrays] = {}
        tasks: list[tuple[Job, Arrays]] = [*((job, features[n]) for n, job in jobs), (None, {})]
        with ProgressBar(len(tasks) + 1) as bar:
            bar.show(running="searching")
            for number, arrays in _results(tasks, judge):
                done[number] = arrays
                bar.note_standings("", arrays)
                bar.show(len(done), "searching" if len(done) < len(tasks) else "choosing")
            results = [(name, done[number]) for number, (name, _) in enumerate(jobs)]
            found = discover(case.recipes, features, results, judge, case.ensemble, done[len(jobs)])
    _warn(found)
    return found


def _results(jobs: Sequence[tuple[Job, Arrays]], judge: Judge) -> Iterator[tuple[int, Arrays]]:
    """As they finish. A Python F stays in this process, since it may not survive being copied."""
    data, order = judge.training, sorted(range(len(jobs)), key=lambda i: _haste(jobs[i][0]))
    is_local = data.physics.program.callback or data.x.size < _FEWEST_VALUES
    workers = 1 if is_local else min(cpu_count(), len(jobs))
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        yield from pool(delayed(_result)(number, *jobs[number], judge) for number in order)


def _haste(job: Job) -> int:
    return -job.slowness if isinstance(job, FamilySearch) else 0


def _result(number: int, job: Job, features: Arrays, judge: Judge) -> tuple[int, Arrays]:
    with np.errstate(all="ignore"):
        if job is None:
            return number, run_baselines(judge)
        if isinstance(job, LambdaSweep):
            return number, sweep(job, features, judge.training.frame)
        return number, run_job(job, features, judge).to_arrays()


def _warn(found: Discovery) -> None:
    if found.decision.best == Baseline.MEMORYLESS:
        logger.warning(
            "No closure beat the baselines: memory does not help, so this is memoryless."
        )
    elif found.decision.best in found.decision.baselines:
        logger.warning("No closure beat the baselines, so this is %s.", found.decision.best)
    for constant in found.best.fitted:
        if constant.doubt:
            logger.warning("%s = %g, but %s.", constant.name, constant.value, constant.doubt)
