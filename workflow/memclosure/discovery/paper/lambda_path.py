"""The paper's polynomial recipe: the path of each library over lambda."""

from collections.abc import Mapping

import numpy as np

from memclosure.core.archive import Arrays, nest
from memclosure.core.arrays import Floats
from memclosure.discovery.paper.features import stored_problems
from memclosure.discovery.recipes import LambdaSweep, Solver
from memclosure.fitting.regression.compressed import Compressed
from memclosure.fitting.regression.lasso import lasso_path
from memclosure.fitting.regression.ridge import ridge_path
from memclosure.fitting.regression.sparse import thresholded_support
from memclosure.model import Frame


def _thresholded_path(problem: Compressed, thresholds: Floats) -> Floats:
    return np.array([problem.refit(thresholded_support(problem, level)) for level in thresholds])


_SOLVERS = {
    Solver.LASSO: lasso_path,
    Solver.THRESHOLDED: _thresholded_path,
    Solver.RIDGE: ridge_path,
}


def sweep(job: LambdaSweep, features: Mapping[str, np.ndarray], frame: Frame) -> Arrays:
    """For each library: coefficients (lambdas, terms, outputs), and the errors of each lambda."""
    low, high = sorted(job.lambda_range)
    # A pinned lambda may be 0, which no logarithmic path reaches.
    lambdas = np.geomspace(high, low, job.lambda_count) if low else np.zeros(1)
    paths: Arrays = {"lambdas": lambdas}
    for label, _, _ in job.libraries.build(frame.states, frame.forcings):
        if problems := stored_problems(features, label):
            path = _SOLVERS[job.solver](problems[0], lambdas)
            fit, held_out = (problem.mse(path).sum(axis=1) for problem in problems)
            paths |= nest(label, {"coefficients": path, "fit_mse": fit, "validation_mse": held_out})
    return paths
