"""How far apart the long-run statistics of two series are."""

import numpy as np

from memclosure.attractor.distribution import autocorrelation, ks_distance
from memclosure.core.arrays import Floats

_MOST_SAMPLES = 200_000  # for a KS distance that is good to 0.003


def distances(a: Floats, b: Floats, lags: int, pooled: bool) -> tuple[float, float]:
    """Between two series (rows, Q): the KS distance, and the RMS gap in autocorrelation."""
    lags = min(lags, len(a) - 1, len(b) - 1)
    gap = autocorrelation(a, lags) - autocorrelation(b, lags)
    a, b = (series[:: series.size // _MOST_SAMPLES + 1] for series in (a, b))
    if pooled:
        return ks_distance(a, b), float(np.sqrt(np.mean(gap.mean(axis=1) ** 2)))
    ks = np.mean([ks_distance(*columns) for columns in zip(a.T, b.T, strict=True)])
    return float(ks), float(np.sqrt(np.mean(gap**2)))
