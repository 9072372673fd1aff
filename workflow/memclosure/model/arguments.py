"""Checks of what a user passes to a forecast."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError, LimitError
from memclosure.model.forecaster import Forecaster
from memclosure.model.frame import Frame
from memclosure.model.kalman import KalmanStart
from memclosure.model.labelled_arguments import series_rows

logger = logging.getLogger(__name__)

MOST_FORECAST_VALUES = 200_000_000
MOST_BRIDGED_ROWS = 400  # A filter has forgotten anything earlier.


def check_forecast_size(values: int) -> None:
    if values > MOST_FORECAST_VALUES:
        raise LimitError(
            f"The forecast would hold {values:,} values; the limit is {MOST_FORECAST_VALUES:,}. "
            "Forecast fewer steps at a time, each part from the end of the last."
        )


@contextmanager
def room_for(steps: int) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise LimitError(
            f"There is too little memory for {steps:,} steps. Forecast fewer steps at a time, each "
            "part from the end of the last."
        ) from None


def checked_history(
    model: Forecaster, x_past: ArrayLike, steps: int, forcing: ArrayLike | None
) -> tuple[Floats, Floats]:
    """A batch of one: the last rows (1, history, Q), and the forcing (1, history + steps, U).

    Where values are missing and the model has no filter of its own, the rows reach further back.
    """
    frame, history, lead = model.frame, model.history, model.inputs_ahead
    if isinstance(steps, bool) or not isinstance(steps, Integral) or steps < 0:
        raise ConfigError(f"steps is {steps!r}. Give a whole number, 0 or more.")
    check_forecast_size(int(steps) * frame.states)
    x, u = series_rows(frame, x_past, forcing, int(steps))
    if model.least_history <= len(x) < history:
        logger.warning(
            "The start is estimated from %d row(s), where the model would use %d. Fit it with "
            "`history: %d` to have it trained and chosen for that.",
            *(len(x), history, len(x)),
        )
        history = len(x)
    if len(x) < history:
        raise DataError(
            f"The history is too short: it has {len(x)} rows and this model needs {history}. "
            f"Give at least the last {history} rows, or fit it with `history: {max(len(x), 1)}`."
        )
    first = first_row(model, x)
    history = len(x) - first
    _check_measured(x, first, frame)
    if u is None and not frame.forcings:
        return x[None, first:], np.empty((1, history + steps, 0))
    if u is None:
        names = ", ".join(frame.forcing_names)
        raise DataError(f"This model is driven by {names}. Pass their values as `forcing`.")
    needed = len(x) + steps - 1 + lead
    if not needed <= len(u) <= len(x) + steps:
        raise DataError(
            f"The forcing has {len(u)} rows. Give {len(x) + steps}: one for each of the {len(x)} "
            f"rows of the history, then one for each of the {steps} steps. Spare rows need an "
            "index of times, on the history too."
        )
    for row in np.flatnonzero(~np.isfinite(u[first:needed]).all(axis=1))[:1]:
        raise DataError(
            f"The forcing has a missing or infinite value in row {first + row} (counted from 0). "
            "Fill it in, or end the history at an earlier row."
        )
    for finding in frame.untrained(u[first:needed]):
        logger.warning("%s, so the forecast extrapolates.", finding)
    return x[None, first:], np.vstack([u[first:needed], np.zeros((1 - lead, frame.forcings))])[None]


def checked_times(times: ArrayLike) -> Floats:
    try:
        found = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        found = np.full(1, np.nan)
    if found.ndim != 1 or not (np.isfinite(found).all() and np.all(np.diff(found, prepend=0) >= 0)):
        raise ConfigError(
            "`times` must be a list of numbers that rise, from 0 or later. They count from the "
            "last row of the history."
        )
    return found


def first_row(model: Forecaster, x: Floats) -> int:
    """The earliest row that a forecast reads. A model with no filter of its own starts from the
    last `history` rows with no gap, or else as far back as is useful.
    """
    history = min(model.history, len(x))
    if isinstance(model.estimator, KalmanStart):
        is_seen = ~np.isnan(x[len(x) - history :]).all(axis=1)
        return len(x) - history + (int(is_seen.argmax()) if model.is_continuous else 0)
    earliest = max(len(x) - history - MOST_BRIDGED_ROWS, 0)
    gaps = np.cumsum(np.append(False, np.isnan(x[earliest:]).any(axis=1)))
    return earliest + int(np.flatnonzero(gaps[history:] == gaps[:-history]).max(initial=0))


def _check_measured(x: Floats, first: int, frame: Frame) -> None:
    for row in np.flatnonzero(np.isinf(x[first:]).any(axis=1))[:1]:
        raise DataError(
            f"The history has an infinite value in row {first + row} (counted from 0). "
            "Correct it, or mark it as missing with NaN."
        )
    if np.isnan(x[first:]).all():
        raise DataError(
            f"Every value of {', '.join(frame.names[:12])} is missing in the last {len(x) - first} "
            "rows of the history. End it at an earlier row."
        )
