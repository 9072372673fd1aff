"""Whether a model, left to run, stays bounded, and how like the data it then is."""

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.discovery.decision import Fate, LongRun
from memclosure.discovery.free_run import as_measured, follow, simulate
from memclosure.discovery.score import Judge
from memclosure.discovery.traits import Traits
from memclosure.model import Model

_MOST_STEPS = 200_000
UNBOUNDED_PENALTY = 100.0
"""More than any difference in score, so that every bounded model ranks higher."""
_PENALTY_WHILE_GROWING = 0.5  # Where the data itself shows no bound.
_RANGES_ALLOWED = 2.0  # Beyond the data on either side, which is more than noise explains.
_RANGES_ON_AVERAGE = 0.05  # For the median: a run may not settle where the data has never been.
_DRIFT_A_LAP = 0.5  # In ranges, beyond the record's own: the error of a driven model adds up too.
_MOST_VALUES = 4_000_000  # 32 MB
_FEWEST_HORIZONS = 4
_CLIMATE_LENGTHS, _WORST_STATISTIC = 3, 100.0  # Of the data; and against what chance allows.
_LONG_LENGTHS, _FEWEST_STEPS = 20, 20_000  # No record speaks for a run much longer than itself.


def check_long_run(model: Model, judge: Judge) -> LongRun:
    """Runs on from the last start, without noise and with it, and one along the training data.

    A rough judge makes the first two alone, and shorter.
    """
    data, most_rows = judge.training, _MOST_VALUES // judge.training.frame.states
    affordable = 2 * judge.share**2 * judge.work / model.dynamics.cost
    useful = judge.share**2 * max(_LONG_LENGTHS * len(data), _FEWEST_STEPS)
    # Each cell of a grid is a trial of the same closure, so a rough check can be short.
    fewest = _FEWEST_HORIZONS * judge.horizon * (judge.share**2 if data.grid else 1)
    steps = int(min(max(affordable, fewest, 1), useful, _MOST_STEPS, most_rows))
    start, fate, end = int(judge.folds.last.starts(model.history)[-1]), Fate.BOUNDED, steps
    has_statistics = judge.aims_at_statistics and judge.traits.is_stationary
    for noisy in (False, True):
        if noisy and has_statistics:
            steps = min(max(steps, round(judge.share * _CLIMATE_LENGTHS * len(data))), most_rows)
        if fate is Fate.BOUNDED:
            fate, end = _fate(x := simulate(model, data, start, steps, noisy), judge.traits, noisy)
    if fate is Fate.BOUNDED and judge.share == 1:
        along = follow(model, data, max(len(data) - most_rows, 0), len(data))
        fate, end = (Fate.DIVERGED, along.diverged_at) if along.diverged_at else (fate, end)
    severity = {Fate.BOUNDED: 0, Fate.OUT_OF_RANGE: 1, Fate.DIVERGED: 2}[fate]
    unit = _PENALTY_WHILE_GROWING if judge.traits.is_growing else UNBOUNDED_PENALTY
    if has_statistics and not severity:
        return LongRun(fate, end, _unlikeness(as_measured(model, x), judge.traits))
    return LongRun(fate, end, severity * unit)


def _unlikeness(x: Floats, traits: Traits) -> float:
    """By how much the run's statistics miss the data's, beyond chance. A statistic that is twice as
    far off as chance allows costs as much as twice the forecasts' error.
    """
    found, allowed = traits.climate.distances(traits.data.frame.folded(x)), traits.climate.allowed
    ratios = np.nan_to_num(np.divide(found, allowed(len(x))), nan=1.0).clip(1, _WORST_STATISTIC)
    return float(2 * np.log10(ratios).sum())


def _fate(x: Floats, traits: Traits, noisy: bool) -> tuple[Fate, int]:
    """Of a run (steps, Q), with the step at which it is sealed."""
    for row in np.flatnonzero(np.isnan(x[:, 0]))[:1]:
        return Fate.DIVERGED, int(row) + 1
    (low, high), x = traits.extent, traits.data.frame.folded(x)
    ranges = np.maximum(high - low, traits.data.frame.spread)
    beyond = np.maximum(low - x, x - high) / ranges
    frame = traits.data.frame
    if frame.forcings > len(frame.steady) and not traits.is_stationary:
        # The run meets the same inputs again and again. A state that sums them up, as a position
        # does, rightly moves on by as much each time as it did in the record.
        record = frame.folded(traits.longest_stretch)
        laps = np.arange(len(x))[:, None] / len(record)
        beyond -= laps * (np.abs(record[-1] - record[0]) / ranges + _DRIFT_A_LAP)
    # Noise may carry a model that does not return, such as a random walk, anywhere.
    if not noisy or traits.is_stationary:
        for row in np.flatnonzero(beyond.max(axis=1) > _RANGES_ALLOWED)[:1]:
            return Fate.OUT_OF_RANGE, int(row) + 1
    has_left = traits.is_stationary and np.median(beyond, axis=0).max() > _RANGES_ON_AVERAGE
    return Fate.OUT_OF_RANGE if has_left else Fate.BOUNDED, len(x)
