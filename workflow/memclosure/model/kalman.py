"""An extended Kalman filter, which starts a forecast from noisy or missing rows."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.model.stepping import ClosedSystem

SURPRISE = 12.0
"""A squared innovation of this many variances, 3.5 standard deviations, shows that the filter
has grown too sure of itself. Its covariance is then raised until the innovation is that size."""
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
        mean, covariance = np.tile(self.mean, (runs, 1)), np.tile(self.covariance, (runs, 1, 1))
        measurements = _Measurements(histories, measurement)
        with np.errstate(all="ignore"):
            for row in range(self.rows):
                if row >= span:
                    u = forcing[:, row - span : row + model.has_ramps].reshape(runs, -1)
                    following, slopes = model.transition.by_inputs(np.concatenate([mean, u], 1))
                    mean = np.concatenate([mean[:, states:], following], 1)
                    covariance = _carried(covariance, slopes[:, :, : span * states], process)
                at = min(row, span - 1) * states
                measurements.update(mean, covariance, slice(at, at + states), row)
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


def _carried(covariance: Floats, slopes: Floats, process: Floats) -> Floats:
    """A step shifts the rows, so only the newest has to be multiplied out."""
    states, crossed = len(process), slopes @ covariance
    carried, newest = np.empty_like(covariance), crossed @ slopes.swapaxes(-1, -2)
    kept = len(covariance[0]) - states
    carried[:, :kept, :kept] = covariance[:, states:, states:]
    carried[:, kept:, :kept] = crossed[:, :, states:]
    carried[:, :kept, kept:] = crossed[:, :, states:].swapaxes(-1, -2)
    carried[:, kept:, kept:] = (newest + newest.swapaxes(-1, -2)) / 2 + process
    return carried


class _Measurements:
    """Histories (runs, rows, V) with the variance `noise` (V,) of each value. What does not depend
    on the filter's state is worked out once for all rows.
    """

    def __init__(self, histories: Floats, noise: Floats) -> None:
        self.values, self.noise, self.noise_matrix = histories, noise, np.diag(noise)
        self.is_seen = np.isfinite(histories)
        self.counts = np.maximum(self.is_seen.sum(axis=2), 1)
        self.is_complete = np.asarray(self.is_seen.all(axis=(0, 2)))

    def update(self, mean: Floats, covariance: Floats, at: slice, row: int) -> None:
        """Take in one row, in place. It measures the part `at` of the filter's state."""
        miss, crossed = self.values[:, row] - mean[:, at], covariance[:, at]
        is_seen, has_gaps = self.is_seen[:, row], not self.is_complete[row]
        if has_gaps:
            miss = np.where(is_seen, miss, 0.0)
        expected = crossed[:, :, at].diagonal(0, 1, 2) + self.noise
        surprise = (miss**2 / expected).sum(axis=1) / self.counts[:, row] / SURPRISE
        if (is_surprised := surprise > 1).any():
            covariance[is_surprised] *= surprise[is_surprised, None, None]
        crossed = crossed * is_seen[:, :, None] if has_gaps else crossed.copy()
        own = crossed[:, :, at] * is_seen[:, None] if has_gaps else crossed[:, :, at]
        gain = _solved(own + self.noise_matrix, crossed)
        mean += (miss[:, None] @ gain)[:, 0]
        covariance -= crossed.swapaxes(-1, -2) @ gain


def _solved(innovation: Floats, crossed: Floats) -> Floats:
    if innovation.shape[1] == 1:
        return crossed / innovation
    try:
        return np.asarray(np.linalg.solve(innovation, crossed), dtype=float)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(np.nan_to_num(innovation, posinf=0, neginf=0)) @ crossed
