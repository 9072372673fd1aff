"""Cheap statistics of a run: its distribution of values and its autocorrelation."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.attractor.delay_vectors import as_finite, require_counts
from memclosure.core.arrays import Floats
from memclosure.core.errors import DataError


def ks_distance(a: ArrayLike, b: ArrayLike) -> float:
    """The Kolmogorov-Smirnov distance, max |F_a - F_b|, of two distribution functions.

    Args:
        a: (M,), or (M, Q) with all entries pooled.
        b: (M',) or (M', Q), likewise.

    Example:
        >>> from memclosure import attractor
        >>> attractor.ks_distance([1, 2, 3, 4], [3, 4, 5, 6])
        0.5
    """
    first = np.sort(as_finite(a, "The first sample"), axis=None)
    second = np.sort(as_finite(b, "The second sample"), axis=None)
    pooled = np.concatenate([first, second])
    below_first = np.searchsorted(first, pooled, side="right") / len(first)
    below_second = np.searchsorted(second, pooled, side="right") / len(second)
    return float(np.abs(below_first - below_second).max())


def autocorrelation(x: ArrayLike, lags: int) -> Floats:
    """r[k] = sum of c[n] c[n + k] over sum of c[n]^2, where c is x less its mean.

    A constant column gives 1 at every lag, so a run that has come to rest can still be scored.

    Args:
        x: (M,) or (M, Q), evenly sampled.
        lags: The largest k, below M.

    Returns:
        (lags + 1,) or (lags + 1, Q).

    Example:
        >>> from memclosure import attractor
        >>> attractor.autocorrelation([1, -1, 1, -1], lags=2).round(2).tolist()
        [1.0, -0.75, 0.5]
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
