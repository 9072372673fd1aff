"""The paper's polynomial recipe: a candidate for each distinct point of the path."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method
from memclosure.discovery.proposers.features import stored_problems
from memclosure.discovery.proposers.space import View
from memclosure.discovery.recipes import LambdaSweep, Solver
from memclosure.fitting.regression.compressed import ROUND_OFF, Compressed, Solve
from memclosure.fitting.regression.ridge import ridge
from memclosure.fitting.regression.sparse import pruned_supports
from memclosure.model import Model
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials
from memclosure.model.window import Window

_PRUNING_SLACK = 1.02  # A term that lowers the squared error by under 2% is not kept.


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

    def refit(rows: Snapshots) -> Model:
        return model(solve(View(window).compress(rows, library, rows.x.size, len(library))))

    coefficients = solve(fit)
    # Differences between errors at round-off mean nothing, and must not decide the choice.
    floor = (100 * ROUND_OFF) ** 2 * np.sum(fit.targets**2) / fit.rows
    error = max(held_out.mse(coefficients).sum(), floor, np.finfo(float).tiny)
    method = Method(degree=library.factors.shape[1], lambda_=value, validation_mse=error)
    return Candidate(
        model(coefficients), method, refit, lambda _: model(solve(fit.joined(held_out)))
    )
