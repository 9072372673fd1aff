"""Errors of one step and of whole free runs. Squares are summed over the states."""

import numpy as np

from memclosure.data.snapshots import Snapshots
from memclosure.discovery.free_run import FreeRun
from memclosure.model import Model

_BLOCK_WORK = 10_000_000  # Operations; G holds fewer values than that.


def apriori_mse(model: Model, data: Snapshots, first: int, end: int) -> float:
    """The mean of |z - G|^2, with z the rate of change of delta.

    Where G gives delta itself its error is divided by dt, so that all models are comparable.
    The data has no z for memory variables.
    """
    if model.memory:
        return np.nan
    data = data.seen_by(model.physics)
    rows = data.target_rows(model.window, first, end)
    size = _BLOCK_WORK // model.dynamics.cost + 1
    blocks = (
        data.one_step_errors(model.dynamics, rows[i : i + size]) for i in range(0, len(rows), size)
    )
    total = sum(np.sum(errors**2) for errors in blocks)
    return float(total / data.frame.dt**2 / len(rows)) if len(rows) else np.nan


def free_run_errors(run: FreeRun, data: Snapshots) -> tuple[float, float]:
    """The mean squared error and the relative error; both infinite for a run that diverged."""
    if run.diverged_at is not None:
        return np.inf, np.inf
    if not len(run.rows):
        return np.nan, np.nan
    truth = data.truth[run.rows]
    total, size = np.sum((run.x - truth) ** 2), np.sum(truth**2)
    return float(total / len(truth)), float(np.sqrt(total / size)) if size else np.nan
