"""The start of a forecast from noisy or missing rows, by the Kalman filter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.model.kalman_filter import KalmanFilter
from memclosure.model.series_dynamics import SeriesDynamics
from memclosure.model.series_noise import SeriesNoise, square_root
from memclosure.model.start import Belief, StartEstimator

SURPRISE = 12.0
"""In variances: 3.5 standard deviations. See `KalmanFilter`."""
LEAST_NOISE = 1e-7
"""In standard deviations of x. Less would be lost in the round-off of the covariance."""
_MOST_VALUES = 4_000_000  # Of the covariances that are filtered side by side.
_CENTRAL_NUDGE = 1e-6  # The exports take differences: this balances round-off against curvature.


@dataclass(frozen=True, eq=False)
class KalmanStart(StartEstimator):
    """Filters `rows` measurements. The filter's state is the span of rows that a step reads.

    Before any measurement that state has `mean` (span * V,) and `covariance`.
    """

    key, template = "filter", "filtered_start"
    mean: Floats
    covariance: Floats

    @classmethod
    def like(cls, windows: Floats, rows: int) -> Self:
        """From examples (N, span * V) of the state."""
        return cls(rows, windows.mean(axis=0), np.atleast_2d(np.cov(windows.T)))

    @classmethod
    def vague(cls, dynamics: SeriesDynamics, x: Floats) -> Self:
        """For a model that expects exact rows, to carry it through the gaps of x (rows, Q)."""
        span, x = dynamics.span, dynamics.memory.padded(x)
        variances = np.tile(dynamics.variables.spread**2, span)
        centre = np.nansum(x, axis=0) / np.maximum(np.isfinite(x).sum(axis=0), 1)
        return cls(len(x), np.tile(centre, span), np.diag(variances))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], size: int) -> Self:
        prior = arrays["mean"].reshape(size), arrays["covariance"].reshape(size, size)
        return cls(int(arrays["rows"]), *prior)

    def belief(
        self,
        dynamics: SeriesDynamics,
        noise: SeriesNoise | None,
        histories: Floats,
        forcing: Floats,
    ) -> Belief:
        """NaN marks a missing value in the histories."""
        measured, forcing = dynamics.memory.padded(histories), dynamics.memory.led(forcing)
        size = max(1, _MOST_VALUES // self.covariance.size)
        parts = [
            self._filter(
                dynamics, noise, measured[first : first + size], forcing[first : first + size]
            )
            for first in range(0, len(histories), size)
        ]
        mean, covariance = map(np.concatenate, zip(*parts, strict=True))
        return Belief(_projected(dynamics, mean, histories, mean), covariance)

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
        (mean, covariance), members = belief, len(shifts)
        assert covariance is not None
        white = random.normal(size=(len(mean), mean[0].size, members))
        offsets = np.moveaxis(square_root(covariance) @ white, 2, 0).reshape(members, *mean.shape)
        return _projected(dynamics, mean + offsets, histories, mean)

    def exported(self, dynamics: SeriesDynamics, noise: SeriesNoise | None) -> dict[str, ArrayLike]:
        process, measurement = filter_variances(dynamics, noise)
        return {
            "SURPRISE": SURPRISE,
            "NUDGE": _CENTRAL_NUDGE,
            "SPREAD": dynamics.variables.spread,
            "PRIOR_MEAN": self.mean,
            "PRIOR_COVARIANCE": self.covariance,
            "PROCESS": process,
            "MEASUREMENT": measurement,
        }

    def _filter(
        self,
        dynamics: SeriesDynamics,
        noise: SeriesNoise | None,
        histories: Floats,
        forcing: Floats,
    ) -> Belief:
        runs, span, states = len(histories), dynamics.span, dynamics.variables.states
        process, measurement = filter_variances(dynamics, noise)
        prior = np.tile(self.mean, (runs, 1)), np.tile(self.covariance, (runs, 1, 1))
        state = KalmanFilter(*prior, process, np.diag(measurement), SURPRISE)
        is_seen = np.isfinite(histories)
        is_complete = np.asarray(is_seen.all(axis=(0, 2)))
        with np.errstate(all="ignore"):
            for row in range(self.rows):
                if row >= span:
                    u = forcing[:, row - span : row + dynamics.has_ramps].reshape(runs, -1)
                    following, slopes = dynamics.transition.by_inputs(np.hstack([state.mean, u]))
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


class ShortKalmanStart(KalmanStart):
    """For fewer rows than it was fitted for. The filter then has not yet forgotten its first steps,
    where it linearised about a poor guess, and its covariance knows nothing of that error.
    """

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
        """Each member also gains the filter's error on a twin history (a twin experiment): the
        model's own run from a start that the first rows allow.
        """
        starts = super().drawn(dynamics, noise, histories, forcing, belief, shifts, random)
        if not (steps := self.rows - (span := dynamics.span)):
            return starts
        first, early = KalmanStart(span, self.mean, self.covariance), histories[:, :span]
        guess = first.belief(dynamics, noise, early, forcing)
        twins = np.concatenate(first.drawn(dynamics, noise, early, forcing, guess, shifts, random))
        inputs, measured = (np.concatenate([own] * len(shifts)) for own in (forcing, histories))
        tables, completed = dynamics.tables(twins, inputs, steps)
        rows = np.where(np.isnan(measured), np.nan, tables[:, :, : dynamics.frame.states])
        errors = (
            tables[:, -span:, : twins.shape[2]] - self.belief(dynamics, noise, rows, inputs).mean
        )
        errors[completed < steps] = 0
        return _projected(dynamics, starts + errors.reshape(starts.shape), histories, belief.mean)


def filter_variances(dynamics: SeriesDynamics, noise: SeriesNoise | None) -> tuple[Floats, Floats]:
    """What a step adds to the covariance of x (V, V), and the variance (V,) of a measurement."""
    least = (LEAST_NOISE * dynamics.variables.spread) ** 2
    if noise is None:
        return np.diag(least), least
    process = dynamics.frame.dt**2 * noise.mixing @ noise.mixing.T
    return process + np.diag(least), noise.measurement**2 + least


def _projected(dynamics: SeriesDynamics, starts: Floats, histories: Floats, mean: Floats) -> Floats:
    """Estimated starts (..., runs, span, V), within the bounds and with the conserved quantities of
    each history's last row. The filter's `mean` stands in for what that lacks.
    """
    if not (dynamics.frame.constraints.conserve or dynamics.frame.constraints.bounds):
        return starts
    last = dynamics.memory.padded(histories[:, -1:])
    last = np.where(np.isnan(last), mean[:, -1:], last)
    pairs = np.concatenate(np.broadcast_arrays(starts, last), axis=-1)
    return dynamics.projection(pairs.reshape(-1, pairs.shape[-1])).reshape(starts.shape)
