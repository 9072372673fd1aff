"""Which training rows fit a model, and which judge it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from memclosure.core.errors import DataError
from memclosure.data.snapshots import Snapshots

FIT_SHARE = 0.8
FEWEST_ROWS = 12  # Fewer leave no run of two steps to validate on.
_MOST_HISTORY = 400  # A forecast should not ask its user for more rows.


@dataclass(frozen=True, eq=False)
class Holdout:
    """Models are fitted on the rows before `edge` and judged on the rest."""

    training: Snapshots

    def __post_init__(self) -> None:
        if len(self.training) < FEWEST_ROWS or not self.longest_run:
            raise DataError(
                f"There are too few rows to fit and validate a model: {len(self.training)} "
                f"training rows in {len(self.training.pieces())} unbroken stretch(es). Give at "
                f"least {FEWEST_ROWS} in stretches of 4 or more, or raise `train_fraction`."
            )

    @property
    def edge(self) -> int:
        return int(FIT_SHARE * len(self.training))

    @cached_property
    def fitting(self) -> Snapshots:
        return self.training.head(self.edge)

    @cached_property
    def most_history(self) -> int:
        """The longest history worth searching: a quarter of a typical unbroken stretch.

        It also leaves half of some stretch in the validation data for a run.
        """
        lengths = np.diff(self.training.bounds)
        typical = np.median(np.repeat(lengths, lengths))
        room = lengths[self.training.bounds[1:] > self.edge].max()
        return int(np.clip(min(typical // 4, room // 2), 2, _MOST_HISTORY))

    @cached_property
    def longest_run(self) -> int:
        rows = self.training.rows_with(self.most_history, 0, self.edge)
        return int(self.training.rows_left(rows).max(initial=0))
