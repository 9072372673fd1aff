"""The lag, dimension and time scale of a delay embedding, read from the series."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.attractor.delay_vectors import as_series, delay_embedding, require_counts
from memclosure.attractor.distribution import autocorrelation
from memclosure.attractor.neighbours import SAME_POINT, nearest_rows, spread_rows
from memclosure.core.arrays import Floats

BINS = 64
BLUR = 1.5  # in bins: a plain histogram gives a smooth signal many false minima
MOST_SAMPLES = 50_000
LEAST_REBOUND = 0.01  # in nats
MOST_DIMENSIONS = 7
MOST_QUERIES = 2000


def choose_embedding(series: Floats) -> tuple[int, int, int]:
    """The dimension, lag and Theiler window, kept small beside the length of the series.

    The dimension is the first with under 1% of false neighbours, or else the one with the fewest.
    """
    lag = min(mutual_information_lag(series), max(1, len(series) // (4 * MOST_DIMENSIONS)))
    theiler = min(mean_period(series), len(series) // 20)
    shares = []
    for dimension in range(1, MOST_DIMENSIONS + 1):
        shares.append(false_neighbour_share(series, dimension, lag, theiler))
        if shares[-1] < 0.01:
            break
    return int(np.argmin(shares)) + 1, lag, theiler


def mutual_information(series: ArrayLike, lags: int) -> Floats:
    """I(x[n]; x[n + lag]) in nats at lags 0..lags, from a smoothed histogram of the ranks."""
    require_counts(0, lags=lags)
    values = as_series(series, least=lags + 10)
    bins = np.searchsorted(np.sort(values), values) * BINS // len(values)
    rows = spread_rows(len(values) - lags, MOST_SAMPLES)
    blur = np.exp(-0.5 * (np.subtract.outer(np.arange(BINS), np.arange(BINS)) / BLUR) ** 2)
    blur /= blur.sum(axis=0)
    information, now = np.empty(lags + 1), bins[rows] * BINS
    for lag in range(lags + 1):
        counts = np.bincount(now + bins[lag:][rows], minlength=BINS**2).reshape(BINS, BINS)
        joint = blur @ counts @ blur.T / len(rows)
        independent = np.outer(joint.sum(axis=1), joint.sum(axis=0))
        information[lag] = (joint * np.log(joint / independent)).sum()
    return information


def mutual_information_lag(series: ArrayLike) -> int:
    """The first minimum of the mutual information (Fraser and Swinney, 1986).

    A dip counts only if a clear rise follows. With none, the lag is the last one at which the
    autocorrelation is above 0.8. A map gets lag 1: its information only decays, and it is known by
    steps that are large and tend to reverse.
    """
    values = as_series(series, least=20)
    correlation = autocorrelation(values, len(values) // 4)
    if correlation[1] < 0.95 and 1 - correlation[2] < 2 * (1 - correlation[1]):
        return 1
    decorrelated = _first_below(correlation, 1 / np.e)
    information = mutual_information(values, min(3 * decorrelated, len(values) // 4))
    rebounds = np.flatnonzero(information - np.minimum.accumulate(information) > LEAST_REBOUND)
    if len(rebounds):
        return max(1, int(information[: rebounds[0]].argmin()))
    return max(1, _first_below(correlation, 0.8) - 1)


def mean_period(series: Floats) -> int:
    """The reciprocal of the power spectrum's mean frequency, in samples."""
    power = np.abs(np.fft.rfft(series - series.mean())) ** 2
    return int(np.ceil(power.sum() / (power @ np.fft.rfftfreq(len(series)))))


def correlation_time(series: Floats) -> int:
    """The first lag at which the autocorrelation is below 0.1, up to a quarter of the series."""
    return _first_below(autocorrelation(series, len(series) // 4), 0.1)


def false_neighbour_share(series: Floats, dimension: int, lag: int, theiler: int) -> float:
    """The share of neighbours torn apart by one more coordinate (Kennel et al., 1992)."""
    vectors = delay_embedding(series, dimension + 1, lag)
    rows = spread_rows(len(vectors), MOST_QUERIES)
    partners = nearest_rows(vectors[:, :-1], rows, theiler, floor=SAME_POINT * series.std())[:, 0]
    gaps = (vectors[rows] - vectors[partners])[partners >= 0]
    torn = np.abs(gaps[:, -1]) > 10 * np.linalg.norm(gaps[:, :-1], axis=1)
    far = np.linalg.norm(gaps, axis=1) > 2 * series.std()
    return float(np.mean(torn | far)) if len(gaps) else 0.0


def _first_below(curve: Floats, level: float) -> int:
    below = np.flatnonzero(curve < level)
    return int(below[0]) if len(below) else len(curve) - 1
