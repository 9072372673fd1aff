"""How F is stepped from row to row, where the user does not say."""

import math
from dataclasses import replace

import numpy as np

from memclosure.core.arrays import Floats, evenly
from memclosure.data.series import Series
from memclosure.data.snapshots import Snapshots
from memclosure.model.physics import Physics
from memclosure.model.rosenbrock import is_cheaper

_COMPARED_ROWS, _SUBSTEPS = 100, (1, 2, 4, 8, 16, 32)
# The integrator's error: its share of the closure, and one of the whole step.
_ACCURATE, _NEGLIGIBLE = 0.02, 1e-4
_STABLE, _BEYOND = 2.78, 4  # RK4's limit in decay times; and how much stiffer a new run may be.
_NUDGE, _ITERATIONS = 1e-7, 20
_MOST_SUBSTEPS = 256
CLEARLY_SMALLER = 0.9


def best_stepped(physics: Physics, data: Series | Snapshots) -> Physics:
    """By one step of RK4 or accurately, if that leaves a clearly smaller closure than Euler's.

    Otherwise the closure has to mend the error of the step, and even its instability. Data that
    was itself made by Euler's steps has its simplest closure under them.
    """
    table, rates = _steps(data)

    def closure_size(own: Physics) -> float:
        return float(np.nan_to_num(np.linalg.norm(rates - own.drift(data.dt)(table)), nan=np.inf))

    stable = _stable_substeps(physics, table, data.dt)
    best, accurate = physics, _accurate(physics, table, rates, data.dt, stable)
    with np.errstate(all="ignore"):
        for finer in [accurate] if stable > 1 else [replace(physics, scheme="rk4"), accurate]:
            if closure_size(finer) < CLEARLY_SMALLER * closure_size(best):
                best = replace(finer, is_scheme_chosen=True)
    return best


def accurately_stepped(physics: Physics, data: Series | Snapshots) -> Physics:
    """By RK4 with the fewest substeps that are stable, and leave the closure little of their own
    error; or by Rosenbrock's method where stability alone would make RK4 the costlier.
    """
    table, rates = _steps(data)
    return _accurate(physics, table, rates, data.dt, _stable_substeps(physics, table, data.dt))


def _accurate(physics: Physics, table: Floats, rates: Floats, dt: float, stable: int) -> Physics:
    states = rates.shape[1]

    def refined(scheme: str, fewest: int) -> Physics:
        for substeps in [fewest, *(n for n in _SUBSTEPS if n > fewest)]:
            own, finer = (replace(physics, scheme=scheme, substeps=n * substeps) for n in (1, 2))
            coarse, fine = (each.drift(dt)(table) for each in (own, finer))
            allowed = _ACCURATE * np.linalg.norm(rates - fine) + _NEGLIGIBLE * np.linalg.norm(rates)
            if np.linalg.norm(coarse - fine) <= allowed < np.inf:
                break
        return own

    with np.errstate(all="ignore"):
        if not physics.grid and is_cheaper(states, 1, stable):
            implicit = refined("rosenbrock", 1)
            if is_cheaper(states, implicit.substeps, stable):
                return implicit
        return refined("rk4", min(stable, _MOST_SUBSTEPS))


def _stable_substeps(physics: Physics, table: Floats, dt: float) -> int:
    """Those that RK4 needs for F's fastest rate on these rows, by power iteration.

    Inputs may set that rate, as a diffusivity does, and then it may be higher in a new run.
    """
    rate = replace(physics, scheme="euler", substeps=1).drift(dt)
    states = (slopes := rate(table)).shape[1]
    nudge, inputs = _NUDGE * (np.abs(table[:, :states]).max() or 1), table.shape[1] - states
    change = np.random.default_rng(0).normal(size=slopes.shape)
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            change /= np.linalg.norm(change, axis=1, keepdims=True)
            change = (rate(table + np.pad(nudge * change, ((0, 0), (0, inputs)))) - slopes) / nudge
    fastest = np.nan_to_num(np.linalg.norm(change, axis=1), posinf=0).max()
    return max(math.ceil(fastest * dt * (_BEYOND if inputs else 1) / _STABLE), 1)


def _steps(data: Series | Snapshots) -> tuple[Floats, Floats]:
    """Some training rows [x, u], and the mean rate of x from each to the next."""
    rows = evenly(np.flatnonzero(np.diff(data.trajectory[: data.train_rows]) == 0), _COMPARED_ROWS)
    rates = (data.x[rows + 1] - data.x[rows]) / data.dt
    return np.hstack([data.x[rows], data.forcing[rows]]), rates
