"""Whether a model that is left to run stays bounded and moving, and how like the data it is."""

from collections.abc import Iterator

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.discovery.decision import Fate, LongRun
from memclosure.discovery.free_run import as_measured, follow, simulate
from memclosure.discovery.score import Judge
from memclosure.discovery.traits import HORIZON_IN_TIMESCALES, Traits
from memclosure.model import Model

_MOST_STEPS = 200_000
UNBOUNDED_PENALTY = 100.0
"""More than any difference in score, so that every bounded model ranks higher."""
_PENALTY_WHILE_GROWING = 0.5  # Where the data itself shows no bound.
PENALTY_IF_LATE = 0.1  # An eighth more error, for a failure past the span that is wanted.
_RANGES_ALLOWED = 2.0  # Beyond the data on either side, which is more than noise explains.
_RANGES_ON_AVERAGE = 0.05  # For the median: a run may not settle where the data has never been.
_DRIFT_A_LAP = 0.5  # In ranges, beyond the record's own: the error of a driven model adds up too.
_MOST_VALUES = 4_000_000  # 32 MB
_FEWEST_HORIZONS = 4
_CLIMATE_LENGTHS, _WORST_STATISTIC = 3, 100.0  # Of the data; and against what chance allows.
_LONG_LENGTHS = 20  # No record speaks for a run much longer than itself.


def check_long_run(model: Model, judge: Judge) -> LongRun:
    """The worst of a long run without noise, one with it, and one along the training data.

    A rough judge makes only the first, unless it aims at statistics.
    """
    worst = None
    for run in _runs(model, judge):
        worst = run if not worst or run.penalty > worst.penalty else worst
        if worst.penalty >= UNBOUNDED_PENALTY:
            break
    assert worst
    return worst


def _runs(model: Model, judge: Judge) -> Iterator[LongRun]:
    data, traits = judge.training, judge.traits
    most_rows, (start, wanted, steps) = _MOST_VALUES // data.frame.states, _span(model, judge)
    unit = _PENALTY_WHILE_GROWING if traits.is_growing else UNBOUNDED_PENALTY

    def judged(x: Floats, noisy: bool) -> LongRun:
        fate, end = _fate(x, traits, noisy)
        if fate is Fate.BOUNDED:
            return LongRun(fate, end, 0.0)
        if end > wanted and _fate(x[:wanted], traits, noisy)[0] is Fate.BOUNDED:
            return LongRun(fate, end, PENALTY_IF_LATE)
        return LongRun(fate, end, unit * (2 if fate is Fate.DIVERGED else 1))

    yield judged(simulate(model, data, start, steps, noisy=False), noisy=False)
    if judge.scores_statistics:
        least = round(judge.share * _CLIMATE_LENGTHS * len(data))
        wanted = steps = min(max(steps, least), most_rows)
    if judge.needs_noise:
        yield (run := judged(x := simulate(model, data, start, steps), noisy=True))
        if run.is_bounded and _has_faded(x := as_measured(model, x), start, traits):
            yield LongRun(Fate.FADED, steps, unit)
        if run.is_bounded and judge.scores_statistics:
            yield LongRun(Fate.BOUNDED, steps, _unlikeness(x, traits))
    if judge.share == 1:
        along = follow(model, data, max(len(data) - most_rows, 0), len(data))
        if along.diverged_at:
            yield LongRun(Fate.DIVERGED, along.diverged_at, 2 * unit)


def _span(model: Model, judge: Judge) -> tuple[int, int, int]:
    """The first row of a run, the steps that are wanted, and those that are run.

    A transient is wanted from its beginning to its end, and statistics for many times the record.
    Any other record is wanted for half as long again, unless the user has given a horizon.
    """
    data, starts = judge.training, judge.folds.last.starts(model.history)
    length = len(judge.traits.longest_stretch)
    start, wanted, steps = starts[-1], judge.asked_horizon or length // 2, _FEWEST_HORIZONS * length
    if judge.folds.are_transients:
        start = starts[0]
        wanted = steps = max(data.rows_left(starts)[0], judge.asked_horizon or 1)
    elif judge.scores_statistics or judge.traits.has_one_climate:
        wanted = steps = max(round(judge.share**2 * _LONG_LENGTHS * len(data)), wanted)
    affordable = 2 * judge.share**2 * judge.work / model.dynamics.cost
    # Each cell of a grid is a trial of the same closure, so a rough check can be short.
    fewest = _FEWEST_HORIZONS * judge.horizon * (judge.share**2 if data.grid else 1)
    most = min(max(affordable, fewest, 1), _MOST_STEPS, _MOST_VALUES // data.frame.states)
    return int(start), int(min(wanted, most)), int(min(max(steps, wanted), most))


def _has_faded(x: Floats, start: int, traits: Traits) -> bool:
    """Whether the second half of a run has under half the energy that its record keeps up.

    That is the least in any of the record's last parts, less what it would lose at its own rate.
    """
    data = traits.data
    record = next(data.x[piece] for piece in data.pieces() if start < piece.stop)
    if traits.is_transient or len(record) < HORIZON_IN_TIMESCALES * traits.timescale:
        return False

    def energy(rows: Floats) -> float:
        return float(np.var(data.frame.folded(rows) / data.frame.spread, axis=0).sum())

    *_, early, middle, late = map(energy, np.array_split(record, 6))
    kept = min(early, middle, late)
    if late < early and not traits.is_stationary:
        kept *= (late / early) ** (3 * len(x) / len(record))  # Those two are a third of it apart.
    return energy(x[len(x) // 2 :]) < kept / 2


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
    if not traits.is_stationary:
        # What drifts through the record, as a position or a cooling body does, may go on so.
        record = traits.data.frame.folded(traits.longest_stretch)
        laps = np.arange(len(x))[:, None] / len(record)
        beyond -= laps * (np.abs(record[-1] - record[0]) / ranges + _DRIFT_A_LAP)
    # Noise may carry a model that does not return, such as a random walk, anywhere.
    if not noisy or traits.is_stationary:
        for row in np.flatnonzero(beyond.max(axis=1) > _RANGES_ALLOWED)[:1]:
            return Fate.OUT_OF_RANGE, int(row) + 1
    has_left = traits.is_stationary and np.median(beyond, axis=0).max() > _RANGES_ON_AVERAGE
    return Fate.OUT_OF_RANGE if has_left else Fate.BOUNDED, len(x)
