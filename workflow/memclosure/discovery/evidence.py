"""Two models' scores on the same blocks of rows, and what their differences can show."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from memclosure.core.arrays import Floats

_CONFIDENCE = 0.975  # One-sided. The best of many candidates is also the luckiest.
# A thousandth of the error. Near copies of a model differ steadily, by amounts that nobody needs.
_IMMATERIAL = 2 * float(np.log10(1.001))


@dataclass(frozen=True, eq=False)
class Paired:
    """One model's score less another's, for each block that both were scored on."""

    differences: Floats

    @classmethod
    def of(cls, own: Floats, other: Floats) -> Self:
        """Blocks come in the same order for every model, and some are scored on fewer."""
        shared = min(len(own), len(other))
        with np.errstate(invalid="ignore"):
            differences = own[:shared] - other[:shared]
        return cls(differences[~np.isnan(differences)])

    @property
    def mean(self) -> float:
        return float(self.differences.mean()) if len(self.differences) else 0.0

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        count = len(self.differences)
        is_known = count > 1 and np.isfinite(self.mean)
        return float(self.differences.std(ddof=1) / np.sqrt(count)) if is_known else 0.0

    def is_no_worse(self, slack: float = 0.0) -> bool:
        """Behind by at most one standard error, which one disastrous block cannot inflate."""
        without_worst = type(self)(np.sort(self.differences)[:-1])
        return self.mean <= slack + max(min(self.error, without_worst.error), _IMMATERIAL)

    @property
    def is_clearly_better(self) -> bool:
        """By Student's test. A single block shows nothing, unless the other model diverged."""
        from scipy.special import stdtrit

        if len(self.differences) < 2:
            return self.mean == -np.inf
        chance = stdtrit(len(self.differences) - 1, _CONFIDENCE) * self.error
        return bool(self.mean < -max(chance, _IMMATERIAL))
