"""Whether a model, left to run, stays bounded and keeps the data's statistics."""

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.discovery.decision import Fate, LongRun
from memclosure.discovery.free_run import as_measured, follow, simulate
from memclosure.discovery.off import OFF
from memclosure.discovery.score import Judge
from memclosure.model import Model

MOST_STEPS = 200_000
UNBOUNDED_PENALTY = 100.0
"""More than any difference in score, so that every bounded model ranks higher."""
_PENALTY_WHILE_GROWING = 0.5
# A record that settles says nothing of what lies ahead, except that it does not speed up again.
_FLARE, _FLARE_PENALTY = 1.25, 10.0
_RANGES_ALLOWED = 2.0  # Beyond the data on either side, which is more than noise explains.
_RANGES_ON_AVERAGE = 0.05  # For the median: a run may not settle where the data has never been.
_MOST_VALUES = 4_000_000  # 32 MB
_WORK = 2.0  # Against the work of a score.
_LONG_HORIZONS = 4  # At the least.
_ENLARGED_STARTS, _ENLARGEMENT = 32, 1.3
_LONG_LENGTHS, _FEWEST_STEPS = 20, 20_000  # No record speaks for a run much longer than itself.
# A KS distance of 1/3, or autocorrelations wholly unlike, cost a tenfold squared error.
_KS_WEIGHT, _AUTOCORRELATION_WEIGHT, _MOST_PENALTY = 3.0, 0.5, 1.0
# A spectrum that is off by a third costs 7% more error, and none costs more than 12%.
_SPECTRUM_WEIGHT, _MOST_FOR_SPECTRUM = 2.0, 0.1


def check_long_run(model: Model, judge: Judge) -> LongRun:
    """Runs on from the last start, without noise and with it, and one along the training data.

    A rough judge makes shorter runs, and asks only whether they stay bounded.
    """
    data = judge.training
    affordable = int(_WORK * judge.share**2 * judge.work / model.step.program.cost)
    for noisy in (False, True):
        x, failure = _run_on(model, judge, max(affordable, _LONG_HORIZONS * judge.horizon), noisy)
        if failure:
            return failure
    if judge.share < 1:
        return LongRun(Fate.BOUNDED, len(x), 0.0)
    first = max(len(data) - _MOST_VALUES // data.frame.states, 0)
    if (step := follow(model, data, first, len(data)).diverged_at) is not None:
        return _failure(Fate.DIVERGED, step, judge)
    if not judge.has_statistics:
        return LongRun(Fate.BOUNDED, len(x), 0.0)
    x = as_measured(model, x)
    return LongRun(Fate.BOUNDED, len(x), ("stats" not in OFF) * _statistical_penalty(x, judge) + ("frailty" not in OFF) * _frailty(model, judge))


def _run_on(model: Model, judge: Judge, steps: int, noisy: bool) -> tuple[Floats, LongRun | None]:
    data = judge.training
    steps = min(
        steps,
        MOST_STEPS,
        int(judge.share * max(_LONG_LENGTHS * len(data), _FEWEST_STEPS)),
        _MOST_VALUES // data.frame.states,
    )
    x = simulate(model, data, int(judge.folds.last.starts(model.history)[-1]), steps, noisy)
    for row in np.flatnonzero(np.isnan(x[:, 0]))[:1]:
        return x, _failure(Fate.DIVERGED, int(row) + 1, judge)
    low, high = judge.traits.extent
    margin = _RANGES_ALLOWED * np.maximum(high - low, data.frame.spread)
    # Noise may carry a model that does not return, such as a random walk, anywhere.
    folded = data.frame.folded(x)
    is_outside = np.any((folded < low - margin) | (folded > high + margin), axis=1)
    for row in np.flatnonzero(is_outside & (not noisy or judge.traits.is_stationary))[:1]:
        return x, _failure(Fate.OUT_OF_RANGE, int(row) + 1, judge)
    if judge.traits.is_stationary and "median" not in OFF:
        middle, room = np.median(folded, axis=0), margin * _RANGES_ON_AVERAGE / _RANGES_ALLOWED
        if np.any((middle < low - room) | (middle > high + room)):
            return x, _failure(Fate.OUT_OF_RANGE, steps, judge)
    speed = None if noisy else judge.traits.settling_speed
    if speed and "flare" not in OFF and np.any(judge.traits.speeds(x) > _FLARE * speed):
        return x, LongRun(Fate.FLARED, steps, _FLARE_PENALTY)
    return x, None


def _frailty(model: Model, judge: Judge) -> float:
    """A short record has not shown the system's whole range, so what comes next may lie beyond
    it. This is the penalty for diverging from histories that are a little larger than the data's.
    """
    data = judge.training
    if len(judge.folds.scored) == 1:
        return 0.0
    starts = evenly(data.rows_with(model.history, 0), _ENLARGED_STARTS)
    histories, forcing = data.run_inputs(starts, model.history, judge.horizon)
    centre = data.x.mean(axis=0)
    runs = model.run(centre + _ENLARGEMENT * (histories - centre), judge.horizon, forcing)
    return _MOST_PENALTY * float(np.sqrt(np.mean(runs.completed < judge.horizon)))


def _failure(fate: Fate, step: int, judge: Judge) -> LongRun:
    """Any bounded model outranks this one, unless the data itself shows no bound."""
    penalty = _PENALTY_WHILE_GROWING if judge.traits.is_growing else UNBOUNDED_PENALTY
    return LongRun(fate, step, penalty * (2 if fate is Fate.DIVERGED else 1))


def _statistical_penalty(x: Floats, judge: Judge) -> float:
    """By how much the run differs from the data, beyond what chance would give.

    It is a square, so that a slight difference does not outweigh a clearly better forecast.
    Forecasts hardly show how often a run changes regime, so among near equals the spectrum
    decides. It needs no allowance, since all are set beside the same rows.
    """
    if not judge.traits.is_stationary or len(x) <= judge.traits.lags:
        return 0.0
    climate = judge.traits.climate
    x = judge.training.frame.folded(x)
    found = climate.distances(x)
    ks, gap, _ = np.maximum(np.subtract(found, climate.allowed(len(x))), 0)
    slight = min(float(np.nan_to_num(_SPECTRUM_WEIGHT * found.spectrum)) ** 2, _MOST_FOR_SPECTRUM)
    return min(float(_KS_WEIGHT * ks + _AUTOCORRELATION_WEIGHT * gap) ** 2 + slight, _MOST_PENALTY)
