"""A case's searches, selection and ensemble in one process, with no files."""

import logging

import numpy as np

from memclosure.app.config import Case
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.calibration import with_uncertainty
from memclosure.discovery.pipeline import select
from memclosure.discovery.recipes import sweep_jobs
from memclosure.discovery.search_run import search_family
from memclosure.discovery.validation import Validation
from memclosure.model import Model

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
