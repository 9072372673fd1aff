"""A model's score, by free runs on the validation rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats, Ints, evenly
from memclosure.data.snapshots import Snapshots
from memclosure.discovery.decision import EXACT, Setting
from memclosure.discovery.holdout import Holdout
from memclosure.discovery.traits import Traits
from memclosure.model import Model

_HORIZON_IN_TIMESCALES = 20  # Long enough for a good model of chaos to lose the truth.
_MOST_STARTS = 128  # More overlap too much to add evidence.
_FEWEST_STARTS = 4
_FEW_STEPS, _ROUND_OFF_SQUARED = 8, 1e-26  # Double precision, after a few steps.


@dataclass(frozen=True, eq=False)
class Judge:
    """`work` bounds the operations that one score takes, by way of the number of starts."""

    traits: Traits
    holdout: Holdout
    asked_horizon: int | None = None
    work: float = 1e8

    @classmethod
    def of(cls, training: Snapshots, periodic: bool = False, horizon: int | None = None) -> Self:
        return cls(Traits(training, periodic), Holdout(training), horizon)

    @property
    def training(self) -> Snapshots:
        return self.holdout.training

    def setting(self) -> Setting:
        return Setting(
            rows=len(self.training),
            split=self.holdout.edge,
            starts=len(self.starts),
            timescale=self.traits.timescale,
            lags=self.traits.lags,
            horizon=self.horizon,
            tolerance=self.tolerance,
            periodic=self.traits.periodic,
            is_growing=self.traits.is_growing,
        )

    @cached_property
    def horizon(self) -> int:
        wanted = self.asked_horizon or _HORIZON_IN_TIMESCALES * self.traits.timescale
        return max(1, min(wanted, 3 * self.holdout.longest_run // 4))

    @cached_property
    def starts(self) -> Ints:
        """The same for every model, as many as suit the cost of stepping F and a typical G."""
        frame = self.training.frame
        each_step = self.training.physics.drift(frame.dt).cost + 200 * frame.states
        # Estimating a start from noisy rows costs many runs.
        most = _MOST_STARTS // (3 if self.traits.noise[0] else 1)
        count = np.clip(self.work / (each_step * self.horizon), _FEWEST_STARTS, most)
        rows = self.training.rows_with(
            self.holdout.most_history, self.horizon // 16, self.holdout.edge
        )
        # Late starts have too little data after them, and count only for the shorter horizons.
        is_late = self.training.rows_left(rows) < self.horizon
        late = int(count * min(is_late.mean(), 0.5)) if count > _FEWEST_STARTS else 0
        return np.union1d(evenly(rows[~is_late], int(count) - late), evenly(rows[is_late], late))

    @property
    def tolerance(self) -> float:
        """Scores this close are a tie. It widens as rows and independent runs get few."""
        rows = len(self.training) - self.holdout.edge
        return max(0.02, 0.1 * np.sqrt(max(self.horizon, 9) / rows))

    def starts_for(self, model: Model, steps: int = 1) -> Ints:
        """The starts with the model's history before them and `steps` rows after."""
        data = self.training
        possible = data.rows_with(model.history, 0, self.holdout.edge)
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
            steps = max(steps // 4, min(steps, max(16, self.traits.timescale)))
            starts = evenly(starts[available >= steps], len(self.starts) // 8 + 1)
        histories, forcing = self.training.run_inputs(starts, model.history, steps)
        x, completed = model.run(histories, steps, forcing)
        if completed.min() < steps:
            return np.inf
        squares = np.mean(((x - self.truth(starts, steps)) / model.frame.spread) ** 2, axis=2)
        by_lead = np.nanmean(np.minimum(squares, 1.0), axis=0)
        # Chaos can lift round-off past EXACT within a time scale, but not within a few steps.
        is_round_off = by_lead[:_FEW_STEPS].mean() < _ROUND_OFF_SQUARED
        if is_round_off or by_lead[: max(self.traits.timescale, _FEW_STEPS)].mean() < 10**EXACT:
            return EXACT
        horizons = np.unique(np.maximum(steps >> np.arange(5), 1))
        return float(np.mean([np.log10(max(by_lead[:h].mean(), 10**EXACT)) for h in horizons]))
