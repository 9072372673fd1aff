"""Improving a promising candidate by training it on free runs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.candidate import Candidate
from memclosure.discovery.choice import choose, merit
from memclosure.discovery.decision import EXACT
from memclosure.discovery.evidence import Paired
from memclosure.discovery.judge import Judge
from memclosure.fitting.rollouts import tune
from memclosure.model import Model

_WORK = 6e8  # Operations for one iteration, at the standard budget.
_ITERATIONS = 6  # Levenberg-Marquardt has made most of its gain by then.
_NEARLY_EXACT = EXACT + 2  # Errors of 1e-9 leave nothing to gain.
_NOT_FAR_BEHIND = 0.5  # In decades of squared error: what training on free runs often gains.
_LENGTHENING = 3
_MOST_SETBACKS = 2


def worth_refining(ranked: list[Candidate], count: int) -> list[Candidate]:
    """The leaders on different windows, and the simplest that is not far behind.

    A model with a filter was fitted to whole paths already, and one with constants would keep
    them as they are.
    """
    stable = [c for c in ranked if np.isfinite(c.score)]
    if not stable or stable[0].merit < _NEARLY_EXACT:
        return []
    leaders = {c.model.window: c for c in reversed(stable)}.values()
    chosen = [
        *sorted(leaders, key=stable.index)[: count - 1],
        choose(stable, slack=_NOT_FAR_BEHIND),
    ]
    return [
        c for c in dict.fromkeys(filter(None, chosen)) if not (c.model.estimator or c.model.fitted)
    ]


def refinements(candidate: Candidate, judge: Judge, effort: float) -> Iterator[Candidate]:
    """Train on ever longer runs, from a quarter of the time scale, while the score holds."""
    horizon, setbacks = max(2, judge.traits.timescale // 4), 0
    while horizon <= judge.horizon and setbacks < _MOST_SETBACKS:
        train = partial(tune, horizon=horizon, work=_WORK * effort, iterations=_ITERATIONS)
        if (model := train(candidate.model, judge.fitting)) is candidate.model:
            return
        tuned = _tuned(candidate, model, train, horizon).scored(judge)
        yield tuned
        change = Paired.of(merit(tuned), merit(candidate))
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
