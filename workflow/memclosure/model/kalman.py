"""The start of a forecast from noisy or missing rows, by the Kalman filter."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.model.kalman_filter import KalmanFilter
from memclosure.model.stepping import ClosedSystem

SURPRISE = 12.0
"""In variances: 3.5 standard deviations. See `KalmanFilter`."""
LEAST_NOISE = 1e-7
"""In standard deviations of x. Less would be lost in the round-off of the covariance."""
_MOST_VALUES = 4_000_000  # Of the covariances that are filtered side by side.


class Belief(NamedTuple):
    """The mean (runs, span, V) and covariance of each run's last `span` rows of all variables."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class KalmanStart:
    """Filters `rows` measurements. The filter's state is the span of rows that a step reads.

    Before any measurement that state has `mean` (span * V,) and `covariance`.
    """

    rows: int
    mean: Floats
    covariance: Floats

    @classmethod
    def like(cls, windows: Floats, rows: int) -> Self:
        """From examples (N, span * V) of the state."""
        return cls(rows, windows.mean(axis=0), np.atleast_2d(np.cov(windows.T)))

    @classmethod
    def vague(cls, model: ClosedSystem, x: Floats) -> Self:
        """For a model that expects exact rows, to carry it through the gaps of x (rows, Q)."""
        span, x = model.step.span, model.memory.padded(x)
        variances = np.tile(model.variables.spread**2, span)
        centre = np.nansum(x, axis=0) / np.maximum(np.isfinite(x).sum(axis=0), 1)
        return cls(len(x), np.tile(centre, span), np.diag(variances))

    def believe(self, model: ClosedSystem, histories: Floats, forcing: Floats) -> Belief:
        """From histories (runs, rows, Q), with NaN where a value is missing."""
        histories, forcing = model.memory.padded(histories), model.memory.led(forcing)
        size = max(1, _MOST_VALUES // self.covariance.size)
        parts = [
            self._filter(model, histories[first : first + size], forcing[first : first + size])
            for first in range(0, len(histories), size)
        ]
        return Belief(*map(np.concatenate, zip(*parts, strict=True)))

    def _filter(self, model: ClosedSystem, histories: Floats, forcing: Floats) -> Belief:
        runs, span, states = len(histories), model.step.span, model.variables.states
        process, measurement = filter_variances(model)
        prior = np.tile(self.mean, (runs, 1)), np.tile(self.covariance, (runs, 1, 1))
        state = KalmanFilter(*prior, process, np.diag(measurement), SURPRISE)
        is_seen = np.isfinite(histories)
        is_complete = np.asarray(is_seen.all(axis=(0, 2)))
        with np.errstate(all="ignore"):
            for row in range(self.rows):
                if row >= span:
                    u = forcing[:, row - span : row + model.has_ramps].reshape(runs, -1)
                    following, slopes = model.transition.by_inputs(np.hstack([state.mean, u]))
                    state.predict(following, slopes[:, :, : span * states])
                first = min(row, span - 1) * states
                state.update(
                    histories[:, row], first, None if is_complete[row] else is_seen[:, row]
                )
        mean, covariance = state.mean, state.covariance
        # A filter that has lost the model falls back on the measurements themselves.
        is_lost = ~np.isfinite(mean.sum(axis=1) + covariance.sum(axis=(1, 2)))
        measured = histories[is_lost, -span:].reshape(-1, span * states)
        mean[is_lost] = np.where(np.isnan(measured), self.mean, measured)
        covariance[is_lost] = np.diag(np.tile(measurement, span))
        return Belief(mean.reshape(runs, span, states), covariance)


def filter_variances(model: ClosedSystem) -> tuple[Floats, Floats]:
    """What a step adds to the covariance of x (V, V), and the variance (V,) of a measurement."""
    least, noise = (LEAST_NOISE * model.variables.spread) ** 2, model.noise
    if noise is None:
        return np.diag(least), least
    process = model.frame.dt**2 * noise.mixing @ noise.mixing.T
    return process + np.diag(least), noise.measurement**2 + least
