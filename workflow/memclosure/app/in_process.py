"""A case's searches, choice and ensemble with no files, on all cores."""

import logging
from functools import partial

import numpy as np
from joblib import cpu_count

from memclosure.app.config import CaseSettings
from memclosure.app.progress import ProgressBar
from memclosure.core.archive import Arrays
from memclosure.core.blas import one_blas_thread
from memclosure.core.engine.callback import providing
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Baseline
from memclosure.discovery.known_constants import with_first_constants
from memclosure.discovery.paper.features import build_features
from memclosure.discovery.paper.lambda_path import sweep
from memclosure.discovery.pipeline import (
    Discovery,
    discover,
    run_baselines,
    run_network_grid,
    run_search,
)
from memclosure.discovery.race import HEATS
from memclosure.discovery.recipes import LambdaSweep, NetworkGrid, SearchRecipe
from memclosure.discovery.score import Judge
from memclosure.model.grid.field_physics import FieldPhysics

logger = logging.getLogger(__name__)

_MOST_THREADS = 8  # More would only wait for the interpreter.


def fit_case(case: CaseSettings, training: Snapshots) -> Discovery:
    """What the workflow's rules from `features` to `select` would find."""
    physics = training.physics
    called = physics.functions if isinstance(physics, FieldPhysics) else [physics.program.callback]
    loaders = [partial(getattr, own, "function") for own in called if own]
    jobs = [(name, job) for name, recipe in case.recipes.items() for job in recipe.jobs().values()]
    with np.errstate(all="ignore"), providing(loaders), one_blas_thread():
        judge = Judge.of(with_first_constants(training), *case.judging)
        features = {
            name: build_features(recipe.features, judge.folds)
            for name, recipe in case.recipes.items()
            if not isinstance(recipe, SearchRecipe)
        }
        searches = sum(1 + bool(j.continuous) for _, j in jobs if isinstance(j, SearchRecipe))
        with ProgressBar(len(jobs) + len(HEATS) * searches + 2) as bar:
            bar.show(running="baselines")
            baselines, results = run_baselines(judge, case.time_limit), []
            for name, job in jobs:
                bar.advance("searching")
                results.append((name, _result(job, features.get(name, {}), judge, baselines, bar)))
            bar.advance("choosing")
            found = discover(case.recipes, features, results, judge, case.ensemble, baselines)
    _warn(found)
    return found


def _result(
    job: LambdaSweep | NetworkGrid | SearchRecipe,
    features: Arrays,
    judge: Judge,
    baselines: Arrays,
    bar: ProgressBar,
) -> Arrays:
    def watch(leader: Candidate) -> None:
        bar.note_best("", leader.entry())
        bar.advance("searching")

    if isinstance(job, LambdaSweep):
        return sweep(job, features, judge.training.frame)
    if isinstance(job, NetworkGrid):
        return run_network_grid(job, features, judge).to_arrays()
    return run_search(job, judge, baselines, min(cpu_count(), _MOST_THREADS), watch).to_arrays()


def _warn(found: Discovery) -> None:
    if found.decision.best == Baseline.MEMORYLESS:
        entries = (entry for tried in found.decision.tried.values() for entry in tried)
        is_tried = any(entry.has_memory for entry in entries)
        why = "memory does not help" if is_tried else "none with memory was tried"
        logger.warning("No closure beat the baselines: %s, so this is memoryless.", why)
    elif found.decision.best in found.decision.baselines:
        logger.warning("No closure beat the baselines, so this is %s.", found.decision.best)
    for constant in found.best.fitted:
        if constant.doubt:
            logger.warning("%s = %g, but %s.", constant.name, constant.value, constant.doubt)
