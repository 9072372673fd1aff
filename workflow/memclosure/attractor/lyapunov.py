"""The largest Lyapunov exponent of a series."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.attractor.delay_vectors import (
    as_series,
    delay_embedding,
    require_counts,
    require_positive,
)
from memclosure.attractor.neighbours import SAME_POINT, nearest_rows, spread_rows
from memclosure.attractor.scaling import Scaling, fit_line
from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError

MOST_TIES = 16  # Quantised data can tie hundreds of neighbours.
MOST_PAIRS = 20_000  # for a mean log distance that is good to 0.01
MOST_CURVE_POINTS = 200  # Each costs a pass over the pairs, and a line needs no more.
LEAST_RISE = 1.0  # in ln distance: less than one e-folding has no straight part to find
LEVELLED_OFF = 0.1  # the share of its rise that a saturated curve makes in its last third


def eckmann_exponent(
    series: ArrayLike,
    dimension: int,
    lag: int = 1,
    theiler: int = 0,
    dt: float = 1.0,
    like_nolds: bool = False,
) -> float:
    """The largest Lyapunov exponent, from a product of local linear maps (Eckmann et al., 1986).

        exponent = ln |T[K] ... T[2] T[1] e| / (K lag dt)

    Each T is fitted to a delay vector's neighbours and advances it by one lag, so the maps
    multiplied lie one lag apart.

    Args:
        series: (M,), evenly sampled.
        dimension: The length of a delay vector. Spare ones can give a spurious exponent.
        lag: The samples between its entries.
        theiler: Vectors at most this many samples apart are never neighbours.
        dt: The time step. The exponent is per unit of this time.
        like_nolds: Follow `nolds.lyap_e` instead, which multiplies the maps of consecutive samples
            and finds neighbours over every sample that a vector spans.

    Example:
        >>> from memclosure import attractor
        >>> x = [0.3]  # the logistic map, whose exponent is ln 2 = 0.69
        >>> for _ in range(2000):
        ...     x.append(4 * x[-1] * (1 - x[-1]))
        >>> round(attractor.eckmann_exponent(x, dimension=1), 2)
        0.69
    """
    from memclosure.attractor.pair_loops import fit_local_maps, mean_log_growth

    require_counts(1, dimension=dimension, lag=lag)
    require_counts(0, theiler=theiler)
    require_positive(dt=dt)
    count = min(2 * dimension, dimension + 4) if like_nolds else 2 * dimension + 4
    values = as_series(series, least=dimension * lag + 2 * theiler + count + 1).copy()
    shape = ((dimension - 1) * lag + 1, 1) if like_nolds else (dimension, lag)
    vectors = delay_embedding(values, *shape)[:-lag]
    rows = np.arange(len(vectors))
    neighbours = nearest_rows(vectors, rows, theiler, count, MOST_TIES, chebyshev=True)
    slopes = np.empty((len(rows), dimension))
    fit_local_maps(values, neighbours, int(lag), slopes)
    chains = [slopes] if like_nolds else [slopes[start::lag].copy() for start in range(lag)]
    return float(np.mean([mean_log_growth(chain) for chain in chains if len(chain)]) / lag / dt)


def rosenstein_exponent(
    series: ArrayLike,
    dimension: int,
    lag: int,
    theiler: int,
    fit_steps: tuple[int, int],
    horizon: int | None = None,
    dt: float = 1.0,
) -> Scaling:
    """The largest Lyapunov exponent, from how nearest neighbours part (Rosenstein et al., 1993).

        mean of ln |v[i + k] - v[j + k]| = exponent k dt + constant,    v[j] nearest to v[i]

    Args:
        series: (M,), evenly sampled.
        dimension: The length of a delay vector.
        lag: The samples between its entries.
        theiler: Vectors at most this many samples apart are never neighbours.
        fit_steps: The first and last k of the fitted line.
        horizon: The last k of the curve; by default that of the fit.
        dt: The time step. The exponent is per unit of this time.

    Returns:
        The curve against time, whose `slope` is the exponent.

    Example:
        >>> from memclosure import attractor
        >>> x = [0.3]  # the logistic map, whose exponent is ln 2 = 0.69
        >>> for _ in range(2000):
        ...     x.append(4 * x[-1] * (1 - x[-1]))
        >>> curve = attractor.rosenstein_exponent(x, 1, lag=1, theiler=5, fit_steps=(0, 5))
        >>> round(curve.slope, 1)
        0.7
    """
    require_positive(dt=dt)
    first, last = fit_steps
    horizon = last if horizon is None else horizon
    if not 0 <= first < last <= horizon:
        raise ConfigError(f"fit_steps is {fit_steps}. Give 0 <= first < last <= horizon.")
    steps, curve = divergence_curve(series, dimension, lag, theiler, horizon, fit_steps)
    return fit_line(steps * dt, curve, (first * dt, last * dt), "no distinct neighbours")


def divergence_curve(
    series: ArrayLike,
    dimension: int,
    lag: int,
    theiler: int,
    horizon: int,
    include: tuple[int, ...] = (),
) -> tuple[Floats, Floats]:
    """Steps up to `horizon`, and the mean log distance of nearest neighbours after each."""
    require_counts(0, theiler=theiler, horizon=horizon)
    values = as_series(series, least=(dimension - 1) * lag + horizon + 2 * theiler + 2)
    vectors = delay_embedding(values, dimension, lag)
    starts, floor = len(vectors) - horizon, SAME_POINT * values.std()
    rows = spread_rows(starts, MOST_PAIRS)
    partners = nearest_rows(vectors[:starts], rows, theiler, floor=floor)[:, 0]
    rows, partners = rows[partners >= 0], partners[partners >= 0]
    steps = np.union1d(np.arange(0, horizon + 1, 1 + horizon // MOST_CURVE_POINTS), include)
    curve = np.full(len(steps), np.nan)
    for index, step in enumerate(steps.astype(int)):
        later = [values[step + axis * lag :] for axis in range(dimension)]
        squares = np.sum([(part[rows] - part[partners]) ** 2 for part in later], axis=0)
        # Pairs can meet exactly in quantised data, and the logarithm of zero says nothing.
        distinct = squares[squares > floor**2]
        if len(distinct):
            curve[index] = 0.5 * np.log(distinct).mean()
    return steps[np.isfinite(curve)].astype(float), curve[np.isfinite(curve)]


def divergence_until_saturation(
    series: Floats, dimension: int, lag: int, theiler: int
) -> tuple[Floats, Floats]:
    """The divergence curve, followed until it levels off or spans a quarter of the series."""
    longest = len(series) // 4
    horizon = min(max(4 * theiler, 4 * dimension * lag, 16), longest)
    while True:
        steps, curve = divergence_curve(series, dimension, lag, theiler, horizon)
        if len(steps) < 3:
            raise DataError("The series repeats itself exactly. Give a longer or livelier one.")
        late_rise = curve.max() - curve[: len(curve) * 2 // 3].max()
        if horizon == longest or late_rise <= LEVELLED_OFF * np.ptp(curve):
            return steps, curve
        horizon = min(2 * horizon, longest)


def exponential_steps(steps: Floats, curve: Floats, window: int) -> tuple[int, int]:
    """Where a divergence curve is straight: after the pairs align, and before they saturate.

    The range starts one embedding `window` in, but within the first quarter of the rise, and ends
    halfway up. A curve that hardly rises is fitted whole.
    """
    rise = curve.max() - curve[0]
    if rise < LEAST_RISE:
        return int(steps[0]), int(steps[-1])
    quarter, half = (steps[np.argmax(curve >= curve[0] + part * rise)] for part in (0.25, 0.5))
    first = int(min(window + 1, quarter))
    return first, int(max(half, first + 2))
