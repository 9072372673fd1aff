"""The start of a forecast from noisy rows, by single shooting (strong-constraint 4D-Var).

No search chooses it, since the Kalman filter does better. Saved models may hold it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.smoothing import smooth
from memclosure.model.dynamics import Dynamics
from memclosure.model.series_dynamics import SeriesDynamics
from memclosure.model.series_noise import SeriesNoise
from memclosure.model.start import Belief, StartEstimator

NUDGE = 1e-7
ITERATIONS = 8
STEP_LENGTHS = np.array([1.0, 0.5, 0.15, 0.03, 0.0])


@dataclass(frozen=True, eq=False)
class ShootingStart(StartEstimator):
    """Replaces the measurements with the model's own run that fits them best.

    The first guess comes from smoothing over `smoothing` rows.
    """

    key, template = "shooting", "noisy_start"
    smoothing: int

    def belief(
        self,
        dynamics: SeriesDynamics,
        noise: SeriesNoise | None,
        histories: Floats,
        forcing: Floats,
    ) -> Belief:
        return Belief(self._cleaned(dynamics, histories, forcing))

    def drawn(
        self,
        dynamics: SeriesDynamics,
        noise: SeriesNoise | None,
        histories: Floats,
        forcing: Floats,
        belief: Belief,
        shifts: Floats,
        random: np.random.Generator,
    ) -> Floats:
        """Each member fits its own run to measurements with new noise."""
        if not noise:
            return np.tile(belief.mean, (len(shifts), 1, 1, 1))
        noisy = random.normal(histories, noise.measurement, (len(shifts), *histories.shape))
        own, parameters = dynamics, dynamics.closure.parameters
        members = (own.with_parameters(parameters + by) if by.size else own for by in shifts)
        return np.array(
            [self._cleaned(*each, forcing) for each in zip(members, noisy, strict=True)]
        )

    def exported(self, dynamics: SeriesDynamics, noise: SeriesNoise | None) -> dict[str, ArrayLike]:
        smoother, span = smooth(np.eye(self.rows), self.smoothing), dynamics.span
        return {
            "ITERATIONS": ITERATIONS,
            "NUDGE": NUDGE,
            "STEP_LENGTHS": STEP_LENGTHS,
            "SPREAD": dynamics.frame.spread,
            "SMOOTH_FIRST": smoother[:span],
            "SMOOTH_LAST": smoother[-span:],
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], size: int) -> Self:
        return cls(int(arrays["rows"]), int(arrays["smoothing"]))

    def _cleaned(self, dynamics: Dynamics, histories: Floats, forcing: Floats) -> Floats:
        guess, forcing = smooth(histories, self.smoothing), forcing[:, : self.rows]
        starts = fit_starts(dynamics, guess[:, : dynamics.span], histories, forcing)
        runs = whole_runs(dynamics, starts[:, None], forcing)[:, 0]
        is_whole = np.isfinite(runs).all(axis=(1, 2), keepdims=True)
        return np.where(is_whole, runs, guess)[:, -dynamics.span :]


def whole_runs(dynamics: Dynamics, starts: Floats, forcing: Floats) -> Floats:
    """starts (cases, tries, span, Q), forcing (cases, rows, U) -> x (cases, tries, rows, Q)."""
    cases, tries, span, states = starts.shape
    flat, rows = starts.reshape(-1, span, states), forcing.shape[1]
    later = dynamics.advance(flat, np.repeat(forcing, tries, axis=0), rows - span).x
    return np.concatenate([flat, later], axis=1).reshape(cases, tries, rows, states)


def start_jacobian(dynamics: Dynamics, starts: Floats, forcing: Floats) -> tuple[Floats, Floats]:
    """The runs (cases, rows, Q), and their derivatives (cases, rows * Q, span * Q) by the start.

    Both sides of the derivative are in units of each state's spread.
    """
    spread, unknowns = dynamics.frame.spread, starts[0].size
    nudges = NUDGE * np.eye(unknowns + 1, unknowns, -1).reshape(-1, *starts.shape[1:]) * spread
    runs = whole_runs(dynamics, starts[:, None] + nudges, forcing)
    slopes = ((runs[:, 1:] - runs[:, :1]) / (NUDGE * spread)).reshape(len(starts), unknowns, -1)
    return runs[:, 0], np.nan_to_num(slopes).transpose(0, 2, 1)


def fit_starts(dynamics: Dynamics, starts: Floats, measured: Floats, forcing: Floats) -> Floats:
    """Gauss-Newton with a line search on each start (cases, span, Q), to fit `measured`."""
    spread, cases = dynamics.frame.spread, np.arange(len(starts))
    for _ in range(ITERATIONS):
        runs, jacobian = start_jacobian(dynamics, starts, forcing)
        residual = np.nan_to_num((measured - runs) / spread).reshape(len(starts), -1, 1)
        change = (np.linalg.pinv(jacobian, rcond=1e-6) @ residual).reshape(starts.shape) * spread
        tries = starts[:, None] + STEP_LENGTHS[:, None, None] * change[:, None]
        misses = (whole_runs(dynamics, tries, forcing) - measured[:, None]) / spread
        loss = np.sum(np.nan_to_num(misses, nan=1e6) ** 2, axis=(2, 3))
        starts = tries[cases, loss.argmin(axis=1)]
        if np.all(loss.min(axis=1) > (1 - 1e-4) * loss[:, -1]):
            break
    return starts
