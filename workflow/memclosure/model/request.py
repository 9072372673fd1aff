"""A user's call of a model, with its arguments checked, and its results in the user's terms."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from memclosure.core.arrays import Floats
from memclosure.core.errors import ConfigError, LimitError
from memclosure.model.dynamics import Stepper

if TYPE_CHECKING:
    from memclosure.model.model import AnyModel

logger = logging.getLogger(__name__)

MOST_FORECAST_VALUES = 200_000_000


@dataclass(frozen=True, eq=False)
class Request(ABC):
    """A batch of one run: flat `histories` (1, history, Q) and `forcing` (1, history + steps, U).

    The `model` is suited to them, as by a filter for their gaps or by their grid's size.
    """

    model: AnyModel
    histories: Floats
    forcing: Floats

    @abstractmethod
    def reported(self, x: Floats) -> Floats:
        """Flat rows (..., Q) of a run, as the user gave the history."""

    def reported_band(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return self.reported(low), self.reported(high)

    @abstractmethod
    def stepper(self, seed: int | None) -> Stepper: ...


def checked_steps(steps: object) -> int:
    if isinstance(steps, bool) or not isinstance(steps, Integral) or int(steps) < 0:
        raise ConfigError(f"steps is {steps!r}. Give a whole number, 0 or more.")
    return int(steps)


def check_forecast_size(values: int) -> None:
    if values > MOST_FORECAST_VALUES:
        raise LimitError(
            f"The forecast would hold {values:,} values; the limit is {MOST_FORECAST_VALUES:,}. "
            "Forecast fewer steps at a time, each part from the end of the last."
        )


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
