"""The covariance C = q + J r J' of a model's residuals along a noisy series, which is banded.

J has a row for each time and state: those of time n touch the `width` values of the flattened
series from n Q on. It is held as (Q, width, times), so that loops run along time. q and r are
variances for each state.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from memclosure.core.arrays import Floats
from memclosure.fitting import recursions


@dataclass(frozen=True, eq=False)
class BandedCovariance:
    """`factor` is the lower Cholesky factor L of C, in LAPACK's banded storage."""

    slopes: Floats
    factor: Floats

    @classmethod
    def of(cls, slopes: Floats, process: Floats, measurement: Floats) -> Self:
        """Raises LinAlgError where C is not positive in floating point."""
        band, width = np.zeros(slopes.shape), slopes.shape[1]
        band[:, 0] = process[:, None]
        recursions.add_band(slopes * np.resize(measurement, (width, 1)), slopes, band)
        stored = band.transpose(2, 0, 1).reshape(-1, width).T
        return cls(slopes, cholesky_banded(stored, True, lower=True, check_finite=False))

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.factor[0]).sum())

    def whiten(self, residuals: Floats) -> Floats:
        """L^-1 e, flat, for e of shape (times, Q)."""
        return np.asarray(dtbtrs(self.factor, residuals.ravel(), "L")[0])

    def whiten_columns(self, columns: Floats, scales: Floats) -> Floats:
        """As `whiten` for each of many columns (times, Q, n), after `scales` (times, Q)."""
        (width, size), out = self.factor.shape, np.empty(columns.size)
        starts, flat = columns.shape[2] * np.arange(width), columns.reshape(size, -1)
        recursions.substitute(self.factor.T, scales.ravel(), flat, starts, np.empty(width), out)
        return out.reshape(flat.shape)

    def solve_whitened(self, whitened: Floats) -> Floats:
        """C^-1 e as (Q, times), from whiten(e)."""
        solved = dtbtrs(self.factor, whitened, "L", "T")[0]
        return np.ascontiguousarray(solved.reshape(-1, len(self.slopes)).T)

    def spread_back(self, weights: Floats) -> Floats:
        """J' weights as (Q, rows of the series), for weights (Q, times)."""
        states, width, times = self.slopes.shape
        shares = np.einsum("an,awn->wn", weights, self.slopes).reshape(-1, states, times)
        total = np.zeros((states, times + width // states - 1))
        for lag, share in enumerate(shares):
            total[:, lag : lag + times] += share
        return total

    def inverse_parts(self) -> tuple[Floats, Floats]:
        """The diagonal of C^-1 as (Q, times), and C^-1 J where J is not zero, in J's layout."""
        (states, width, times), pivots = self.slopes.shape, self.factor[0]
        inverse, product = (
            np.zeros((len(pivots) + width, 2 * width - 1)),
            np.zeros_like(self.slopes),
        )
        weights, starts = (
            self.factor.T[:, 1:] / -pivots[:, None],
            2 * (width - 1) * np.arange(width),
        )
        recursions.invert_band(weights, 1 / pivots**2, starts[1:], inverse.ravel())
        upper = inverse[:-width, width - 1 :].reshape(times, states, width)
        band = np.ascontiguousarray(upper.transpose(1, 2, 0))
        recursions.add_band_product(band, self.slopes, product)
        return band[:, 0], product
