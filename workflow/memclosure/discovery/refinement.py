"""Improving a promising candidate by training it on free runs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.budget import Budget
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.choice import choose, merit
from memclosure.discovery.decision import EXACT
from memclosure.discovery.evidence import Paired
from memclosure.discovery.judge import Judge
from memclosure.fitting.shooting import tune
from memclosure.model import Model

_WORK = 6e8  # Operations for one iteration, at the standard budget.
_ITERATIONS = 6  # Levenberg-Marquardt has made most of its gain by then.
_NEARLY_EXACT = EXACT + 2  # Errors of 1e-9 leave nothing to gain.
_NOT_FAR_BEHIND = 0.5  # In decades of squared error: what training on free runs often gains.
_LENGTHENING = 3
_MOST_SETBACKS = 2


def refined(ranked: list[Candidate], judge: Judge, budget: Budget) -> Iterator[Candidate]:
    """Of the leaders on different windows, until one gains nothing; then of the simplest that is
    not far behind.

    A model with a filter was fitted to whole paths already, and one with constants would keep
    them as they are.
    """
    stable = [c for c in ranked if np.isfinite(c.score)]
    if not stable or stable[0].merit < _NEARLY_EXACT or stable[0].model.estimator:
        return
    if judge.traits.is_noise_bound(stable[0].model):
        return  # Runs from such starts soon part from the truth, whatever the parameters.
    leaders = sorted({c.model.window: c for c in reversed(stable)}.values(), key=stable.index)
    simplest, is_paying = choose(stable, slack=_NOT_FAR_BEHIND), True
    for own in dict.fromkeys(filter(None, [*leaders[: budget.tuned - 1], simplest])):
        if (is_paying or own is simplest) and not (own.model.estimator or own.model.fitted):
            tuned = list(_refinements(own, judge, budget.effort))
            is_paying = not tuned or min(c.merit for c in tuned) < own.merit
            yield from tuned


def _refinements(candidate: Candidate, judge: Judge, effort: float) -> Iterator[Candidate]:
    """Train on ever longer runs, from a quarter of the time scale, while the score holds."""
    horizon, setbacks = max(2, judge.traits.timescale // 4), 0
    while horizon <= judge.horizon and setbacks < _MOST_SETBACKS:
        train = partial(tune, horizon=horizon, work=_WORK * effort, iterations=_ITERATIONS)
        if (model := train(candidate.model, judge.fitting)) is candidate.model:
            return
        tuned = _tuned(candidate, model, train, horizon).scored(judge)
        yield tuned
        change = Paired.of(merit(tuned), merit(candidate))
        if Paired.of(merit(candidate), merit(tuned)).is_clearly_better and not tuned.long_run:
            return
        setbacks += change.mean > -change.error
        if change.is_no_worse():
            candidate = tuned
        horizon *= _LENGTHENING


def _tuned(parent: Candidate, model: Model, train: partial[Model], horizon: int) -> Candidate:
    def refit(data: Snapshots) -> Model:
        assert parent.refit
        return train(parent.refit(data), data)

    method = replace(parent.method, rollout_horizon=horizon)
    return Candidate(model, method, refit if parent.refit else None, partial(train, model))
