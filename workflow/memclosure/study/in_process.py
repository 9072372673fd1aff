"""A case's searches, selection and ensemble in one process, with no files."""

import logging

import numpy as np

from memclosure.config import Case
from memclosure.model import Model
from memclosure.recipes.grid import sweep_jobs
from memclosure.search.run import search_family
from memclosure.selection.validation import Validation
from memclosure.snapshots import Snapshots
from memclosure.study.selection import select
from memclosure.training.ensemble import with_uncertainty

logger = logging.getLogger(__name__)


def fit_case(case: Case, training: Snapshots) -> Model:
    """The model that the workflow saves as model.npz, for a case whose models are searches."""
    validation = Validation(training, case["periodic"], case.get("horizon"))
    with np.errstate(all="ignore"):
        sweeps = [
            (name, search_family(validation, validation.noise[0], **settings).to_arrays())
            for name, recipe in case["models"].items()
            for settings in sweep_jobs(recipe).values()
        ]
        selection = select(case["models"], {}, sweeps, validation)
        if selection.best in selection.baselines:
            logger.warning("No closure beat the baselines, so this is %s.", selection.best)
        best = selection.models[selection.best].model
        return with_uncertainty(best, validation, seed=case["seed"], **case["uncertainty"])
