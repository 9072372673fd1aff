"""The interface of a closed model's equations of motion, on series and on grids alike."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from memclosure.core.archive import Arrays
from memclosure.core.arrays import Floats, Ints
from memclosure.core.errors import LimitError
from memclosure.model.families import Closure
from memclosure.model.frame import Frame
from memclosure.model.memory import Memory
from memclosure.model.noise import Noise
from memclosure.model.physics import Physics
from memclosure.model.window import Window

MOST_FORECAST_VALUES = 200_000_000
DIVERGENCE_FACTOR = 1e3
"""A run has diverged once it is this many times larger than the training data."""
_BEYOND_THE_START = 10.0  # A start far larger than the training data is not in itself a divergence.
_OVERFLOWING = 1e100  # Its cube is still a number.


def check_forecast_size(values: int) -> None:
    if values > MOST_FORECAST_VALUES:
        raise LimitError(
            f"The forecast would hold {values:,} values; the limit is {MOST_FORECAST_VALUES:,}. "
            "Forecast fewer steps at a time, each part from the end of the last."
        )


class Runs(NamedTuple):
    """Free runs x (runs, steps, Q). Rows after a run's `completed` steps are NaN: it diverged."""

    x: Floats
    completed: Ints


@dataclass(frozen=True, eq=False, repr=False)
class Dynamics(ABC):
    """x[n+1] = x[n] + dt (F(x[n], u[n]) + delta[n]), where the closure G gives delta.

    `frame` describes the Q measured states alone. F (`physics`), G (`closure`) and the `window` of
    past values that G reads are of all V `variables`. Rows are flat, on a grid too.
    """

    noise_type: ClassVar[type[Noise]]
    frame: Frame
    physics: Physics
    window: Window
    closure: Closure
    _: KW_ONLY
    memory: Memory = field(default_factory=Memory)
    may_grow: bool = False
    """Whether growth far beyond the training data is the system's own, and no divergence."""

    @cached_property
    def variables(self) -> Frame:
        """The measured states, then the memory variables."""
        return self.memory.widened(self.frame)

    @property
    def span(self) -> int:
        """The rows that a step reads."""
        return self.window.depth + 1

    @property
    def is_continuous(self) -> bool:
        return False

    @property
    def is_proven_bounded(self) -> bool:
        return False

    @property
    def conserved_fields(self) -> list[str]:
        """Those whose total the closure keeps, by being a flux."""
        return []

    @property
    def inputs_ahead(self) -> int:
        """1 if the step to x[n+1] reads u[n+1], else 0."""
        return self.memory.lead

    def ceiling(self, starts: Floats | float = 0.0) -> float:
        """The size past which a run from these starts has diverged."""
        if self.may_grow:
            return _OVERFLOWING
        from_starts = _BEYOND_THE_START * float(np.nan_to_num(np.abs(starts).max()))
        return max(DIVERGENCE_FACTOR * self.variables.magnitude, from_starts)

    def with_parameters(self, values: Floats) -> Self:
        return replace(self, closure=self.closure.with_parameters(values))

    @property
    @abstractmethod
    def cost(self) -> int:
        """Of a step, in the engine's operations. Budgets use it, since time is not repeatable."""

    @abstractmethod
    def advance(self, starts: Floats, forcing: Floats, steps: int) -> Runs:
        """Continue exact rows `starts` (runs, span, V), with `forcing` (runs, span + steps, U)."""

    @abstractmethod
    def noisy_runs(
        self,
        starts: Floats,
        forcing: Floats,
        steps: int,
        noise: Any,
        shifts: Floats,
        seed: int | None,
    ) -> Floats:
        """As `advance` for each member, from starts (members, runs, span, V), under a `noise_type`
        or None. `Uncertainty` explains the `shifts`, and `Model.sample` the `seed`.
        """

    @abstractmethod
    def one_step_errors(self, x: Floats, delta: Floats, forcing: Floats, rows: Ints) -> Floats:
        """(rows, Q): what G misses of a record's delta, if there are no memory variables."""

    @abstractmethod
    def check(self, noise: Any) -> None:
        """For a file's arrays: raises if they do not fit together, or would take too long."""

    def to_arrays(self) -> Arrays:
        """The fields that a subclass adds."""
        return {}

    def with_arrays(self, arrays: Mapping[str, np.ndarray]) -> Self:
        """The inverse of `to_arrays`."""
        return self
