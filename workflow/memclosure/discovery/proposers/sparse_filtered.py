"""Small polynomials fitted through measurement noise, with their needless terms dropped."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from memclosure.core.arrays import evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.decision import Method, Sparsity
from memclosure.discovery.proposers.filtered import (
    fit_through_noise,
    has_measurement_noise,
    resume_through_noise,
    with_filter,
)
from memclosure.discovery.proposers.space import Space, View
from memclosure.fitting.likelihood import PathFit
from memclosure.fitting.regression.ridge import ridge
from memclosure.model import Model
from memclosure.model.families import Polynomial
from memclosure.model.monomials import Monomials, count_monomials

_MOST_DEPTH = 3  # x and three of its differences. Higher ones drown in any noise.
_MOST_VIEWS = 5
_DEGREES = (1, 2, 3)
_MOST_TERMS = 40  # Quadratic and linear libraries with no memory may have the budget's.
_FIRST_PENALTY = 1e-9  # Enough to keep the first guess from the smoothed rows tame.
_PRUNINGS, _ITERATIONS = 4, 6


def propose(space: Space) -> Iterator[list[Candidate]]:
    if not space.smoothing:
        return
    data = space.judge.fitting
    views = [view for view in space.views if _reads_differences(view)]
    for view in (views[i] for i in evenly(np.arange(len(views)), _MOST_VIEWS)):
        inputs, samples = view.inputs(data), len(view.samples(data, space.budget.samples)[0])
        for degree in _DEGREES:
            is_least = degree <= 2 and not view.window.depth
            allowed = space.budget.most_terms if is_least else _MOST_TERMS
            if count_monomials([inputs], degree) <= min(allowed, samples // 4):
                with suppress(np.linalg.LinAlgError):
                    yield _candidates(view, degree, space)


def _reads_differences(view: View) -> bool:
    window = view.window
    is_short = window.stride == 1 and window.depth <= _MOST_DEPTH
    return is_short and (not window.delays or window.vector == "economic")


def _candidates(view: View, degree: int, space: Space) -> list[Candidate]:
    fit = _fit(view, degree, space, space.judge.fitting)
    if not has_measurement_noise(fit):
        return []

    def refit(data: Snapshots) -> Model:
        return with_filter(_fit(view, degree, space, data), space)

    def resume(data: Snapshots) -> Model:
        return with_filter(resume_through_noise(fit, space, data), space)

    method = Method(smoothing=space.smoothing, degree=degree, sparsity=Sparsity.LIKELIHOOD)
    return [Candidate(with_filter(fit, space), method, refit, resume)]


def _fit(view: View, degree: int, space: Space, data: Snapshots) -> PathFit:
    """From least squares on smoothed rows. A term stays if Schwarz's criterion wants it."""
    smooth, origin = data.smoothed(space.smoothing), np.zeros(view.inputs(data))
    library = Monomials.up_to(degree, [range(len(origin))])
    problem = view.compress(smooth, library, space.budget.samples, len(library))
    closure = Polynomial.of(library, ridge(problem, _FIRST_PENALTY), origin)
    fit = fit_through_noise(view.model(data, closure), data, smooth.x, space)
    for _ in range(_PRUNINGS if fit.parameters_too and has_measurement_noise(fit) else 0):
        smaller = fit.pruned(cost=np.log(fit.path.size))
        if smaller.model.size == fit.model.size:
            break
        fit = smaller.improved(_ITERATIONS)
    return fit
