"""Whether a model, left to run, stays bounded and keeps the data's statistics."""

from dataclasses import dataclass

import numpy as np

from memclosure.attractor.statistics import distances
from memclosure.core.arrays import Floats
from memclosure.discovery.free_run import follow
from memclosure.discovery.validation import Validation
from memclosure.model import Model

MOST_STEPS = 200_000
UNBOUNDED_PENALTY = 100.0
_PENALTY_WHILE_GROWING = 0.5
_FLARE, _FLARE_PENALTY = 1.25, 5.0
_RANGES_ALLOWED = 2.0
_STATIONARY = 0.2
_MOST_VALUES = 4_000_000


@dataclass(frozen=True)
class LongRun:
    """`outcome` is "bounded", "out of range" or "diverged", after `steps`; or "flared up", where
    the data is settling and the run speeds up again.

    `penalty` is added to the validation score, so it is in decades of squared error.
    """

    outcome: str
    steps: int
    penalty: float

    @property
    def is_bounded(self) -> bool:
        return self.outcome == "bounded"


def early_escape(model: Model, validation: Validation) -> LongRun | None:
    """A short version of `check_long_run` that only reports a failure."""
    affordable = int(validation.work / 10 / model.step.program.cost)
    return _run_on(model, validation, min(affordable, 8 * len(validation.training)))[1]


def check_long_run(model: Model, validation: Validation) -> LongRun:
    """One run on from the last validation start, and one along the whole training data."""
    data = validation.training
    affordable = int(10 * validation.work / model.step.program.cost)
    x, failure = _run_on(model, validation, max(affordable, 4 * validation.horizon))
    if failure:
        return failure
    if (step := follow(model, data, 0, len(data)).diverged_at) is not None:
        return _failure("diverged", step, validation)
    return LongRun("bounded", len(x), _statistical_penalty(x, validation))


def _run_on(model: Model, validation: Validation, steps: int) -> tuple[Floats, LongRun | None]:
    data = validation.training
    steps = min(steps, MOST_STEPS, _MOST_VALUES // data.frame.states)
    histories, forcing = data.run_inputs(validation.starts_for(model)[-1:], model.history, steps)
    (x,), (completed,) = model.run(histories, steps, forcing)
    if completed < steps:
        return x, _failure("diverged", int(completed) + 1, validation)
    low, high = validation.extent
    margin = _RANGES_ALLOWED * np.maximum(high - low, data.frame.spread)
    for row in np.flatnonzero(np.any((x < low - margin) | (x > high + margin), axis=1))[:1]:
        return x, _failure("out of range", int(row) + 1, validation)
    if (speed := validation.settling_speed) and np.any(validation.speeds(x) > _FLARE * speed):
        return x, LongRun("flared up", steps, _FLARE_PENALTY)
    return x, None


def _failure(outcome: str, step: int, validation: Validation) -> LongRun:
    """Any bounded model outranks this one, unless the data itself shows no bound."""
    penalty = _PENALTY_WHILE_GROWING if validation.is_growing else UNBOUNDED_PENALTY
    return LongRun(outcome, step, penalty * (2 if outcome == "diverged" else 1))


def _statistical_penalty(x: Floats, validation: Validation) -> float:
    """How much further the run is from the data than the data's halves are from each other.

    It is at most 1, and 0 for data that is too short or not stationary enough to tell.
    """
    data, lags, pooled = validation.training.x, validation.lags, validation.periodic
    own = distances(data[: len(data) // 2], data[len(data) // 2 :], lags, pooled)
    if own[0] > _STATIONARY or len(data) < 10 * lags:
        return 0.0
    ks, gap = np.maximum(np.subtract(distances(x, data, lags, pooled), own), 0)
    return min(float(3 * ks + gap / 2), 1.0)
