"""Ensembles of forecasts, and the bands that they give."""

from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Protocol, Self, runtime_checkable

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError
from memclosure.model.arguments import check_forecast_size
from memclosure.model.forecaster import Forecaster
from memclosure.model.kalman import Belief
from memclosure.model.noise import square_root

BAND_LEVEL = 0.9
"""The share of measurements that bands hold by default, and at which they are calibrated."""


@runtime_checkable
class DrawsItsOwnNoise(Protocol):
    """A model whose noise is too large to be drawn beforehand, as on a grid."""

    def noisy_runs(self, members: int, histories: Floats, steps: int, seed: int) -> Floats:
        """(members, runs, steps, Q)"""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A model's ensemble.

    shifts   (members, parameters): each member's own parameters, less the model's; no columns
             where all share them
    stretch  (leads,): the factor by which the bands are wider than the members at each lead,
             the last holding for all later ones
    """

    shifts: Floats
    stretch: Floats = field(default_factory=lambda: np.ones(1))

    @classmethod
    def of(cls, members: int) -> Self:
        return cls(np.empty((members, 0)))

    @property
    def members(self) -> int:
        return len(self.shifts)

    def sample(
        self,
        model: Forecaster,
        histories: Floats,
        steps: int,
        forcing: Floats,
        belief: Belief | None = None,
        shared_seed: int | None = None,
    ) -> Floats:
        """As `model.run`, for each member: (members, runs, steps, Q). A `belief` that the filter
        has already formed from the histories is not formed again. Under one `shared_seed`,
        models of different memory meet the same draws at each lead.
        """
        if isinstance(model, DrawsItsOwnNoise):
            return model.noisy_runs(self.members, histories, steps, shared_seed or 0)
        span, variables, runs = model.step.span, model.variables.states, len(histories)
        check_forecast_size(self.members * runs * (span + steps) * variables)
        start_draws, step_draws, past_draws = np.random.default_rng(shared_seed or 0).spawn(3)
        # Time is drawn first, so a longer forecast begins as the shorter one does.
        shape = self.members, runs, variables
        if shared_seed is None:
            past = step_draws.normal(size=(span, *shape))
        else:
            past = past_draws.normal(size=(span, *shape))[::-1]
        white = np.concatenate([past, step_draws.normal(size=(steps, *shape))])
        noise = np.moveaxis(model.noise.coloured(white) if model.noise else 0 * white, 0, 2)
        later = np.broadcast_to(
            forcing[:, model.history - span :], (*noise.shape[:3], model.frame.forcings)
        )
        inputs = np.concatenate([later, noise], axis=3)
        starts = self._starts(model, histories, forcing, belief, start_draws)
        if not self.shifts.any():
            flat = (array.reshape(-1, *array.shape[2:]) for array in (starts, inputs))
            x = model.advance(next(flat), next(flat), steps, model.noisy_step).x
            return x.reshape(self.members, runs, steps, model.frame.states)
        own = map(model.noisy_step.with_parameters, model.closure.parameters + self.shifts)
        each = zip(starts, inputs, own, strict=True)
        return np.array([model.advance(start, u, steps, step).x for start, u, step in each])

    def bands(
        self, ensemble: Floats, level: float, measurement: Floats, first: int = 0
    ) -> tuple[Floats, Floats]:
        """From (members, ..., steps, Q), whose steps follow `first` earlier ones. Where more
        members have diverged than a band may leave out, it is infinite.
        """
        if not 0 < level < 1:
            raise ConfigError(f"level is {level}. Give a share between 0 and 1, such as 0.9.")
        middle, below, above = half_widths(ensemble, level, measurement)
        stretch = self.stretch.take(first + np.arange(ensemble.shape[-2]), mode="clip")[:, None]
        is_open = np.isnan(ensemble).mean(axis=0) > 1 - level + 1e-9
        return (
            np.where(is_open, -np.inf, middle - stretch * below),
            np.where(is_open, np.inf, middle + stretch * above),
        )

    def _starts(
        self,
        model: Forecaster,
        histories: Floats,
        forcing: Floats,
        belief: Belief | None,
        draws: np.random.Generator,
    ) -> Floats:
        """(members, runs, span, V)"""
        if belief := belief or model.belief(histories, forcing):
            mean, covariance = belief
            white = draws.normal(size=(len(mean), mean[0].size, self.members))
            offsets = np.moveaxis(square_root(covariance) @ white, 2, 0)
            starts = mean + offsets.reshape(self.members, *mean.shape)
            return model.projected(starts, histories, mean)
        if not (model.estimator and model.noise):
            return np.tile(model.starting_rows(histories, forcing)[0], (self.members, 1, 1, 1))
        noisy = histories + model.noise.measurement * draws.normal(
            size=(self.members, *histories.shape)
        )
        own = (model.closure.parameters + s if s.size else None for s in self.shifts)
        members = (model if p is None else model.with_parameters(p) for p in own)
        pairs = zip(members, noisy, strict=True)
        return np.array([member.starting_rows(rows, forcing)[0] for member, rows in pairs])


def half_widths(
    ensemble: Floats, level: float, measurement: Floats
) -> tuple[Floats, Floats, Floats]:
    """The members' median, and how far a measurement may lie below and above it."""
    shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
    low, middle, high = _quantiles(ensemble, shares)
    noise = NormalDist().inv_cdf(shares[2]) * measurement
    return middle, np.hypot(middle - low, noise), np.hypot(high - middle, noise)


def _quantiles(ensemble: Floats, shares: list[float]) -> Floats:
    """At Weibull's positions, which give a new draw the stated chance of falling inside.

    It equals np.nanquantile, which takes a Python call for every step and state.
    """
    ranked, count = np.sort(ensemble, axis=0), np.sum(~np.isnan(ensemble), axis=0)
    places = np.clip(np.multiply.outer(shares, count + 1) - 1, 0, np.maximum(count - 1, 0))
    below, above = (
        np.take_along_axis(ranked, rounded(places).astype(int), 0)
        for rounded in (np.floor, np.ceil)
    )
    return below + (places % 1) * (above - below)
