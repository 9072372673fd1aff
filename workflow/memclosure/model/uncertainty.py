"""Ensembles of forecasts, and the bands that they give."""

from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError

BAND_LEVEL = 0.9
"""The share of measurements that bands hold by default, and at which they are calibrated."""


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

    def from_a_rougher_start(self) -> Self:
        """The stretch was calibrated on whole histories, where the members spread by the model's
        noise. It is no reason to narrow a spread that comes from not knowing the start.
        """
        return replace(self, stretch=np.maximum(self.stretch, 1.0))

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
