"""Checks on a scalar series, and its delay vectors."""

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError

LARGEST_VALUE = 1e100  # sums of squared distances stay finite below this


def as_finite(values: ArrayLike, name: str) -> Floats:
    """The values as a float array of one or two axes, with at least one row and no gap."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} is not an array of numbers: {error}") from None
    if array.ndim not in (1, 2) or array.size == 0:
        raise DataError(f"{name} has shape {array.shape}. Give one row for each sample.")
    if not np.isfinite(array).all():
        row = np.argwhere(~np.isfinite(array))[0, 0]
        raise DataError(f"{name} is not finite at row {row}. Cut the series before that row.")
    return array


def as_series(values: ArrayLike, name: str = "The series", least: int = 2) -> Floats:
    """One varying, finite variable of shape (M,) or (M, 1), returned as (M,)."""
    array = as_finite(values, name)
    if array.size != len(array):
        raise DataError(f"{name} has shape {array.shape}. Give one variable, of shape (M,).")
    series = np.ascontiguousarray(array.ravel())
    if len(series) < least:
        raise DataError(
            f"{name} is too short: it has {len(series)} samples and these settings need {least}."
        )
    if np.abs(series).max() > LARGEST_VALUE:
        raise DataError(f"{name} exceeds {LARGEST_VALUE:g}. Rescale it, or cut it if it diverged.")
    if np.ptp(series) == 0 or series.std() == 0:
        raise DataError(f"{name} is constant, so it has no attractor. Give a varying variable.")
    return series


def require_counts(least: int, **counts: int) -> None:
    """Refuse any of the named settings that is not a whole number of at least `least`."""
    for name, count in counts.items():
        if not isinstance(count, int | np.integer) or count < least:
            raise ConfigError(f"{name} is {count!r}. Give a whole number of at least {least}.")


def require_positive(**numbers: float) -> None:
    """Refuse any of the named settings that is not a finite number above zero."""
    for name, number in numbers.items():
        if not isinstance(number, int | float | np.number) or not 0 < number < np.inf:
            raise ConfigError(f"{name} is {number!r}. Give a finite number above zero.")


def delay_embedding(series: ArrayLike, dimension: int, lag: int = 1) -> Floats:
    """The delay vectors v[i] = (x[i], x[i + lag], ..., x[i + (dimension - 1) lag]).

    Args:
        series: (M,), evenly sampled.
        dimension: The length of a delay vector.
        lag: The samples between its entries.

    Returns:
        (M - (dimension - 1) lag, dimension), as a read-only view.

    Example:
        >>> from memclosure import attractor
        >>> attractor.delay_embedding([0, 1, 2, 3, 4], dimension=2, lag=3).tolist()
        [[0.0, 3.0], [1.0, 4.0]]
    """
    require_counts(1, dimension=dimension, lag=lag)
    window = (dimension - 1) * lag + 1
    values = as_series(series, least=window)
    return np.lib.stride_tricks.sliding_window_view(values, window)[:, ::lag]
