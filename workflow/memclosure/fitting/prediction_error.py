"""Maximum likelihood through the extended Kalman filter: the prediction-error method.

Shooting puts every miss down to the measurements. Where random kicks act on the system, a free run
from a fitted start then prefers too little damping. Here the filter predicts each measurement with
an error e of variance S, and Fisher's scoring lowers

    -2 log likelihood = sum of e^2 / S + log S

over the parameters and the size of each kind of noise. Everything is in standard deviations.
"""

from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.fitting.levenberg_marquardt import (
    Damping,
    Trial,
    bounded_step,
    invert,
    levenberg_marquardt,
)
from memclosure.fitting.shooting import Prior, Shooting, Shot
from memclosure.fitting.spread import spread_of
from memclosure.model.kalman_filter import KalmanFilter

_ITERATIONS, _SETTLED = 40, 0.05  # In -2 log likelihood, of which a standard error is 1.
_DAMPING = Damping(1e-2, growth=6.0, tries=8)
_NUDGE = 1e-6
_NOISE_LIMITS = -12.0, 1.0  # Of the logarithm of a standard deviation.
_LEAST_CURVATURE = 1.0  # For such a logarithm. A noise that has died out would leap about.


class Likeliest(NamedTuple):
    """The standard deviations `process` (V,), for a step, and `measurement` (Q,) are in the
    variables' own units. `information` is Fisher's, for the parameters with the noise left free.
    """

    parameters: Floats
    process: Floats
    measurement: Floats
    information: Floats
    misfit: float


@dataclass(frozen=True, eq=False)
class PredictionError:
    """The filter goes along each of the `runs` from the mean and covariance of a `path`."""

    runs: Shooting
    path: Floats

    def fitted(self, shot: Shot, prior: Prior) -> Likeliest:
        """Raises LinAlgError if the filter loses the data at the shot's parameters."""
        size, states = len(shot.parameters), self.runs.data.frame.states
        noise = np.full(self.path.shape[1] + states, np.log(np.clip(shot.miss / 2, 1e-4, 0.5)))
        low, high = (
            np.append(np.broadcast_to(own, size), np.full(len(noise), end))
            for own, end in zip((prior.low, prior.high), _NOISE_LIMITS, strict=True)
        )
        least = np.append(np.full(size, 1e-300), np.full(len(noise), _LEAST_CURVATURE))

        def linearise(at: tuple[Floats, float]) -> tuple[float, Trial[tuple[Floats, float]]]:
            curvature, slope = self._scores(at[0])
            brake = np.maximum(curvature.diagonal(), least)

            def trial(damping: float) -> tuple[tuple[Floats, float], float]:
                moved = bounded_step(at[0], curvature, damping * brake, slope, (low, high))
                return (moved, misfit := self._misfit(moved)), misfit

            return at[1], trial

        best = (start := np.append(shot.parameters, noise)), self._misfit(start)
        if not np.isfinite(best[1]):
            raise np.linalg.LinAlgError("the filter loses the data")
        for better in islice(levenberg_marquardt(best, linearise, _DAMPING), _ITERATIONS):
            best, gain = better, best[1] - better[1]
            if gain < _SETTLED:
                break
        curvature, own = self._scores(best[0])[0], slice(size)
        crossed, of_noise = curvature[own, size:], curvature[size:, size:] + np.diag(least[size:])
        information = curvature[own, own] - crossed @ invert(of_noise) @ crossed.T
        sizes = np.exp(best[0][size:]) * np.append(self._spread, self._spread[:states])
        return Likeliest(best[0][own], sizes[:-states], sizes[-states:], information, best[1])

    @property
    def _spread(self) -> Floats:
        frame = self.runs.data.frame
        return np.append(frame.spread, spread_of(self.path)[frame.states :])

    def _misfit(self, unknowns: Floats) -> float:
        errors, variances = self._innovations(unknowns[None])
        return float(np.nan_to_num(np.sum(errors**2 / variances + np.log(variances)), nan=np.inf))

    def _scores(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """Fisher's information, and the gradient of the log likelihood."""
        nudges = _NUDGE * (np.abs(unknowns) + 1e-3)
        errors, variances = self._innovations(unknowns + np.vstack([0 * nudges, np.diag(nudges)]))
        root, logs = np.sqrt(variances[0]), np.log(variances)
        by_error = np.nan_to_num((errors[1:] - errors[0]) / root / nudges[:, None])
        by_log = np.nan_to_num((logs[1:] - logs[0]) / nudges[:, None])
        slope = by_log @ (errors[0] ** 2 / variances[0] - 1) / 2 - by_error @ (errors[0] / root)
        return by_error @ by_error.T + by_log @ by_log.T / 2, slope

    def _innovations(self, tries: Floats) -> tuple[Floats, Floats]:
        """e and S (tries, measurements), for rows of parameters and logarithms of the noise."""
        step, data, spread = self.runs.step, self.runs.data, self._spread
        (count, length), size, states = self.runs.rows.shape, len(spread), data.frame.states
        parameters, noise = np.hsplit(tries, [-size - states])
        programs = [step.program.with_parameters(own) for own in parameters]
        # The filter's runs are all of the data's for the first try, then all for the next.
        process, measurement = np.hsplit(np.repeat(np.exp(2 * noise), count, axis=0), [size])
        state = KalmanFilter(
            np.tile(self.path.mean(axis=0) / spread, (len(process), 1)),
            np.tile(np.atleast_2d(np.cov((self.path / spread).T)), (len(process), 1, 1)),
            process[:, None] * np.eye(size),
            measurement[:, None] * np.eye(states),
        )
        measured = np.tile(data.x[self.runs.rows] / spread[:states], (len(tries), 1, 1))
        table, innovations = self.runs.blank.reshape(count, -1), [state.update(measured[:, 0])]
        for row in range(1, length):
            inputs, stepped = table[:, (row - 1) * step.width + step.reads], []
            for program, mean in zip(programs, state.mean.reshape(-1, count, size), strict=True):
                inputs[:, :size] = mean * spread
                stepped.append(program.by_inputs(inputs))
            following, slopes = map(np.concatenate, zip(*stepped, strict=True))
            state.predict(following / spread, slopes[:, :, :size] * (spread / spread[:, None]))
            innovations.append(state.update(measured[:, row]))
        # The first rows only find the start.
        later = innovations[min(2 * size // states, length // 4) :]
        errors, variances = _independent(*(np.stack(part, 1) for part in zip(*later, strict=True)))
        return errors.reshape(len(tries), -1), variances.reshape(len(tries), -1)


def _independent(misses: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Each of a row's misses (..., Q) less what the earlier ones foretell, and its variance."""
    for i in range(misses.shape[-1] - 1):
        shares = covariance[..., i + 1 :, i] / covariance[..., i, i, None]
        misses[..., i + 1 :] -= shares * misses[..., i, None]
        covariance[..., i + 1 :, :] -= shares[..., None] * covariance[..., i, None, :]
    return misses, covariance.diagonal(0, -2, -1)
