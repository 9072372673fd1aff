"""The lag, dimension and time scale of a delay embedding, read from the series."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.attractor.delay_vectors import as_series, delay_embedding, require_counts
from memclosure.attractor.distribution import autocorrelation
from memclosure.attractor.neighbours import SAME_POINT, nearest_rows, spread_rows
from memclosure.core.arrays import Floats

BINS = 64  # fine enough to show a minimum, with some samples in each cell
BLUR = 1.5  # in bins: a plain histogram gives a smooth signal many false minima
MOST_SAMPLES = 50_000  # a dozen for each cell of the histogram
LEAST_REBOUND = 0.01  # in nats: a smaller rise is the noise of the histogram
MOST_DIMENSIONS = 7  # twice the largest dimension that one variable can reveal, and one
MOST_QUERIES = 2000  # enough to tell 1% of false neighbours from 2%
FEW_FALSE = 0.01  # Noise keeps the share of false neighbours from reaching zero.
# The two criteria of Kennel et al.: a growth in distance, and a distance in standard deviations.
TORN_APART, FAR_APART = 10, 2
# Levels of the autocorrelation.
SMOOTH = 0.95  # at lag 1: a flow that is sampled finely
STILL_ALIKE = 0.8  # A lag within this does not fold the attractor.
FORGOTTEN = 0.1  # Blocks this far apart count as independent.


def choose_embedding(series: Floats) -> tuple[int, int, int]:
    """The dimension, lag and Theiler window, kept small beside the length of the series.

    The dimension is the first with under 1% of false neighbours, or else the one with the fewest.
    """
    lag = min(mutual_information_lag(series), max(1, len(series) // (4 * MOST_DIMENSIONS)))
    theiler = min(mean_period(series), len(series) // 20)
    shares = []
    for dimension in range(1, MOST_DIMENSIONS + 1):
        shares.append(false_neighbour_share(series, dimension, lag, theiler))
        if shares[-1] < FEW_FALSE:
            break
    return int(np.argmin(shares)) + 1, lag, theiler


def mutual_information(series: ArrayLike, lags: int) -> Floats:
    """I(k) = sum of p(a, b) ln(p(a, b) / (p(a) p(b))), for a = x[n] and b = x[n + k].

    p is a smoothed histogram of the ranks.

    Args:
        series: (M,), evenly sampled.
        lags: The largest k.

    Returns:
        (lags + 1,), in nats.

    Example:
        >>> import numpy as np
        >>> from memclosure import attractor
        >>> noise = np.random.default_rng(0).normal(size=5000)
        >>> attractor.mutual_information(noise, lags=2).round().tolist()
        [2.0, 0.0, 0.0]
    """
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
    """The first minimum of `mutual_information`, in samples (Fraser and Swinney, 1986).

    A dip counts only if a clear rise follows. With none, the lag is the last one at which the
    autocorrelation is above 0.8. A map gets lag 1: its information only decays, and it is known by
    steps that are large and tend to reverse.

    Args:
        series: (M,), evenly sampled, with 20 samples at least.

    Example:
        >>> import numpy as np
        >>> from memclosure import attractor
        >>> wave = np.sin(0.2 * np.arange(5000))  # a quarter of its period is 7.9
        >>> attractor.mutual_information_lag(wave) in (7, 8)
        True
    """
    values = as_series(series, least=20)
    correlation = autocorrelation(values, len(values) // 4)
    if correlation[1] < SMOOTH and 1 - correlation[2] < 2 * (1 - correlation[1]):
        return 1
    decorrelated = _first_below(correlation, 1 / np.e)
    information = mutual_information(values, min(3 * decorrelated, len(values) // 4))
    rebounds = np.flatnonzero(information - np.minimum.accumulate(information) > LEAST_REBOUND)
    if len(rebounds):
        return max(1, int(information[: rebounds[0]].argmin()))
    return max(1, _first_below(correlation, STILL_ALIKE) - 1)


def mean_period(series: Floats) -> int:
    """The reciprocal of the power spectrum's mean frequency, in samples."""
    power = np.abs(np.fft.rfft(series - series.mean())) ** 2
    return int(np.ceil(power.sum() / (power @ np.fft.rfftfreq(len(series)))))


def correlation_time(series: Floats) -> int:
    """The first lag at which the autocorrelation is below 0.1, up to a quarter of the series."""
    return _first_below(autocorrelation(series, len(series) // 4), FORGOTTEN)


def false_neighbour_share(series: Floats, dimension: int, lag: int, theiler: int) -> float:
    """The share of neighbours torn apart by one more coordinate (Kennel et al., 1992)."""
    vectors = delay_embedding(series, dimension + 1, lag)
    rows = spread_rows(len(vectors), MOST_QUERIES)
    partners = nearest_rows(vectors[:, :-1], rows, theiler, floor=SAME_POINT * series.std())[:, 0]
    gaps = (vectors[rows] - vectors[partners])[partners >= 0]
    torn = np.abs(gaps[:, -1]) > TORN_APART * np.linalg.norm(gaps[:, :-1], axis=1)
    far = np.linalg.norm(gaps, axis=1) > FAR_APART * series.std()
    return float(np.mean(torn | far)) if len(gaps) else 0.0


def _first_below(curve: Floats, level: float) -> int:
    below = np.flatnonzero(curve < level)
    return int(below[0]) if len(below) else len(curve) - 1
