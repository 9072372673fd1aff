"""Improving a promising candidate by training it on free runs."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from memclosure.discovery.candidate import Candidate
from memclosure.discovery.choice import choose
from memclosure.discovery.decision import EXACT
from memclosure.discovery.proposers.space import Space
from memclosure.fitting.rollouts import tune, without_weakest
from memclosure.model import Model

_WORK = 6e8
_ITERATIONS = 6
_SMALL = 15


def is_small_and_smoothed(candidate: Candidate) -> bool:
    """Smoothing biases a fit, so such a model is judged only after tuning, which is cheap."""
    model = candidate.model
    is_small = not model.window.delays and model.size <= _SMALL * model.frame.states
    return bool(model.estimator) and is_small


def worth_refining(ranked: list[Candidate], count: int) -> list[Candidate]:
    """The leaders on different windows, the simplest not far behind, and small smoothed ones."""
    stable = [candidate for candidate in ranked if np.isfinite(candidate.score)]
    if not stable or stable[0].merit < EXACT + 2:
        return []

    def best_of_each(pool: list[Candidate], key: Callable[[Candidate], Any]) -> list[Candidate]:
        return sorted({key(c): c for c in reversed(pool)}.values(), key=lambda c: c.merit)

    leaders = best_of_each(stable, lambda candidate: candidate.model.window)[: count - 1]
    small = best_of_each(list(filter(is_small_and_smoothed, stable)), lambda c: c.method.degree)
    chosen = [*leaders, choose(stable, 0.5), *small[:count]]
    return list(dict.fromkeys(filter(None, chosen)))


def refinements(candidate: Candidate, space: Space) -> Iterator[Candidate]:
    """Train on ever longer runs while validation improves; then drop terms while it holds."""
    judge, estimator = space.judge, candidate.model.estimator
    horizon = estimator.rows // 2 if estimator else max(2, judge.traits.timescale // 4)
    longest, setbacks = 4 * estimator.rows if estimator else judge.horizon, 0
    while horizon <= longest and setbacks < 2:
        tuned = _tuned(candidate, candidate.model, horizon, space)
        if tuned.model is candidate.model:
            break
        yield tuned
        if tuned.merit < candidate.merit + judge.tolerance / 2:
            candidate = tuned
        else:
            setbacks += 1
        horizon *= 3

    limit, horizon = (
        candidate.merit + judge.tolerance,
        candidate.method.rollout_horizon or 0,
    )
    while horizon and is_small_and_smoothed(candidate) and candidate.merit <= limit:
        smaller = without_weakest(candidate.model, judge.holdout.fitting, horizon, _WORK)
        if smaller is None:
            return
        candidate = _tuned(candidate, smaller, horizon, space)
        yield candidate


def _tuned(candidate: Candidate, start: Model, horizon: int, space: Space) -> Candidate:
    work = _WORK * space.budget.effort
    train = partial(tune, horizon=horizon, work=work, iterations=_ITERATIONS)
    model = train(start, space.judge.holdout.fitting)
    method = replace(candidate.method, rollout_horizon=horizon)
    tuned = replace(candidate, model=model, method=method, refit=partial(train, model))
    return tuned.scored(space.judge)
