"""The validation data, and a model's free-run score on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from memclosure.attractor.distribution import autocorrelation
from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.core.errors import DataError
from memclosure.core.files import PathLike
from memclosure.core.smoothing import best_width
from memclosure.data.snapshots import Snapshots
from memclosure.model import Model

FIT_SHARE = 0.8
FEWEST_ROWS = 12
EXACT = -20.0
_HORIZON_IN_TIMESCALES = 20
_MOST_HISTORY = 400
_MOST_STARTS = 128
_FEWEST_STARTS = 4
_FEW_STEPS, _ROUND_OFF_SQUARED = 8, 1e-26
_NEGLIGIBLE_NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class Validation:
    """Training rows alone: models are fitted on the first 80% and judged on the rest.

    `work` bounds the operations that one score takes, by way of the number of starts.
    """

    training: Snapshots
    periodic: bool = False
    asked_horizon: int | None = None
    work: float = 1e8

    def __post_init__(self) -> None:
        if len(self.training) < FEWEST_ROWS or not self._longest_run:
            raise DataError(
                f"There are too few rows to fit and validate a model: {len(self.training)} "
                f"training rows in {len(self.training.pieces())} unbroken stretch(es). Give at "
                f"least {FEWEST_ROWS} in stretches of 4 or more, or raise `train_fraction`."
            )

    @classmethod
    def load(cls, path: PathLike, periodic: bool = False, horizon: int | None = None) -> Self:
        return cls(Snapshots.load(path), periodic, horizon)

    @property
    def split(self) -> int:
        return int(FIT_SHARE * len(self.training))

    @cached_property
    def fitting(self) -> Snapshots:
        return self.training.head(self.split)

    @cached_property
    def timescale(self) -> int:
        """Rows until the autocorrelation, averaged over the states, falls below 1/e."""
        x = self.longest_stretch[: 2_000_000 // self.training.frame.states]
        alike = autocorrelation(x, len(x) // 2).mean(axis=1) >= 1 / np.e
        return max(1, int(np.argmin(alike)) if not alike.all() else len(alike))

    @property
    def lags(self) -> int:
        """How far autocorrelations are compared."""
        return 4 * self.timescale

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        return self.training.x.min(axis=0), self.training.x.max(axis=0)

    @cached_property
    def longest_stretch(self) -> Floats:
        return max((self.training.x[piece] for piece in self.training.pieces()), key=len)

    @cached_property
    def settling_speed(self) -> float | None:
        """If the motion is dying away, its speed in the last sixth of the longest stretch."""
        last = self.speeds(self.longest_stretch)[-4:]
        return last[-1] if len(last) == 4 and np.all(last[1:] < 0.9 * last[:-1]) else None

    def speeds(self, x: Floats) -> Floats:
        """The RMS change of x in a step, for each span as long as a sixth of that stretch."""
        span = max((len(self.longest_stretch) - 1) // 6, 4)
        squares = np.mean((np.diff(x, axis=0) / self.training.frame.spread) ** 2, axis=1)
        return np.sqrt(squares[len(squares) % span :].reshape(-1, span).mean(axis=1))

    @cached_property
    def is_growing(self) -> bool:
        """Whether the size of x rises through each sixth of the longest stretch, unflagging."""
        parts = np.array_split(self.longest_stretch, 6)
        sizes = np.array([np.sum(part**2) / max(len(part), 1) for part in parts])
        rises = np.diff(sizes)
        return bool(np.all(rises > 0) and rises[-1] > rises.max() / 4)

    @cached_property
    def noise(self) -> tuple[int, Floats]:
        """The smoothing width that suits the data, 0 if it needs none, and its noise (Q,)."""
        width, noise = best_width([self.training.x[piece] for piece in self.training.pieces()])
        return width * bool(np.max(noise / self.training.frame.spread) > _NEGLIGIBLE_NOISE), noise

    @cached_property
    def most_history(self) -> int:
        """The longest history worth searching: a quarter of a typical unbroken stretch.

        It also leaves half of some stretch in the validation data for a run.
        """
        lengths = np.diff(self.training.bounds)
        typical = np.median(np.repeat(lengths, lengths))
        room = lengths[self.training.bounds[1:] > self.split].max()
        return int(np.clip(min(typical // 4, room // 2), 2, _MOST_HISTORY))

    @cached_property
    def _longest_run(self) -> int:
        rows = self.training.rows_with(self.most_history, 0, self.split)
        return int(self.training.rows_left(rows).max(initial=0))

    @cached_property
    def horizon(self) -> int:
        wanted = self.asked_horizon or _HORIZON_IN_TIMESCALES * self.timescale
        return max(1, min(wanted, 3 * self._longest_run // 4))

    @cached_property
    def starts(self) -> Ints:
        """The same for every model, as many as suit the cost of stepping F and a typical G."""
        frame = self.training.frame
        each_step = self.training.physics.drift(frame.dt).cost + 200 * frame.states
        # Estimating a start from noisy rows costs many runs.
        most = _MOST_STARTS // (3 if self.noise[0] else 1)
        count = np.clip(self.work / (each_step * self.horizon), _FEWEST_STARTS, most)
        rows = self.training.rows_with(self.most_history, self.horizon // 16, self.split)
        # Late starts have too little data after them, and count only for the shorter horizons.
        is_late = self.training.rows_left(rows) < self.horizon
        late = int(count * min(is_late.mean(), 0.5)) if count > _FEWEST_STARTS else 0
        return np.union1d(evenly(rows[~is_late], int(count) - late), evenly(rows[is_late], late))

    @property
    def tolerance(self) -> float:
        """Scores this close are a tie. It widens as rows and independent runs get few."""
        rows = len(self.training) - self.split
        return max(0.02, 0.1 * np.sqrt(max(self.horizon, 9) / rows))

    def starts_for(self, model: Model, steps: int = 1) -> Ints:
        """The starts with the model's history before them and `steps` rows after."""
        data = self.training
        possible = data.rows_with(model.history, 0, self.split)
        starts = self.starts[np.isin(self.starts, possible, kind="table")]
        if not len(starts):  # A configured memory can be longer than any that is searched.
            starts = evenly(possible, len(self.starts))
        return starts[data.rows_left(starts) >= steps]

    def truth(self, starts: Ints, steps: int) -> Floats:
        """(starts, steps, Q), NaN past the end of a trajectory."""
        leads = np.arange(steps)
        x = self.training.x.take(starts[:, None] + leads, axis=0, mode="clip")
        x[leads >= self.training.rows_left(starts)[:, None]] = np.nan
        return x

    def score(self, model: Model, screening: bool = False) -> float:
        """log10 of the free runs' squared error over the variance; lower is better.

        It is averaged over five horizons, each half the last. An error counts as at most one
        standard deviation, so a run that has lost a chaotic truth is not judged by luck.
        A diverging run scores infinity, and a model that is right to round-off scores
        EXACT. `screening` takes fewer and shorter runs.
        """
        if not len(starts := self.starts_for(model)):
            return np.inf
        available = self.training.rows_left(starts)
        steps = min(self.horizon, int(available.max()))
        if screening:
            steps = max(steps // 4, min(steps, max(16, self.timescale)))
            starts = evenly(starts[available >= steps], len(self.starts) // 8 + 1)
        histories, forcing = self.training.run_inputs(starts, model.history, steps)
        x, completed = model.run(histories, steps, forcing)
        if completed.min() < steps:
            return np.inf
        squares = np.mean(((x - self.truth(starts, steps)) / model.frame.spread) ** 2, axis=2)
        by_lead = np.nanmean(np.minimum(squares, 1.0), axis=0)
        # Chaos can lift round-off past EXACT within a time scale, but not within a few steps.
        is_round_off = by_lead[:_FEW_STEPS].mean() < _ROUND_OFF_SQUARED
        if is_round_off or by_lead[: max(self.timescale, _FEW_STEPS)].mean() < 10**EXACT:
            return EXACT
        horizons = np.unique(np.maximum(steps >> np.arange(5), 1))
        return float(np.mean([np.log10(max(by_lead[:h].mean(), 10**EXACT)) for h in horizons]))
