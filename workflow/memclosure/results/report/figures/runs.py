"""The free runs that were kept, beside the truth."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats, Ints
from memclosure.results.report.case_record import CaseResults
from memclosure.results.split import Split

# A panel shows the loss of the truth with room after it, and as many swings as can be told apart.
_VALID_TIMES_SHOWN = 1.6
_FEWEST_SWINGS, _MOST_SWINGS = 12, 60
_FEWEST_STEPS = 100


@dataclass(frozen=True, eq=False)
class KeptRun:
    """A model's x (N, Q) at `rows` (N,) of the data; NaN after a divergence."""

    case: CaseResults
    model: str
    split: Split
    rows: Ints
    x: Floats

    @property
    def t(self) -> Floats:
        return self.case.data.t[self.rows]

    @property
    def truth(self) -> Floats:
        return self.case.data.truth[self.rows]

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.x).all())

    @property
    def telling_steps(self) -> int:
        """Long enough to see the model lose the truth, short enough to see each swing."""
        forecast, x = self.case.scores[self.model].forecast, self.truth[:, 0]
        swing = len(x) / max(swings(x), 1.0)
        valid = forecast.valid_time if forecast and not forecast.is_lower_bound else 0
        steps = _VALID_TIMES_SHOWN * (valid / self.case.data.frame.dt)
        return max(_FEWEST_STEPS, int(np.clip(steps, _FEWEST_SWINGS * swing, _MOST_SWINGS * swing)))

    def head(self, steps: int) -> Self:
        return replace(self, rows=self.rows[:steps], x=self.x[:steps])


def swings(x: Floats) -> float:
    """How far a series travels, in multiples of its range."""
    return float(np.abs(np.diff(x)).sum() / (np.ptp(x) or 1.0))


def runs_of(case: CaseResults, runs: Arrays, model: str) -> list[KeptRun]:
    """Along the training data, then along the test data; those with two rows or more."""
    kept = (
        KeptRun(case, model, split, runs[f"{model}.{split}.rows"], runs[f"{model}.{split}.x"])
        for split in Split
    )
    return [run for run in kept if len(run.rows) > 1]


def last_runs(case: CaseResults, runs: Arrays, models: list[str]) -> list[KeptRun]:
    """Each model's run on the test data, or on the training data where the first has none."""
    found = [run for model in dict.fromkeys(models) for run in runs_of(case, runs, model)[-1:]]
    return [run for run in found if run.split == found[0].split]
