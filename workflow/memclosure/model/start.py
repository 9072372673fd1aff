"""The interface of a start estimator: from measured rows to the rows that a run continues."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats


class Belief(NamedTuple):
    """The mean (runs, span, V) of each run's first rows, and any covariance of those values."""

    mean: Floats
    covariance: Floats | None = None

    def of_runs(self, chosen: np.ndarray) -> "Belief":
        return Belief(
            self.mean[chosen], None if self.covariance is None else self.covariance[chosen]
        )


@dataclass(frozen=True, eq=False)
class StartEstimator(ABC):
    """It reads `rows` measurements: histories are (runs, rows, Q), with their forcing.

    Its methods take a model's dynamics and its noise or None, of the kind that it serves.
    """

    key: ClassVar[str]
    """Its name in a model file."""
    template: ClassVar[str]
    """The name of its code in the exports."""
    rows: int

    @abstractmethod
    def belief(self, dynamics: Any, noise: Any, histories: Floats, forcing: Floats) -> Belief: ...

    @abstractmethod
    def drawn(
        self,
        dynamics: Any,
        noise: Any,
        histories: Floats,
        forcing: Floats,
        belief: Belief,
        shifts: Floats,
        random: np.random.Generator,
    ) -> Floats:
        """(members, runs, span, V): a start for each of an ensemble's parameter `shifts`."""

    @abstractmethod
    def exported(self, dynamics: Any, noise: Any) -> dict[str, ArrayLike]:
        """The constants that its `template` refers to."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], size: int) -> Self:
        """From its fields, for a start of `size` values."""
