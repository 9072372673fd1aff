"""The paper's network recipe: one job of its grid."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from memclosure.discovery.candidate import Candidate, Outcome
from memclosure.discovery.recipes import Recipe, input_groups, window_of
from memclosure.discovery.validation import Validation
from memclosure.fitting.adam import Design, train_networks
from memclosure.model import Model
from memclosure.model.window import Window


def train_grid(job: Recipe, features: Mapping[str, np.ndarray], validation: Validation) -> Outcome:
    """Every width and activation, for the job's memories and its one seed."""
    windows = [window_of(job, delays) for delays in job["delays"]]
    return Outcome.merged([_train(job, window, features, validation) for window in windows])


def _train(
    job: Recipe, window: Window, features: Mapping[str, np.ndarray], validation: Validation
) -> Outcome:
    data = validation.training
    designs = [Design(*pair, job["seed"]) for pair in product(job["width"], job["activation"])]
    results = train_networks(
        features[f"p{window.delays}.inputs"],
        features[f"p{window.delays}.targets"],
        designs,
        groups=input_groups(job, window, data.frame.states, data.frame.forcings),
        **{key: job[key] for key in ("epochs", "learning_rate", "batch_size", "weight_decay")},
    )
    candidates = [
        Candidate(
            Model(data.frame, data.physics, window, result.network),
            {"width": design.width, "activation": design.activation, "seed": design.seed}
            | {"fit_mse": result.fit_mse, "validation_mse": result.validation_mse},
        ).scored(validation)
        for design, result in zip(designs, results, strict=True)
        if np.isfinite(result.fit_mse)
    ]
    return Outcome([candidate.row() for candidate in candidates], candidates)
