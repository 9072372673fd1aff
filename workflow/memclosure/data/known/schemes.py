"""How F is stepped from row to row, where the user does not say."""

from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.data.series import Series
from memclosure.data.snapshots import Snapshots
from memclosure.model.physics import Physics

_COMPARED_ROWS, _SUBSTEPS = 100, (1, 2, 4, 8, 16, 32)
# The integrator's error: its share of the closure, and one of the whole step.
_ACCURATE, _NEGLIGIBLE = 0.02, 1e-4
CLEARLY_SMALLER = 0.9


def best_stepped(physics: Physics, data: Series | Snapshots) -> Physics:
    """By RK4, in one step or accurately, if that leaves a clearly smaller closure than Euler's.

    Otherwise the closure has to mend the error of the step, and even its instability. Data that
    was itself made by Euler's steps has its simplest closure under them.
    """
    table, rates = _steps(data)

    def closure_size(own: Physics) -> float:
        return float(np.nan_to_num(np.linalg.norm(rates - own.drift(data.dt)(table)), nan=np.inf))

    best = physics
    with np.errstate(all="ignore"):
        for finer in (replace(physics, scheme="rk4"), accurately_stepped(physics, data)):
            if closure_size(finer) < CLEARLY_SMALLER * closure_size(best):
                best = replace(finer, is_scheme_chosen=True)
    return best


def accurately_stepped(physics: Physics, data: Series | Snapshots) -> Physics:
    """By RK4 with the fewest substeps that leave the closure little of their own error."""
    table, rates = _steps(data)
    with np.errstate(all="ignore"):
        for substeps in _SUBSTEPS:
            own, finer = (replace(physics, scheme="rk4", substeps=n * substeps) for n in (1, 2))
            coarse, fine = (each.drift(data.dt)(table) for each in (own, finer))
            allowed = _ACCURATE * np.linalg.norm(rates - fine) + _NEGLIGIBLE * np.linalg.norm(rates)
            if np.linalg.norm(coarse - fine) <= allowed < np.inf:
                break
    return own


def _steps(data: Series | Snapshots) -> tuple[Floats, Floats]:
    """Some training rows [x, u], and the mean rate of x from each to the next."""
    rows = evenly(np.flatnonzero(np.diff(data.trajectory[: data.train_rows]) == 0), _COMPARED_ROWS)
    return np.hstack([data.x[rows], data.forcing[rows]]), (
        data.x[rows + 1] - data.x[rows]
    ) / data.dt
