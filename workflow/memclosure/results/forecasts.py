"""Forecasts from many starts in the test data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.crps import crps
from memclosure.model import Model
from memclosure.model.uncertainty import BAND_LEVEL

VALID_ERROR = 0.4  # in standard deviations: the usual limit of a valid forecast of chaos
FEWEST_STARTS = 16  # for a median that one lucky start does not move
_NMSE_STARTS = 20  # enough for a mean, at the cost of 20 horizons for every model
_EARLY_PARTS = 20  # one of which is a time scale, in the usual horizon
_COVERAGE_WORK = 5e9  # operations of the engine: some seconds
_MOST_ENSEMBLE_VALUES = 10_000_000  # 80 MB
# A run is repeated at this many times its length until it fails, so most of its cost is the last.
_FIRST_STEPS, _GROWTH = 256, 4


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Every model of a case starts from the same rows, chosen for the longest `history`."""

    data: Snapshots
    history: int
    asked_horizon: int
    valid_time_starts: int = FEWEST_STARTS

    @cached_property
    def _rows(self) -> Ints:
        return self.data.rows_with(self.history, 0, self.data.train_rows)

    @cached_property
    def _left(self) -> Ints:
        return self.data.rows_left(self._rows)

    @cached_property
    def _variance(self) -> float:
        """With each state in its own spread, as the errors are, so that no unit matters."""
        frame = self.data.frame
        truth = frame.folded(self.data.truth[self.data.train_rows :]) / frame.spread
        return float(truth.var(axis=0).mean())

    @property
    def possible(self) -> bool:
        return len(self._rows) > 1 and self._variance > 0

    @property
    def horizon(self) -> int:
        return int(min(self.asked_horizon, self._left.max()))

    def starts(self, count: int) -> Ints:
        """Evenly spaced, each with a whole horizon of data after it."""
        return evenly(self._rows[self._left >= self.horizon], count)

    def valid_time(self, model: Model) -> tuple[float, bool, float | None]:
        """The median time until the RMS error passes 0.4 standard deviations of the truth.

        A run that the data's end cuts short counts with its length; the flag says that this
        happened to half or more, which makes the time a lower bound. Last comes the earliest time
        at which any run failed.
        """
        times, cut_short = [], []
        for start in evenly(self._rows[2 * self._left > self._left.max()], self.valid_time_starts):
            steps, (available,) = 0, self.data.rows_left(np.array([start]))
            lost = np.empty(0, np.int64)
            while steps < available and not len(lost):
                steps = min(max(_GROWTH * steps, self.horizon, _FIRST_STEPS), available)
                errors = np.mean(self._squares(model, start, steps), axis=1) / self._variance
                lost = np.flatnonzero(errors > VALID_ERROR**2)
            times.append(lost[0] + 1 if len(lost) else steps)
            cut_short.append(not len(lost))
        spans = self.data.frame.dt * np.array(times)
        earliest = min(spans[~np.array(cut_short)].tolist(), default=None)
        return float(np.median(spans)), bool(np.mean(cut_short) >= 0.5), earliest

    def relative_squares(self, x: Floats, rows: Ints) -> Floats:
        """(N,): the mean squared error of x (N, Q) at these rows, over the variance."""
        return np.mean(self._squares_at(x, rows), axis=1) / self._variance

    def errors(self, model: Model) -> tuple[Floats, Floats]:
        """Mean squared errors over the variance: (horizon,) by lead, whose mean is the NMSE, and
        (Q,) by state, in the first twentieth of the horizon, before chaos makes all errors alike.
        """
        starts = self.starts(_NMSE_STARTS)
        squares = np.mean([self._squares(model, s, self.horizon) for s in starts], axis=0)
        early = squares[: -(-self.horizon // _EARLY_PARTS)]
        return np.mean(squares, axis=1) / self._variance, np.mean(early, axis=0)

    def coverage_and_crps(self, model: Model) -> tuple[float, float]:
        """Within the horizon: the share of measured test values inside the 90% bands, and the
        ensemble's mean CRPS in standard deviations. A band that is not finite holds nothing.
        """
        if model.uncertainty is None:
            return np.nan, np.nan
        each = model.uncertainty.members * self.horizon * model.dynamics.cost
        inside, scores, draws = [], [], np.random.default_rng(1)
        for start in self.starts(int(np.clip(_COVERAGE_WORK / each, 2, 2 * _NMSE_STARTS))):
            members, low, high = self.ensemble(model, start)
            measured = self.data.x[start : start + len(low)]
            inside.append((low <= measured) & (measured <= high) & np.isfinite(high - low))
            members = members + model.measurement_noise * draws.normal(size=members.shape)
            scores.append(np.mean(crps(members, measured) / self.data.frame.spread))
        score = np.mean(scores) / np.sqrt(self._variance)
        return float(np.mean(inside)), float(np.nan_to_num(score, nan=np.inf))

    def ensemble(self, model: Model, start: int) -> tuple[Floats, Floats, Floats]:
        """The members and their band, over as much of the horizon as keeps them small."""
        assert model.uncertainty
        size = model.uncertainty.members * model.frame.states
        steps = int(np.clip(_MOST_ENSEMBLE_VALUES / size, 1, self.horizon))
        histories, forcing = self.data.run_inputs(np.array([start]), model.history, steps)
        members = model.sample(model.uncertainty, histories, steps, forcing)[:, 0]
        return members, *model.uncertainty.bands(members, BAND_LEVEL, model.measurement_noise)

    def run(self, model: Model, start: int, steps: int) -> Floats:
        histories, forcing = self.data.run_inputs(np.array([start]), model.history, steps)
        return model.run(histories, steps, forcing).x[0]

    def _squares(self, model: Model, start: int, steps: int) -> Floats:
        return self._squares_at(self.run(model, start, steps), slice(start, start + steps))

    def _squares_at(self, x: Floats, rows: Ints | slice) -> Floats:
        misses = x - self.data.truth[rows]
        return np.where(np.isnan(misses), np.inf, (misses / self.data.frame.spread) ** 2)
