"""Cheap statistics of a run: its distribution of values and its autocorrelation."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.attractor.delay_vectors import as_finite, require_counts
from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError


def ks_distance(a: ArrayLike, b: ArrayLike) -> float:
    """Kolmogorov-Smirnov distance, max |F_a - F_b|. All entries of an (M, Q) array are pooled."""
    first = np.sort(as_finite(a, "The first sample"), axis=None)
    second = np.sort(as_finite(b, "The second sample"), axis=None)
    pooled = np.concatenate([first, second])
    below_first = np.searchsorted(first, pooled, side="right") / len(first)
    below_second = np.searchsorted(second, pooled, side="right") / len(second)
    return float(np.abs(below_first - below_second).max())


def autocorrelation(x: ArrayLike, lags: int) -> Floats:
    """Autocorrelation at lags 0..lags: (M,) gives (lags + 1,) and (M, Q) gives (lags + 1, Q).

    Every lag is divided by the same sum of squares. A constant column gives 1 at every lag, so a
    run that has come to rest can still be scored.
    """
    require_counts(0, lags=lags)
    values = as_finite(x, "The series")
    if lags >= len(values):
        raise DataError(f"The series is too short: {len(values)} samples for {lags} lags.")
    spread = np.ptp(values, axis=0)
    centred = (values - values.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    padded = 1 << int(len(values) + lags).bit_length()
    power = np.abs(np.fft.rfft(centred, padded, axis=0)) ** 2
    sums = np.fft.irfft(power, padded, axis=0)[: lags + 1]
    return np.divide(sums, sums[0], out=np.ones_like(sums), where=spread > 0)
