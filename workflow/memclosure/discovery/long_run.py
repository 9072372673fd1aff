"""Whether a model, left to run, stays bounded and keeps the data's statistics."""

import numpy as np

from memclosure.attractor.statistics import distances
from memclosure.core.arrays import Floats
from memclosure.discovery.decision import Fate, LongRun
from memclosure.discovery.free_run import follow
from memclosure.discovery.judge import Judge
from memclosure.model import Model

MOST_STEPS = 200_000
UNBOUNDED_PENALTY = 100.0
_PENALTY_WHILE_GROWING = 0.5
_FLARE, _FLARE_PENALTY = 1.25, 5.0
_RANGES_ALLOWED = 2.0
_STATIONARY = 0.2
_MOST_VALUES = 4_000_000


def early_escape(model: Model, judge: Judge) -> LongRun | None:
    """A short version of `check_long_run` that only reports a failure."""
    affordable = int(judge.work / 10 / model.step.program.cost)
    return _run_on(model, judge, min(affordable, 8 * len(judge.training)))[1]


def check_long_run(model: Model, judge: Judge) -> LongRun:
    """One run on from the last validation start, and one along the whole training data."""
    data = judge.training
    affordable = int(10 * judge.work / model.step.program.cost)
    x, failure = _run_on(model, judge, max(affordable, 4 * judge.horizon))
    if failure:
        return failure
    if (step := follow(model, data, 0, len(data)).diverged_at) is not None:
        return _failure(Fate.DIVERGED, step, judge)
    return LongRun(Fate.BOUNDED, len(x), _statistical_penalty(x, judge))


def _run_on(model: Model, judge: Judge, steps: int) -> tuple[Floats, LongRun | None]:
    data = judge.training
    steps = min(steps, MOST_STEPS, _MOST_VALUES // data.frame.states)
    histories, forcing = data.run_inputs(judge.starts_for(model)[-1:], model.history, steps)
    (x,), (completed,) = model.run(histories, steps, forcing)
    if completed < steps:
        return x, _failure(Fate.DIVERGED, int(completed) + 1, judge)
    low, high = judge.traits.extent
    margin = _RANGES_ALLOWED * np.maximum(high - low, data.frame.spread)
    for row in np.flatnonzero(np.any((x < low - margin) | (x > high + margin), axis=1))[:1]:
        return x, _failure(Fate.OUT_OF_RANGE, int(row) + 1, judge)
    if (speed := judge.traits.settling_speed) and np.any(judge.traits.speeds(x) > _FLARE * speed):
        return x, LongRun(Fate.FLARED_UP, steps, _FLARE_PENALTY)
    return x, None


def _failure(fate: Fate, step: int, judge: Judge) -> LongRun:
    """Any bounded model outranks this one, unless the data itself shows no bound."""
    penalty = _PENALTY_WHILE_GROWING if judge.traits.is_growing else UNBOUNDED_PENALTY
    return LongRun(fate, step, penalty * (2 if fate is Fate.DIVERGED else 1))


def _statistical_penalty(x: Floats, judge: Judge) -> float:
    """How much further the run is from the data than the data's halves are from each other.

    It is at most 1, and 0 for data that is too short or not stationary enough to tell.
    """
    data, lags, pooled = judge.training.x, judge.traits.lags, judge.traits.periodic
    own = distances(data[: len(data) // 2], data[len(data) // 2 :], lags, pooled)
    if own[0] > _STATIONARY or len(data) < 10 * lags:
        return 0.0
    ks, gap = np.maximum(np.subtract(distances(x, data, lags, pooled), own), 0)
    return min(float(3 * ks + gap / 2), 1.0)
