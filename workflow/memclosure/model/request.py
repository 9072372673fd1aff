"""A user's call of a model, with its arguments checked, and its results in the user's terms."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, LimitError
from memclosure.model.dynamics import Dynamics
from memclosure.model.model_parts import AnyParts
from memclosure.model.start import StartEstimator

logger = logging.getLogger(__name__)


class Stepper(Protocol):
    """The closure inside someone else's solver. See `Model.stepper`."""

    x: Floats

    def delta(self, x: ArrayLike) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Request(ABC):
    """A batch of one run: flat `histories` (1, history, Q) and `forcing` (1, history + steps, U).

    The `dynamics` and the `estimator` are the model's, suited to their grid's size and their gaps.
    The start `is_rough` if it has fewer measurements to go by than the model would use.
    """

    dynamics: Dynamics
    estimator: StartEstimator | None
    histories: Floats
    forcing: Floats
    is_rough: bool

    @abstractmethod
    def reported(self, x: Floats) -> Floats:
        """Flat rows (..., Q) of a run, as the user gave the history."""

    def reported_band(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return self.reported(low), self.reported(high)

    @abstractmethod
    def stepper(
        self, model: AnyParts, starts: Floats, forcing: Floats, seed: int | None
    ) -> Stepper:
        """From the model's starting rows, and the forcing from there on."""


def checked_steps(steps: object) -> int:
    if isinstance(steps, bool) or not isinstance(steps, Integral) or int(steps) < 0:
        raise ConfigError(f"steps is {steps!r}. Give a whole number, 0 or more.")
    return int(steps)


@contextmanager
def room_for(steps: int) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise LimitError(
            f"There is too little memory for {steps:,} steps. Forecast fewer steps at a time, each "
            "part from the end of the last."
        ) from None


def warn_if_diverged(completed: int, steps: int) -> None:
    if completed < steps:
        logger.warning(
            "The forecast diverged at step %d and is NaN from there on. Start from a history "
            "like the training data, or fit again on data that covers it.",
            completed + 1,
        )


def warn_if_lost(members: Floats) -> None:
    if (lost := np.isnan(members[:, :, 0]).sum(axis=0)).any():
        logger.warning(
            "%d of %d members diverged, the first at step %d, and are NaN from there on. "
            "Bands leave them out, and are infinite once too many are lost.",
            *(lost[-1], len(members), np.flatnonzero(lost)[0] + 1),
        )
