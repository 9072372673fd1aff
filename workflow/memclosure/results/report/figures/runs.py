"""The free runs that were kept, beside the truth."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats, Ints
from memclosure.results.report.case_record import SPLITS, Case


@dataclass(frozen=True, eq=False)
class Run:
    """A model's x (N, Q) at `rows` (N,) of the data; NaN after a divergence."""

    case: Case
    model: str
    split: str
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
        row, x = self.case.rows[self.model], self.truth[:, 0]
        swing = len(x) / max(swings(x), 1.0)
        is_lost = "valid_time" in row and not row["valid_time_is_lower_bound"]
        valid = row["valid_time"] / self.case.data.frame.dt if is_lost else 0
        return max(100, int(np.clip(1.6 * valid, 12 * swing, 60 * swing)))

    def head(self, steps: int) -> Self:
        return replace(self, rows=self.rows[:steps], x=self.x[:steps])


def swings(x: Floats) -> float:
    """How far a series travels, in multiples of its range."""
    return float(np.abs(np.diff(x)).sum() / (np.ptp(x) or 1.0))


def runs_of(case: Case, runs: Arrays, model: str) -> list[Run]:
    """Along the training data, then along the test data; those with two rows or more."""
    kept = (
        Run(case, model, split, runs[f"{model}.{split}.rows"], runs[f"{model}.{split}.x"])
        for split in SPLITS
    )
    return [run for run in kept if len(run.rows) > 1]


def last_runs(case: Case, runs: Arrays, models: list[str]) -> list[Run]:
    """Each model's run on the test data, or on the training data where the first has none."""
    found = [run for model in dict.fromkeys(models) for run in runs_of(case, runs, model)[-1:]]
    return [run for run in found if run.split == found[0].split]
