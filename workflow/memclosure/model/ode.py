"""A differential equation for any integrator, and its solution between rows."""

import logging
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats, row_blocks
from memclosure.core.errors import DataError
from memclosure.model.series_dynamics import SeriesDynamics

logger = logging.getLogger(__name__)

_ON_A_ROW = 1e-9  # Of a step: the round-off in a time such as 3 * 0.1.
_TOLERANCE = 1e-10


@dataclass(eq=False)
class Ode:
    """dy/dt = ode(t, y), as SciPy's `solve_ivp` takes it. See `Model.ode`.

    Attributes:
        y0: (V,): the states at t = 0, then the memory variables.
        names: those of the V variables.
    """

    _dynamics: SeriesDynamics = field(repr=False)
    y0: Floats
    _forcing: Floats = field(repr=False)
    _has_warned: bool = field(default=False, init=False, repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        return self._dynamics.variables.names

    def __call__(self, t: float, y: ArrayLike) -> Floats:
        """For y (V,), or for several as columns (V, k)."""
        return self._dynamics.right_side(self._rows(t, y)).T.reshape(np.shape(y))

    def jacobian(self, t: float, y: ArrayLike) -> Floats:
        """(V, V), for the `jac` of an implicit method."""
        return self._dynamics.right_side.by_inputs(self._rows(t, y))[1][0, :, : len(self.y0)]

    def _rows(self, t: float, y: ArrayLike) -> Floats:
        if np.shape(y)[:1] != self.y0.shape:
            raise DataError(
                f"y has shape {np.shape(y)}. Give one value for each of {', '.join(self.names)}, "
                "as in `y0`."
            )
        y, last = np.reshape(y, (len(self.y0), -1)).T, len(self._forcing) - 1
        steps = t / self._dynamics.frame.dt
        if steps > last + 1 and np.ptp(self._forcing, axis=0).any() and not self._has_warned:
            logger.warning("The forcing ends before t = %g, so its last row is held.", t)
            self._has_warned = True
        row = int(np.clip(steps, 0, last))
        u, u_next = self._forcing[[row, min(row + self._dynamics.has_ramps, last)]]
        u = u + np.clip(steps - row, 0, 1) * (u_next - u)
        return np.hstack([y, np.broadcast_to(u, (len(y), len(u)))], dtype=float)


def solution(
    dynamics: SeriesDynamics, starts: Floats, forcing: Floats, times: Floats
) -> tuple[Floats, int]:
    """x (times, Q) from one run's starting rows, and the steps that it completed."""
    (table,), (completed,) = dynamics.tables(starts, forcing, steps_to(times, dynamics.frame.dt))
    y = table[:, : dynamics.variables.states]
    y[completed + 1 :] = np.nan
    return between_rows(dynamics, y, forcing[0], times)[:, : dynamics.frame.states], completed


def steps_to(times: Floats, dt: float) -> int:
    rows, shares = rows_before(times, dt)
    return int(np.max(rows + (shares > 0), initial=0))


def rows_before(times: Floats, dt: float) -> tuple[np.ndarray, Floats]:
    """For each time, the last row at or before it, and the share of a step that is left."""
    rows = np.floor(times / dt + _ON_A_ROW).astype(int)
    shares = times / dt - rows
    return rows, np.where(shares > _ON_A_ROW, shares, 0.0)


def between_rows(dynamics: SeriesDynamics, y: Floats, forcing: Floats, times: Floats) -> Floats:
    """(times, V), from a run's rows y (N, V) and their inputs (N, U).

    Each time is reached from the row before it, all side by side in one system for SciPy.
    """
    rows, shares = rows_before(times, dynamics.frame.dt)
    found, ends = y[rows], rows + (shares > 0)
    found[np.isnan(y[ends, 0])] = np.nan
    moving = np.flatnonzero((shares > 0) & ~np.isnan(found[:, 0]))
    for block in row_blocks(len(moving), 20 * y.shape[1]):
        own = moving[block]
        u = forcing[rows[own]]
        rises = (forcing[ends[own]] - u) * shares[own, None] * dynamics.has_ramps
        found[own] = _solved(dynamics, found[own], u, rises, dynamics.frame.dt * shares[own, None])
    return found


def _solved(dynamics: SeriesDynamics, y: Floats, u: Floats, rises: Floats, spans: Floats) -> Floats:
    from scipy.integrate import solve_ivp

    def rate(share: float, flat: Floats) -> Floats:
        rows = np.hstack([flat.reshape(y.shape), u + share * rises])
        return np.ravel(spans * dynamics.right_side(rows))

    least = _TOLERANCE * np.resize(dynamics.variables.spread, y.size)
    run = solve_ivp(rate, (0, 1), y.ravel(), "DOP853", [1], rtol=_TOLERANCE, atol=least)
    if not run.success:
        return np.full_like(y, np.nan)
    return dynamics.projection(np.hstack([run.y.reshape(y.shape), y]))
