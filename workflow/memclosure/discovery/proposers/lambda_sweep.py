"""The paper's polynomial recipe: sweep lambda, then choose from the Pareto front."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from memclosure.core.archive import Arrays, nest
from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method
from memclosure.discovery.proposers.features import stored_problems
from memclosure.discovery.recipes import LambdaSweep, Solver
from memclosure.fitting.regression.compressed import ROUND_OFF, Compressed, Solve
from memclosure.fitting.regression.lasso import lasso_path
from memclosure.fitting.regression.ridge import ridge, ridge_path
from memclosure.fitting.regression.sparse import pruned_supports, thresholded_support
from memclosure.model import Frame, Model
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window

_PRUNING_SLACK = 1.02  # A term that lowers the squared error by under 2% is not kept.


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


def propose(
    job: LambdaSweep,
    features: Mapping[str, np.ndarray],
    paths: Mapping[str, np.ndarray],
    training: Snapshots,
) -> Iterator[Candidate]:
    """Each distinct point of each path, pruned and refitted by least squares."""
    frame = training.frame
    for label, window, library in job.libraries.build(frame.states, frame.forcings):
        if problems := stored_problems(features, label):
            path = zip(paths["lambdas"], paths[f"{label}.coefficients"], strict=True)
            for value, solve in _distinct_fits(job.solver, problems[0], path):
                yield _candidate(training, window, library, problems, solve, value)


def _distinct_fits(
    solver: Solver, fit: Compressed, path: Iterable[tuple[float, Floats]]
) -> Iterator[tuple[float, Solve]]:
    seen: set[bytes] = set()
    for value, coefficients in path:
        if solver is Solver.RIDGE:
            yield value, partial(ridge, penalty=value)
        elif (found := coefficients != 0).tobytes() not in seen:
            (support,) = pruned_supports(fit, [_PRUNING_SLACK], found)
            if support.tobytes() not in seen:
                yield value, partial(Compressed.refit, support=support)
            seen |= {found.tobytes(), support.tobytes()}


def _candidate(
    data: Snapshots,
    window: Window,
    library: Monomials,
    problems: Sequence[Compressed],
    solve: Solve,
    value: float,
) -> Candidate:
    fit, held_out = problems
    origin = np.zeros(len(window.taps(data.frame.states, data.frame.forcings)))

    def model(coefficients: Floats) -> Model:
        return Model(data.frame, data.physics, window, Polynomial.of(library, coefficients, origin))

    coefficients = solve(fit)
    # Differences between errors at round-off mean nothing, and must not decide the choice.
    floor = (100 * ROUND_OFF) ** 2 * np.sum(fit.targets**2) / fit.rows
    error = max(held_out.mse(coefficients).sum(), floor, np.finfo(float).tiny)
    method = Method(degree=library.factors.shape[1], lambda_=value, validation_mse=error)
    return Candidate(model(coefficients), method, lambda _: model(solve(fit.joined(held_out))))
