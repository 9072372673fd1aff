"""The dynamics of fields on a grid, which run on whole arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

from memclosure.core.arrays import Floats, Ints
from memclosure.model.dynamics import Dynamics, Runs, check_forecast_size
from memclosure.model.frame import Frame
from memclosure.model.grid.field_physics import FieldPhysics
from memclosure.model.grid.field_stepper import FieldStepper
from memclosure.model.grid.geometry import FieldGrid
from memclosure.model.grid.grid_noise import FluxNoise
from memclosure.model.grid.stencil_closure import StencilClosure
from memclosure.model.window import Window

_CALL_COST = 300_000  # What NumPy's calls for one step cost, in the engine's operations.
_BATCH_VALUES = 4096  # Larger batches leave the processor's cache.


@dataclass(frozen=True, eq=False, repr=False)
class GridDynamics(Dynamics):
    """`frame` describes the trained grid, flattened. The closure is local, so it also runs on
    another `shape` of the same spacing.
    """

    noise_type = FluxNoise
    physics: FieldPhysics
    closure: StencilClosure
    shape: tuple[int, ...] | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, frame: Frame, physics: Any, closure: StencilClosure) -> Self:
        window = Window(int(closure.remembers), vector="state", radius=closure.halo)
        return cls(frame, physics, window, closure)

    @cached_property
    def grid(self) -> FieldGrid:
        """The one that it runs on."""
        return replace(self.physics.grid, shape=self.shape or self.physics.grid.shape)

    @property
    def conserved_fields(self) -> list[str]:
        return list(compress(self.grid.fields, self.closure.conserves))

    @cached_property
    def cost(self) -> int:
        return _CALL_COST + self.physics.drift(1.0).cost + self.grid.cells * self.closure.cost

    def advance(self, starts: Floats, forcing: Floats, steps: int) -> Runs:
        x = self._runs(starts, steps)
        return Runs(x, np.sum(~np.isnan(x[:, :, 0]), axis=1))

    def noisy_runs(
        self,
        starts: Floats,
        forcing: Floats,
        steps: int,
        noise: FluxNoise | None,
        shifts: Floats,
        seed: int | None,
    ) -> Floats:
        x = self._runs(np.concatenate(starts), steps, noise, np.random.default_rng(seed or 0))
        return x.reshape(*starts.shape[:2], *x.shape[1:])

    def one_step_errors(self, x: Floats, delta: Floats, forcing: Floats, rows: Ints) -> Floats:
        stepper = self.stepper(x[rows, None])
        stepper.last = self.grid.unflattened(delta[rows - self.window.depth])
        return delta[rows] - stepper.closure_at(stepper.x).reshape(len(rows), x.shape[1])

    def stepper(
        self,
        starts: Floats,
        noise: FluxNoise | None = None,
        random: np.random.Generator | None = None,
    ) -> FieldStepper:
        past = self.grid.unflattened(starts)
        return FieldStepper(self.physics, self.closure, self.frame.dt, past, noise, random)

    def check(self, noise: FluxNoise | None) -> None:
        """A step finds any shapes that do not fit together."""
        self._runs(self.physics.program.probe.reshape(1, 1, -1), 1)

    def _runs(
        self,
        starts: Floats,
        steps: int,
        noise: FluxNoise | None = None,
        random: np.random.Generator | None = None,
    ) -> Floats:
        """(runs, steps, Q), which is NaN once a run has diverged."""
        check_forecast_size(starts[:, 0].size * steps)
        x, limit = np.full((len(starts), steps, starts.shape[2]), np.nan), self.ceiling(starts)
        size = max(_BATCH_VALUES // starts.shape[2], 1)
        for first in range(0, len(starts), size):
            batch = slice(first, first + size)
            stepper = self.stepper(starts[batch], noise, random and random.spawn(1)[0])
            with np.errstate(all="ignore"):
                for step, row in zip(range(steps), self._rows(stepper, limit), strict=False):
                    x[batch, step] = row.reshape(len(row), -1)
        return x

    def _rows(self, stepper: FieldStepper, limit: float) -> Iterator[Floats]:
        """A run that has diverged waits at its start, so that F sees only sound values."""
        x, dt, is_lost = stepper.x, self.frame.dt, np.zeros(len(stepper.x), bool)
        while not is_lost.all():
            x = x + dt * (self.physics.field_drift(x, dt) + stepper.closure_at(x))
            if is_lost.any() or not np.abs(x).max() <= limit:
                is_lost |= ~(np.abs(x).reshape(len(x), -1).max(axis=1) <= limit)
                x[is_lost], stepper.last[is_lost] = stepper.x[is_lost], 0
                yield np.where(is_lost.reshape(-1, *[1] * (x.ndim - 1)), np.nan, x)
            else:
                yield x
