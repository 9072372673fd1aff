"""The covariance C = q + J r J' of a model's residuals along a noisy series, which is banded.

J has a row for each time and state, and is held as (times, Q, width): the rows of time n touch
the `width` values of the flattened series from n Q on. q and r are variances for each state.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from memclosure.core.arrays import Floats
from memclosure.core.compilation import cached_njit


@dataclass(frozen=True, eq=False)
class BandedCovariance:
    """`factor` is the lower Cholesky factor of C, in LAPACK's banded storage."""

    slopes: Floats
    factor: Floats

    @classmethod
    def of(cls, slopes: Floats, process: Floats, measurement: Floats) -> Self:
        """Raises LinAlgError where C is not positive in floating point."""
        times, states, width = slopes.shape
        band = _band(slopes, np.tile(measurement, width // states))
        band[:, 0] += np.tile(process, times)
        return cls(slopes, cholesky_banded(band.T, lower=True, check_finite=False))

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.factor[0]).sum())

    def whiten(self, columns: Floats) -> Floats:
        if columns.ndim == 2:
            return _substituted(np.ascontiguousarray(self.factor.T), columns.copy())
        return np.asarray(dtbtrs(self.factor, columns, "L")[0])

    def solve_whitened(self, whitened: Floats) -> Floats:
        """C^-1 e as (times, Q), from whiten(e)."""
        return np.reshape(dtbtrs(self.factor, whitened, "L", "T")[0], self.slopes.shape[:2])

    def spread_back(self, weights: Floats) -> Floats:
        """J' weights, for weights (times, Q), as rows of the series."""
        times, states, width = self.slopes.shape
        shares = np.einsum("na,naw->nw", weights, self.slopes).reshape(times, -1, states)
        total = np.zeros((times + width // states - 1, states))
        for lag in range(width // states):
            total[lag : lag + times] += shares[:, lag]
        return total

    def inverse_parts(self) -> tuple[Floats, Floats]:
        """The diagonal of C^-1 as (times, Q), and C^-1 J where J is not zero, in J's layout."""
        inverse = _inverse_band(np.ascontiguousarray(self.factor.T))
        return inverse[:, 0].reshape(self.slopes.shape[:2]), _times_slopes(inverse, self.slopes)


@cached_njit()
def _substituted(factor: Floats, columns: Floats) -> Floats:
    """Forward substitution in place. LAPACK's takes a column at a time, five times as slowly."""
    size, width = factor.shape
    for i in range(size):
        row, scale = columns[i], 1 / factor[i, 0]
        for lag in range(1, min(width, i + 1)):
            weight, earlier = factor[i - lag, lag], columns[i - lag]
            for j in range(len(row)):
                row[j] -= weight * earlier[j]
        for j in range(len(row)):
            row[j] *= scale
    return columns


@cached_njit()
def _band(slopes: Floats, variances: Floats) -> Floats:
    times, states, width = slopes.shape
    band = np.zeros((times * states, width))
    for i in range(times * states):
        weighted = slopes[i // states, i % states] * variances
        for j in range(i, min(i // states * states + width, times * states)):
            shift, other = (j // states - i // states) * states, slopes[j // states, j % states]
            total = 0.0
            for k in range(width - shift):
                total += weighted[shift + k] * other[k]
            band[i, j - i] = total
    return band


@cached_njit()
def _inverse_band(factor: Floats) -> Floats:
    """Takahashi's recursion: the entries of C^-1 within the band need no others."""
    size, width = factor.shape
    inverse = np.zeros((size, width))
    for i in range(size - 1, -1, -1):
        reach = min(width, size - i)
        for d in range(reach - 1, -1, -1):
            total = 1 / factor[i, 0] if d == 0 else 0.0
            for k in range(1, reach):
                total -= factor[i, k] * inverse[i + min(k, d), abs(d - k)]
            inverse[i, d] = total / factor[i, 0]
    return inverse


@cached_njit()
def _times_slopes(inverse: Floats, slopes: Floats) -> Floats:
    times, states, width = slopes.shape
    product, reach = np.zeros_like(slopes), width // states - 1
    for i in range(times * states):
        time, row = i // states, product[i // states, i % states]
        for j in range(max(time - reach, 0) * states, min(time + reach + 1, times) * states):
            entry, shift = inverse[min(i, j), abs(i - j)], (j // states - time) * states
            other = slopes[j // states, j % states]
            for k in range(max(0, shift), min(width, width + shift)):
                row[k] += entry * other[k - shift]
    return product
