"""The noise and the filter of a model that was fitted by shooting."""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.spaces.design import Task
from memclosure.discovery.spaces.filtered import filter_rows
from memclosure.fitting.shooting import Shot
from memclosure.fitting.weak_form import LEAST_NOISE
from memclosure.model import SeriesModel
from memclosure.model.kalman import KalmanStart
from memclosure.model.series_noise import SeriesNoise

# Shares of the runs' miss that are put down to noise in each step, and in each measurement.
_SHARES = ((0.02, 1.0), (0.002, 1.0), (0.15, 0.7), (0.5, 0.1))
_STARTS, _SHORT_ROWS = 32, 48
_ANYWHERE = 1e-3  # Of the covariance of all rows. A few starts cannot rule out any direction.


def with_filter(
    model: SeriesModel,
    shot: Shot,
    data: Snapshots,
    task: Task,
    is_rough: bool = False,
    most_rows: int | None = None,
) -> SeriesModel:
    """With the balance of the two noises under which it forecasts the fitted rows best; or, if it
    `is_rough`, with the usual one.

    The filter is short for a driven system, which soon forgets its past, and for exact rows.
    """
    frame, rows = model.dynamics.variables, filter_rows(task, 1)
    if task.traits.is_driven or shot.miss < LEAST_NOISE:
        rows = min(rows, _SHORT_ROWS)
    start = learned_start(shot.path, data, task, min(rows, most_rows or rows))
    misses = np.append(shot.misses, np.full(frame.states - len(shot.misses), shot.miss))
    steps = min(task.traits.timescale, task.horizon)
    starts = evenly(data.rows_with(start.rows, steps - 1), _STARTS)

    def noisy(shares: tuple[float, float]) -> SeriesModel:
        process, measurement = np.outer(shares, misses * frame.spread)
        measurement[len(shot.misses) :] = 0
        noise = SeriesNoise.white(process / frame.dt, measurement)
        return replace(model, noise=noise, estimator=start)

    def error(own: SeriesModel) -> float:
        histories, forcing = data.run_inputs(starts, own.history, steps)
        off = own.run(histories, steps, forcing).x - data.x[starts[:, None] + np.arange(steps)]
        return float(np.mean(np.nan_to_num(np.abs(off) / data.frame.spread, nan=np.inf)))

    return (
        min(map(noisy, _SHARES), key=error) if len(starts) and not is_rough else noisy(_SHARES[0])
    )


def learned_start(path: Floats, data: Snapshots, task: Task, rows: int) -> KalmanStart:
    """What the variables are like where a history begins. From a single row, the filter's estimate
    of the memory is then its regression on the states.
    """
    anywhere = KalmanStart.like(path, rows)
    if not task.starts_at_first_rows or len(data.bounds) < 3:
        return anywhere
    first = KalmanStart.like(path[data.bounds[:-1]], rows)
    return replace(first, covariance=first.covariance + _ANYWHERE * anywhere.covariance)
