"""Ensembles of forecasts, and the bands that they give."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError
from memclosure.model.arguments import check_forecast_size
from memclosure.model.stepping import closed_step

if TYPE_CHECKING:
    from memclosure.model.model import Model


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Three sources of spread.

    members      (members, parameters): each member's own closure
    residual     (Q,): the standard deviation of the noise added to delta at each step
    persistence  (Q,): that noise's correlation from one step to the next
    measurement  (Q,): the standard deviation of the noise in measurements
    """

    members: Floats
    residual: Floats
    persistence: Floats
    measurement: Floats

    def sample(self, model: Model, histories: Floats, steps: int, forcing: Floats) -> Floats:
        """As `Model.run`, for each member: (members, runs, steps, Q)."""
        shape = (len(self.members), len(histories), model.step.span + steps, model.frame.states)
        check_forecast_size(int(np.prod(shape)))
        step = closed_step(model.frame, model.drift, model.window, model.closure, stochastic=True)
        history_noise, step_noise = np.random.default_rng(0).spawn(2)
        noise = self._residuals(step_noise, shape)
        runs = []
        for parameters, residuals in zip(self.members, noise, strict=True):
            noisy = histories
            if model.estimator:
                noisy = histories + self.measurement * history_noise.normal(size=histories.shape)
            starts, later = model.with_parameters(parameters).starting_rows(noisy, forcing)
            inputs = np.concatenate([later, residuals], axis=2)
            runs.append(model.advance(starts, inputs, steps, step.with_parameters(parameters)).x)
        return np.array(runs)

    def bands(self, ensemble: Floats, level: float) -> tuple[Floats, Floats]:
        """Quantiles over axis 0, widened by the measurement noise. Diverged members drop out."""
        if not 0 < level < 1:
            raise ConfigError(f"level is {level}. Give a share between 0 and 1, such as 0.9.")
        shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
        quantile = np.nanquantile if np.isnan(ensemble).any() else np.quantile
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            # Weibull's positions give a new draw the stated chance of falling inside.
            low, middle, high = quantile(ensemble, shares, axis=0, method="weibull")
        noise = NormalDist().inv_cdf(shares[2]) * self.measurement
        return middle - np.hypot(middle - low, noise), middle + np.hypot(high - middle, noise)

    def _residuals(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        # Time is drawn first, so a longer forecast begins as the shorter one does.
        noise = rng.normal(size=(shape[2], shape[0], shape[1], shape[3])) * self.residual
        fresh = np.sqrt(1 - self.persistence**2)
        for row in range(1, len(noise)):
            noise[row] = self.persistence * noise[row - 1] + fresh * noise[row]
        return np.moveaxis(noise, 0, 2)
