"""The interface of a start estimator: from measured rows to the rows that a run continues."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from memclosure.core.arrays import Floats

if TYPE_CHECKING:
    from memclosure.model.model import AnyModel


class Belief(NamedTuple):
    """The mean (runs, span, V) of each run's first rows, and any covariance of those values."""

    mean: Floats
    covariance: Floats | None = None

    def of_runs(self, chosen: np.ndarray) -> Belief:
        return Belief(
            self.mean[chosen], None if self.covariance is None else self.covariance[chosen]
        )


@dataclass(frozen=True, eq=False)
class StartEstimator(ABC):
    """It reads `rows` measurements: histories are (runs, rows, Q), with their forcing."""

    key: ClassVar[str]
    """Its name in a model file."""
    template: ClassVar[str]
    """The name of its code in the exports."""
    rows: int

    @abstractmethod
    def belief(self, model: AnyModel, histories: Floats, forcing: Floats) -> Belief: ...

    @abstractmethod
    def drawn(
        self,
        model: AnyModel,
        histories: Floats,
        forcing: Floats,
        belief: Belief,
        shifts: Floats,
        random: np.random.Generator,
    ) -> Floats:
        """(members, runs, span, V): a start for each of an ensemble's parameter `shifts`."""

    @abstractmethod
    def exported(self, model: AnyModel) -> dict[str, Any]:
        """The constants that its `template` refers to."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], size: int) -> Self:
        """From its fields, for a start of `size` values."""
