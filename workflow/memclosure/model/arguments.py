"""Checks of what a user passes to a model of series."""

import logging
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, DataError
from memclosure.model.dynamics import check_forecast_size
from memclosure.model.frame import Frame
from memclosure.model.kalman import KalmanStart, ShortKalmanStart
from memclosure.model.labelled_arguments import series_rows
from memclosure.model.model_parts import AnyParts, SeriesParts
from memclosure.model.request import Request, checked_steps
from memclosure.model.stepper import SeriesStepper

logger = logging.getLogger(__name__)

MOST_BRIDGED_ROWS = 400  # A filter has forgotten anything earlier.


@dataclass(frozen=True, eq=False)
class SeriesRequest(Request):
    """Whole `turns` (Q,) were taken off the angles."""

    turns: Floats

    @classmethod
    def of(
        cls, model: SeriesParts, x_past: ArrayLike, steps: int, forcing: Any, spacing: Any = None
    ) -> Self:
        if spacing is not None:
            raise ConfigError("This model is not on a grid. Leave `spacing` out.")
        x, inputs = checked_history(model, x_past, checked_steps(steps), forcing)
        rules, names = model.frame.constraints, model.frame.names
        turns = np.zeros(len(names))
        if rules.angles:
            x = rules.unwrapped(x[0], names)[None]
            firsts = x[0, np.isfinite(x[0]).argmax(axis=0), range(len(names))]
            turns = rules.turns(firsts, names, always=True)
            x = x - turns
        estimator, has_gaps, is_short = (
            model.estimator,
            np.isnan(x).any(),
            len(x[0]) < model.history,
        )
        if has_gaps and not isinstance(estimator, KalmanStart):
            estimator = KalmanStart.vague(model.dynamics, x[0])
        elif isinstance(estimator, KalmanStart) and is_short:
            estimator = ShortKalmanStart(x.shape[1], estimator.mean, estimator.covariance)
        return cls(model.dynamics, estimator, x, inputs, is_rough(x[0], model.history), turns)

    def reported(self, x: Floats) -> Floats:
        return x + self._wrapping(x)

    def reported_band(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Within the bounds, and with both ends of an angle's band in the turn of its middle."""
        frame = self.dynamics.frame
        low, high = np.clip([low, high], *frame.constraints.limits(frame.names))
        with np.errstate(invalid="ignore"):
            shift = self._wrapping((low + high) / 2)
        return low + shift, high + shift

    def stepper(
        self, model: SeriesParts, starts: Floats, forcing: Floats, seed: int | None
    ) -> SeriesStepper:
        (table,), _ = model.dynamics.tables(starts, forcing, steps=0)
        return SeriesStepper(model, table, self.reported(table[-1, : model.frame.states]), seed)

    def _wrapping(self, x: Floats) -> Floats:
        """What to add to a run, for its angles to be as in the training data."""
        frame = self.dynamics.frame
        return self.turns - frame.constraints.turns(x + self.turns, frame.names)


def checked_history(
    model: AnyParts, x_past: ArrayLike, steps: int, forcing: ArrayLike | None
) -> tuple[Floats, Floats]:
    """A batch of one: the last rows (1, history, Q), and the forcing (1, history + steps, U).

    Where values are missing and the model has no filter of its own, the rows reach further back.
    """
    frame, history, lead = model.frame, model.history, model.inputs_ahead
    check_forecast_size(steps * frame.states)
    x, u = series_rows(frame, x_past, forcing, steps)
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


def first_row(model: AnyParts, x: Floats) -> int:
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


def is_rough(x_past: Floats, history: int) -> bool:
    """Whether the rows (N, Q) hold fewer measurements than a model of this `history` reads."""
    return len(x_past) < history or bool(np.isnan(x_past[-history:]).any())
