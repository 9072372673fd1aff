"""A case's searches, choice and ensemble in one process, with no files."""

import logging

import numpy as np

from memclosure.app.config import CaseSettings
from memclosure.core.engine.callback import providing
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import Baseline
from memclosure.discovery.judge import Judge
from memclosure.discovery.pipeline import Discovery, discover, run_job
from memclosure.discovery.proposers.features import build_features
from memclosure.discovery.proposers.lambda_path import sweep
from memclosure.discovery.proposers.own_equations import with_first_constants
from memclosure.discovery.recipes import LambdaSweep

logger = logging.getLogger(__name__)


def fit_case(case: CaseSettings, training: Snapshots) -> Discovery:
    """What the workflow's rules from `features` to `select` would find."""
    features, jobs = {}, []
    callback = training.physics.program.callback
    loaders = [lambda: callback.function] if callback else []
    with np.errstate(all="ignore"), providing(loaders):
        judge = Judge.of(with_first_constants(training), case.periodic, case.horizon)
        for name, recipe in case.recipes.items():
            features[name] = build_features(recipe.features, judge.folds)
            for job in recipe.jobs().values():
                if isinstance(job, LambdaSweep):
                    jobs.append((name, sweep(job, features[name], training.frame)))
                else:
                    jobs.append((name, run_job(job, features[name], judge).to_arrays()))
        found = discover(case.recipes, features, jobs, judge, case.ensemble)
    if found.decision.best == Baseline.MEMORYLESS:
        logger.warning(
            "No closure beat the baselines: memory does not help, so this is memoryless."
        )
    elif found.decision.best in found.decision.baselines:
        logger.warning("No closure beat the baselines, so this is %s.", found.decision.best)
    for constant in found.best.fitted:
        if constant.doubt:
            logger.warning("%s = %g, but %s.", constant.name, constant.value, constant.doubt)
    return found
