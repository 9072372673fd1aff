"""The paper's polynomial recipe: sweep lambda, then choose from the Pareto front."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from memclosure.core.archive import Arrays, nest
from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.proposers.features import stored_problems
from memclosure.discovery.recipes import Recipe, libraries
from memclosure.discovery.validation import Validation
from memclosure.fitting.regression.compressed import ROUND_OFF, Compressed, Solve
from memclosure.fitting.regression.lasso import lasso_path
from memclosure.fitting.regression.ridge import ridge, ridge_path
from memclosure.fitting.regression.sparse import pruned_supports, thresholded_support
from memclosure.model import Frame, Model
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window

_PRUNING_SLACK = 1.02


def _thresholded_path(problem: Compressed, thresholds: Floats) -> Floats:
    return np.array([problem.refit(thresholded_support(problem, level)) for level in thresholds])


_SOLVERS = {"lasso": lasso_path, "thresholded": _thresholded_path, "ridge": ridge_path}


def sweep(recipe: Recipe, features: Mapping[str, np.ndarray], frame: Frame) -> Arrays:
    """For each library: coefficients (lambdas, terms, outputs), and the errors of each lambda."""
    if "lambda" in recipe:
        lambdas = np.array([float(recipe["lambda"])])
    else:
        ends = recipe["lambda_range"]
        lambdas = np.geomspace(max(ends), min(ends), recipe["lambda_count"])
    paths: Arrays = {"lambdas": lambdas}
    for label, _, _ in libraries(recipe, frame.states, frame.forcings):
        if problems := stored_problems(features, label):
            path = _SOLVERS[recipe["solver"]](problems[0], lambdas)
            fit, held_out = (problem.mse(path).sum(axis=1) for problem in problems)
            paths |= nest(label, {"coefficients": path, "fit_mse": fit, "validation_mse": held_out})
    return paths


def candidates(
    recipe: Recipe,
    features: Mapping[str, np.ndarray],
    paths: Mapping[str, np.ndarray],
    validation: Validation,
) -> Iterator[Candidate]:
    """Each distinct point of each path, pruned and refitted by least squares, then scored."""
    frame = validation.training.frame
    for label, window, library in libraries(recipe, frame.states, frame.forcings):
        if problems := stored_problems(features, label):
            path = zip(paths["lambdas"], paths[f"{label}.coefficients"], strict=True)
            for value, solve in _distinct_fits(recipe["solver"], problems[0], path):
                candidate = _candidate(validation.training, window, library, problems, solve, value)
                yield candidate.scored(validation)


def _distinct_fits(
    solver: str, fit: Compressed, path: Iterable[tuple[float, Floats]]
) -> Iterator[tuple[float, Solve]]:
    seen: set[bytes] = set()
    for value, coefficients in path:
        if solver == "ridge":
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
    settings = {"degree": library.factors.shape[1], "lambda": value, "validation_mse": error}
    return Candidate(model(coefficients), settings, lambda _: model(solve(fit.joined(held_out))))
