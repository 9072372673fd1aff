"""Maximum likelihood for a model of noisy measurements, of any family.

    y[n] = x[n] + measurement noise        x[n+1] = model(x[n], x[n-1], ...) + process noise

Least squares on y is biased, since the noise is in the inputs too. Here the model is linearised
along an estimate of the path x. Its residuals are then Gaussian with a banded covariance, which
gives the likelihood, a better path (the iterated Kalman smoother's), a Gauss-Newton step for the
parameters, and the size of each kind of noise. Everything is in standard deviations of x.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from memclosure.core import deadline
from memclosure.core.arrays import Floats
from memclosure.core.lazy import lazy_property
from memclosure.data.snapshots import Snapshots
from memclosure.fitting.banded import BandedCovariance
from memclosure.fitting.levenberg_marquardt import Damping, Trial, invert, levenberg_marquardt
from memclosure.model import SeriesModel
from memclosure.model.kalman import KalmanStart
from memclosure.model.series_noise import SeriesNoise

_LEAST_VARIANCE = 1e-9  # Of either noise against the other; less makes the covariance singular.
_LEAST_FLEXIBLE = 2e-5
_HURRY = 3  # The fixed-point step for a variance is safe but slow, so it is taken this often.
_MOST_CHANGE = 4.0  # Of a variance in one iteration, which the path has to be able to follow.
_PATH_STEP = 0.8  # A whole step lets the path swing where the model bends.
_DAMPING = Damping(1.0, 1 / 0.3, 4)  # The whole step, and then ever 0.3 of the last.
_SLACK = 5.0  # In -2 log likelihood, which also moves with the path that it is taken along.
_SETTLED = 1.0  # A smaller gain in -2 log likelihood is within one standard error.
_COOLING, _PATIENCE, _SETTLING = 0.4, 3, 4  # Faster cooling leaves the path behind.
_NUDGE = 1e-5
_OF_THE_PATH = ("_is_whole", "_inputs", "_linearised", "_innovations")


@dataclass(frozen=True, eq=False)
class PathFit:
    """A model, the path (rows, Q) that it sees in the data, and the variances (Q,) of each noise.

    `decay` (parameters,) is each parameter's prior precision, up to the factor `pull`, which is
    also fitted. Without `parameters_too`, only the path and the noise are.
    """

    model: SeriesModel
    data: Snapshots
    path: Floats
    process: Floats
    measurement: Floats
    decay: Floats
    pull: float = 1.0
    parameters_too: bool = True

    @classmethod
    def start(
        cls,
        model: SeriesModel,
        data: Snapshots,
        path: Floats,
        noise: Floats,
        decay: Floats | None = None,
    ) -> Self:
        """From a rough path, and a rough standard deviation (Q,) of the measurement noise."""
        measurement = (noise / data.frame.spread) ** 2
        decay = np.zeros(model.size) if decay is None else decay
        fit = cls(model, data, path, measurement, measurement, decay)
        # The residuals of a rough path are mostly its own noise, carried through the model.
        residuals = np.mean(fit._linearised[1][fit._is_whole] ** 2, axis=0)
        return replace(fit, process=residuals / 4 + _LEAST_VARIANCE * measurement)

    def annealed(self, iterations: int, parameters_too: bool = True) -> Self:
        """Force the process noise down for as long as that pays, then let it settle.

        Ample process noise excuses a rough model, which is a poor local optimum. Raises
        LinAlgError if the model is too wild to be linearised along the data.
        """
        fit = replace(self, path=self._next_path(self._whitened), parameters_too=parameters_too)
        best, since = fit, 0
        with suppress(np.linalg.LinAlgError):
            for _ in range(iterations):
                cooler = _COOLING * fit.process
                fit = fit._with_better_noise(process=cooler)._stepped()
                best, since = (fit, 0) if fit.misfit < best.misfit - _SETTLED else (best, since + 1)
                if since == _PATIENCE or deadline.has_passed():
                    break
        return best.improved(_SETTLING)

    def improved(self, iterations: int) -> Self:
        fit = self
        for _ in range(iterations):
            if deadline.has_passed():
                break
            last, fit = fit, fit._with_better_noise()._stepped()
            if abs(last.misfit - fit.misfit) < _SETTLED:
                break
        return fit

    def pruned(self, cost: float) -> Self:
        """Without each parameter whose loss raises -2 log likelihood by less than `cost`."""
        closure, decay = self.model.closure, self.decay
        parameters, covariance = closure.parameters, self._covariance_of_parameters
        while len(parameters) > 1:
            losses = parameters**2 / covariance.diagonal()
            if not losses[weakest := int(losses.argmin())] < cost:
                break
            effect = covariance[weakest] / covariance[weakest, weakest]
            closure = closure.with_parameters(parameters - effect * parameters[weakest])
            closure, kept = closure.without(weakest), np.arange(len(parameters)) != weakest
            covariance = (covariance - np.outer(effect, covariance[weakest]))[kept][:, kept]
            parameters, decay = closure.parameters, decay[kept]
        return replace(self, model=self.model.with_dynamics(closure=closure), decay=decay)

    def filtered(self, rows: int) -> SeriesModel:
        """The model with both noises, and a filter of `rows` rows to start its forecasts."""
        spread, dt = self.data.frame.spread, self.data.frame.dt
        noise = SeriesNoise.white(
            np.sqrt(self.process) * spread / dt, np.sqrt(self.measurement) * spread
        )
        states = self._inputs[self._is_whole, : self.model.dynamics.span * len(spread)]
        return replace(self.model, estimator=KalmanStart.like(states, rows), noise=noise)

    @lazy_property
    def misfit(self) -> float:
        """-2 log likelihood, up to a constant."""
        return float(self._whitened @ self._whitened) + self._covariance.log_determinant

    @property
    def _coldest(self) -> float:
        """The least process variance, against the measurements'. A flexible model with none can
        thread a single chaotic path through all the rows, and fit their noise.
        """
        is_flexible = self.decay.any() and not self.model.window.is_rate
        return _LEAST_FLEXIBLE if is_flexible else _LEAST_VARIANCE

    @property
    def _penalty(self) -> float:
        return self.pull * float(self.decay @ self.model.closure.parameters**2)

    @lazy_property
    def _is_whole(self) -> np.ndarray:
        """For each step, whether it lies within one trajectory."""
        span = self.model.dynamics.span
        return self.data.trajectory[span:] == self.data.trajectory[:-span]

    @lazy_property
    def _inputs(self) -> Floats:
        span = self.model.dynamics.span
        parts = (_windows(columns[:-1], span) for columns in (self.path, self.data.forcing))
        return np.hstack(list(parts))

    @lazy_property
    def _scales(self) -> Floats:
        """(steps, Q): to standard deviations, and zero for a step between two trajectories."""
        return self._is_whole[:, None] / self.data.frame.spread

    @lazy_property
    def _linearised(self) -> tuple[Floats, Floats]:
        """The residuals' derivatives by the path (Q, (span + 1) Q, steps), and the residuals."""
        spread, span = self.data.frame.spread, self.model.dynamics.span
        following, by_inputs = self.model.dynamics.transition.by_inputs(self._inputs)
        states, size = len(spread), span * len(spread)
        slopes = np.empty((states, size + states, len(following)))
        slopes[:, :size] = by_inputs[:, :, :size].transpose(1, 2, 0)
        slopes[:, :size] *= -(np.tile(spread, span) / spread[:, None])[:, :, None]
        slopes[:, size:] = np.eye(states)[:, :, None]
        residuals = (self.path[span:] - following) / spread
        slopes[:, :, ~self._is_whole] = residuals[~self._is_whole] = 0
        if not np.isfinite(slopes.sum() + residuals.sum()):
            raise np.linalg.LinAlgError("the model overflows along the path")
        return slopes, residuals

    @lazy_property
    def _covariance(self) -> BandedCovariance:
        return BandedCovariance.of(self._linearised[0], self.process, self.measurement)

    @lazy_property
    def _innovations(self) -> Floats:
        """The residuals that the measurements themselves would leave, to first order."""
        slopes, residuals = self._linearised
        offsets = np.ascontiguousarray(((self.data.x - self.path) / self.data.frame.spread).T)
        lagged = sliding_window_view(offsets, len(residuals), axis=1)
        by_lag = slopes.reshape(len(slopes), -1, len(slopes), len(residuals))
        return residuals + np.einsum("albn,bln->an", by_lag, lagged).T

    @lazy_property
    def _whitened(self) -> Floats:
        return self._covariance.whiten(self._innovations)

    @lazy_property
    def _design(self) -> tuple[Floats, Floats]:
        """The steps' derivatives by the parameters (steps, Q, parameters), and those whitened."""
        effects = self.model.dynamics.transition.by_parameters(self._inputs)[1]
        return effects, self._covariance.whiten_columns(effects, self._scales)

    @lazy_property
    def _covariance_of_parameters(self) -> Floats:
        whitened = self._design[1]
        return invert(whitened.T @ whitened + np.diag(self.pull * self.decay))

    def _changed(self, kept: tuple[str, ...], **changes: Any) -> Self:
        """As `replace`, but with the named results, which the changes do not affect."""
        changed = replace(self, **changes)
        vars(changed).update({name: getattr(self, name) for name in kept})
        return changed

    def _next_path(self, whitened: Floats) -> Floats:
        errors = self._covariance.spread_back(self._covariance.solve_whitened(whitened))
        best = self.data.x - errors.T * (self.measurement * self.data.frame.spread)
        return self.path + _PATH_STEP * (best - self.path)

    def _with_better_noise(self, process: Floats | None = None) -> Self:
        """Each variance grows by the ratio of the errors put down to it to those expected."""
        covariance, is_whole = self._covariance, self._is_whole
        weights = covariance.solve_whitened(self._whitened)
        diagonal, pulled = covariance.inverse_parts()
        traces = np.einsum("awn,awn->w", pulled, covariance.slopes).reshape(-1, len(self.process))
        of_process = weights**2 @ is_whole / (diagonal @ is_whole)
        of_measurement = np.sum(covariance.spread_back(weights) ** 2, axis=1) / traces.sum(axis=0)
        # Only the balance of the two is slow to settle; their common scale is found in one step.
        common = np.mean(self._whitened**2) / is_whole.mean()
        changes = (np.array([of_process, of_measurement]) / common) ** _HURRY * common
        both = [self.process, self.measurement] * changes.clip(1 / _MOST_CHANGE, _MOST_CHANGE)
        process = np.maximum(both[0] if process is None else process, self._coldest * both[1])
        measurement = np.maximum(both[1], _LEAST_VARIANCE * process)
        return self._changed(_OF_THE_PATH, process=process, measurement=measurement)

    def _stepped(self) -> Self:
        """One step of the path and, if that can lower the misfit, of the parameters."""
        if self.parameters_too:
            for better in levenberg_marquardt(self, type(self)._steps, _DAMPING):
                return better._with_better_pull(self._covariance_of_parameters)
        return replace(self, path=self._next_path(self._whitened))

    def _steps(self) -> tuple[float, Trial[Self]]:
        """The damping is in proportion to the curvature, so it only shortens the step."""
        parameters, whitened = self.model.closure.parameters, self._design[1]
        slope = self._whitened @ whitened + self._determinant_slope()
        step = self._covariance_of_parameters @ (slope - self.pull * self.decay * parameters)

        def trial(damping: float) -> tuple[Self, float]:
            path = self._next_path(self._whitened - whitened @ step / damping)
            moved = replace(
                self,
                model=self.model.with_parameters(parameters + step / damping),
                path=path,
            )
            return moved, moved.misfit + moved._penalty

        return self.misfit + self._penalty + _SLACK, trial

    def _determinant_slope(self) -> Floats:
        """-1/2 d log det C / d parameters. Without it, a fit explains its residuals away by
        growing steep where the data cannot see, and its runs are unstable.
        """
        spread, span = self.data.frame.spread, self.model.dynamics.span
        size, program = span * len(spread), self.model.dynamics.transition
        pulled = self._covariance.inverse_parts()[1][:, :size]
        total = np.zeros(self.model.size)
        for state, directions in enumerate(pulled * np.resize(self.measurement, (size, 1))):
            lengths = np.sqrt(np.einsum("wn,wn->n", directions, directions)) + np.finfo(float).tiny
            nudged = self._inputs.copy()
            nudged[:, :size] += (directions / lengths * np.resize(_NUDGE * spread, (size, 1))).T
            moved = replace(program, outputs=program.outputs[[state]]).by_parameters(nudged)[1]
            weights = lengths * self._scales[:, state] / _NUDGE
            total += weights @ moved[:, 0] - weights @ self._design[0][:, state]
        return total

    def _with_better_pull(self, covariance: Floats) -> Self:
        """MacKay's rule: the penalty comes to the number of parameters that the data decides."""
        if not self._penalty:
            return self
        decided = np.count_nonzero(self.decay) - self.pull * self.decay @ covariance.diagonal()
        change = float(np.clip(decided / self._penalty, 1 / _MOST_CHANGE, _MOST_CHANGE))
        return self._changed((*_OF_THE_PATH, "_covariance", "_whitened"), pull=self.pull * change)


def _windows(columns: Floats, span: int) -> Floats:
    """(rows, n) -> (rows - span + 1, span * n)"""
    windows = sliding_window_view(columns, span, axis=0).transpose(0, 2, 1)
    return windows.reshape(len(windows), span * columns.shape[1])
