"""What a problem is, and the measures of error that problems share. Lower is always better."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from benchmarks.problems import trial
from memclosure.core.arrays import Floats, Ints
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.crps import crps
from memclosure.model import Model

LEAST_ERROR = 1e-3
"""Relative errors count as at least this, so that round-off does not decide a geometric mean."""
_STARTS, _BAND_STEPS, _LONG_RUN = 40, 100, 10_000
Study = tuple[dict[str, Any], Snapshots]
"""A case's config, and its training and test rows."""


@dataclass(frozen=True)
class Problem:
    """`fit` is timed, and takes the search's `seed`. `error` scores its model, and `held` is the
    share inside the 90% bands.

    A problem with a `study` also serves to check the verdict.
    """

    fit: Callable[..., Model]
    error: Callable[[Model], float]
    held: Callable[[Model], float] = lambda _: np.nan
    is_bounded: Callable[[Model], bool | None] = lambda _: None
    study: Callable[[], Study] | None = None


@dataclass(frozen=True, eq=False)
class Record:
    """Forecasts of `steps` rows start from `seen` between two rows, and are set beside `truth`."""

    seen: Floats
    truth: Floats
    first: int
    end: int
    steps: int

    def problem(self, fit: Callable[..., Model], measure: Callable[..., float]) -> Problem:
        return Problem(fit, partial(measure, self), self.held, self.is_bounded)

    def starts(self, count: int = _STARTS) -> Ints:
        return np.linspace(self.first, self.end - self.steps, count).astype(int)

    def misses(self, model: Model) -> Floats:
        forecast = trial.forecaster(model)
        return trial.misses(forecast, self.seen, self.truth, self.starts(), self.steps)

    def lost_per_step(self, model: Model) -> float:
        """One over the mean number of valid steps."""
        runs = self.misses(model)
        return 1 / max(float(np.mean([trial.valid_steps(r[None], self.truth) for r in runs])), 0.1)

    def rms(self, model: Model) -> float:
        return rms_of(self.misses(model) / self.truth[self.first : self.end].std(axis=0))

    def crps(self, model: Model) -> float:
        starts = self.starts(4 * _STARTS)
        members = np.stack([model.ensemble(self.seen[:s], self.steps) for s in starts], axis=1)
        truth, spread = trial.futures(self.truth, starts, self.steps), self.truth.std(axis=0)
        misses = np.nan_to_num((members - truth) / spread, nan=3.0).clip(-3, 3)
        return float(np.mean(crps(misses, np.zeros(1))))

    def held(self, model: Model) -> float:
        starts, steps = self.starts(), min(self.steps, _BAND_STEPS)
        return float(trial.coverage(model, self.seen, starts, steps)[:-1]) / 100

    def is_bounded(self, model: Model) -> bool:
        run = model.forecast(self.seen[: self.first], _LONG_RUN)
        return bool(np.all(np.abs(run - self.truth.mean(axis=0)) <= 3 * np.ptp(self.truth, axis=0)))


def rms_of(misses: Floats) -> float:
    """Of misses in standard deviations, each counted as at most 10."""
    squares = np.nan_to_num(misses, nan=10.0).clip(-10, 10) ** 2
    return max(float(np.sqrt(np.mean(squares))), LEAST_ERROR)


def whole_runs(
    runs: Sequence[Floats], given: int, forcing: Sequence[Floats] | None = None
) -> Callable[[Model], float]:
    """The error of one forecast through each run, from its first `given` rows or more."""

    def error(model: Model) -> float:
        misses, first = [], max(given, model.history)
        for x, u in zip_longest(runs, forcing or []):
            misses.append(model.forecast(x[:first], len(x) - first, u) - x[first:])
        return rms_of(np.concatenate(misses) / np.sqrt(np.concatenate(runs).var(axis=0).mean()))

    return error
